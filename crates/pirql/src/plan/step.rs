//! How one question is asked.

use pirql_math::Degree;
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{Blob, ColumnId, KeywordId, Lookup, TableId};
use pirql_protocol::message::{Factor, Request, Tally};

use super::Probe;
use crate::cut::ConditionId;

pub(crate) struct Step {
    pub(crate) method: Method,
    /// The conditions that the client applies to what comes back.
    pub(crate) residual: Vec<ConditionId>,
    /// One for each aggregate, or one for the rows.
    pub(crate) sources: Vec<Source>,
}

/// Where an aggregate finds its input among the frames that a step brings back.
#[derive(Clone, Copy)]
pub(crate) struct Source {
    /// A scan has one frame a tally. Entries are frame 0, and their orders of top rows follow.
    pub(crate) frame: usize,
    /// The column whose totals answer it. With none, it is finished from values and their counts.
    pub(crate) totals: Option<ColumnId>,
}

pub(crate) enum Method {
    Scan(ScanPlan),
    Lookup(LookupPlan),
    /// Downloads the pages whole. Only for a question with no condition of its own.
    Read(Entries),
}

pub(crate) struct ScanPlan {
    pub(crate) table: TableId,
    /// At most the first is arranged in slots.
    pub(crate) factors: Vec<ScanFactor>,
    pub(crate) tallies: Vec<Tally>,
    /// How many selections the first factor's vector carries.
    pub(crate) slots: u32,
    pub(crate) degree: Degree,
}

#[derive(Clone)]
pub(crate) struct ScanFactor {
    pub(crate) public: Factor,
    /// Which of the keyword's indexes. It goes into the selection, never into the request.
    pub(crate) index: usize,
    /// Those that its selection applies to the keys.
    pub(crate) conditions: Vec<ConditionId>,
}

/// One index's folded entries.
pub(crate) struct Entries {
    pub(crate) keyword: KeywordId,
    /// Which of the keyword's indexes. It goes into the selection, never into the request.
    pub(crate) index: usize,
    /// The orders of top rows that are needed, by their place in the lookup.
    pub(crate) tops: Vec<usize>,
}

pub(crate) struct LookupPlan {
    pub(crate) entries: Entries,
    pub(crate) probes: Vec<Probe>,
    pub(crate) vectors: u32,
    /// The pages that each vector selects.
    pub(crate) slots: u32,
    pub(crate) degree: Degree,
}

impl ScanPlan {
    pub(crate) fn request(&self) -> Request {
        let factors = self.factors.iter().map(|factor| factor.public).collect();
        Request::Scan {
            table: self.table,
            factors,
            tallies: self.tallies.clone(),
        }
    }
}

impl LookupPlan {
    pub(crate) fn request(&self) -> Request {
        Request::Lookup {
            keyword: self.entries.keyword,
            vectors: self.vectors,
        }
    }
}

impl Entries {
    pub(crate) fn lookup<'a>(&self, catalog: &'a Catalog) -> &'a Lookup {
        catalog
            .keyword(self.keyword)
            .lookup
            .as_ref()
            .expect("entries are planned only where there is a lookup")
    }
}

impl Method {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Method::Scan(_) => "scan",
            Method::Lookup(_) => "lookup",
            Method::Read(_) => "read",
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

    /// The blobs that the client must have, each once.
    pub(crate) fn downloads(&self, catalog: &Catalog) -> Vec<Blob> {
        match self {
            Method::Scan(scan) => {
                let keys = scan
                    .factors
                    .iter()
                    .map(|factor| catalog.keyword(factor.public.keyword).key_blob);
                let groups = scan.tallies.iter().flat_map(|tally| &tally.groups);
                let mut blobs: Vec<Blob> = keys
                    .chain(groups.map(|&id| catalog.table(scan.table).column(id).key_blob))
                    .collect();
                blobs.sort_by_key(|blob| blob.digest);
                blobs.dedup();
                blobs
            }
            Method::Lookup(_) => Vec::new(),
            Method::Read(entries) => vec![entries.lookup(catalog).blob],
        }
    }
}
