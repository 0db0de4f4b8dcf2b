//! The versions that a server answers: what its folder holds, and for a while what it held before.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pirql_kernels::Backend;
use pirql_math::ServerId;
use pirql_protocol::Digest;
use pirql_protocol::http::{JOINS, PROFILES, Status, Version};
use pirql_protocol::limits::MAX_VERSIONS;
use pirql_protocol::store::Database;

use super::config::Config;
use super::error::ServeError;
use crate::engine::Engine;
use crate::error::AnswerError;
use crate::lock::locked;

/// The versions that one server answers, each with its engine.
pub(super) struct Versions {
    pub(super) id: ServerId,
    pub(super) folder: PathBuf,
    /// The back end that all versions share.
    pub(super) backend: Arc<dyn Backend>,
    /// How long a version is still answered after it has been replaced.
    grace: Duration,
    /// The newest version is first. The list is never empty.
    served: Mutex<Vec<Served>>,
}

struct Served {
    engine: Arc<Engine>,
    /// When a newer version replaced this one, if one has.
    replaced: Option<Instant>,
}

impl Versions {
    /// Opens the back end, and the one version that the folder holds now.
    pub(super) fn open(config: &Config) -> Result<Self, ServeError> {
        let id = ServerId(config.id);
        let backend = pirql_kernels::open(config.backend)?;
        let first = Served {
            engine: load(Database::open(&config.folder)?, id, &backend)?,
            replaced: None,
        };
        Ok(Self {
            id,
            folder: config.folder.clone(),
            backend,
            grace: config.grace,
            served: Mutex::new(vec![first]),
        })
    }

    pub(super) fn newest(&self) -> Arc<Engine> {
        Arc::clone(&locked(&self.served)[0].engine)
    }

    /// The engine of the version with this digest, if that version is answered.
    pub(super) fn get(&self, digest: Digest) -> Result<Arc<Engine>, AnswerError> {
        for served in locked(&self.served).iter() {
            if served.digest() == digest {
                return Ok(Arc::clone(&served.engine));
            }
        }
        Err(AnswerError::UnknownDigest(digest))
    }

    /// What the server tells clients of itself.
    pub(super) fn status(&self) -> Status {
        let mut versions = Vec::new();
        for served in locked(&self.served).iter().take(MAX_VERSIONS) {
            versions.push(Version {
                digest: served.digest(),
                catalog_bytes: served.engine.database().catalog_json().len() as u64,
            });
        }
        Status {
            server: self.id.0,
            versions,
            supports: vec![PROFILES.to_owned(), JOINS.to_owned()],
        }
    }

    /// Opens and checks what the folder holds now, without serving it yet. The data files that it
    /// shares with the newest version have been checked already.
    pub(super) fn load(&self) -> Result<Arc<Engine>, ServeError> {
        let database = Database::open_sharing(&self.folder, self.newest().database().files())?;
        load(database, self.id, &self.backend)
    }

    /// Makes this the newest version. It may be an earlier version that has been put back.
    pub(super) fn promote(&self, engine: Arc<Engine>) {
        let newest = Served {
            engine,
            replaced: None,
        };

        let mut served = locked(&self.served);
        served[0].replaced = Some(Instant::now());
        served.retain(|other| other.digest() != newest.digest());
        served.insert(0, newest);
    }

    /// Stops answering the versions whose grace is over, and the oldest of too many. Returns them.
    pub(super) fn remove_expired(&self) -> Vec<Arc<Engine>> {
        let mut served = locked(&self.served);
        let first_expired = served.iter().position(|old| old.has_outlived(self.grace));
        let kept = first_expired.unwrap_or(served.len()).min(MAX_VERSIONS);
        served.drain(kept..).map(|old| old.engine).collect()
    }
}

impl Served {
    fn digest(&self) -> Digest {
        self.engine.database().digest()
    }

    fn has_outlived(&self, grace: Duration) -> bool {
        self.replaced.is_some_and(|at| at.elapsed() >= grace)
    }
}

/// Checks all of a database's data, so that a damaged or half-copied one is never named to clients.
fn load(
    database: Database,
    id: ServerId,
    backend: &Arc<dyn Backend>,
) -> Result<Arc<Engine>, ServeError> {
    let servers = database.catalog().scheme.servers();
    if id.0 >= servers {
        return Err(ServeError::NoSuchId { id: id.0, servers });
    }

    database.verify()?;
    let engine = Engine::new(Arc::new(database), Arc::clone(backend));
    Ok(Arc::new(engine))
}
