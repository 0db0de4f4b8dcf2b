//! A plan, and how each of its steps asks one question.

use std::fmt;

use pirql_math::Degree;
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{Blob, ColumnId, KeywordId, Lookup, PageForm, TableId};
use pirql_protocol::message::{Derived, Factor, Request, Tally};
use pirql_protocol::slices::Slicing;

use super::fetch::{FetchPlan, Packing};
use super::needs::{CommonCuts, FrameShape, Source, Target};
use super::probe::Probe;
use super::rank::Rank;
use super::task::Subject;
use crate::question::{ConditionId, FeedId, Test};

/// How a statement is asked. For each question in order, it has a step for each segment in order.
pub struct Plan {
    pub(crate) steps: Vec<Step>,
    pub(super) rank: Rank,
}

/// A way to ask the servers about a private table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum PlanKind {
    /// The client privately fetches pages of aggregates that were computed ahead.
    Lookup,
    /// The servers pass over all records, and return sums or rows of those that shares select.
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

/// How one segment is asked one question, and how its answer is turned into frames and used.
pub(crate) struct Step {
    pub(crate) subject: Subject,
    /// The question's stage. A stage's rounds come after all those of the stage before.
    pub(crate) stage: usize,
    pub(crate) method: Method,
    /// The shape of each frame. It is empty for entries, whose frames follow from their lookup.
    pub(crate) shapes: Vec<FrameShape>,
    /// One for each of the question's aggregates, or a single one if it wants rows.
    pub(crate) sources: Vec<Source>,
}

pub(crate) enum Method {
    Scan(ScanPlan),
    Lookup(LookupPlan),
    /// Fetches the slices in which all matching records lie, with one fetch for each column that
    /// the question names keys of. A record in the slices of two fetches counts for the first.
    Rows(Vec<KeyFetch>),
    /// Downloads all of a lookup's pages. It serves only a question with no written condition.
    ReadEntries(Entries),
    /// Downloads some columns of a table whole.
    ReadColumns {
        table: TableId,
        columns: Vec<ColumnId>,
    },
}

pub(crate) struct ScanPlan {
    /// The scans whose sums add up to the answer. There are several only if an `OR` was split into
    /// cases that exclude each other.
    pub(crate) branches: Vec<Branch>,
    /// One for each column that is filtered by slices.
    pub(crate) edges: Vec<EdgeFetch>,
    /// The fetches of the second round.
    pub(crate) ranks: Vec<RankPlan>,
}

/// One request for sums.
pub(crate) struct Branch {
    pub(crate) table: TableId,
    /// Only the first of these can be arranged in slots.
    pub(crate) factors: Vec<ScanFactor>,
    pub(crate) sliced: Vec<SliceFactor>,
    pub(crate) tallies: Vec<Tally>,
    /// The cuts that some of the tallies still lack, which come from fences.
    pub(crate) pending_cuts: Vec<PendingCuts>,
    /// For each of the step's frames, the place of the tally that gives it.
    pub(crate) tally_of_frame: Vec<usize>,
    /// All of the branch's conditions.
    pub(crate) conditions: Vec<ConditionId>,
    /// Those that no factor applies. The client applies them to the groups.
    pub(crate) residual: Vec<ConditionId>,
    /// The slicings whose edges the branch's sums leave out, in the order of the plan's edges.
    pub(crate) edged: Vec<Slicing>,
    /// How many selections the first factor's vector carries.
    pub(crate) slots: u32,
    pub(crate) degree: Degree,
}

