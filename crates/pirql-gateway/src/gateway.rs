//! Accepts connections, within their limits, until it is told to stop.

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use pirql::Client;
use pirql_server::http::Tls;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use tokio::time::timeout;

use crate::cancel::Registry;
use crate::connection::Connection;
use crate::error::StartError;
use crate::failure::{Failure, code};
use crate::limits::{LOGIN_TIME, MAX_LOGINS, STOPPING_TIME};
use crate::login::{Door, Greeting, Password};
use crate::session::Session;

/// The pause after a failure to accept, as when the process has run out of files.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Where a gateway listens, and whom it lets in.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The address to listen on. One that is not loopback needs [`Config::tls`].
    pub listen: SocketAddr,
    /// What every user must know.
    pub password: Password,
    /// The gateway's identity. If it has one, every client must use TLS.
    pub tls: Option<Tls>,
    /// The most clients that are logged in at once.
    pub max_connections: u32,
}

impl Config {
    /// The default of [`Config::max_connections`].
    pub const MAX_CONNECTIONS: u32 = 100;

    /// With no TLS, and the default limit.
    pub fn new(listen: SocketAddr, password: Password) -> Self {
        Self {
            listen,
            password,
            tls: None,
            max_connections: Self::MAX_CONNECTIONS,
        }
    }

    /// Refuses to let statements cross a network in the clear. It opens no socket.
    pub fn check(&self) -> Result<(), StartError> {
        if self.tls.is_none() && !self.listen.ip().to_canonical().is_loopback() {
            return Err(StartError::Unencrypted(self.listen));
        }
        Ok(())
    }
}

/// A socket on which Postgres clients can connect.
pub struct Gateway {
    listener: TcpListener,
    address: SocketAddr,
    door: Door,
    max_connections: u32,
}

/// What all connections share.
struct Shared {
    client: Client,
    door: Door,
    registry: Registry,
    /// A permit for each client that may still log in.
    places: Semaphore,
    max_connections: u32,
    stopping: watch::Receiver<bool>,
}

impl Gateway {
    /// Checks a configuration, and begins to listen.
    pub async fn bind(config: &Config) -> Result<Self, StartError> {
        config.check()?;
        let door = Door::new(&config.password, config.tls.as_ref())?;

        let listen = config.listen;
        let cannot_listen = |cause| StartError::Listen { listen, cause };
        let listener = TcpListener::bind(listen).await.map_err(cannot_listen)?;
        Ok(Self {
            address: listener.local_addr().map_err(cannot_listen)?,
            listener,
            door,
            max_connections: config.max_connections,
        })
    }

    /// The address that it listens on, with the port that the system chose in place of 0.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Answers clients until `stop` completes, and then lets the batches that have begun finish.
    ///
    /// Each connection starts from its own copy of `client`'s settings, local tables and views. The
    /// caller should [flush](Client::flush) the client afterwards.
    pub async fn run(self, client: Client, stop: impl Future<Output = ()>) {
        let (announce_stop, stopping) = watch::channel(false);
        let shared = Arc::new(Shared {
            client,
            door: self.door,
            registry: Registry::default(),
            places: Semaphore::new(self.max_connections as usize),
            max_connections: self.max_connections,
            stopping,
        });

        let logins = Arc::new(Semaphore::new(MAX_LOGINS));
        let mut stop = pin!(stop);
        loop {
            tokio::select! {
                (socket, login) = accept(&self.listener, &logins) => {
                    tokio::spawn(serve(socket, login, Arc::clone(&shared)));
                }
                () = &mut stop => break,
            }
        }

        drop(self.listener);
        announce_stop.send_replace(true);
        let all_places = shared.places.acquire_many(self.max_connections);
        _ = timeout(STOPPING_TIME, all_places).await;
    }
}

/// Waits until one more client may log in, and then for that client.
async fn accept(
    listener: &TcpListener,
    logins: &Arc<Semaphore>,
) -> (TcpStream, OwnedSemaphorePermit) {
    let login = Arc::clone(logins).acquire_owned().await;
    let login = login.expect("the semaphore is never closed");
    loop {
        match listener.accept().await {
            Ok((socket, _)) => return (socket, login),
            Err(_) => tokio::time::sleep(ACCEPT_PAUSE).await,
        }
    }
}

async fn serve(socket: TcpStream, login: OwnedSemaphorePermit, shared: Arc<Shared>) {
    let greeting = timeout(LOGIN_TIME, shared.door.greet(socket)).await;
    drop(login);
    let (mut wire, parameters) = match greeting {
        Ok(Some(Greeting::Login { wire, parameters })) => (wire, parameters),
        Ok(Some(Greeting::Cancel(request))) => return shared.registry.cancel(&request),
        Ok(None) | Err(_) => return,
    };

    let Ok(_place) = shared.places.try_acquire() else {
        let message = format!(
            "the gateway already has {} connections; close one, or raise --max-connections",
            shared.max_connections
        );
        let failure = Failure::new(code::TOO_MANY_CONNECTIONS, message);
        return wire.close_with(&failure).await;
    };
    match Session::start(&shared.client, parameters, shared.registry.add()) {
        Ok(session) => {
            let connection = Connection::new(wire, session);
            connection.serve(shared.stopping.clone()).await;
        }
        Err(failure) => wire.close_with(&failure).await,
    }
}
