//! The public groups of a scan: every combination of the group columns that occurs, in key order.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use pirql_kernels::Groups;
use pirql_math::Packed;
use pirql_protocol::catalog::Array;
use pirql_protocol::combine::Combinations;
use pirql_protocol::store::{Database, StoreError};

use crate::lock::locked;

/// The most groupings that are cached.
const CACHE_ENTRIES: usize = 256;
/// The most bytes that cached groupings take together, unless a single one is larger.
const CACHE_BYTES: usize = 256 << 20;

/// A cache of recent groupings, which depend only on the data. The most recently used is first.
#[derive(Default)]
pub(crate) struct Groupings(Mutex<VecDeque<Arc<Grouping>>>);

/// The groups that some columns divide the records into.
pub(crate) struct Grouping {
    /// Each group column's codes and number of keys, by which the cache finds this grouping.
    columns: Vec<(Array, u32)>,
    /// The group of each record.
    pub(crate) groups: Groups,
    /// For each group column, its code in each group.
    pub(crate) labels: Vec<Packed>,
}

impl Groupings {
    /// The grouping by these columns, each given as its codes and its number of keys.
    ///
    /// Returns `None` if no column is given.
    pub(crate) fn get(
        &self,
        database: &Database,
        columns: &[(Array, u32)],
    ) -> Result<Option<Arc<Grouping>>, StoreError> {
        if columns.is_empty() {
            return Ok(None);
        }

        // The cache is not locked while a grouping is made, which can take a sort of all records.
        let grouping = match self.find(columns) {
            Some(grouping) => grouping,
            None => Arc::new(Grouping::new(database, columns)?),
        };
        self.put_first(&grouping);
        Ok(Some(grouping))
    }

    fn find(&self, columns: &[(Array, u32)]) -> Option<Arc<Grouping>> {
        let cache = locked(&self.0);
        let found = cache.iter().find(|grouping| grouping.columns == columns);
        found.cloned()
    }

    /// Marks a grouping as the most recently used, and drops the oldest until the cache fits.
    fn put_first(&self, grouping: &Arc<Grouping>) {
        let mut cache = locked(&self.0);
        cache.retain(|other| other.columns != grouping.columns);
        cache.push_front(Arc::clone(grouping));

        cache.truncate(CACHE_ENTRIES);
        while cache.len() > 1 && total_bytes(&cache) > CACHE_BYTES {
            cache.pop_back();
        }
    }
}

impl Grouping {
    fn new(database: &Database, columns: &[(Array, u32)]) -> Result<Self, StoreError> {
        const DAMAGE: &str = "a column's codes are not its keys";

        let mut loaded = Vec::new();
        for &(array, keys) in columns {
            let codes = database.array(&array)?;
            if !codes.is_below(keys as usize) {
                return Err(database.damaged(DAMAGE));
            }
            loaded.push((codes, keys));
        }

        let Combinations { ids, count, labels } = Combinations::of(&loaded);
        let groups = Groups::new(ids, count as usize).ok_or_else(|| database.damaged(DAMAGE))?;
        Ok(Self {
            columns: columns.to_vec(),
            groups,
            labels,
        })
    }

    fn bytes(&self) -> usize {
        let label_bytes: usize = self.labels.iter().map(|codes| codes.bytes().len()).sum();
        label_bytes + self.groups.ids().bytes().len()
    }
}

fn total_bytes(cache: &VecDeque<Arc<Grouping>>) -> usize {
    cache.iter().map(|grouping| grouping.bytes()).sum()
}
