//! A probe is the stretch of an index's sorted keys in which one box can match.

use pirql_values::Definition;

use super::boxes::KeyBox;
use crate::question::Test;

/// The keys that have one prefix, and lie within bounds on the column after it.
pub(crate) struct Probe {
    /// For each of the leading key columns, a test that at most one key passes.
    pub(crate) prefix: Vec<Test>,
    /// The tests of the next key column.
    pub(crate) bounds: Vec<Test>,
    pub(crate) reach: Reach,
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
    pub(super) fn new(key_box: &KeyBox<'_>, key: &[Definition], seen_columns: usize) -> Self {
        let prefix: Vec<Test> = key
            .iter()
            .map_while(|column| key_box.point(column))
            .collect();
        let Some(next_column) = key.get(prefix.len()) else {
            // The box names one whole key, which lies in one page.
            return Self {
                prefix,
                bounds: Vec::new(),
                reach: Reach::Entries,
            };
        };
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
            bounds,
            reach,
        }
    }

    /// The most pages that the probe needs, whatever its constants are. `spans` is the catalog's
    /// worst case for each length of prefix that is shorter than the key. A whole key has one page.
    pub(super) fn most_pages(&self, spans: &[u32]) -> u64 {
        match self.reach {
            Reach::Edges => 2,
            Reach::Entries => spans.get(self.prefix.len()).map_or(1, |&span| span.into()),
        }
    }
}
