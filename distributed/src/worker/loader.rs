//! Fetches, maps and checks the segments that are wanted of a worker, on a thread of its own.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pirql_kernels::Backend;
use pirql_protocol::Digest;
use pirql_protocol::catalog::TableId;
use pirql_protocol::store::{Database, Files, StoreError, data_path};
use pirql_serve::{ComputeArgs, Failure};
use pirql_server::Engine;
use pirql_storage::{Depot, Shelf, StorageError};

use super::holder::{Holder, Loaded, Order};
use crate::error::Error;
use crate::task::Holding;

/// How long a segment that could not be loaded waits for its next try. A try can fetch a lot, so
/// the wait doubles each time.
const FIRST_RETRY: Duration = Duration::from_secs(2);
const LONGEST_RETRY: Duration = Duration::from_secs(300);

pub(super) struct Loader {
    depot: Arc<Depot>,
    /// Where copies of a store's files are kept. A folder's files are mapped where they lie.
    shelf: Option<Shelf>,
    backend: Arc<dyn Backend>,
    cache_bytes: usize,
    /// The last try at each version.
    tries: BTreeMap<Digest, Try>,
}

struct Try {
    wanted: BTreeSet<TableId>,
    at: Instant,
    /// How long until the segments that failed are tried again.
    wait: Duration,
}

impl Loader {
    pub(super) fn new(depot: Arc<Depot>, compute: &ComputeArgs) -> Result<Self, Error> {
        Ok(Self {
            shelf: depot.shelf()?,
            depot,
            backend: pirql_kernels::open(compute.backend())?,
            cache_bytes: compute.cache_bytes(),
            tries: BTreeMap::new(),
        })
    }

    /// Follows the holder's orders until the process ends.
    pub(super) fn start(mut self, holder: Arc<Holder>) -> Result<(), Failure> {
        let follow = move || {
            loop {
                if !self.catch_up(&holder) {
                    holder.wait_to_be_asked();
                }
            }
        };
        let thread = std::thread::Builder::new().spawn(follow);
        thread.map(drop).map_err(Failure::Threads)
    }

    /// Loads each version whose wanted segments have changed, or are due for another try. Says
    /// whether anything changed.
    fn catch_up(&mut self, holder: &Holder) -> bool {
        let orders = holder.orders();
        let count = self.tries.len();
        self.tries
            .retain(|&digest, _| orders.iter().any(|order| order.bare.digest() == digest));
        let mut has_changed = self.tries.len() < count;

        for order in &orders {
            if !self.is_due(order) {
                continue;
            }
            let digest = order.bare.digest();
            holder.install(digest, self.load(order, &holder.orders()));

            let wait = match self.tries.get(&digest) {
                Some(last) if last.wanted == order.wanted => LONGEST_RETRY.min(2 * last.wait),
                _ => FIRST_RETRY,
            };
            let wanted = order.wanted.clone();
            let at = Instant::now();
            self.tries.insert(digest, Try { wanted, at, wait });
            has_changed = true;
        }

        if has_changed {
            drop(orders);
            self.release(&holder.orders());
        }
        has_changed
    }

    fn is_due(&self, order: &Order) -> bool {
        let Some(last) = self.tries.get(&order.bare.digest()) else {
            return true;
        };
        let has_failures = !order.loaded.holding.failed.is_empty();
        last.wanted != order.wanted
            || order.loaded.engine.is_none()
            || (has_failures && last.at.elapsed() >= last.wait)
    }

    /// Loads all that is wanted of one version. A file that any version holds already is neither
    /// fetched nor checked again.
    fn load(&self, order: &Order, all: &[Order]) -> Loaded {
        let engines = all.iter().flat_map(|own| &own.loaded.engine);
        let known: Vec<&Files> = engines.map(|engine| engine.database().files()).collect();

        let mut database = Arc::clone(&order.bare);
        let mut holding = Holding::default();
        for &segment in &order.wanted {
            match self.add_segment(&database, segment, &known) {
                Ok(larger) => {
                    database = Arc::new(larger);
                    holding.ready.insert(segment);
                }
                Err(cause) => {
                    let cause = self.explain(cause);
                    tracing::warn!(segment = segment.0, %cause, "cannot hold a segment");
                    holding.failed.insert(segment, cause);
                }
            }
        }

        // A new engine would have to derive everything anew.
        if order.loaded.engine.is_some() && holding.ready == order.loaded.holding.ready {
            let engine = order.loaded.engine.clone();
            return Loaded { holding, engine };
        }

        let digest = database.digest();
        let segments = holding.ready.len();
        let bytes: u64 = held_files(&database).values().sum();
        tracing::info!(%digest, segments, bytes, "holding");

        let engine = Engine::with_cache(database, Arc::clone(&self.backend), self.cache_bytes);
        let engine = Some(Arc::new(engine));
        Loaded { holding, engine }
    }

    /// The database with one more segment's files. A copy that proves damaged is fetched once more.
    fn add_segment(
        &self,
        database: &Database,
        segment: TableId,
        known: &[&Files],
    ) -> Result<Database, StorageError> {
        let names = database.files_needed_by(segment);
        let copies = self.shelf.as_ref().map_or(Path::new(""), Shelf::folder);

        let mut removed = BTreeSet::new();
        loop {
            let folder = self.depot.fetch(&names, copies)?;

            // A damaged file may be mapped already, for another segment that uses its sound parts.
            // So each file that has been fetched again is mapped again.
            let renewed = database.with_files(&removed, folder, &[])?;
            let sources = [&[renewed.files()], known].concat();
            let larger = renewed.with_files(&names, folder, &sources)?;
            let damage = match check(&larger, segment) {
                Ok(()) => return Ok(larger),
                Err(damage) => damage,
            };

            let mut names = names.iter().copied();
            let damaged = names.find(|&name| {
                matches!(&damage, StoreError::Damaged { path, .. } if *path == data_path(copies, name))
            });
            let (Some(shelf), Some(name)) = (&self.shelf, damaged) else {
                return Err(damage.into());
            };
            shelf.remove(name);
            if !removed.insert(name) {
                return Err(self.depot.damaged(name));
            }
        }
    }

    /// Says why a segment could not be loaded. A worker that was given the wrong `DIR` finds every
    /// file missing, and the plain error would blame the database for that.
    fn explain(&self, cause: StorageError) -> String {
        match self.depot.read_catalog() {
            Err(
                StorageError::NotADatabase(_) | StorageError::Local(StoreError::NotADatabase(_)),
            ) => "it finds no database at its DIR; start it with the same DIR as its server"
                .to_owned(),
            _ => cause.to_string(),
        }
    }

    /// Frees the GPU's and the disk's copies of what is no longer held.
    fn release(&self, orders: &[Order]) {
        self.backend.release();

        let mut needed = BTreeSet::new();
        for order in orders {
            for &segment in &order.wanted {
                needed.extend(order.bare.files_needed_by(segment));
            }
        }
        if let Some(shelf) = &self.shelf {
            shelf.keep_only(&needed);
        }
    }
}

/// Checks every blob that a segment needs against its digest.
fn check(database: &Database, segment: TableId) -> Result<(), StoreError> {
    for blob in database.catalog().blobs_needed_by(segment) {
        database.blob(&blob)?;
    }
    Ok(())
}

/// The length of each data file that is mapped, by its name.
fn held_files(database: &Database) -> BTreeMap<Digest, u64> {
    let files = database.files();
    let held = files
        .listing()
        .into_iter()
        .filter(|file| files.holds(file.id));
    held.map(|file| (file.name, file.length)).collect()
}
