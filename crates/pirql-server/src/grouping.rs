//! The public groups of a scan: every combination of the group columns that occurs, in key order.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use pirql_kernels::Groups;
use pirql_math::Packed;
use pirql_protocol::catalog::Array;
use pirql_protocol::combine::Combinations;
use pirql_protocol::store::{Database, StoreError};

/// Groupings depend only on the data, so recent ones are kept: up to this many, in this many bytes.
const CACHE_ENTRIES: usize = 256;
const CACHE_BYTES: usize = 256 << 20;

pub(crate) struct Grouping {
    columns: Vec<(Array, u32)>,
    pub(crate) groups: Groups,
    /// For each column, the code of each group.
    pub(crate) labels: Vec<Packed>,
}

/// The most recently used first.
#[derive(Default)]
pub(crate) struct Groupings(Mutex<VecDeque<Arc<Grouping>>>);

impl Groupings {
    /// Each column is given as its codes and the number of its keys. `None` where there are none.
    pub(crate) fn get(
        &self,
        database: &Database,
        columns: &[(Array, u32)],
    ) -> Result<Option<Arc<Grouping>>, StoreError> {
        if columns.is_empty() {
            return Ok(None);
        }
        let cache = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let is_wanted = |grouping: &Arc<Grouping>| grouping.columns == columns;
        let cached = cache().iter().find(|grouping| is_wanted(grouping)).cloned();
        let grouping = match cached {
            Some(grouping) => grouping,
            None => Arc::new(Grouping::new(database, columns)?),
        };
        let mut cache = cache();
        cache.retain(|other| !is_wanted(other));
        cache.push_front(Arc::clone(&grouping));
        cache.truncate(CACHE_ENTRIES);
        while cache.len() > 1
            && cache.iter().map(|grouping| grouping.bytes()).sum::<usize>() > CACHE_BYTES
        {
            cache.pop_back();
        }
        Ok(Some(grouping))
    }
}

impl Grouping {
    fn new(database: &Database, columns: &[(Array, u32)]) -> Result<Self, StoreError> {
        let damaged = || database.damaged("a column's codes are not its keys");
        let mut coded = Vec::new();
        for &(codes, keys) in columns {
            let codes = Some(database.array(&codes)?).filter(|codes| codes.is_below(keys as usize));
            coded.push((codes.ok_or_else(damaged)?, keys));
        }
        let Combinations { ids, count, labels } = Combinations::of(&coded);
        let groups = Groups::new(ids, count as usize).ok_or_else(damaged)?;
        Ok(Self {
            columns: columns.to_vec(),
            groups,
            labels,
        })
    }

    fn bytes(&self) -> usize {
        self.labels
            .iter()
            .chain([self.groups.ids()])
            .map(|array| array.bytes().len())
            .sum()
    }
}
