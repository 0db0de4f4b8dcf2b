//! The state of one connection, from its start to its `DISCARD ALL`.

use std::collections::BTreeMap;
use std::sync::Arc;

use pirql::Client;

use super::found_types::FoundTypes;
use super::variables::Variables;
use crate::cancel::Cancellation;
use crate::failure::{Failure, Result};
use crate::values::Zone;

/// The name of a user or a database for which the client gives none.
const DEFAULT_NAME: &str = "pirql";

pub(crate) struct Session {
    /// It has this connection's settings and local tables, and shares only the servers.
    pub(super) client: Arc<Client>,
    pub(super) variables: Variables,
    /// What `RESET` and `DISCARD` go back to: the gateway's settings and local tables, and the
    /// settings that came with the login.
    pub(super) first_client: Client,
    pub(super) first_variables: Variables,
    pub(super) user: String,
    pub(super) database: String,
    pub(crate) cancellation: Cancellation,
    pub(super) found_types: FoundTypes,
    /// Warnings that the client has yet to be sent.
    pub(crate) warnings: Vec<String>,
    /// The digest of the old version that the client was last warned of.
    pub(super) warned_of: String,
}

impl Session {
    /// Begins a session with the parameters of a login.
    pub(crate) fn start(
        shared: &Client,
        mut parameters: BTreeMap<String, String>,
        cancellation: Cancellation,
    ) -> Result<Self> {
        let mut name = |key| parameters.remove(key).filter(|name| !name.is_empty());
        let user = name("user").unwrap_or_else(|| DEFAULT_NAME.to_owned());
        let database = name("database").unwrap_or_else(|| DEFAULT_NAME.to_owned());
        let options = name("options").unwrap_or_default();
        // psql asks for its terminal's encoding. That is ignored, and psql switches once it is told
        // that the encoding is UTF-8.
        parameters.remove("client_encoding");

        let mut session = Self {
            client: shared.clone().into(),
            variables: Variables::new(&user),
            first_client: shared.clone(),
            first_variables: Variables::new(&user),
            user,
            database,
            cancellation,
            found_types: FoundTypes::default(),
            warnings: Vec::new(),
            warned_of: String::new(),
        };
        for (name, value) in read_options(&options)?.into_iter().chain(parameters) {
            session.set(&name, Some(&value))?;
        }
        session.first_client = Client::clone(&session.client);
        session.first_variables = session.variables.clone();
        Ok(session)
    }

    pub(crate) fn zone(&self) -> Zone {
        self.variables.zone()
    }

    /// The names and values of the settings that a client is told of without asking.
    pub(crate) fn reported(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.variables.reported()
    }

    /// Gives the connection the local tables and views that it began with, and no others.
    pub(crate) fn discard_temporary(&mut self) {
        pirql::internal::copy_locals(&self.first_client, &self.client);
        self.found_types.clear();
    }
}

/// Reads the settings in a login's `options`, such as `-c plan=scan --pad=4`.
fn read_options(options: &str) -> Result<Vec<(String, String)>> {
    // A backslash keeps a space from ending its word.
    let mut words = vec![String::new()];
    let mut letters = options.chars();
    while let Some(letter) = letters.next() {
        let word = words.last_mut().expect("there is always a last word");
        match letter {
            '\\' => word.extend(letters.next()),
            _ if letter.is_whitespace() => words.push(String::new()),
            _ => word.push(letter),
        }
    }

    let mut settings = Vec::new();
    for word in words
        .iter()
        .filter(|word| !word.is_empty() && *word != "-c")
    {
        let setting = word.strip_prefix("--").or(word.strip_prefix("-c"));
        let Some((name, value)) = setting.unwrap_or(word).split_once('=') else {
            return Err(Failure::unsupported(format!(
                "the option {word} is not a setting; write -c name=value"
            )));
        };
        settings.push((name.replace('-', "_"), value.to_owned()));
    }
    Ok(settings)
}
