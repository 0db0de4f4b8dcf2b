//! Says where a database's servers are and how far to trust them, and connects.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use pirql_math::{MAX_SERVERS, ServerId};
use pirql_protocol::http;

use super::address::{Address, Places};
use super::link::Link;
use super::tls::{self, Roots};
use super::{Links, Remote, Trust, file};
use crate::{Client, Error, Fault, Result};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
/// A longer time-out is cut to this, so that no deadline overflows.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 3600);

/// The servers that `pirql serve` runs for one database. Nothing is checked until it connects.
///
/// Links use TLS with verified certificates, unless they go to loopback. Redirects are never followed, and an
/// unencrypted link never goes through a proxy.
///
/// ```no_run
/// # async fn ask() -> pirql::Result<()> {
/// let cluster = pirql::Cluster::new(["https://a.example:7100", "https://b.example:7100"]);
/// let client = cluster.token(0, "token-of-a").token(1, "token-of-b").connect().await?;
/// println!("{}", client.query("SELECT count(*) FROM flights WHERE carrier = 'UA'").await?);
/// client.flush().await;
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use]
pub struct Cluster {
    urls: Vec<String>,
    privacy: u32,
    digest: Option<String>,
    authority: Option<PathBuf>,
    own_authorities: BTreeMap<u32, PathBuf>,
    tokens: BTreeMap<u32, String>,
    timeout: Duration,
    allow_unencrypted: bool,
}

impl Cluster {
    /// The servers at these URLs, in the order of their ids from 0.
    pub fn new(urls: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            urls: urls.into_iter().map(Into::into).collect(),
            privacy: 1,
            digest: None,
            authority: None,
            own_authorities: BTreeMap::new(),
            tokens: BTreeMap::new(),
            timeout: DEFAULT_TIMEOUT,
            allow_unencrypted: false,
        }
    }

    /// Reads a cluster file, and the token files that it names. Its paths are relative to its folder.
    ///
    /// ```toml
    /// # Each of these is optional: privacy, digest, tls_ca, timeout_seconds, allow_unencrypted.
    /// privacy = 1
    ///
    /// [[server]]
    /// url = "https://a.example:7100"
    /// token_file = "a.token"  # optional
    /// tls_ca = "a.pem"        # optional
    ///
    /// [[server]]
    /// url = "https://b.example:7100"
    /// ```
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        file::cluster(path.as_ref())
    }

    /// Sets how many servers may collude: 1, unless set. A database built for fewer is refused, and a catalog is
    /// used only when more servers than this name it.
    pub fn privacy(self, privacy: u32) -> Self {
        Self { privacy, ..self }
    }

    /// Uses only the version with this digest, in hexadecimal, however many servers name it or another.
    pub fn digest(self, digest: impl Into<String>) -> Self {
        Self {
            digest: Some(digest.into()),
            ..self
        }
    }

    /// Trusts the certificate authorities in this PEM file, in place of the system's.
    pub fn tls_ca(self, path: impl Into<PathBuf>) -> Self {
        Self {
            authority: Some(path.into()),
            ..self
        }
    }

    /// As [`Cluster::tls_ca`], for one server only. Its operator then cannot vouch for another server.
    pub fn server_tls_ca(mut self, server: u32, path: impl Into<PathBuf>) -> Self {
        self.own_authorities.insert(server, path.into());
        self
    }

    /// Sets the bearer token of one server. It is sent to no other.
    pub fn token(mut self, server: u32, token: impl Into<String>) -> Self {
        self.tokens.insert(server, token.into());
        self
    }

    /// Sets how long one request to one server may take: 30 seconds, unless set.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self {
            timeout: timeout.min(LONGEST_TIMEOUT),
            ..self
        }
    }

    /// Allows `http://` beyond loopback. Whoever sees more than `privacy` of the links then sees the query.
    pub fn allow_unencrypted(self, allow: bool) -> Self {
        Self {
            allow_unencrypted: allow,
            ..self
        }
    }

    /// Checks who the servers are, and fetches the catalog that they agree on.
    ///
    /// It waits only briefly for servers that it can do without. Those get no share until they have said who
    /// they are.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> pirql::Result<()> {
    /// let cluster = pirql::Cluster::new(["http://127.0.0.1:7100", "http://127.0.0.1:7101"]);
    /// // Two servers cannot hide a statement from two that collude, so neither is contacted.
    /// let error = cluster.privacy(2).connect().await.unwrap_err();
    /// assert!(matches!(error, pirql::Error::Configuration { .. }));
    /// # Ok(()) }
    /// ```
    pub async fn connect(&self) -> Result<Client> {
        let trust = self.trust()?;
        Ok(Client::remote(Remote::connect(self.links()?, trust).await?))
    }

    fn trust(&self) -> Result<Trust> {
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
        Err(Error::configuration(problem))
    }

    /// Opens no connection.
    fn links(&self) -> Result<Links> {
        let servers = self.urls.len();
        if let Some(id) = self
            .tokens
            .keys()
            .chain(self.own_authorities.keys())
            .find(|&&id| id as usize >= servers)
        {
            return Err(Error::configuration(format_args!(
                "a token or authority is set for server {id}, and {servers} servers are listed; ids start at 0"
            )));
        }
        let places = Arc::new(Places::new(servers));
        let link = |(id, url): (ServerId, &String)| {
            let address = Address::parse(id, url, self.allow_unencrypted)?;
            places
                .claim(id, address.spelled_places())
                .map_err(|why| Error::configuration(Fault::new(id, why)))?;
            let token = self.tokens.get(&id.0).cloned();
            if token.as_deref().is_some_and(|token| !http::is_token(token)) {
                return Err(Error::configuration(format_args!(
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
                self.timeout,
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

/// Leaves out the tokens, and the URLs, which have not been checked for credentials.
impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cluster")
            .field("servers", &self.urls.len())
            .field("privacy", &self.privacy)
            .field("digest", &self.digest)
            .finish_non_exhaustive()
    }
}
