//! The public groups of a scan: every combination of the group columns that occurs, in key order.

use pirql_kernels::Groups;
use pirql_math::Packed;
use pirql_protocol::combine::Combinations;

use super::cache::Weigh;

/// The groups that some columns divide the records into.
pub(crate) struct Grouping {
    /// The group of each record.
    pub(crate) groups: Groups,
    /// For each group column, its code in each group.
    pub(crate) labels: Vec<Packed>,
}

/// A column to group by, whether stored or derived.
pub(super) struct GroupColumn {
    /// For each record, the place of its code among those that occur.
    pub(super) ranks: Packed,
    /// How many codes occur.
    pub(super) count: u32,
    /// The codes that occur, as wide as their labels. Without them, each rank is its own label.
    pub(super) codes: Option<Packed>,
}

impl Grouping {
    /// Groups the records by one or more columns. It is `None` if those do not fit each other.
    pub(super) fn new(columns: &[GroupColumn]) -> Option<Self> {
        let mut ranked = Vec::new();
        for column in columns {
            ranked.push((column.ranks.clone(), column.count));
        }
        let combinations = Combinations::of(&ranked);

        let mut labels = Vec::new();
        for (column, ranks) in columns.iter().zip(combinations.labels) {
            labels.push(column.labels(ranks));
        }
        Some(Self {
            groups: Groups::new(combinations.ids, combinations.count as usize)?,
            labels,
        })
    }
}

impl Weigh for Grouping {
    fn weight(&self) -> usize {
        let label_bytes: usize = self.labels.iter().map(|codes| codes.bytes().len()).sum();
        label_bytes + self.groups.ids().bytes().len()
    }
}

impl GroupColumn {
    /// The labels of the groups that have these ranks in the column.
    fn labels(&self, ranks: Packed) -> Packed {
        let Some(codes) = &self.codes else {
            return ranks;
        };
        let widest = u32::MAX >> (32 - 8 * codes.width());
        Packed::pack(ranks.iter().map(|rank| codes.get(rank as usize)), widest)
    }
}
