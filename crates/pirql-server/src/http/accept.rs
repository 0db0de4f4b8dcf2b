//! Accepts connections, and makes room for new ones by closing those that are not being used.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::{AbortHandle, Id, JoinError, JoinSet};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

use super::config::Limits;
use super::connection::Connection;
use super::driver::Driver;
use super::routes;
use super::service::Service;

/// The pause after a failed accept, in which an evicted connection gives back its file descriptor.
const ACCEPT_PAUSE: Duration = Duration::from_millis(5);

/// Serves each connection in a task of its own until `stop` completes, and then lets them finish.
pub(super) async fn serve(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    service: Arc<Service>,
    stop: impl Future<Output = ()>,
) {
    let mut connections = Connections {
        tls,
        router: routes::router(&service),
        limits: service.limits,
        stopping: watch::Sender::new(false),
        tasks: JoinSet::new(),
        open: HashMap::new(),
    };

    let mut stop = pin!(stop);
    loop {
        let open = connections.open.len();
        service.metrics.connections.set(open as i64);

        let accepted = tokio::select! {
            biased;
            () = &mut stop => break,
            Some(ended) = connections.tasks.join_next_with_id() => {
                connections.forget(ended);
                continue;
            }
            accepted = listener.accept() => accepted,
        };

        match accepted {
            Ok((stream, peer)) => connections.admit(stream, peer),
            Err(cause) if cause.kind() == ErrorKind::ConnectionAborted => {}
            Err(cause) => {
                // The usual cause is that the process has no file descriptor left.
                tracing::warn!(%cause, "cannot accept a connection; raise the limit on open files");
                connections.evict();
                sleep(ACCEPT_PAUSE).await;
            }
        }
    }

    drop(listener);
    connections.finish().await;
}

/// The open connections, and what a new one needs.
struct Connections {
    tls: Option<TlsAcceptor>,
    router: Router,
    limits: Limits,
    /// Tells every connection to end after the request that it is serving.
    stopping: watch::Sender<bool>,
    tasks: JoinSet<()>,
    /// The connections that count against the limit, by the ids of their tasks.
    open: HashMap<Id, Open>,
}

struct Open {
    connection: Arc<Connection>,
    task: AbortHandle,
}

impl Connections {
    /// Starts to serve a new connection, or closes it if there is no room and none can be made.
    fn admit(&mut self, stream: TcpStream, peer: SocketAddr) {
        if self.open.len() >= self.limits.connections as usize {
            let made_room = self.evict();
            if !made_room {
                tracing::warn!(%peer, "closed a connection: all others are at work");
                return;
            }
        }

        let connection = Arc::new(Connection::new(peer));
        let driver = Driver {
            connection: Arc::clone(&connection),
            router: self.router.clone(),
            limits: self.limits,
            stopping: self.stopping.subscribe(),
        };
        let task = self.tasks.spawn(driver.run(stream, self.tls.clone()));
        self.open.insert(task.id(), Open { connection, task });
    }

    /// Closes the connection that has kept the server waiting longest, so that idle and slow peers
    /// cannot lock out others. Returns false if the server is at work for every connection.
    fn evict(&mut self) -> bool {
        let waiting = self.open.iter().filter_map(|(&id, open)| {
            let since = open.connection.waiting_since()?;
            Some((id, since))
        });
        let Some((id, _)) = waiting.min_by_key(|&(_, since)| since) else {
            return false;
        };

        if let Some(open) = self.open.remove(&id) {
            open.task.abort();
        }
        true
    }

    /// Stops counting the connection of a task that has ended.
    fn forget(&mut self, ended: Result<(Id, ()), JoinError>) {
        let id = match ended {
            Ok((id, ())) => id,
            Err(error) => error.id(),
        };
        self.open.remove(&id);
    }

    /// Tells every connection to end, and waits for them as long as a query may take.
    async fn finish(mut self) {
        tracing::info!(connections = self.open.len(), "stopping");
        self.stopping.send_replace(true);

        let all_ended = async { while self.tasks.join_next().await.is_some() {} };
        _ = timeout(self.limits.time, all_ended).await;
    }
}
