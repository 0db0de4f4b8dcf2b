//! The versions that a server answers: what its folder holds, and for a while what it held before.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;
use pirql_kernels::Backend;
use pirql_math::ServerId;
use pirql_protocol::Digest;
use pirql_protocol::http::{Status, Version};
use pirql_protocol::limits::MAX_VERSIONS;
use pirql_protocol::store::Database;

use super::metrics::Metrics;
use super::{Config, ServeError, Service, locked};
use crate::{AnswerError, Engine};

/// How often the folder's catalog is read.
const POLL: Duration = Duration::from_millis(500);
/// A database that failed, as one that is still being copied does, is tried again at doubling waits up to this.
const LONGEST_RETRY: Duration = Duration::from_secs(30);

pub(super) struct Versions {
    pub(super) id: ServerId,
    folder: PathBuf,
    grace: Duration,
    backend: Arc<dyn Backend>,
    /// Newest first, and never empty.
    served: Mutex<Vec<Served>>,
    metrics: Arc<Metrics>,
}

struct Served {
    engine: Arc<Engine>,
    replaced: Option<Instant>,
}

impl Versions {
    pub(super) fn open(config: &Config, metrics: Arc<Metrics>) -> Result<Self, ServeError> {
        let (id, backend) = (ServerId(config.id), pirql_kernels::open(config.backend)?);
        let served = vec![Served {
            engine: load(&config.folder, id, &backend)?,
            replaced: None,
        }]
        .into();
        Ok(Self {
            id,
            folder: config.folder.clone(),
            grace: config.grace,
            backend,
            served,
            metrics,
        })
    }

    pub(super) fn newest(&self) -> Arc<Engine> {
        Arc::clone(&locked(&self.served)[0].engine)
    }

    pub(super) fn get(&self, digest: Digest) -> Result<Arc<Engine>, AnswerError> {
        let served = locked(&self.served);
        let found = served
            .iter()
            .find(|served| served.engine.database().digest() == digest);
        found
            .map(|served| Arc::clone(&served.engine))
            .ok_or(AnswerError::UnknownDigest(digest))
    }

    pub(super) fn status(&self) -> Status {
        let version = |Served { engine, .. }: &Served| Version {
            digest: engine.database().digest(),
            catalog_bytes: engine.database().catalog_json().len() as u64,
        };
        Status {
            server: self.id.0,
            versions: locked(&self.served)
                .iter()
                .take(MAX_VERSIONS)
                .map(version)
                .collect(),
        }
    }

    /// Makes this the newest version. It may be an earlier one, put back.
    fn promote(&self, engine: Arc<Engine>) {
        let (digest, mut served) = (engine.database().digest(), locked(&self.served));
        served[0].replaced = Some(Instant::now());
        served.retain(|other| other.engine.database().digest() != digest);
        served.insert(
            0,
            Served {
                engine,
                replaced: None,
            },
        );
        self.metrics.updates.inc();
        tracing::info!(%digest, "serving a new version");
    }
}

/// Follows the folder for as long as the server runs.
pub(super) async fn follow(service: Arc<Service>) {
    let mut follower = Follower::default();
    loop {
        tokio::time::sleep(POLL).await;
        let service = Arc::clone(&service);
        let step = move || {
            follower.take_up(&service.versions);
            follower.retire(&service.versions);
            follower
        };
        follower = tokio::task::spawn_blocking(step).await.unwrap_or_default();
    }
}

#[derive(Default)]
struct Follower {
    failure: Option<Failure>,
    /// No longer answered, but perhaps still used by a query that began in time.
    retired: Vec<Arc<Engine>>,
}

struct Failure {
    /// The catalog that failed, if it could be read.
    json: Option<Bytes>,
    at: Instant,
    wait: Duration,
}

impl Follower {
    fn take_up(&mut self, versions: &Versions) {
        let json = Database::read_catalog(&versions.folder).ok();
        self.failure.take_if(|failure| failure.json != json);
        let too_soon = self
            .failure
            .as_ref()
            .is_some_and(|failure| failure.at.elapsed() < failure.wait);
        if too_soon || json.as_ref() == Some(versions.newest().database().catalog_json()) {
            return;
        }
        // A version that is put back during its grace has been checked already.
        let known = json
            .as_ref()
            .and_then(|json| versions.get(Digest::of(json)).ok());
        match known.map_or_else(
            || load(&versions.folder, versions.id, &versions.backend),
            Ok,
        ) {
            Ok(engine) => {
                self.failure = None;
                versions.promote(engine);
            }
            Err(cause) => {
                versions.metrics.update_failures.inc();
                tracing::warn!(%cause, "cannot serve what the folder now holds; keeping the last version");
                let wait = self
                    .failure
                    .as_ref()
                    .map_or(POLL, |failure| LONGEST_RETRY.min(2 * failure.wait));
                self.failure = Some(Failure {
                    json,
                    at: Instant::now(),
                    wait,
                });
            }
        }
    }

    fn retire(&mut self, versions: &Versions) {
        let mut served = locked(&versions.served);
        let in_grace =
            |each: &&Served| each.replaced.is_none_or(|at| at.elapsed() < versions.grace);
        let kept = served
            .iter()
            .take(MAX_VERSIONS)
            .take_while(in_grace)
            .count();
        for Served { engine, .. } in served.drain(kept..) {
            tracing::info!(digest = %engine.database().digest(), "no longer serving an old version");
            self.retired.push(engine);
        }
        drop(served);
        // Releasing sooner would let a running query hand the old data to the back end again.
        if self
            .retired
            .extract_if(.., |engine| Arc::strong_count(engine) == 1)
            .count()
            > 0
        {
            versions.backend.release();
        }
    }
}

/// Reads all of the data, so that a damaged or half-copied database is never named to clients.
fn load(
    folder: &Path,
    id: ServerId,
    backend: &Arc<dyn Backend>,
) -> Result<Arc<Engine>, ServeError> {
    let database = Database::open(folder)?;
    let servers = database.catalog().scheme.servers();
    if id.0 >= servers {
        return Err(ServeError::NoSuchId { id: id.0, servers });
    }
    database.verify()?;
    Ok(Engine::new(database.into(), Arc::clone(backend)).into())
}
