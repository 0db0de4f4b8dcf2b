//! Prices the ways to ask a question, and ranks them.

use std::cmp::Reverse;
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};

use pirql_protocol::catalog::Blob;
use pirql_protocol::limits::{MAX_MESSAGE_BYTES, MAX_PASSES, MAX_PRODUCTS};
use pirql_protocol::message::{Query, Request};
use pirql_protocol::{Catalog, cost};
use pirql_values::wording::size;

use super::step::{Method, Step, total_bytes};
use super::task::Task;
use crate::settings::Settings;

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

/// The lowest rank is the best. Its fields are compared in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    /// How many conditions go to a batched keyword. More is better, even if that means a refusal,
    /// since a cheaper plan that showed which index they ask would undo the keyword.
    hidden_conditions: Reverse<usize>,
    is_too_large: bool,
    /// In bytes with one server: the price in the cost model, the downloads, and the surcharges.
    cost: u64,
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

impl Rank {
    /// The rank of one request and its downloads, for choosing among the parts of a step.
    pub(super) fn of_request(
        task: &Task<'_>,
        request: Request,
        downloads: &[Blob],
        hidden_conditions: usize,
    ) -> Self {
        let requests = [request];
        let cost = cost::price(task.catalog, &requests).saturating_add(total_bytes(downloads));
        let excess = Excess::of_query(&requests, downloads, task.catalog, task.settings);
        Self::new(task.settings, hidden_conditions, excess.is_some(), cost)
    }

    /// The rank of a statement, from those of the steps that send queries and the cost of its reads.
    pub(super) fn of_statement(
        steps: &[Rank],
        reads: u64,
        is_too_large: bool,
        settings: &Settings,
    ) -> Self {
        let hidden_conditions = steps.iter().map(|own| own.hidden_conditions.0).sum();
        let costs = steps.iter().map(|own| own.cost);
        let cost = match settings.scramble {
            Some(_) => costs.fold(reads, u64::wrapping_add),
            None => costs.fold(reads, u64::saturating_add),
        };
        Self::new(settings, hidden_conditions, is_too_large, cost)
    }

    /// Whether some condition goes to a batched keyword.
    pub(super) fn hides_conditions(&self) -> bool {
        self.hidden_conditions.0 > 0
    }

    /// Whether no plan that costs at least so much could be better.
    pub(super) fn beats_any_above(&self, cost: u64) -> bool {
        !self.is_too_large && self.cost <= cost
    }

    fn new(
        settings: &Settings,
        hidden_conditions: usize,
        is_too_large: bool,
        mut cost: u64,
    ) -> Self {
        // Tests scramble the costs, so that every kind of plan is tried on a small table.
        if let Some(seed) = settings.scramble {
            let mut hasher = DefaultHasher::new();
            (seed, cost).hash(&mut hasher);
            cost = hasher.finish() | 1 << 63;
        }
        Self {
            hidden_conditions: Reverse(hidden_conditions),
            is_too_large,
            cost,
        }
    }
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

/// Something that is past a limit. It displays as the start of a refusal.
pub(super) enum Excess {
    /// One message or blob is past `max_bytes`.
    Size {
        what: &'static str,
        bytes: u64,
        limit: u64,
    },
    /// The columns of a read are past `max_download`.
    Download {
        bytes: u64,
        limit: u64,
    },
    Passes,
    Products,
}

impl Excess {
    /// What is too large of one round's requests, and of the blobs that they need.
    pub(super) fn of_query(
        requests: &[Request],
        downloads: &[Blob],
        catalog: &Catalog,
        settings: &Settings,
    ) -> Option<Self> {
        if requests.iter().map(Request::passes).sum::<usize>() > catalog.most_passes()
            || requests.iter().any(|request| request.passes() > MAX_PASSES)
        {
            return Some(Excess::Passes);
        }
        for request in requests {
            if let Request::Scan { tallies, .. } = request
                && tallies
                    .iter()
                    .any(|tally| tally.products.len() > MAX_PRODUCTS)
            {
                return Some(Excess::Products);
            }
        }

        let largest_download = downloads.iter().map(|blob| blob.length).max().unwrap_or(0);
        let sizes = [
            (
                "the answer could take",
                Query::most_bytes_down(catalog, requests),
            ),
            ("the upload would take", Query::bytes_up(catalog, requests)),
            ("a download would take", largest_download),
        ];
        let limit = settings.max_bytes;
        let (what, bytes) = sizes.into_iter().find(|&(_, bytes)| bytes > limit)?;
        Some(Excess::Size { what, bytes, limit })
    }

    /// What is too large of the blobs of some reads.
    ///
    /// A read's chunks are each within the size limit. But whoever lowers that limit means it for
    /// a download as a whole.
    pub(super) fn of_read(blobs: &[Blob], settings: &Settings) -> Option<Self> {
        let bytes = total_bytes(blobs);
        if bytes > settings.max_download {
            return Some(Excess::Download {
                bytes,
                limit: settings.max_download,
            });
        }
        let limit = settings.max_bytes;
        let largest = blobs.iter().map(|blob| blob.length).max().unwrap_or(0);
        let bytes = if limit < MAX_MESSAGE_BYTES {
            bytes
        } else {
            largest
        };
        (bytes > limit).then_some(Excess::Size {
            what: "a download would take",
            bytes,
            limit,
        })
    }
}

impl fmt::Display for Excess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Excess::Size { what, bytes, limit } => {
                let chosen = if limit < MAX_MESSAGE_BYTES {
                    " that SET max_bytes chose"
                } else {
                    ""
                };
                write!(
                    f,
                    "{what} {} for each server, past the size limit of {}{chosen}",
                    size(bytes),
                    size(limit)
                )
            }
            Excess::Download { bytes, limit } => {
                write!(
                    f,
                    "reading the columns would download {}, past the {} of max_download, which \
                     would have to be {bytes}",
                    size(bytes),
                    size(limit)
                )
            }
            Excess::Passes => write!(
                f,
                "the statement needs more than {MAX_PASSES} passes over the data"
            ),
            Excess::Products => write!(
                f,
                "the statement needs more than {MAX_PRODUCTS} products of columns"
            ),
        }
    }
}
