//! Selects for the first round of one step.

use pirql_protocol::client::Ask;
use pirql_protocol::message::Tally;

use super::deferred::Deferred;
use super::packed::fetch_ask;
use super::pages::{self, Pages};
use super::slices::{self, SliceSet};
use super::{cuts, keys};
use crate::plan::{Method, ScanPlan};
use crate::secret::secrets::Secrets;
use crate::snapshot::Snapshot;

pub(in crate::secret) struct Selected {
    /// One for each of the method's first requests, in their order.
    pub(in crate::secret) asks: Vec<Ask>,
    pub(in crate::secret) receipt: Receipt,
}

/// What a step's first round selected, which it takes to read the answers.
#[derive(Default)]
pub(in crate::secret) struct Receipt {
    /// The pages of a lookup.
    pub(in crate::secret) pages: Pages,
    /// The slices of each fetch.
    pub(in crate::secret) slices: Vec<SliceSet>,
    /// For each branch of a scan, the place of its result among the opened slots.
    pub(in crate::secret) slots: Vec<usize>,
    /// For each branch of a scan, its tallies as they were sent.
    pub(in crate::secret) tallies: Vec<Vec<Tally>>,
}

pub(in crate::secret) fn first_round(
    method: &Method,
    secrets: &Secrets<'_>,
    snapshot: &Snapshot,
    deferred: &mut Deferred,
) -> Selected {
    let mut asks = Vec::new();
    let mut receipt = Receipt::default();
    match method {
        Method::Scan(scan) => return scan_round(scan, secrets, snapshot, deferred),
        Method::Lookup(lookup) => {
            receipt.pages = deferred.or_nothing(|| pages::locate(lookup, secrets, snapshot));
            asks.push(pages::ask(lookup, &receipt.pages, snapshot.catalog()));
        }
        Method::Rows(fetches) => {
            for own in fetches {
                let slices = deferred.or_nothing(|| slices::of_keys(own, secrets, snapshot));
                asks.push(fetch_ask(&own.fetch, &slices));
                receipt.slices.push(slices);
            }
        }
        Method::ReadEntries(_) | Method::ReadColumns { .. } => {}
    }
    Selected { asks, receipt }
}

fn scan_round(
    scan: &ScanPlan,
    secrets: &Secrets<'_>,
    snapshot: &Snapshot,
    deferred: &mut Deferred,
) -> Selected {
    let mut receipt = Receipt::default();
    for edges in &scan.edges {
        receipt
            .slices
            .push(deferred.or_nothing(|| slices::edges(edges, secrets, snapshot)));
    }

    let mut asks = Vec::new();
    for branch in &scan.branches {
        let mut matches = Vec::new();
        for factor in &branch.factors {
            matches.push(deferred.or_nothing(|| keys::matching(factor, secrets, snapshot)));
        }
        for factor in &branch.sliced {
            let edges = &receipt.slices[scan.edges_of(factor.slicing)];
            matches.push(
                deferred.or_nothing(|| {
                    keys::inner_slices(branch.table, factor, edges, secrets, snapshot)
                }),
            );
        }
        let tallies = deferred.keep(cuts::tallies(branch, snapshot));
        let tallies = tallies.unwrap_or_else(|| branch.tallies.clone());
        asks.push(keys::ask(branch, tallies.clone(), matches));
        receipt.tallies.push(tallies);
        receipt.slots.push(keys::opened_slot(branch));
    }

    for (edges, slices) in scan.edges.iter().zip(&receipt.slices) {
        asks.push(fetch_ask(&edges.fetch, slices));
    }
    Selected { asks, receipt }
}
