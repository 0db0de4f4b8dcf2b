//! The public groups of a scan: every combination of the group columns that occurs, in key order.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use pirql_kernels::Groups;
use pirql_math::Packed;
use pirql_protocol::catalog::{ColumnId, TableId};
use pirql_protocol::combine::Combinations;
use pirql_protocol::store::{Database, StoreError};

/// Groupings depend only on the data, so recent ones are kept: up to this many, in this many bytes.
const CACHE_ENTRIES: usize = 256;
const CACHE_BYTES: usize = 256 << 20;

pub(crate) struct Grouping {
    table: TableId,
    columns: Vec<ColumnId>,
    pub(crate) groups: Groups,
    /// For each column, the code of each group.
    pub(crate) labels: Vec<Packed>,
}

/// The most recently used first.
#[derive(Default)]
pub(crate) struct Groupings(Mutex<VecDeque<Arc<Grouping>>>);

impl Groupings {
    /// `None` where there are no group columns.
    pub(crate) fn get(
        &self,
        database: &Database,
        table: TableId,
        columns: &[ColumnId],
    ) -> Result<Option<Arc<Grouping>>, StoreError> {
        if columns.is_empty() {
            return Ok(None);
        }
        let cache = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let is_wanted = |grouping: &Arc<Grouping>| grouping.table == table && grouping.columns == columns;
        let cached = cache().iter().find(|grouping| is_wanted(grouping)).cloned();
        let grouping = match cached {
            Some(grouping) => grouping,
            None => Arc::new(Grouping::new(database, table, columns)?),
        };
        let mut cache = cache();
        cache.retain(|other| !is_wanted(other));
        cache.push_front(Arc::clone(&grouping));
        cache.truncate(CACHE_ENTRIES);
        while cache.len() > 1 && cache.iter().map(|grouping| grouping.bytes()).sum::<usize>() > CACHE_BYTES {
            cache.pop_back();
        }
        Ok(Some(grouping))
    }
}

impl Grouping {
    fn new(database: &Database, table: TableId, columns: &[ColumnId]) -> Result<Self, StoreError> {
        let damaged = || database.damaged("a column's codes are not its keys");
        let mut coded = Vec::new();
        for column in columns.iter().map(|&id| database.catalog().table(table).column(id)) {
            let codes = database.array(&column.codes)?;
            coded.push(
                codes.is_below(column.keys as usize).then_some((codes, column.keys)).ok_or_else(damaged)?,
            );
        }
        let Combinations { ids, count, labels } = Combinations::of(&coded);
        let groups = Groups::new(ids, count as usize).ok_or_else(damaged)?;
        Ok(Self { table, columns: columns.to_vec(), groups, labels })
    }

    fn bytes(&self) -> usize {
        self.labels.iter().chain([self.groups.ids()]).map(|array| array.bytes().len()).sum()
    }
}