/// Says that the last derived column of one of a branch's tallies is to have common cuts.
pub(crate) struct PendingCuts {
    pub(crate) tally: usize,
    pub(crate) common: CommonCuts,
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

/// One secret vector of a scan, which has an element for each slice of a column.
#[derive(Clone)]
pub(crate) struct SliceFactor {
    pub(crate) slicing: Slicing,
    /// The conditions that all records of a slice must meet for it to be selected.
    pub(crate) conditions: Vec<ConditionId>,
}

/// The fetch of a column's *edges*: the slices in which some test changes its outcome.
///
/// In any other slice all records pass or fail the same tests, so its fence can stand for them.
pub(crate) struct EdgeFetch {
    pub(crate) fetch: FetchPlan,
    /// Every test that the question makes of the column.
    pub(crate) tests: Vec<Test>,
}

/// The fetch of the slices that hold some ranks of each group of one frame.
pub(crate) struct RankPlan {
    pub(crate) frame: usize,
    pub(crate) targets: Vec<Target>,
    pub(crate) fetch: FetchPlan,
}

/// The fetch of the slices that hold some stretches of one column's keys.
pub(crate) struct KeyFetch {
    pub(crate) fetch: FetchPlan,
    pub(crate) stretches: Vec<Stretch>,
    /// The most records that can lie in those stretches. It is `None` where only `max_rows` bounds
    /// them, so that the fetch can turn out to be too small.
    pub(crate) most_rows: Option<u64>,
}

/// Some keys of a column.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Stretch {
    /// Those that pass all of these tests.
    Tested(Vec<Test>),
    /// Those in the result of a subquery.
    Listed(FeedId),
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
    pub(crate) form: PageForm,
    pub(crate) probes: Vec<Probe>,
    pub(crate) packing: Packing,
    /// Whether the number of pages tells a question that needs only stored totals from one, with
    /// the same conditions, that needs the values of further key columns.
    pub(crate) size_shows_needs: bool,
}

impl Plan {
    /// The requests of each round, in order.
    pub(crate) fn rounds(&self) -> Vec<Vec<Request>> {
        let mut rounds = Vec::new();
        for stage in 0..self.stages() {
            let steps = self.steps.iter().filter(|step| step.stage == stage);
            rounds.push(
                steps
                    .clone()
                    .flat_map(|step| step.method.first_requests())
                    .collect(),
            );
            rounds.push(
                steps
                    .flat_map(|step| step.method.second_requests())
                    .collect(),
            );
        }
        rounds.retain(|requests: &Vec<Request>| !requests.is_empty());
        rounds
    }

    /// Whether it hides more conditions in batched keywords than another plan, or else costs less.
    pub(crate) fn is_better_than(&self, other: &Plan) -> bool {
        self.rank < other.rank
    }

    /// How many rounds of queries it sends.
    pub fn round_count(&self) -> usize {
        self.rounds().len()
    }

    pub(crate) fn stages(&self) -> usize {
        self.steps
            .iter()
            .map(|step| step.stage + 1)
            .max()
            .unwrap_or(0)
    }

    /// The places of one question's steps.
    pub(crate) fn steps_of(&self, question: usize) -> impl Iterator<Item = usize> {
        (0..self.steps.len()).filter(move |&nth| self.steps[nth].subject.question == question)
    }

    /// The kinds of its steps, each once.
    pub fn kinds(&self) -> Vec<PlanKind> {
        let mut kinds: Vec<PlanKind> = self.steps.iter().map(|step| step.method.kind()).collect();
        kinds.sort();
        kinds.dedup();
        kinds
    }

    /// The blobs that the client must have before its first round, each once.
    pub fn downloads(&self, catalog: &Catalog) -> Vec<Blob> {
        distinct(
            self.steps
                .iter()
                .flat_map(|step| step.method.downloads(catalog))
                .collect(),
        )
    }
}

impl Method {
    pub(crate) fn kind(&self) -> PlanKind {
        match self {
            Method::Scan(_) | Method::Rows(_) => PlanKind::Scan,
            Method::Lookup(_) => PlanKind::Lookup,
            Method::ReadEntries(_) | Method::ReadColumns { .. } => PlanKind::Read,
        }
    }

    /// What the servers are asked in its first round.
    pub(crate) fn first_requests(&self) -> Vec<Request> {
        match self {
            Method::Scan(scan) => {
                let edges = scan.edges.iter().map(|edges| edges.fetch.request());
                scan.branches
                    .iter()
                    .map(Branch::request)
                    .chain(edges)
                    .collect()
            }
            Method::Lookup(lookup) => vec![lookup.request()],
            Method::Rows(fetches) => fetches.iter().map(|own| own.fetch.request()).collect(),
            Method::ReadEntries(_) | Method::ReadColumns { .. } => Vec::new(),
        }
    }

    /// What the servers are asked in its second round, if it has one.
    pub(crate) fn second_requests(&self) -> Vec<Request> {
        self.ranks()
            .iter()
            .map(|rank| rank.fetch.request())
            .collect()
    }

    pub(crate) fn ranks(&self) -> &[RankPlan] {
        match self {
            Method::Scan(scan) => &scan.ranks,
            _ => &[],
        }
    }

