//! Accepts connections, and closes those that hold a place without using it.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::{Service as _, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use pirql_protocol::limits::MAX_MESSAGE_BYTES;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::{AbortHandle, Id, JoinSet};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_rustls::TlsAcceptor;

use super::{Service, locked, routes};

/// The time for a TLS handshake.
const HANDSHAKE: Duration = Duration::from_secs(10);
/// The time for the head of a request, counted from the last response: so also how long a connection idles.
const IDLE: Duration = Duration::from_secs(30);
/// The time for the rest of a refused request to arrive.
const LINGER: Duration = Duration::from_secs(2);
/// Bounds a request's head, and what each connection buffers.
const BUFFER_BYTES: usize = 32 << 10;
/// The wait after a failed accept, in which an evicted connection gives back its descriptor.
const ACCEPT_PAUSE: Duration = Duration::from_millis(5);

/// One connection, as its requests and the accept loop see it.
pub(super) struct Connection {
    pub(super) peer: SocketAddr,
    /// Since when the server has waited for the peer. `None` while the peer waits for the server.
    waiting_since: Mutex<Option<Instant>>,
}

impl Connection {
    /// Keeps the connection from being closed as idle, until its response is ready.
    pub(super) fn start_work(&self) {
        *locked(&self.waiting_since) = None;
    }

    fn await_peer(&self) {
        *locked(&self.waiting_since) = Some(Instant::now());
    }

    /// Completes once the peer has kept the server waiting this long, such as by not reading a response.
    async fn stalled(&self, patience: Duration) {
        loop {
            let deadline = locked(&self.waiting_since).unwrap_or_else(Instant::now) + patience;
            if deadline <= Instant::now() {
                return;
            }
            sleep_until(deadline).await;
        }
    }
}

pub(super) async fn serve(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    service: Arc<Service>,
    stop: impl Future<Output = ()>,
) {
    let (stopping, stopped) = watch::channel(false);
    let router = routes::router(&service);
    let (mut stop, mut tasks, mut open) = (pin!(stop), JoinSet::new(), Open::default());
    loop {
        service.metrics.connections.set(open.0.len() as i64);
        let accepted = tokio::select! {
            biased;
            () = &mut stop => break,
            Some(ended) = tasks.join_next_with_id() => {
                open.0.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
                continue;
            }
            accepted = listener.accept() => accepted,
        };
        match accepted {
            Ok((stream, peer))
                if open.0.len() < service.limits.connections as usize || open.evict() =>
            {
                let connection = Arc::new(Connection {
                    peer,
                    waiting_since: Some(Instant::now()).into(),
                });
                let driver = Driver {
                    connection: Arc::clone(&connection),
                    router: router.clone(),
                    patience: IDLE + service.limits.time,
                    stopped: stopped.clone(),
                };
                let task = tasks.spawn(driver.run(stream, tls.clone()));
                open.0.insert(task.id(), (connection, task));
            }
            Ok((_, peer)) => tracing::warn!(%peer, "closed a connection: all others are at work"),
            Err(cause) if cause.kind() == std::io::ErrorKind::ConnectionAborted => {}
            // The usual cause is that the process has no descriptor left.
            Err(cause) => {
                tracing::warn!(%cause, "cannot accept a connection; raise the limit on open files");
                open.evict();
                sleep(ACCEPT_PAUSE).await;
            }
        }
    }
    drop(listener);
    tracing::info!(connections = open.0.len(), "stopping");
    stopping.send_replace(true);
    _ = timeout(service.limits.time, async {
        while tasks.join_next().await.is_some() {}
    })
    .await;
}

#[derive(Default)]
struct Open(HashMap<Id, (Arc<Connection>, AbortHandle)>);

impl Open {
    /// Closes the connection that has kept the server waiting longest, so that idle and slow peers cannot
    /// lock out others. Returns whether there was one.
    fn evict(&mut self) -> bool {
        let waiting = self
            .0
            .iter()
            .filter_map(|(id, (own, _))| Some(((*locked(&own.waiting_since))?, *id)));
        let longest = waiting.min_by_key(|&(since, _)| since);
        longest
            .and_then(|(_, id)| self.0.remove(&id))
            .map(|(_, task)| task.abort())
            .is_some()
    }
}

/// Runs one connection to its end.
struct Driver {
    connection: Arc<Connection>,
    router: Router,
    patience: Duration,
    stopped: watch::Receiver<bool>,
}

impl Driver {
    async fn run(mut self, stream: TcpStream, tls: Option<TlsAcceptor>) {
        _ = stream.set_nodelay(true);
        let Some(tls) = tls else {
            return self.speak_http(stream).await;
        };
        let shaken = tokio::select! {
            shaken = timeout(HANDSHAKE, tls.accept(stream)) => shaken.unwrap_or_else(|late| Err(late.into())),
            _ = self.stopped.changed() => return,
        };
        match shaken {
            Ok(stream) => self.speak_http(stream).await,
            Err(cause) => {
                tracing::debug!(peer = %self.connection.peer, %cause, "a TLS handshake failed")
            }
        }
    }

    async fn speak_http(self, mut stream: impl AsyncRead + AsyncWrite + Unpin) {
        let Self {
            connection,
            router,
            patience,
            mut stopped,
        } = self;
        let router = TowerToHyperService::new(router);
        let respond = service_fn(|mut request: hyper::Request<hyper::body::Incoming>| {
            let connection = Arc::clone(&connection);
            connection.await_peer();
            request.extensions_mut().insert(Arc::clone(&connection));
            let response = router.call(request);
            async move { response.await.inspect(|_| connection.await_peer()) }
        });
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new())
            .header_read_timeout(IDLE)
            .max_buf_size(BUFFER_BYTES);
        {
            let mut served = pin!(http.serve_connection(TokioIo::new(&mut stream), respond));
            loop {
                tokio::select! {
                    // A request that has already arrived is read before the connection is told to end.
                    biased;
                    _ = &mut served => break,
                    () = connection.stalled(patience) => return,
                    Ok(()) = stopped.changed() => served.as_mut().graceful_shutdown(),
                }
            }
        }
        // A refused query may still be arriving. Closing now would reset the connection, and lose the refusal.
        let (mut rest, mut nowhere) = (stream.take(MAX_MESSAGE_BYTES), tokio::io::sink());
        _ = timeout(LINGER, tokio::io::copy(&mut rest, &mut nowhere)).await;
    }
}
