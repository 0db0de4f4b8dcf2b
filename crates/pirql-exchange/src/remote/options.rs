//! Where a database's servers are, and how far to trust them.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use pirql_error::{Result, raise};
use pirql_math::{MAX_SERVERS, ServerId};
use pirql_protocol::{Digest, http};

use super::address::Address;
use super::link::Link;
use super::links::Links;
use super::places::Places;
use super::tls::{self, Roots};
use super::trust::Trust;
use crate::round::DiskCache;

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
    /// The digest, in hexadecimal, of the only version to use.
    pub digest: Option<String>,
    /// A PEM file of authorities to trust in place of the system's.
    pub authority: Option<PathBuf>,
    /// PEM files of authorities that are trusted for one server alone, by that server's id.
    pub own_authorities: BTreeMap<u32, PathBuf>,
    /// Each server's bearer token, by its id.
    pub tokens: BTreeMap<u32, String>,
    /// How long one request to one server may take.
    pub timeout: Duration,
    /// Whether `http://` may go beyond loopback.
    pub allow_unencrypted: bool,
    /// The folder in which downloads outlast the process.
    pub cache: Option<PathBuf>,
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
            cache: None,
        }
    }

    /// Checks the options that do not concern a single server, and returns the rule of trust.
    pub(super) fn trust(&self) -> Result<Trust> {
        let pinned = self.pinned_digest()?;
        let servers = self.urls.len();
        let privacy = self.privacy;

        if privacy == 0 {
            let message = "privacy 0 would show each server the query; set privacy to 1 or more";
            return Err(raise::configuration(message));
        }
        if servers <= privacy as usize || servers > MAX_SERVERS as usize {
            let least = u64::from(privacy) + 1;
            return Err(raise::configuration(format_args!(
                "privacy {privacy} takes from {least} to {MAX_SERVERS} servers, not {servers}; \
                 list all of the database's servers, in the order of their ids"
            )));
        }
        if self.timeout.is_zero() {
            let message = "a time-out of zero leaves no time to answer; raise it";
            return Err(raise::configuration(message));
        }
        Ok(Trust { privacy, pinned })
    }

    /// Checks each server's options, and makes its link. No connection is opened yet.
    pub(super) fn links(&self) -> Result<Links> {
        let servers = self.urls.len();
        for &id in self.tokens.keys().chain(self.own_authorities.keys()) {
            if id as usize >= servers {
                return Err(raise::configuration(format_args!(
                    "a token or authority is set for server {id}, and {servers} servers are \
                     listed; ids start at 0"
                )));
            }
        }

        let places = Arc::new(Places::new(servers));
        let mut links = Vec::new();
        for (id, url) in (0..).zip(&self.urls) {
            links.push(self.link(ServerId(id), url, &places)?);
        }
        let folder = self.cache.as_ref();
        let disk_cache = folder.map(|folder| DiskCache::open(folder, &self.urls));
        Ok(Links::new(links, disk_cache.transpose()?))
    }

    fn pinned_digest(&self) -> Result<Option<Digest>> {
        let Some(text) = &self.digest else {
            return Ok(None);
        };
        match text.parse() {
            Ok(digest) => Ok(Some(digest)),
            Err(cause) => Err(raise::configuration(format_args!(
                "cannot pin that digest: {cause}; copy it from `pirql inspect`"
            ))),
        }
    }

    fn link(&self, id: ServerId, url: &str, places: &Arc<Places>) -> Result<Arc<Link>> {
        let address = Address::parse(id, url, self.allow_unencrypted)?;
        if let Err(reason) = places.claim(id, address.spelled_places()) {
            return Err(raise::configuration(raise::fault(id, reason)));
        }

        let token = self.tokens.get(&id.0).cloned();
        if let Some(token) = &token
            && !http::is_token(token)
        {
            return Err(raise::configuration(format_args!(
                "the token of {id} is not one line of up to 1024 visible ASCII characters; copy it \
                 again"
            )));
        }

        let authority = self.own_authorities.get(&id.0).or(self.authority.as_ref());
        let tls = tls::config(match authority {
            Some(path) => Roots::File(path),
            None if address.is_encrypted() => Roots::System,
            None => Roots::None,
        })?;

        let timeout = self.timeout.min(LONGEST_TIMEOUT);
        Link::new(id, address, token, tls, timeout, Arc::clone(places))
    }
}
