//! The public groups of a scan: every combination of the group columns that occurs, in key order.

use pirql_kernels::Groups;
use pirql_math::Packed;
use pirql_protocol::combine::Combinations;
use pirql_protocol::gather::look_up;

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
    /// The code for each rank, in as many bytes as an answer's labels take. Where this is `None`,
    /// each rank is its own code.
    pub(super) codes: Option<Packed>,
}

impl Grouping {
    /// Groups the records by one or more columns, after those of an earlier grouping if there is
    /// one. It is `None` if the columns do not fit each other.
    pub(super) fn new(earlier: Option<&Self>, columns: &[GroupColumn]) -> Option<Self> {
        let mut ranked = Vec::new();
        if let Some(Self { groups, .. }) = earlier {
            ranked.push((groups.ids().clone(), groups.count() as u32));
        }
        for column in columns {
            ranked.push((column.ranks.clone(), column.count));
        }
        let combinations = Combinations::of(&ranked);

        let mut labels = Vec::new();
        let mut all_ranks = combinations.labels.into_iter();
        if let Some(earlier) = earlier {
            let earlier_groups = all_ranks.next()?;
            for codes in &earlier.labels {
                labels.push(look_up(codes, &earlier_groups));
            }
        }
        for (column, ranks) in columns.iter().zip(all_ranks) {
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
        match &self.codes {
            Some(codes) => look_up(codes, &ranks),
            None => ranks,
        }
    }
}
