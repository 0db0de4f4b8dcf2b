//! A lookup's selections: the pages that its probes fall in, and dummies to fill its vectors.

use pirql_error::{Result, raise};
use pirql_protocol::Catalog;
use pirql_protocol::client::Ask;

use super::fences::Fences;
use super::packed;
use crate::plan::{LookupPlan, Reach};
use crate::secret::secrets::Secrets;
use crate::snapshot::Snapshot;

/// Some pages of one index, which are numbered from that index's first.
#[derive(Default)]
pub(in crate::secret) struct Pages {
    /// The pages to fetch, ascending. They take the lookup's slots in order, vector after vector,
    /// and the slots that are left over select nothing.
    pub(in crate::secret) fetched: Vec<u32>,
    /// The pairs of fetched pages that stand for the pages between them, ascending.
    pub(in crate::secret) edges: Vec<Edges>,
}

/// The first and last page of a stretch of keys that all match. No page between them is fetched.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::secret) struct Edges {
    pub(in crate::secret) low: u32,
    pub(in crate::secret) high: u32,
}

/// Finds the pages that a lookup's probes need.
pub(super) fn locate(
    plan: &LookupPlan,
    secrets: &Secrets<'_>,
    snapshot: &Snapshot,
) -> Result<Pages> {
    let fences = Fences::read(&plan.entries, snapshot)?;
    let mut whole_pages = Vec::new();
    let mut edges = Vec::new();
    for probe in &plan.probes {
        for pages in fences.pages_of(probe, secrets)? {
            let has_middle = pages.start() + 1 < *pages.end();
            if probe.reach == Reach::Edges && has_middle {
                edges.push(Edges {
                    low: *pages.start(),
                    high: *pages.end(),
                });
            } else {
                whole_pages.extend(pages);
            }
        }
    }

    let pages = Pages::counting_once(whole_pages, edges);
    if pages.fetched.len() > plan.packing.pages() as usize {
        return Err(raise::inconsistent(
            "a key prefix has more pages than it may",
        ));
    }
    Ok(pages)
}

/// The ask of a lookup that fetches these pages.
pub(super) fn ask(plan: &LookupPlan, pages: &Pages, catalog: &Catalog) -> Ask {
    let first_page = plan.entries.lookup(catalog).first_page(plan.entries.index);
    let wanted = pages.fetched.iter().map(|page| first_page + page);
    packed::ask(plan.request(), plan.packing, wanted)
}

impl Pages {
    /// Arranges the pages of probes that may overlap, so that no record is counted twice.
    fn counting_once(whole_pages: Vec<u32>, edges: Vec<Edges>) -> Self {
        let edges = join_overlapping(edges);

        // A page that lies between two edges is in their totals already.
        let mut fetched = whole_pages;
        fetched.retain(|&page| !lies_between(&edges, page));
        for pair in &edges {
            fetched.extend([pair.low, pair.high]);
        }
        fetched.sort_unstable();
        fetched.dedup();
        Self { fetched, edges }
    }
}

/// Sorts stretches, and joins those that have more than an edge in common.
fn join_overlapping(mut edges: Vec<Edges>) -> Vec<Edges> {
    edges.sort_unstable();
    let mut joined: Vec<Edges> = Vec::new();
    for next in edges {
        match joined.last_mut() {
            Some(last) if next.low < last.high => last.high = last.high.max(next.high),
            _ => joined.push(next),
        }
    }
    joined
}

/// Whether a page lies strictly inside one of these sorted, separate stretches.
fn lies_between(edges: &[Edges], page: u32) -> bool {
    let starting_before = edges.partition_point(|pair| pair.low < page);
    edges[..starting_before]
        .last()
        .is_some_and(|pair| page < pair.high)
}
