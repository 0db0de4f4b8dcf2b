//! A plan, and how each of its steps asks one question.

use std::fmt;

use pirql_math::Degree;
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{Blob, ColumnId, KeywordId, Lookup, TableId};
use pirql_protocol::message::{Factor, Request, Tally};

use super::probe::Probe;
use crate::question::ConditionId;

/// How a statement is asked. It has one step for each question, in their order.
pub struct Plan {
    pub(crate) steps: Vec<Step>,
}

/// A way to ask the servers about a private table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum PlanKind {
    /// The client privately fetches pages of aggregates that were computed ahead.
    Lookup,
    /// The servers sum all records, each weighed by a share of whether it matches.
    Scan,
    /// The client downloads stored data whole.
    Read,
}

/// The name that `EXPLAIN` uses: `lookup`, `scan` or `read`.
impl fmt::Display for PlanKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            PlanKind::Lookup => "lookup",
            PlanKind::Scan => "scan",
            PlanKind::Read => "read",
        })
    }
}

/// How one question is asked, and how its answer is used.
///
/// The answer is turned into *frames*. A frame is a batch with a row for each group or key, which
/// holds the values that its records share, their count and their totals.
pub(crate) struct Step {
    pub(crate) method: Method,
    /// The conditions that the client itself applies to the rows of the frames.
    pub(crate) residual: Vec<ConditionId>,
    /// One for each of the question's aggregates, or a single one if it wants rows.
    pub(crate) sources: Vec<Source>,
}

/// Where an aggregate finds its input among the frames of its step.
#[derive(Clone, Copy)]
pub(crate) struct Source {
    /// Which frame. A scan has one for each tally. A lookup or a read has one for its entries,
    /// and then one for each of [`Entries::tops`].
    pub(crate) frame: usize,
    /// The column whose totals answer the aggregate. If there is none, the aggregate is computed
    /// from the frame's values and how many records have each.
    pub(crate) totals: Option<ColumnId>,
}

pub(crate) enum Method {
    Scan(ScanPlan),
    Lookup(LookupPlan),
    /// Downloads all of a lookup's pages. It serves only a question with no written condition.
    Read(Entries),
}

pub(crate) struct ScanPlan {
    pub(crate) table: TableId,
    /// Only the first of these can be arranged in slots.
    pub(crate) factors: Vec<ScanFactor>,
    pub(crate) tallies: Vec<Tally>,
    /// How many selections the first factor's vector carries.
    pub(crate) slots: u32,
    pub(crate) degree: Degree,
}

/// One secret vector of a scan, which has an element for each key of an index.
#[derive(Clone)]
pub(crate) struct ScanFactor {
    /// What the servers are told of it.
    pub(crate) public: Factor,
    /// Which of the keyword's indexes. This goes into the selection, and never into the request.
    pub(crate) index: usize,
    /// The conditions that a key must meet to be selected.
    pub(crate) conditions: Vec<ConditionId>,
}

/// The entries of one index, which were computed ahead and cut into pages.
pub(crate) struct Entries {
    pub(crate) keyword: KeywordId,
    /// Which of the keyword's indexes. This goes into the selection, and never into the request.
    pub(crate) index: usize,
    /// The lists of top rows that are needed of each entry, by their places in the lookup.
    pub(crate) tops: Vec<usize>,
}

pub(crate) struct LookupPlan {
    pub(crate) entries: Entries,
    pub(crate) probes: Vec<Probe>,
    pub(crate) vectors: u32,
    /// How many pages each vector selects.
    pub(crate) slots: u32,
    /// Whether the number of pages tells a question that needs only stored totals from one, with
    /// the same conditions, that needs the values of further key columns.
    pub(crate) size_shows_needs: bool,
    pub(crate) degree: Degree,
}

impl Plan {
    /// What each server is sent, but for the shares.
    pub(crate) fn requests(&self) -> Vec<Request> {
        self.steps
            .iter()
            .filter_map(|step| step.method.request())
            .collect()
    }

    /// The kinds of its steps, each once.
    pub fn kinds(&self) -> Vec<PlanKind> {
        let mut kinds: Vec<PlanKind> = self.steps.iter().map(|step| step.method.kind()).collect();
        kinds.sort();
        kinds.dedup();
        kinds
    }

    /// The blobs that the client must have before it selects. Some may be listed more than once.
    pub fn downloads(&self, catalog: &Catalog) -> Vec<Blob> {
        self.steps
            .iter()
            .flat_map(|step| step.method.downloads(catalog))
            .collect()
    }
}

impl Method {
    pub(crate) fn kind(&self) -> PlanKind {
        match self {
            Method::Scan(_) => PlanKind::Scan,
            Method::Lookup(_) => PlanKind::Lookup,
            Method::Read(_) => PlanKind::Read,
        }
    }

    /// All that the servers see of it, but for its downloads.
    pub(crate) fn request(&self) -> Option<Request> {
        match self {
            Method::Scan(scan) => Some(scan.request()),
            Method::Lookup(lookup) => Some(lookup.request()),
            Method::Read(_) => None,
        }
    }

    /// The entries that it fetches or reads. A scan has none.
    pub(crate) fn entries(&self) -> Option<&Entries> {
        match self {
            Method::Scan(_) => None,
            Method::Lookup(lookup) => Some(&lookup.entries),
            Method::Read(entries) => Some(entries),
        }
    }

    /// The blobs that the client must have, each once.
    pub(crate) fn downloads(&self, catalog: &Catalog) -> Vec<Blob> {
        match self {
            Method::Scan(scan) => scan.key_blobs(catalog),
            Method::Lookup(_) => Vec::new(),
            Method::Read(entries) => vec![entries.lookup(catalog).blob],
        }
    }
}

impl ScanPlan {
    pub(crate) fn request(&self) -> Request {
        Request::Scan {
            table: self.table,
            factors: self.factors.iter().map(|factor| factor.public).collect(),
            sliced: Vec::new(),
            tallies: self.tallies.clone(),
        }
    }

    /// The client tests the keys of each factor, and names each group by its columns' keys.
    fn key_blobs(&self, catalog: &Catalog) -> Vec<Blob> {
        let mut blobs = Vec::new();
        for factor in &self.factors {
            blobs.push(catalog.keyword(factor.public.keyword).key_blob);
        }
        for &column in self.tallies.iter().flat_map(|tally| &tally.groups) {
            blobs.push(catalog.table(self.table).column(column).key_blob);
        }
        blobs.sort_by_key(|blob| blob.digest);
        blobs.dedup();
        blobs
    }
}

impl LookupPlan {
    pub(crate) fn request(&self) -> Request {
        Request::Lookup {
            keyword: self.entries.keyword,
            vectors: self.vectors,
        }
    }

    /// How many pages it fetches, dummies included.
    pub(crate) fn pages(&self) -> u32 {
        self.vectors * self.slots
    }
}

impl Entries {
    pub(crate) fn lookup<'a>(&self, catalog: &'a Catalog) -> &'a Lookup {
        let lookup = catalog.keyword(self.keyword).lookup.as_ref();
        lookup.expect("entries are planned only where there is a lookup")
    }

    /// The key columns of the index.
    pub(crate) fn key<'a>(&self, catalog: &'a Catalog) -> &'a [ColumnId] {
        &catalog.keyword(self.keyword).indexes[self.index].columns
    }
}
