//! The segments that a server wants this worker to hold, and those that it does hold.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use pirql_math::ServerId;
use pirql_protocol::Digest;
use pirql_protocol::catalog::{Blob, TableId};
use pirql_protocol::message::{Header, Query};
use pirql_protocol::store::Database;
use pirql_server::Engine;

use crate::lock::locked;
use crate::task::{Holding, Holdings, Setback, Wishes};

/// How long a segment is kept after a server last asked for it. That covers the queries which are
/// on their way, and lets replicas of one server share their workers.
const LINGER: Duration = Duration::from_secs(5);

/// Of a longer pause between two heartbeats, only this much counts towards [`LINGER`]. So a worker
/// keeps all that it holds while its server restarts, until the server has heard what that is.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct Holder {
    /// The one server whose shares this worker may see.
    id: ServerId,
    /// What messages call the database.
    database: PathBuf,
    versions: Mutex<BTreeMap<Digest, Version>>,
    clock: Mutex<Clock>,
    /// Tells the loader that a server has asked for something.
    asked: Condvar,
}

/// A clock that runs only while some server sends heartbeats.
struct Clock {
    time: Duration,
    last_heartbeat: Instant,
}

struct Version {
    /// The catalog, without any data.
    bare: Arc<Database>,
    /// When each wanted segment was last asked for, by the [`Clock`].
    wanted: BTreeMap<TableId, Duration>,
    loaded: Loaded,
}

/// What has been loaded of one version.
#[derive(Clone, Default)]
pub(super) struct Loaded {
    pub(super) holding: Holding,
    /// Answers for the segments that are ready.
    pub(super) engine: Option<Arc<Engine>>,
}

/// What is wanted of one version, and what has been loaded.
pub(super) struct Order {
    pub(super) bare: Arc<Database>,
    pub(super) wanted: BTreeSet<TableId>,
    pub(super) loaded: Loaded,
}

impl Holder {
    pub(super) fn new(id: ServerId, database: PathBuf) -> Self {
        Self {
            id,
            database,
            versions: Mutex::default(),
            clock: Mutex::new(Clock {
                time: Duration::ZERO,
                last_heartbeat: Instant::now(),
            }),
            asked: Condvar::new(),
        }
    }

    /// Takes in a server's wishes and any catalogs that came with them, and says what is held now.
    pub(super) fn hold(
        &self,
        server: ServerId,
        wishes: &Wishes,
        catalogs: Vec<Bytes>,
    ) -> Result<Holdings, Setback> {
        if server != self.id {
            return Err(Setback::refused(format_args!(
                "it works for {}, and would see two shares of each query if it worked for {server} \
                 too; give each server workers of its own",
                self.id
            )));
        }
        let mut new = Vec::new();
        for json in catalogs {
            new.push(Database::without_data(&self.database, json).map_err(Setback::refused)?);
        }

        let mut versions = locked(&self.versions);
        for bare in new {
            versions.entry(bare.digest()).or_insert_with(|| Version {
                bare: Arc::new(bare),
                wanted: BTreeMap::new(),
                loaded: Loaded::default(),
            });
        }
        let now = locked(&self.clock).tick();
        versions.retain(|digest, version| {
            version.renew(now, wishes.get(digest).into_iter().flatten());
            wishes.contains_key(digest) || !version.wanted.is_empty()
        });
        self.asked.notify_one();

        let mut holdings = Holdings::new();
        for (&digest, version) in versions.iter() {
            // A segment that is no longer wanted is about to go, so no server may count on it.
            let mut holding = version.loaded.holding.clone();
            holding.ready.retain(|id| version.wanted.contains_key(id));
            holdings.insert(digest, holding);
        }
        Ok(holdings)
    }

    /// Reads a query, and finds the engine of its version. A query for any other server is refused
    /// before a share is read.
    pub(super) fn admit(&self, message: &[u8]) -> Result<(Arc<Engine>, Query), Setback> {
        let header = Header::of_query(message).map_err(Setback::refused)?;
        let engine = self.engine(header.digest)?;
        let query = engine.decode(self.id, message).map_err(Setback::refused)?;
        Ok((engine, query))
    }

    /// The bytes of a blob that clients may download, of a segment that is held here.
    pub(super) fn download(&self, version: Digest, blob: &Blob) -> Result<Bytes, Setback> {
        let engine = self.engine(version)?;
        if !engine
            .database()
            .catalog()
            .downloads()
            .any(|own| own == blob)
        {
            return Err(Setback::refused("the catalog offers no such blob"));
        }
        engine.blob(blob).map_err(Setback::failed)
    }

    /// What is wanted now, of each version.
    pub(super) fn orders(&self) -> Vec<Order> {
        let mut orders = Vec::new();
        for version in locked(&self.versions).values() {
            orders.push(Order {
                bare: Arc::clone(&version.bare),
                wanted: version.wanted.keys().copied().collect(),
                loaded: version.loaded.clone(),
            });
        }
        orders
    }

    /// Waits until a server next asks for something.
    pub(super) fn wait_to_be_asked(&self) {
        let woken = self.asked.wait(locked(&self.versions));
        drop(woken.unwrap_or_else(PoisonError::into_inner));
    }

    /// Puts what has been loaded of a version into use, unless the version has been given up
    /// meanwhile.
    pub(super) fn install(&self, digest: Digest, loaded: Loaded) {
        if let Some(version) = locked(&self.versions).get_mut(&digest) {
            version.loaded = loaded;
        }
    }

    fn engine(&self, digest: Digest) -> Result<Arc<Engine>, Setback> {
        let versions = locked(&self.versions);
        let engine = versions
            .get(&digest)
            .and_then(|own| own.loaded.engine.clone());
        engine.ok_or_else(|| Setback::failed(format_args!("it holds nothing of version {digest}")))
    }
}

impl Clock {
    /// Notes a heartbeat, and returns its time.
    fn tick(&mut self) -> Duration {
        self.time += self.last_heartbeat.elapsed().min(LONGEST_PAUSE);
        self.last_heartbeat = Instant::now();
        self.time
    }
}

impl Version {
    /// Notes that these segments are wanted now, and forgets those that have not been for a while.
    fn renew<'a>(&mut self, now: Duration, segments: impl Iterator<Item = &'a TableId>) {
        let count = self.bare.catalog().tables.len();
        for &segment in segments.filter(|id| (id.0 as usize) < count) {
            self.wanted.insert(segment, now);
        }
        self.wanted.retain(|_, asked| now - *asked < LINGER);
    }
}
