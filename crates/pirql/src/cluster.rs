//! Says where a database's servers are and how far to trust them, and connects.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use pirql_compiler::Snapshot;
use pirql_error::Result;
use pirql_exchange::{ClusterOptions, Remote};

use crate::client::Client;

/// The servers that `pirql serve` runs for one database. Nothing is checked until it connects.
///
/// Links use TLS with verified certificates, unless they go to loopback. Redirects are never
/// followed, and an unencrypted link never goes through a proxy.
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
    options: ClusterOptions,
}

impl Cluster {
    /// The servers at these URLs, in the order of their ids from 0.
    pub fn new(urls: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let urls = urls.into_iter().map(Into::into).collect();
        Self {
            options: ClusterOptions::new(urls),
        }
    }

    /// Reads a cluster file, and the token files that it names. Its paths are relative to its
    /// folder.
    ///
    /// ```toml
    /// # Each of these is optional: privacy, digest, tls_ca, timeout_seconds, allow_unencrypted,
    /// # cache.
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
    ///
    /// # Errors
    ///
    /// [`Error::Configuration`](crate::Error::Configuration) if a file cannot be read, or the
    /// cluster file is not valid.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let options = ClusterOptions::from_file(path.as_ref())?;
        Ok(Self { options })
    }

    /// Sets how many servers may collude: 1, unless set. A database built for fewer is refused, and
    /// a catalog is used only when more servers than this name it.
    pub fn privacy(mut self, privacy: u32) -> Self {
        self.options.privacy = privacy;
        self
    }

    /// Uses only the version with this digest, in hexadecimal, however many servers name it or
    /// another.
    pub fn digest(mut self, digest: impl Into<String>) -> Self {
        self.options.digest = Some(digest.into());
        self
    }

    /// Trusts the certificate authorities in this PEM file, in place of the system's.
    pub fn tls_ca(mut self, path: impl Into<PathBuf>) -> Self {
        self.options.authority = Some(path.into());
        self
    }

    /// As [`Cluster::tls_ca`], for one server only. Its operator then cannot vouch for another
    /// server.
    pub fn server_tls_ca(mut self, server: u32, path: impl Into<PathBuf>) -> Self {
        self.options.own_authorities.insert(server, path.into());
        self
    }

    /// Sets the bearer token of one server. It is sent to no other.
    pub fn token(mut self, server: u32, token: impl Into<String>) -> Self {
        self.options.tokens.insert(server, token.into());
        self
    }

    /// Sets how long one request to one server may take: 30 seconds, unless set.
    ///
    /// Each round of a statement, and each chunk of a read, is a request of its own.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.options.timeout = timeout;
        self
    }

    /// Allows `http://` beyond loopback. Whoever sees more than `privacy` of the links then sees
    /// the query.
    pub fn allow_unencrypted(mut self, allow: bool) -> Self {
        self.options.allow_unencrypted = allow;
        self
    }

    /// Keeps downloaded keys and columns in this folder, so that later clients of the same servers
    /// fetch only those of new segments. No plan depends on what it holds.
    ///
    /// The folder shows which columns were used. Servers can tell a client that has downloads from
    /// a new one, and so can link its sessions.
    pub fn cache(mut self, folder: impl Into<PathBuf>) -> Self {
        self.options.cache = Some(folder.into());
        self
    }

    /// Checks who the servers are, and fetches the catalog that they agree on.
    ///
    /// It waits only briefly for servers that it can do without. Those get no share until they have
    /// said who they are.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> pirql::Result<()> {
    /// let cluster = pirql::Cluster::new(["http://127.0.0.1:7100", "http://127.0.0.1:7101"]);
    /// // Two servers cannot hide a statement from two that collude, so neither is contacted.
    /// let error = cluster.privacy(2).connect().await.unwrap_err();
    /// assert!(matches!(error, pirql::Error::Configuration { .. }) && !error.is_untrusted());
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::Configuration`](crate::Error::Configuration) if the options are not valid, or do
    ///   not fit the servers.
    /// - [`Error::Servers`](crate::Error::Servers) if too few servers name one catalog, or none
    ///   sends it.
    /// - [`Error::Storage`](crate::Error::Storage) if this release cannot use that catalog.
    ///
    /// [`Error::is_untrusted`](crate::Error::is_untrusted) tells servers that are not to be trusted
    /// from bad options, and from servers that are down.
    pub async fn connect(&self) -> Result<Client> {
        let remote = Remote::connect(&self.options, Snapshot::new).await?;
        Ok(Client::remote(remote))
    }
}

/// Leaves out the tokens, and the URLs, which have not been checked for credentials.
impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cluster")
            .field("servers", &self.options.urls.len())
            .field("privacy", &self.options.privacy)
            .field("digest", &self.options.digest)
            .finish_non_exhaustive()
    }
}
