//! The versions that a server answers: what its folder holds, and for a while what it held before.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;
use pirql_kernels::Backend;
use pirql_math::ServerId;
use pirql_protocol::Digest;
use pirql_protocol::http::{JOINS, PROFILES, Status, Version};
use pirql_protocol::limits::MAX_VERSIONS;
use pirql_protocol::store::{Database, Files};

use super::config::Config;
use super::error::ServeError;
use super::workers::{Held, Workers};
use crate::engine::Engine;
use crate::error::AnswerError;
use crate::lock::locked;

/// The versions that one server answers, each with its engine.
pub(super) struct Versions {
    pub(super) id: ServerId,
    folder: PathBuf,
    workers: Option<Arc<dyn Workers>>,
    cache_bytes: usize,
    /// The back end that all versions share.
    pub(super) backend: Arc<dyn Backend>,
    /// How long a version is still answered after it has been replaced.
    grace: Duration,
    /// The newest version is first. The list is never empty once the server has started.
    served: Mutex<Vec<Served>>,
}

/// One version that has been checked.
pub(super) struct Loaded {
    /// If workers hold the version, this engine has only the catalog, and only decodes queries.
    pub(super) engine: Engine,
    pub(super) held: Option<Box<dyn Held>>,
}

struct Served {
    version: Arc<Loaded>,
    /// When a newer version replaced this one, if one has.
    replaced: Option<Instant>,
}

impl Versions {
    /// Opens the back end, and the one version that the folder holds now.
    pub(super) fn open(
        config: &Config,
        workers: Option<Arc<dyn Workers>>,
    ) -> Result<Self, ServeError> {
        let versions = Self {
            id: ServerId(config.id),
            folder: config.folder.clone(),
            workers,
            cache_bytes: config.cache_bytes,
            backend: pirql_kernels::open(config.backend)?,
            grace: config.grace,
            served: Mutex::default(),
        };
        versions.promote(versions.load()?);
        Ok(versions)
    }

    pub(super) fn newest(&self) -> Arc<Loaded> {
        Arc::clone(&locked(&self.served)[0].version)
    }

    /// The version with this digest, if it is answered.
    pub(super) fn get(&self, digest: Digest) -> Result<Arc<Loaded>, AnswerError> {
        for served in locked(&self.served).iter() {
            if served.version.digest() == digest {
                return Ok(Arc::clone(&served.version));
            }
        }
        Err(AnswerError::UnknownDigest(digest))
    }

    /// What the server tells clients of itself.
    pub(super) fn status(&self) -> Status {
        let mut versions = Vec::new();
        for served in locked(&self.served).iter().take(MAX_VERSIONS) {
            versions.push(Version {
                digest: served.version.digest(),
                catalog_bytes: served.version.catalog_json().len() as u64,
            });
        }
        Status {
            server: self.id.0,
            versions,
            supports: vec![PROFILES.to_owned(), JOINS.to_owned()],
        }
    }

    /// The catalog that the folder holds now.
    pub(super) fn read_catalog(&self) -> Result<Bytes, ServeError> {
        match &self.workers {
            Some(workers) => Ok(workers.read_catalog()?),
            None => Ok(Database::read_catalog(&self.folder)?),
        }
    }

    /// Opens what the folder holds now, without serving it yet.
    ///
    /// All of its data is checked, so that a damaged or half-copied database is never named to
    /// clients. The data files that it shares with the newest version have been checked already.
    pub(super) fn load(&self) -> Result<Arc<Loaded>, ServeError> {
        let database = Arc::new(match self.workers {
            Some(_) => Database::without_data(&self.folder, self.read_catalog()?)?,
            None => Database::open_sharing(&self.folder, &self.newest_files())?,
        });

        let servers = database.catalog().scheme.servers();
        if self.id.0 >= servers {
            let id = self.id.0;
            return Err(ServeError::NoSuchId { id, servers });
        }

        let mut held = None;
        match &self.workers {
            Some(workers) => held = Some(workers.hold(&database)?),
            None => database.verify()?,
        }
        let engine = Engine::with_cache(database, Arc::clone(&self.backend), self.cache_bytes);
        Ok(Arc::new(Loaded { engine, held }))
    }

    /// Makes this the newest version. It may be an earlier version that has been put back.
    pub(super) fn promote(&self, version: Arc<Loaded>) {
        let mut served = locked(&self.served);
        if let Some(newest) = served.first_mut() {
            newest.replaced = Some(Instant::now());
        }
        served.retain(|other| other.version.digest() != version.digest());

        let replaced = None;
        served.insert(0, Served { version, replaced });
    }

    /// Stops answering the versions whose grace is over, and the oldest of too many. Returns them.
    pub(super) fn remove_expired(&self) -> Vec<Arc<Loaded>> {
        let mut served = locked(&self.served);
        let first_expired = served.iter().position(|old| old.has_outlived(self.grace));
        let kept = first_expired.unwrap_or(served.len()).min(MAX_VERSIONS);
        served.drain(kept..).map(|old| old.version).collect()
    }

    fn newest_files(&self) -> Files {
        match locked(&self.served).first() {
            Some(newest) => newest.version.engine.database().files().clone(),
            None => Files::default(),
        }
    }
}

impl Loaded {
    pub(super) fn digest(&self) -> Digest {
        self.engine.database().digest()
    }

    pub(super) fn catalog_json(&self) -> &Bytes {
        self.engine.database().catalog_json()
    }
}

impl Served {
    fn has_outlived(&self, grace: Duration) -> bool {
        self.replaced.is_some_and(|at| at.elapsed() >= grace)
    }
}
