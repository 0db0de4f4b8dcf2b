//! Runs one connection from its TLS handshake to its close.

use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service as _, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use pirql_protocol::limits::MAX_MESSAGE_BYTES;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::config::Limits;
use super::connection::Connection;

/// The time for a TLS handshake.
const HANDSHAKE: Duration = Duration::from_secs(10);
/// The most time that closing takes, in which the rest of a refused request may arrive.
const LINGER: Duration = Duration::from_secs(2);
/// The most bytes in a request's head, and in what each connection buffers.
const BUFFER_BYTES: usize = 32 << 10;

/// What the task of one connection needs.
pub(super) struct Driver {
    pub(super) connection: Arc<Connection>,
    pub(super) router: Router,
    pub(super) limits: Limits,
    /// Changes when the server begins to stop.
    pub(super) stopping: watch::Receiver<bool>,
}

/// Why a connection serves no more requests.
enum Ending {
    /// The peer sent no request in time.
    Idle,
    /// The peer stopped reading a response.
    Stalled,
    /// One side chose to close, or a request was not valid HTTP.
    Finished,
}

impl Driver {
    /// Serves a connection until it ends.
    pub(super) async fn run(mut self, stream: TcpStream, tls: Option<TlsAcceptor>) {
        _ = stream.set_nodelay(true);
        let Some(tls) = tls else {
            return self.serve(stream).await;
        };

        let handshake = tokio::select! {
            handshake = shake_hands(&tls, stream) => handshake,
            _ = self.stopping.changed() => return,
        };
        match handshake {
            Ok(stream) => self.serve(stream).await,
            Err(cause) => {
                tracing::debug!(peer = %self.connection.peer, %cause, "a TLS handshake failed");
            }
        }
    }

    async fn serve(self, mut stream: impl AsyncRead + AsyncWrite + Unpin) {
        match self.answer_requests(&mut stream).await {
            // The peer must learn of the close at once, or it would send requests that nobody
            // answers. Over TLS, the shutdown also tells it that the close is deliberate.
            Ending::Idle => _ = timeout(LINGER, stream.shutdown()).await,
            Ending::Stalled => {}
            Ending::Finished => _ = timeout(LINGER, close_gently(stream)).await,
        }
    }

    /// Hands each of the connection's requests to the router, and writes the responses.
    async fn answer_requests(mut self, stream: impl AsyncRead + AsyncWrite + Unpin) -> Ending {
        let router = TowerToHyperService::new(self.router);
        let respond = service_fn(|mut request: hyper::Request<Incoming>| {
            // The peer has yet to send the request's body.
            let connection = Arc::clone(&self.connection);
            connection.await_peer();
            request.extensions_mut().insert(Arc::clone(&connection));

            let response = router.call(request);
            async move {
                // The peer must now read the response.
                let response = response.await;
                connection.await_peer();
                response
            }
        });

        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new())
            .header_read_timeout(self.limits.idle)
            .max_buf_size(BUFFER_BYTES);
        let mut served = pin!(http.serve_connection(TokioIo::new(stream), respond));

        // After a response is ready, the peer has time to read it, and then time to be idle.
        let patience = self.limits.time + self.limits.idle;
        loop {
            tokio::select! {
                // A request that has already arrived is read before the connection is told to end.
                biased;
                outcome = &mut served => match outcome {
                    Err(error) if error.is_timeout() => return Ending::Idle,
                    _ => return Ending::Finished,
                },
                () = self.connection.stalled(patience) => return Ending::Stalled,
                Ok(()) = self.stopping.changed() => served.as_mut().graceful_shutdown(),
            }
        }
    }
}

async fn shake_hands(tls: &TlsAcceptor, stream: TcpStream) -> io::Result<TlsStream<TcpStream>> {
    timeout(HANDSHAKE, tls.accept(stream)).await?
}

/// Tells the peer that no more responses will come, and then drops what it still sends, up to the
/// size of one query.
///
/// A refused query may still be arriving. Closing a socket that has unread bytes resets the
/// connection, and the peer would then never see the refusal.
async fn close_gently(mut stream: impl AsyncRead + AsyncWrite + Unpin) -> io::Result<u64> {
    // This can fail because hyper has shut the stream down already.
    _ = stream.shutdown().await;

    let mut rest = stream.take(MAX_MESSAGE_BYTES);
    tokio::io::copy(&mut rest, &mut tokio::io::sink()).await
}