    pub(crate) fn rounds(&self) -> u32 {
        match self.kind() {
            PlanKind::Read => 0,
            _ if self.ranks().is_empty() => 1,
            _ => 2,
        }
    }

    /// Each of its fetches of rows.
    pub(crate) fn fetches(&self) -> Vec<&FetchPlan> {
        match self {
            Method::Scan(scan) => {
                let ranks = scan.ranks.iter().map(|rank| &rank.fetch);
                scan.edges
                    .iter()
                    .map(|edges| &edges.fetch)
                    .chain(ranks)
                    .collect()
            }
            Method::Rows(fetches) => fetches.iter().map(|own| &own.fetch).collect(),
            _ => Vec::new(),
        }
    }

    /// The entries that it fetches or reads, if it uses any.
    pub(crate) fn entries(&self) -> Option<&Entries> {
        match self {
            Method::Lookup(lookup) => Some(&lookup.entries),
            Method::ReadEntries(entries) => Some(entries),
            _ => None,
        }
    }

    /// The blobs that the client must have, each once.
    pub(crate) fn downloads(&self, catalog: &Catalog) -> Vec<Blob> {
        let mut blobs = match self {
            Method::Scan(scan) => scan
                .branches
                .iter()
                .flat_map(|branch| branch.downloads(catalog))
                .collect(),
            Method::Lookup(_) | Method::Rows(_) => Vec::new(),
            Method::ReadEntries(entries) => vec![entries.lookup(catalog).smallest_pages().blob],
            Method::ReadColumns { table, columns } => column_blobs(catalog, *table, columns),
        };
        blobs.extend(
            self.fetches()
                .into_iter()
                .flat_map(|fetch| fetch.downloads(catalog)),
        );
        distinct(blobs)
    }
}

impl ScanPlan {
    /// The place of the fetch of a sliced column's edges.
    pub(crate) fn edges_of(&self, slicing: Slicing) -> usize {
        let place = self
            .edges
            .iter()
            .position(|edges| edges.fetch.slicing() == slicing);
        place.expect("each sliced column has a fetch of its edges")
    }
}

impl Branch {
    /// Its request, as it is priced. Cuts that are pending have stand-ins, which are no shorter.
    pub(crate) fn request(&self) -> Request {
        self.request_with(self.tallies.clone())
    }

    /// Its request with these tallies in the place of its own.
    pub(crate) fn request_with(&self, tallies: Vec<Tally>) -> Request {
        Request::Scan {
            table: self.table,
            factors: self.factors.iter().map(|factor| factor.public).collect(),
            sliced: self.sliced.iter().map(|factor| factor.slicing).collect(),
            tallies,
        }
    }

    /// The client tests the keys of each factor, and names each group by its keys or its fences.
    pub(super) fn downloads(&self, catalog: &Catalog) -> Vec<Blob> {
        let table = catalog.table(self.table);
        let mut blobs = Vec::new();
        for factor in &self.factors {
            blobs.push(catalog.keyword(factor.public.keyword).key_blob);
        }
        for tally in &self.tallies {
            blobs.extend(
                tally
                    .groups
                    .iter()
                    .map(|&column| table.column(column).key_blob),
            );
            for derived in &tally.derived {
                if let Derived::Slices(slicing) = derived {
                    blobs.push(slicing.profile(table).fences);
                }
            }
        }
        for pending in &self.pending_cuts {
            blobs.extend(pending.common.downloads(catalog));
        }
        distinct(blobs)
    }
}

impl LookupPlan {
    pub(crate) fn request(&self) -> Request {
        Request::Lookup {
            keyword: self.entries.keyword,
            form: self.form,
            vectors: self.packing.vectors,
        }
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

/// The blobs that hold some columns whole.
pub(super) fn column_blobs(catalog: &Catalog, table: TableId, columns: &[ColumnId]) -> Vec<Blob> {
    let mut blobs = Vec::new();
    for &id in columns {
        blobs.extend(catalog.blobs_of_column(table, id));
    }
    distinct(blobs)
}

/// Each of some blobs once, in the order in which they are stored.
pub(super) fn distinct(mut blobs: Vec<Blob>) -> Vec<Blob> {
    blobs.sort_by_key(|blob| (blob.file, blob.offset, blob.digest));
    blobs.dedup();
    blobs
}

pub(super) fn total_bytes(blobs: &[Blob]) -> u64 {
    blobs
        .iter()
        .map(|blob| blob.length)
        .fold(0, u64::saturating_add)
}
