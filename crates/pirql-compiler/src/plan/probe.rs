//! A probe is the stretch of an index's sorted keys in which one box can match.

use pirql_values::Definition;

use super::boxes::KeyBox;
use super::task::Task;
use crate::question::{FeedId, Test};

/// The keys that have one prefix, and lie within bounds on the column after it.
pub(crate) struct Probe {
    /// For each of the leading key columns, a test that at most one key passes.
    pub(crate) prefix: Vec<Test>,
    /// If this is set, the next key column is in a list, and the probe is one for each of its values.
    pub(crate) list: Option<ProbeList>,
    /// The tests of the next key column, if it is in no list.
    pub(crate) bounds: Vec<Test>,
    pub(crate) reach: Reach,
}

/// A subquery's values, of which there are at most so many.
#[derive(Clone, Copy)]
pub(crate) struct ProbeList {
    pub(crate) feed: FeedId,
    most_values: u64,
}

/// How much of its stretch a probe fetches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    /// Every page that the stretch touches, so that the client sees each entry.
    Entries,
    /// Only its first and last page. Those hold the totals of all the pages between them.
    Edges,
}

impl Probe {
    /// The probe of one box on an index with these key columns. The client must see the values of
    /// the first `seen_columns` of them.
    pub(super) fn new(
        task: &Task<'_>,
        key_box: &KeyBox<'_>,
        key: &[Definition],
        seen_columns: usize,
    ) -> Self {
        let prefix: Vec<Test> = key
            .iter()
            .map_while(|column| key_box.point(column))
            .collect();
        let Some(next_column) = key.get(prefix.len()) else {
            // The box names one whole key, which lies in one page.
            return Self {
                prefix,
                list: None,
                bounds: Vec::new(),
                reach: Reach::Entries,
            };
        };
        for own in key_box
            .lists
            .iter()
            .filter(|own| own.column == *next_column)
        {
            if let Some(most_values) = task.list_bound(own.feed) {
                let feed = own.feed;
                return Self {
                    prefix,
                    list: Some(ProbeList { feed, most_values }),
                    bounds: Vec::new(),
                    reach: Reach::Entries,
                };
            }
        }
        let bounds: Vec<Test> = key_box.tests(next_column).collect();

        // Totals can stand for the pages between the edges only if every key there matches, and
        // if the client has no need to tell those keys apart. They all match if the prefix and the
        // bounds have used up every comparison of the box.
        let all_keys_match =
            !key_box.has_opaque_part && prefix.len() + bounds.len() == key_box.comparisons.len();
        let keys_look_alike = seen_columns <= prefix.len();
        let reach = if all_keys_match && keys_look_alike {
            Reach::Edges
        } else {
            Reach::Entries
        };
        Self {
            prefix,
            list: None,
            bounds,
            reach,
        }
    }

    /// The most pages that the probe needs, whatever its constants are. `spans` is the catalog's
    /// worst case for each length of prefix that is shorter than the key. A whole key has one page.
    pub(super) fn most_pages(&self, spans: &[u32]) -> u64 {
        let span = spans.get(self.pinned()).map_or(1, |&span| span.into());
        match (self.reach, self.list) {
            (Reach::Edges, _) => 2,
            (Reach::Entries, None) => span,
            (Reach::Entries, Some(list)) => list.most_values.saturating_mul(span),
        }
    }

    /// How many of the leading key columns have one value in each stretch that it fetches.
    pub(crate) fn pinned(&self) -> usize {
        self.prefix.len() + usize::from(self.list.is_some())
    }
}
