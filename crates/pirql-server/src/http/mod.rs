//! The HTTP service.
//!
//! `connections` accepts and watches sockets, `routes` checks the token and picks a handler, `query` admits
//! a query within the `memory` budget, and `passes` runs it off the async threads. `versions` follows the
//! folder. No answer depends on an earlier request, so any replica of an id can answer any request.

mod access;
mod config;
mod connections;
mod memory;
mod metrics;
mod passes;
mod query;
mod refusal;
mod routes;
mod versions;

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;

use self::access::Token;
pub use self::config::{Config, Limits, ServeError, Tls};
use self::memory::Memory;
use self::metrics::Metrics;
use self::passes::Passes;
use self::versions::Versions;

/// Connections that the kernel holds until they are accepted.
const BACKLOG: u32 = 1024;

/// A server that has checked its database and bound its address.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    tls: Option<TlsAcceptor>,
    service: Arc<Service>,
}

/// What all requests share.
struct Service {
    limits: Limits,
    token: Option<Token>,
    versions: Versions,
    memory: Arc<Memory>,
    /// A permit for each query that waits or runs.
    places: Arc<Semaphore>,
    passes: Arc<Passes>,
    metrics: Arc<Metrics>,
}

impl Server {
    /// Checks the configuration and all of the database, and then binds. It blocks, inside a tokio runtime.
    pub fn bind(config: &Config) -> Result<Self, ServeError> {
        let Config { listen, limits, .. } = *config;
        if config.tls.is_none()
            && !config.allow_unencrypted
            && !listen.ip().to_canonical().is_loopback()
        {
            return Err(ServeError::Unencrypted(listen));
        }
        let tls = config.tls.as_ref().map(access::acceptor).transpose()?;
        let metrics = Arc::new(Metrics::new());
        let service = Service {
            limits,
            token: config.token_file.as_deref().map(Token::read).transpose()?,
            versions: Versions::open(config, Arc::clone(&metrics))?,
            memory: Memory::new(limits.memory_bytes),
            places: Arc::new(Semaphore::new(limits.queries as usize)),
            passes: Passes::new(Arc::clone(&metrics)),
            metrics,
        };
        let (listener, address) =
            listen_on(listen).map_err(|cause| ServeError::Listen { listen, cause })?;
        Ok(Self {
            listener,
            address,
            tls,
            service: service.into(),
        })
    }

    /// Where it listens, with the port that the system chose for port 0.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until `stop` completes, and then until the requests under way are answered or out of time.
    pub async fn run(self, stop: impl Future<Output = ()>) {
        let Self {
            listener,
            address,
            tls,
            service,
        } = self;
        let url = format!(
            "{}://{address}",
            if tls.is_some() { "https" } else { "http" }
        );
        let status = service.versions.status();
        let (digest, backend) = (
            status.versions[0].digest,
            service.versions.newest().backend().name(),
        );
        tracing::info!(url, server = status.server, %digest, backend, "listening");
        let follower = tokio::spawn(versions::follow(Arc::clone(&service)));
        connections::serve(listener, tls, service, stop).await;
        follower.abort();
        tracing::info!("stopped");
    }
}

fn listen_on(address: SocketAddr) -> std::io::Result<(TcpListener, SocketAddr)> {
    let socket = if address.is_ipv4() {
        TcpSocket::new_v4()
    } else {
        TcpSocket::new_v6()
    }?;
    // On Windows the same option would let another process take the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    let bound = socket.local_addr()?;
    Ok((socket.listen(BACKLOG)?, bound))
}

/// Nothing guarded by a lock here is ever left half changed, so poison is ignored.
fn locked<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}
