//! What the rewriting may know of the database. All of it is public.

use std::ops::Range;

use pirql_protocol::Catalog;
use pirql_protocol::catalog::TableId;
use pirql_values::{Definition, KeyName};

use crate::question::ForeignKey;

/// A build gives no joined columns for a longer chain of foreign keys.
const LONGEST_CHAIN: usize = 4;

/// The database that a statement is rewritten for.
#[derive(Clone)]
pub(crate) struct Facts<'a> {
    pub(crate) keys: &'a [ForeignKey],
    /// It is `None` for an example, whose database will store what the example asks for.
    pub(crate) catalog: Option<&'a Catalog>,
    /// The placeholders that are always true, and serve only to give subqueries different names.
    pub(crate) markers: Range<usize>,
    /// Whether the settings ask that the plan not depend on a filter's operators.
    pub(crate) hides_operators: bool,
}

impl Facts<'_> {
    /// Whether each segment of a table has a column, or will have it once it is built.
    pub(super) fn stores(&self, table: TableId, column: &Definition) -> bool {
        self.catalog.is_none_or(|catalog| {
            let mut segments = catalog.segments(table);
            segments.all(|segment| segment.find(&column.0).is_some())
        })
    }

    /// Whether a chain of keys can have joined columns at all.
    pub(super) fn allows_chain(&self, chain: &[KeyName]) -> bool {
        let repeats = (1..chain.len()).any(|nth| chain[..nth].contains(&chain[nth]));
        self.catalog.is_some() || (chain.len() <= LONGEST_CHAIN && !repeats)
    }

    /// How many records a table has. It is 0 where that is not known yet.
    pub(super) fn records(&self, table: TableId) -> u64 {
        self.catalog.map_or(0, |catalog| catalog.records(table))
    }

    /// Whether every sum of a column of integers is known to fit in 64 bits.
    pub(super) fn has_small_sums(&self, table: TableId, column: &Definition) -> bool {
        let Some(catalog) = self.catalog else {
            return false;
        };
        let mut most = 0u128;
        for segment in catalog.segments(table) {
            let Some(range) = segment.integer_range(&column.0) else {
                return false;
            };
            let largest = range.start().unsigned_abs().max(range.end().unsigned_abs());
            most = most.saturating_add(largest.saturating_mul(segment.records.into()));
        }
        most <= i64::MAX as u128
    }
}
