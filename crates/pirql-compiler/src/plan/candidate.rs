//! Prices the ways to ask a question.

use pirql_protocol::catalog::Blob;
use pirql_protocol::message::Request;
use pirql_protocol::{Catalog, cost};

use super::excess::Excess;
use super::rank::Rank;
use super::step::{Method, Step, total_bytes};
use super::task::Task;

// A method that shows the servers more, or that risks more, must save so many bytes to be chosen.
// The amounts are judgements: each is large enough that a small statement keeps the plainer plan,
// and small beside what a large statement moves.

/// A lookup of several vectors hints at the operators, and at the length of a list.
const LONG_LOOKUP_SURCHARGE: u64 = 8 << 10;
/// A scan shows the group columns and the measures.
pub(super) const SCAN_SURCHARGE: u64 = 16 << 10;
/// A fetch of rows shows more of the filter's operators.
pub(super) const FETCH_SURCHARGE: u64 = 32 << 10;
/// A second round takes a trip over the network, and servers can time the gap before it.
const ROUND_SURCHARGE: u64 = 32 << 10;
/// A fetch that relies on `max_rows` can fail.
const RISK_SURCHARGE: u64 = 64 << 10;
/// A read takes the client's own time and disk. This is traffic with all of the servers together.
const READ_SURCHARGE: u64 = 1 << 20;

/// A way to ask a question, and what it is judged by.
pub(super) struct Candidate {
    pub(super) step: Step,
    /// What is past a limit, if anything is.
    pub(super) excess: Option<Excess>,
    pub(super) rank: Rank,
}

impl Candidate {
    pub(super) fn new(task: &Task<'_>, step: Step, hidden_conditions: usize) -> Self {
        let first = step.method.first_requests();
        let second = step.method.second_requests();
        let downloads = step.method.downloads(task.catalog);

        // Downloads are priced as if none were cached, so that a plan never shows what came before.
        let mut cost = total_bytes(&downloads);
        let excess;
        if let Method::ReadColumns { .. } = step.method {
            cost = cost_of_read(&downloads, task.catalog);
            excess = Excess::of_read(&downloads, task.settings);
        } else {
            cost = cost.saturating_add(cost::price(task.catalog, &first));
            if !second.is_empty() {
                cost = cost.saturating_add(cost::price(task.catalog, &second));
            }
            excess = Excess::of_query(&first, &downloads, task.catalog, task.settings)
                .or_else(|| Excess::of_query(&second, &[], task.catalog, task.settings));
        }

        let cost = cost.saturating_add(surcharge(&step.method));
        let mut rank = Rank::new(task.settings, hidden_conditions, excess.is_some(), cost);

        // With scrambled costs, the best of many scans would nearly always beat the one offer of
        // rows by key. So half of the seeds favour that offer.
        let favours_rows = task.settings.scramble.is_some_and(|seed| seed % 2 == 0);
        if favours_rows && matches!(step.method, Method::Rows(_)) {
            rank.cost /= 2;
        }
        Self { step, excess, rank }
    }

    /// The better of two candidates, or `self` if they rank alike.
    pub(super) fn or_better(self, other: Self) -> Self {
        if other.rank < self.rank { other } else { self }
    }
}

/// The rank of one request and its downloads, for choosing among the parts of a step.
pub(super) fn rank_of_request(
    task: &Task<'_>,
    request: Request,
    downloads: &[Blob],
    hidden_conditions: usize,
) -> Rank {
    let requests = [request];
    let cost = cost::price(task.catalog, &requests).saturating_add(total_bytes(downloads));
    let excess = Excess::of_query(&requests, downloads, task.catalog, task.settings);
    Rank::new(task.settings, hidden_conditions, excess.is_some(), cost)
}

/// A read comes from one server, where every other plan's bytes go to each of them.
pub(super) fn cost_of_read(blobs: &[Blob], catalog: &Catalog) -> u64 {
    total_bytes(blobs).saturating_add(READ_SURCHARGE) / u64::from(catalog.scheme.servers())
}

fn surcharge(method: &Method) -> u64 {
    match method {
        Method::ReadEntries(_) | Method::ReadColumns { .. } => 0,
        Method::Lookup(lookup) if lookup.packing.vectors == 1 => 0,
        Method::Lookup(_) => LONG_LOOKUP_SURCHARGE,
        Method::Rows(fetches) if fetches.iter().any(|fetch| fetch.most_rows.is_none()) => {
            SCAN_SURCHARGE + FETCH_SURCHARGE + RISK_SURCHARGE
        }
        Method::Rows(_) => SCAN_SURCHARGE + FETCH_SURCHARGE,
        Method::Scan(scan) if !scan.ranks.is_empty() => {
            SCAN_SURCHARGE + FETCH_SURCHARGE + ROUND_SURCHARGE
        }
        Method::Scan(scan) if !scan.edges.is_empty() => SCAN_SURCHARGE + FETCH_SURCHARGE,
        Method::Scan(_) => SCAN_SURCHARGE,
    }
}
