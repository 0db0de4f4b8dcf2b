//! What an operator chooses, and why a server may refuse to start.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use pirql_kernels::{BackendChoice, KernelError};
use pirql_protocol::limits::MAX_MESSAGE_BYTES;
use pirql_protocol::store::StoreError;

/// How to serve one database as one server.
#[derive(Clone, Debug)]
pub struct Config {
    /// The folder that a build wrote.
    pub folder: PathBuf,
    /// Which server this is, from 0.
    pub id: u32,
    /// Where to listen.
    pub listen: SocketAddr,
    /// Without it, links are unencrypted.
    pub tls: Option<Tls>,
    /// Whether unencrypted links may come from beyond loopback, as from a proxy that ends TLS.
    pub allow_unencrypted: bool,
    /// Holds the token that callers must send.
    pub token_file: Option<PathBuf>,
    /// Where to compute.
    pub backend: BackendChoice,
    /// How long a version is still answered after a newer one has replaced it.
    pub grace: Duration,
    /// What requests may take.
    pub limits: Limits,
}

impl Config {
    /// The default of [`Config::grace`].
    pub const GRACE: Duration = Duration::from_secs(600);

    /// The defaults, with no TLS and no token.
    pub fn new(folder: PathBuf, id: u32, listen: SocketAddr) -> Self {
        Self {
            folder,
            id,
            listen,
            tls: None,
            allow_unencrypted: false,
            token_file: None,
            backend: BackendChoice::Auto,
            grace: Self::GRACE,
            limits: Limits::DEFAULT,
        }
    }
}

/// A server's identity, in PEM files.
#[derive(Clone, Debug)]
pub struct Tls {
    /// Its certificate, then any intermediates.
    pub certificate: PathBuf,
    /// Its private key.
    pub key: PathBuf,
}

/// What requests may take, beside the limits that the protocol fixes.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The most bytes in a query or its answer. The protocol's own limit holds too.
    pub message_bytes: u64,
    /// The most work in a query, as `Request::work` counts it.
    pub work: u64,
    /// The bytes for all queries and answers together.
    pub memory_bytes: u64,
    /// The most queries that wait or run.
    pub queries: u32,
    /// The most open connections.
    pub connections: u32,
    /// The time for a body to arrive, and again for its answer to be computed.
    pub time: Duration,
}

impl Limits {
    /// Room for two of the largest queries at once, or thousands of usual ones.
    pub const DEFAULT: Self = Self {
        message_bytes: MAX_MESSAGE_BYTES,
        work: 50_000_000_000,
        memory_bytes: 1 << 30,
        queries: 1024,
        connections: 4096,
        time: Duration::from_secs(30),
    };
}

/// Why a server cannot start, or cannot take up a rebuilt database.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum ServeError {
    #[error(
        "{0} can be reached from other machines, and links would be unencrypted; give --tls-cert and --tls-key, \
         or --allow-unencrypted behind a proxy that ends TLS"
    )]
    Unencrypted(SocketAddr),
    #[error("cannot listen on {listen}: {cause}; give --listen a free address of this machine")]
    Listen {
        listen: SocketAddr,
        cause: io::Error,
    },
    #[error("the database is built for {servers} servers, so there is no id {id}; give --id from 0 to {}", servers - 1)]
    NoSuchId { id: u32, servers: u32 },
    #[error("cannot read {}: {cause}; check the path and its permissions", path.display())]
    Read { path: PathBuf, cause: io::Error },
    #[error("{} does not hold {wanted} in PEM form; check {flag}", path.display())]
    NotPem {
        path: PathBuf,
        wanted: &'static str,
        flag: &'static str,
    },
    #[error(
        "cannot use the certificate with this key: {0}; check that --tls-cert and --tls-key are a pair"
    )]
    Tls(#[from] rustls::Error),
    #[error(
        "{} must hold this server's token alone: one line of up to 1024 visible ASCII characters; make one with \
         `openssl rand -hex 32`",
        .0.display()
    )]
    Token(PathBuf),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Kernel(#[from] KernelError),
}
