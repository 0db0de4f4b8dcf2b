//! Watches the database's folder: takes up each new version, and retires the old ones.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use pirql_protocol::Digest;

use super::error::ServeError;
use super::service::Service;
use super::versions::{Loaded, Versions};

/// How often the folder's catalog is read.
const POLL: Duration = Duration::from_millis(500);

/// A database that fails to load may still be being copied, so it is tried again. The wait between
/// tries doubles, up to this.
const LONGEST_RETRY: Duration = Duration::from_secs(30);

/// Follows the folder for as long as the server runs.
pub(super) async fn follow(service: Arc<Service>) {
    let mut follower = Follower::default();
    loop {
        tokio::time::sleep(POLL).await;

        // Loading reads all of a database, which must not hold up the network's threads.
        let service = Arc::clone(&service);
        let step = tokio::task::spawn_blocking(move || {
            follower.take_up_new_version(&service);
            follower.retire_old_versions(&service.versions);
            follower
        });

        // If the step panicked, following goes on with a fresh state.
        follower = step.await.unwrap_or_default();
    }
}

#[derive(Default)]
struct Follower {
    /// The last try at what the folder holds, if that try failed.
    failure: Option<Failure>,
    /// Versions that are no longer answered, but that an earlier query may still be using.
    retired: Vec<Arc<Loaded>>,
}

struct Failure {
    /// The catalog that failed, or `None` if it could not even be read.
    json: Option<Bytes>,
    at: Instant,
    /// How long to wait before trying the same catalog again.
    wait: Duration,
}

impl Follower {
    /// Starts to serve what the folder holds, if that is not the newest version already.
    fn take_up_new_version(&mut self, service: &Service) {
        let versions = &service.versions;
        let json = versions.read_catalog().ok();

        // A catalog other than the one that failed is tried at once.
        if let Some(failure) = &self.failure {
            if failure.json != json {
                self.failure = None;
            } else if failure.at.elapsed() < failure.wait {
                return;
            }
        }
        if json.as_ref() == Some(versions.newest().catalog_json()) {
            return;
        }

        match find_or_load(versions, json.as_ref()) {
            Ok(version) => {
                let digest = version.digest();
                self.failure = None;
                service.metrics.updates.inc();
                versions.promote(version);
                tracing::info!(%digest, "serving a new version");
            }
            Err(cause) => {
                self.note_failure(json);
                service.metrics.update_failures.inc();
                tracing::warn!(
                    %cause,
                    "cannot serve what the folder now holds; keeping the last version"
                );
            }
        }
    }

    fn note_failure(&mut self, json: Option<Bytes>) {
        let wait = match &self.failure {
            Some(earlier) => LONGEST_RETRY.min(2 * earlier.wait),
            None => POLL,
        };
        self.failure = Some(Failure {
            json,
            at: Instant::now(),
            wait,
        });
    }

    /// Stops answering expired versions, and has the back end release their data.
    fn retire_old_versions(&mut self, versions: &Versions) {
        for version in versions.remove_expired() {
            let digest = version.digest();
            tracing::info!(%digest, "no longer serving an old version");
            self.retired.push(version);
        }

        // Data is released only when no query holds its engine. A query that was still running
        // would hand the old data to the back end again.
        let count = self.retired.len();
        self.retired
            .retain(|version| Arc::strong_count(version) > 1);
        if self.retired.len() < count {
            versions.backend.release();
        }
    }
}

/// The version with the folder's catalog. One that is put back during its grace has been
/// checked already, and is not loaded again.
fn find_or_load(versions: &Versions, json: Option<&Bytes>) -> Result<Arc<Loaded>, ServeError> {
    if let Some(json) = json
        && let Ok(version) = versions.get(Digest::of(json))
    {
        return Ok(version);
    }
    versions.load()
}
