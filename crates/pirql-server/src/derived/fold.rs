//! Folds that a server makes by itself, for the scans that it is asked again and again.
//!
//! Records that have the same group and the same key in every factor get the same shares. So their
//! words can be added up once, and later scans of that shape pass over those sums. The sums are in
//! the order of their groups and keys, which also lets the kernel take them in runs.

use std::sync::Mutex;

use pirql_kernels::{Columns, Groups, Index};
use pirql_math::{Packed, ServerId};
use pirql_protocol::catalog::TableId;
use pirql_protocol::combine::Combinations;
use pirql_protocol::message::{Factor, Tally};
use pirql_protocol::slices::Slicing;

use super::cache::Weigh;
use super::grouping::Grouping;
use crate::lock::locked;

/// How many scans of a shape go without a fold before one is made. Making a fold takes as long as
/// tens of scans, so the first scan never does.
const FIRST_WAIT: u32 = 1;

/// The wait is multiplied by this each time that a fold is made. A fold is made again only after
/// the cache has dropped it, so a cache that is too small costs little more than having none.
const BACKOFF: u32 = 16;

/// A fold that is hardly shorter than its table can still gain from its *runs*: the records that
/// share a group and a key of the first factor. This is the most runs that such a fold may have,
/// since the kernel keeps sums for each.
const MOST_RUNS: u64 = 1 << 15;

/// The fewest records that the runs of such a fold must average.
const LEAST_RUN: u64 = 16;

/// All that is public of one pass of a scan.
#[derive(Clone, PartialEq)]
pub(crate) struct Shape {
    pub(crate) table: TableId,
    pub(crate) named: Vec<Factor>,
    pub(crate) sliced: Vec<Slicing>,
    pub(crate) tally: Tally,
}

/// How often one shape has been asked for while it had no fold.
pub(super) struct Demand(Mutex<Scans>);

struct Scans {
    /// How many such scans each server has made, by its id. Simulated servers share an engine, and
    /// one statement that asks all of them must count once.
    by_server: Vec<u32>,
    /// How many of one server's scans go without a fold.
    wait: u32,
}

/// A table's records, summed by their group and their key in each factor.
pub(crate) struct Fold {
    /// Each factor's index of the fold's records.
    pub(crate) indexes: Vec<Index>,
    pub(crate) groups: Option<Groups>,
    /// For each group column, its code in each group.
    pub(crate) labels: Vec<Packed>,
    /// The count and then the sum of each word, as a low half and, where it is needed, a high half.
    pub(crate) halves: Vec<Packed>,
    /// How many arrays of `halves` the count and each sum take: 1 or 2.
    pub(crate) lengths: Vec<usize>,
}

/// A fold that is being made. The words to sum are added one array at a time.
pub(crate) struct Folding {
    /// For each of the table's records, the record of the fold that it is added to.
    places: Packed,
    records: usize,
    fold: Fold,
}

impl Shape {
    pub(crate) fn new(table: TableId, named: &[Factor], sliced: &[Slicing], tally: &Tally) -> Self {
        Self {
            table,
            named: named.to_vec(),
            sliced: sliced.to_vec(),
            tally: tally.clone(),
        }
    }
}

impl Demand {
    pub(super) fn new() -> Self {
        Self(Mutex::new(Scans {
            by_server: Vec::new(),
            wait: FIRST_WAIT,
        }))
    }

    /// Counts a scan, and says whether it is the one that should make the fold.
    pub(super) fn is_due(&self, server: ServerId) -> bool {
        let mut scans = locked(&self.0);
        let place = server.0 as usize;
        if scans.by_server.len() <= place {
            scans.by_server.resize(place + 1, 0);
        }
        if scans.by_server[place] < scans.wait {
            scans.by_server[place] += 1;
            return false;
        }
        scans.by_server.clear();
        scans.wait = scans.wait.saturating_mul(BACKOFF);
        true
    }
}

impl Weigh for Demand {
    fn weight(&self) -> usize {
        0
    }
}

