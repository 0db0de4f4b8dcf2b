//! Whether one connection is waiting for its peer or for the server.

use std::net::SocketAddr;
use std::sync::Mutex;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use crate::lock::locked;

/// One connection, as its requests and the loop that accepts connections see it.
pub(super) struct Connection {
    pub(super) peer: SocketAddr,
    /// Since when the server has waited for the peer. It is `None` while the server computes.
    waiting_since: Mutex<Option<Instant>>,
}

impl Connection {
    /// A connection that has just been accepted, and so waits for its peer.
    pub(super) fn new(peer: SocketAddr) -> Self {
        Self {
            peer,
            waiting_since: Mutex::new(Some(Instant::now())),
        }
    }

    /// Notes that the peer now waits for the server, so the connection must not be closed as idle.
    pub(super) fn start_work(&self) {
        *locked(&self.waiting_since) = None;
    }

    /// Notes that the server now waits for the peer to send something, or to read something.
    pub(super) fn await_peer(&self) {
        *locked(&self.waiting_since) = Some(Instant::now());
    }

    /// Since when the server has waited for the peer, if it is waiting.
    pub(super) fn waiting_since(&self) -> Option<Instant> {
        *locked(&self.waiting_since)
    }

    /// Completes once the peer has kept the server waiting this long, as by not reading a response.
    pub(super) async fn stalled(&self, patience: Duration) {
        // The peer may make progress during a sleep, so the deadline is worked out anew after each.
        loop {
            let now = Instant::now();
            let deadline = self.waiting_since().unwrap_or(now) + patience;
            if deadline <= now {
                return;
            }
            sleep_until(deadline).await;
        }
    }
}
