//! What an operator chooses.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use pirql_kernels::BackendChoice;
use pirql_protocol::limits::MAX_MESSAGE_BYTES;

use crate::engine::Engine;

/// How to serve one database as one server.
#[derive(Clone, Debug)]
pub struct Config {
    /// The folder that a build wrote.
    pub folder: PathBuf,
    /// Which server this is, from 0.
    pub id: u32,
    /// Where to listen.
    pub listen: SocketAddr,
    /// The server's certificate and key. Without them, links are unencrypted.
    pub tls: Option<Tls>,
    /// Whether unencrypted links may come from beyond loopback, as from a proxy that ends TLS.
    pub allow_unencrypted: bool,
    /// A file that holds the token that callers must send. Without one, anyone may call.
    pub token_file: Option<PathBuf>,
    /// Where to compute.
    pub backend: BackendChoice,
    /// How many bytes each version keeps of the slices, bins, products and joined columns that it
    /// derives.
    pub cache_bytes: usize,
    /// How long a version is still answered after a newer one has replaced it.
    pub grace: Duration,
    /// The size, work, memory and time that requests may take.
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
            cache_bytes: Engine::CACHE_BYTES,
            grace: Self::GRACE,
            limits: Limits::DEFAULT,
        }
    }
}

/// A server's identity, in PEM files.
#[derive(Clone, Debug)]
pub struct Tls {
    /// The server's certificate, followed by any intermediate ones.
    pub certificate: PathBuf,
    /// The certificate's private key.
    pub key: PathBuf,
}

/// What requests may take, beside the limits that the protocol fixes.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The most bytes in a query or its answer. The protocol's own limit holds too.
    pub message_bytes: u64,
    /// The most work in a query, as `Request::work` counts it.
    pub work: u64,
    /// The most bytes of memory for all queries and answers together.
    pub memory_bytes: u64,
    /// The most queries that wait or run.
    pub queries: u32,
    /// The most open connections.
    pub connections: u32,
    /// The time for a body to arrive, and again for its answer to be computed.
    pub time: Duration,
    /// The time from a response to the head of the next request, and so how long a connection may
    /// be idle. A proxy must give up idle connections sooner, or it may send on one as it closes.
    pub idle: Duration,
}

impl Limits {
    /// Limits that leave room for two of the largest queries at once, or thousands of usual ones.
    pub const DEFAULT: Self = Self {
        message_bytes: MAX_MESSAGE_BYTES,
        work: 50_000_000_000,
        memory_bytes: 1 << 30,
        queries: 1024,
        connections: 4096,
        time: Duration::from_secs(30),
        // Common load balancers keep an idle connection for 60 seconds.
        idle: Duration::from_secs(75),
    };
}
