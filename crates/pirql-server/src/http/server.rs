//! Starts a server, and runs it until it is told to stop.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::{TcpListener, TcpSocket};
use tokio_rustls::TlsAcceptor;

use super::config::Config;
use super::error::ServeError;
use super::service::Service;
use super::workers::Workers;
use super::{accept, follower};

/// How many connections the kernel holds until they are accepted.
const BACKLOG: u32 = 1024;

/// A server that has checked its database and bound its address.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    tls: Option<TlsAcceptor>,
    service: Arc<Service>,
}

impl Server {
    /// Checks the configuration and all of the database, and then binds the address.
    ///
    /// It blocks while it reads the database, and must be called inside a tokio runtime.
    pub fn bind(config: &Config) -> Result<Self, ServeError> {
        Self::bind_with(config, None)
    }

    /// As [`Server::bind`]. With workers, they hold and check the data, and the configuration's
    /// folder only names the database in messages.
    pub fn bind_with(
        config: &Config,
        workers: Option<Arc<dyn Workers>>,
    ) -> Result<Self, ServeError> {
        let listen = config.listen;
        let is_loopback = listen.ip().to_canonical().is_loopback();
        if config.tls.is_none() && !is_loopback && !config.allow_unencrypted {
            return Err(ServeError::Unencrypted(listen));
        }

        let tls = match &config.tls {
            Some(files) => Some(files.acceptor(b"http/1.1")?),
            None => None,
        };
        let service = Arc::new(Service::open(config, workers)?);

        let (listener, address) =
            listen_on(listen).map_err(|cause| ServeError::Listen { listen, cause })?;
        Ok(Self {
            listener,
            address,
            tls,
            service,
        })
    }

    /// Where the server listens. If port 0 was asked for, this has the port that the system chose.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until `stop` completes. It then waits until the requests that are under way have been
    /// answered, or have run out of time.
    pub async fn run(self, stop: impl Future<Output = ()>) {
        self.log_start();
        let follower = tokio::spawn(follower::follow(Arc::clone(&self.service)));

        accept::serve(self.listener, self.tls, self.service, stop).await;

        follower.abort();
        tracing::info!("stopped");
    }

    fn log_start(&self) {
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        let url = format!("{scheme}://{}", self.address);
        let server = self.service.versions.id.0;

        let newest = self.service.versions.newest();
        let digest = newest.digest();
        let backend = match newest.held {
            Some(_) => "workers".to_owned(),
            None => newest.engine.backend().name(),
        };
        let release = env!("CARGO_PKG_VERSION");
        tracing::info!(url, server, %digest, backend, release, "listening");
    }
}

/// Returns the listener, and the address that it was given.
fn listen_on(address: SocketAddr) -> io::Result<(TcpListener, SocketAddr)> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };

    // On Unix, this lets a restarted server take its port again at once. On Windows, the same
    // option would let another process take the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;

    let bound = socket.local_addr()?;
    Ok((socket.listen(BACKLOG)?, bound))
}
