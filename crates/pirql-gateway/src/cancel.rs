//! Lets one connection cancel the statement of another, whose key it knows.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pgwire::messages::cancel::CancelRequest;
use pgwire::messages::startup::{BackendKeyData, SecretKey};
use tokio::runtime::Handle;
use tokio::sync::watch;

use crate::failure::{Failure, Result, code};

/// What a client must know to cancel.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    process: i32,
    secret: i32,
}

/// The connections that are open.
#[derive(Clone, Default)]
pub(crate) struct Registry(Arc<Mutex<HashMap<Key, watch::Sender<()>>>>);

/// One connection's place in the registry, which it leaves when this is dropped.
pub(crate) struct Cancellation {
    registry: Registry,
    key: Key,
    requests: watch::Receiver<()>,
}

impl Registry {
    pub(crate) fn add(&self) -> Cancellation {
        let (sender, requests) = watch::channel(());
        loop {
            let key = Key {
                process: rand::random_range(1..=i32::MAX),
                secret: rand::random(),
            };
            if let Entry::Vacant(place) = self.connections().entry(key) {
                place.insert(sender);
                return Cancellation {
                    registry: self.clone(),
                    key,
                    requests,
                };
            }
        }
    }

    /// Passes a request on to its connection. One with a wrong key does nothing.
    pub(crate) fn cancel(&self, request: &CancelRequest) {
        let Some(secret) = request.secret_key.as_i32() else {
            return;
        };
        let key = Key {
            process: request.pid,
            secret,
        };
        if let Some(connection) = self.connections().get(&key) {
            connection.send_replace(());
        }
    }

    fn connections(&self) -> MutexGuard<'_, HashMap<Key, watch::Sender<()>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Cancellation {
    /// The number that stands for the connection's process.
    pub(crate) fn process(&self) -> i32 {
        self.key.process
    }

    /// The message that gives the client its key.
    pub(crate) fn key_data(&self) -> BackendKeyData {
        BackendKeyData::new(self.key.process, SecretKey::I32(self.key.secret))
    }

    /// Forgets the requests so far, which came too late for an earlier batch.
    pub(crate) fn forget(&mut self) {
        self.requests.mark_unchanged();
    }

    /// Fails if the client has asked to cancel.
    pub(crate) fn check(&self) -> Result<()> {
        match self.requests.has_changed() {
            Ok(true) => Err(cancelled()),
            _ => Ok(()),
        }
    }

    /// Does some work unless the client cancels it.
    ///
    /// The work can compute for long without yielding, so it has a thread of its own. On one of the
    /// runtime's workers it would hold up other connections, and the very request to cancel it.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Result<T> {
        self.check()?;
        let runtime = Handle::current();
        let work = unless_cancelled(self.requests.clone(), work);
        let thread = tokio::task::spawn_blocking(move || runtime.block_on(work));

        // The client gets its reply at once, although the work stops only when it next yields.
        let outcome = unless_cancelled(self.requests.clone(), thread).await?;
        outcome.map_err(|_| panicked())?
    }
}

impl Drop for Cancellation {
    fn drop(&mut self) {
        self.registry.connections().remove(&self.key);
    }
}

/// Does the work, unless a request to cancel comes first. `requests` is a clone, so the
/// connection's own receiver still has that request unseen, and it cancels the rest of the batch
/// too.
async fn unless_cancelled<T>(
    mut requests: watch::Receiver<()>,
    work: impl Future<Output = T>,
) -> Result<T> {
    tokio::select! {
        outcome = work => Ok(outcome),
        _ = requests.changed() => Err(cancelled()),
    }
}

fn cancelled() -> Failure {
    Failure::new(
        code::QUERY_CANCELED,
        "the statement was cancelled at the client's request",
    )
}

/// The failure for a panic. It counts as depending on a secret, since a result could have caused
/// it.
pub(crate) fn panicked() -> Failure {
    Failure::of_secret(
        code::INTERNAL_ERROR,
        "the statement stopped on a fault in pirql; please report it",
    )
}