impl Folding {
    /// The most records that a fold by these groups and indexes can have, if it would gain.
    ///
    /// It gains if it is at most half as long as the table, or if the records that have one group
    /// and one key of the first factor make long runs for the other factors.
    pub(crate) fn most_records(groups: usize, indexes: &[&Index]) -> Option<u64> {
        let records = indexes[0].records() as u64;
        let mut combinations = groups as u64;
        for index in indexes {
            if matches!(index.columns(), Columns::Listed { .. }) {
                return None;
            }
            combinations = combinations.saturating_mul(index.height() as u64);
        }

        let runs = (groups as u64).saturating_mul(indexes[0].height() as u64);
        let gains = combinations <= records / 2 || runs <= MOST_RUNS.min(records / LEAST_RUN);
        (gains && records > 0).then_some(combinations.min(records))
    }

    /// Begins a fold with its count. No index may list its columns.
    pub(crate) fn new(grouping: Option<&Grouping>, indexes: &[&Index]) -> Self {
        let records = indexes[0].records();
        let mut columns = vec![match grouping {
            Some(Grouping { groups, .. }) => (groups.ids().clone(), groups.count() as u32),
            None => (Packed::pack(std::iter::repeat_n(0, records), 0), 1),
        }];
        for index in indexes {
            if let Columns::Single(rows) = index.columns() {
                columns.push((rows.clone(), index.height() as u32));
            }
        }

        let Combinations { ids, count, labels } = Combinations::of(&columns);
        let mut labels = labels.into_iter();
        let mut next_codes = || labels.next().expect("each column has its labels");
        let group_ids = next_codes();
        let groups = grouping.and_then(|own| Groups::new(group_ids, own.groups.count()));

        let mut folded = Vec::new();
        for index in indexes {
            let columns = match index.columns() {
                Columns::Single(_) => Columns::Single(next_codes()),
                _ => Columns::All,
            };
            let index = Index::new(index.height(), count as usize, columns);
            folded.push(index.expect("the labels are rows of the index"));
        }

        let mut folding = Self {
            places: ids,
            records: count as usize,
            fold: Fold {
                indexes: folded,
                groups,
                labels: grouping.map_or_else(Vec::new, |own| own.labels.clone()),
                halves: Vec::new(),
                lengths: Vec::new(),
            },
        };
        folding.add_sums(|_| 1);
        folding
    }

    /// Adds the sums of one more word.
    pub(crate) fn add(&mut self, word: &Packed) {
        self.add_sums(|record| word.get(record));
    }

    pub(crate) fn finish(self) -> Fold {
        self.fold
    }

    /// Sums one word of every record into the fold's records. There are fewer than 2^32 records, so
    /// each sum fits 64 bits.
    fn add_sums(&mut self, word_of: impl Fn(usize) -> u32) {
        let mut sums = vec![0u64; self.records];
        for (record, place) in self.places.iter().enumerate() {
            sums[place as usize] += u64::from(word_of(record));
        }

        let largest = sums.iter().copied().max().unwrap_or(0);
        let lows = sums.iter().map(|&sum| sum as u32);
        let highs = sums.iter().map(|&sum| (sum >> 32) as u32);
        let halves = match u32::try_from(largest) {
            Ok(largest) => vec![Packed::pack(lows, largest)],
            Err(_) => vec![
                Packed::pack(lows, u32::MAX),
                Packed::pack(highs, (largest >> 32) as u32),
            ],
        };
        self.fold.lengths.push(halves.len());
        self.fold.halves.extend(halves);
    }
}

impl Weigh for Fold {
    fn weight(&self) -> usize {
        let mut arrays: Vec<&Packed> = self.halves.iter().chain(&self.labels).collect();
        arrays.extend(self.groups.as_ref().map(Groups::ids));
        for index in &self.indexes {
            if let Columns::Single(rows) = index.columns() {
                arrays.push(rows);
            }
        }
        arrays.iter().map(|array| array.bytes().len()).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fold_is_due_at_one_servers_second_scan_and_ever_later_after_that() {
        let demand = Demand::new();
        assert!((0..4).all(|server| !demand.is_due(ServerId(server))));

        let due = (1..=300).filter(|_| demand.is_due(ServerId(2)));
        assert_eq!(Vec::from_iter(due), [1, 1 + 17, 1 + 17 + 257]);
    }
}
