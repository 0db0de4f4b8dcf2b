//! Tells each worker, again and again, what it is to hold, and learns what it does hold.
//!
//! Every heartbeat says all that is wanted. So a worker that has restarted, or has missed some,
//! needs nothing but the next.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use pirql_protocol::Digest;
use pirql_server::http::Unavailable;
use tokio::sync::{Notify, Semaphore};
use tokio::time::timeout;

use super::roster::Roster;
use crate::engine::Link;
use crate::lock::locked;
use crate::task::Holdings;

/// The time between heartbeats.
const PAUSE: Duration = Duration::from_secs(1);

/// The time between heartbeats while a worker loads, so that its segments are soon used.
const PAUSE_WHILE_LOADING: Duration = Duration::from_millis(100);

/// How many workers are sent catalogs at a time. The engine gives each task only 10 s to arrive,
/// which a large catalog on its way to all workers at once could miss.
const CATALOGS_AT_ONCE: usize = 4;

/// A server's workers.
pub(super) struct Team {
    pub(super) links: Vec<Link>,
    pub(super) roster: Mutex<Roster>,
    /// Wakes those who wait for a version to be held.
    reported: Condvar,
    /// Cuts the pause short when a new version is wanted.
    pub(super) wanted: Notify,
    /// A heartbeat that carries catalogs has one of these permits.
    sending: Semaphore,
}

impl Team {
    /// Starts the heartbeats, which go on for as long as the runtime does.
    pub(super) fn start(server: u32, links: Vec<Link>, takeover: Duration) -> Arc<Self> {
        let names = links.iter().map(|link| link.name.clone());
        let team = Arc::new(Self {
            roster: Mutex::new(Roster::new(server, names, takeover)),
            links,
            reported: Condvar::new(),
            wanted: Notify::new(),
            sending: Semaphore::new(CATALOGS_AT_ONCE),
        });
        for worker in 0..team.links.len() {
            tokio::spawn(Arc::clone(&team).beat(worker));
        }
        team
    }

    /// Blocks until every segment of a wanted version is held.
    ///
    /// A worker's refusal is an error if `is_strict`, and otherwise counts as its silence.
    pub(super) fn wait_for(&self, digest: Digest, is_strict: bool) -> Result<(), Unavailable> {
        let mut roster = locked(&self.roster);
        loop {
            if is_strict && let Some(refusal) = roster.refusal() {
                return Err(Unavailable(refusal.to_string()));
            }
            if roster.is_held(digest)? {
                return Ok(());
            }
            let woken = self.reported.wait(roster);
            roster = woken.unwrap_or_else(PoisonError::into_inner);
        }
    }

    async fn beat(self: Arc<Self>, worker: usize) {
        loop {
            let wanted = self.wanted.notified();
            let heartbeat = locked(&self.roster).heartbeat(worker);
            if let Some(heartbeat) = heartbeat {
                let turn = match heartbeat.parts[..] {
                    [] => None,
                    _ => self.sending.acquire().await.ok(),
                };
                let reply = self.links[worker].call::<Holdings>(heartbeat).await;
                drop(turn);

                locked(&self.roster).record(worker, reply.map(|reply| reply.head));
                self.reported.notify_all();
            }

            let is_loading = locked(&self.roster).is_loading(worker);
            let pause = if is_loading {
                PAUSE_WHILE_LOADING
            } else {
                PAUSE
            };
            _ = timeout(pause, wanted).await;
        }
    }
}
