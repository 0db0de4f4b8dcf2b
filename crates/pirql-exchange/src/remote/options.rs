//! Where a database's servers are, and how far to trust them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use pirql_error::{Result, raise};
use pirql_math::{MAX_SERVERS, ServerId};
use pirql_protocol::http;

use super::address::{Address, Places};
use super::link::Link;
use super::tls::{self, Roots};
use super::{Links, Trust, file};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
/// A longer time-out is cut to this, so that no deadline overflows.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 3600);

/// What `pirql::Cluster` sets. It has no `Debug`, since it holds tokens.
#[derive(Clone)]
pub struct ClusterOptions {
    /// The servers, in the order of their ids.
    pub urls: Vec<String>,
    /// How many of them may collude.
    pub privacy: u32,
    /// The only version to use, in hexadecimal.
    pub digest: Option<String>,
    /// A PEM file of authorities to trust in place of the system's.
    pub authority: Option<PathBuf>,
    /// Such a file for one server alone, by its id.
    pub own_authorities: BTreeMap<u32, PathBuf>,
    /// Each server's bearer token, by its id.
    pub tokens: BTreeMap<u32, String>,
    /// How long one request to one server may take.
    pub timeout: Duration,
    /// Whether `http://` may go beyond loopback.
    pub allow_unencrypted: bool,
}

impl ClusterOptions {
    /// The default options for the servers at these URLs.
    pub fn new(urls: Vec<String>) -> Self {
        Self {
            urls,
            privacy: 1,
            digest: None,
            authority: None,
            own_authorities: BTreeMap::new(),
            tokens: BTreeMap::new(),
            timeout: DEFAULT_TIMEOUT,
            allow_unencrypted: false,
        }
    }

    /// Reads a cluster file, and the token files that it names.
    pub fn from_file(path: &Path) -> Result<Self> {
        file::cluster(path)
    }

    pub(super) fn trust(&self) -> Result<Trust> {
        let (servers, privacy) = (self.urls.len(), self.privacy);
        let pinned = self.digest.as_deref().map(str::parse).transpose();
        let problem = match pinned {
            Err(cause) => format!("cannot pin that digest: {cause}; copy it from `pirql inspect`"),
            _ if privacy == 0 => {
                "privacy 0 would show each server the query; set privacy to 1 or more".to_owned()
            }
            _ if servers <= privacy as usize || servers > MAX_SERVERS as usize => format!(
                "privacy {privacy} takes from {} to {MAX_SERVERS} servers, not {servers}; list all of the database's \
                 servers, in the order of their ids",
                u64::from(privacy) + 1
            ),
            _ if self.timeout.is_zero() => {
                "a time-out of zero leaves no time to answer; raise it".to_owned()
            }
            Ok(pinned) => return Ok(Trust { privacy, pinned }),
        };
        Err(raise::configuration(problem))
    }

    /// Opens no connection.
    pub(super) fn links(&self) -> Result<Links> {
        let servers = self.urls.len();
        if let Some(id) = self
            .tokens
            .keys()
            .chain(self.own_authorities.keys())
            .find(|&&id| id as usize >= servers)
        {
            return Err(raise::configuration(format_args!(
                "a token or authority is set for server {id}, and {servers} servers are listed; ids start at 0"
            )));
        }
        let places = Arc::new(Places::new(servers));
        let link = |(id, url): (ServerId, &String)| {
            let address = Address::parse(id, url, self.allow_unencrypted)?;
            places
                .claim(id, address.spelled_places())
                .map_err(|why| raise::configuration(raise::fault(id, why)))?;
            let token = self.tokens.get(&id.0).cloned();
            if token.as_deref().is_some_and(|token| !http::is_token(token)) {
                return Err(raise::configuration(format_args!(
                    "the token of {id} is not one line of up to 1024 visible ASCII characters; copy it again"
                )));
            }
            let roots = match self.own_authorities.get(&id.0).or(self.authority.as_ref()) {
                Some(path) => Roots::File(path),
                None if address.is_encrypted() => Roots::System,
                None => Roots::None,
            };
            Link::new(
                id,
                address,
                token,
                tls::config(roots)?,
                self.timeout.min(LONGEST_TIMEOUT),
                Arc::clone(&places),
            )
        };
        Ok(Links::new(
            (0..)
                .map(ServerId)
                .zip(&self.urls)
                .map(link)
                .collect::<Result<_>>()?,
        ))
    }
}
