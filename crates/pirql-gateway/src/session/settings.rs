//! `SET`, `RESET` and `SHOW`, for both the library's settings and Postgres's variables.

use pirql_compiler::settings::{self, NAMES};

use super::state::Session;
use crate::failure::{Failure, Result};

impl Session {
    /// Changes a setting. With no value, it goes back to what the connection began with.
    pub(crate) fn set(&mut self, name: &str, value: Option<&str>) -> Result<()> {
        let first = self.first_variables.get(name).map(|(_, first)| first);
        if let Some(value) = value.or(first)
            && self.variables.set(name, value)?
        {
            // A statement's time can depend on its result, so a time-out would tell servers of it.
            if name.eq_ignore_ascii_case("statement_timeout") && value != "0" {
                self.warnings.push(
                    "statement_timeout has no effect, since servers would see which statements stop"
                        .to_owned(),
                );
            }
            return Ok(());
        }

        let failure = |error| Failure::of_statement(&error, "");
        let value = match value {
            Some(value) => value.to_lowercase(),
            None => settings::show(&self.first_client.settings(), name).map_err(failure)?,
        };
        let mut changed = self.client.settings();
        let value = Some(value.as_str()).filter(|&value| value != "default");
        settings::set(&mut changed, name, value).map_err(failure)?;
        self.client.set_settings(changed).map_err(failure)
    }

    pub(crate) fn reset_all(&mut self) -> Result<()> {
        self.variables = self.first_variables.clone();
        self.client
            .set_settings(self.first_client.settings())
            .map_err(|error| Failure::of_statement(&error, ""))
    }

    /// A setting's name as it is shown, and its value.
    pub(crate) fn show(&self, name: &str) -> Result<(String, String)> {
        if let Some((name, value)) = self.variables.get(name) {
            return Ok((name.to_owned(), value.to_owned()));
        }
        match settings::show(&self.client.settings(), name) {
            Ok(value) => Ok((name.to_owned(), value)),
            Err(error) => Err(Failure::of_statement(&error, "")),
        }
    }

    /// The name and the value of every setting, with the library's first.
    pub(crate) fn show_all(&self) -> Result<Vec<(String, String)>> {
        let variables = self.variables.all().map(|(name, _)| name);
        let names = NAMES.into_iter().chain(variables);
        names.map(|name| self.show(name)).collect()
    }
}
