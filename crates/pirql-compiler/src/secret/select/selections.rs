//! Selects for each step of a plan, and keeps the first failure for later.

use pirql_error::{Error, Result};
use pirql_protocol::client::Ask;

use super::keys;
use super::pages::{self, Pages};
use crate::failure::guarded;
use crate::plan::{Method, Plan};
use crate::secret::secrets::Secrets;
use crate::snapshot::Snapshot;

#[derive(Default)]
pub(in crate::secret) struct Selections {
    /// One for each step that has a request.
    pub(in crate::secret) asks: Vec<Ask>,
    /// One for each step.
    pub(in crate::secret) receipts: Vec<Receipt>,
    /// The first failure, which is reported after the exchange.
    pub(in crate::secret) failure: Option<Error>,
}

/// Where a step's result will lie in its answer.
pub(in crate::secret) enum Receipt {
    /// At the nth of the opened slots.
    Scan {
        slot: usize,
    },
    Lookup(Pages),
    /// A read has no answer, only its download.
    Read,
}

pub(in crate::secret) fn select(
    plan: &Plan,
    secrets: &Secrets<'_>,
    snapshot: &Snapshot,
) -> Selections {
    let mut selections = Selections::default();
    for step in &plan.steps {
        let receipt = match &step.method {
            Method::Scan(scan) => {
                let mut matches = Vec::new();
                for factor in &scan.factors {
                    matches
                        .push(selections.or_nothing(|| keys::matching(factor, secrets, snapshot)));
                }
                selections.asks.push(keys::ask(scan, matches));
                Receipt::Scan {
                    slot: keys::opened_slot(scan),
                }
            }
            Method::Lookup(lookup) => {
                let pages = selections.or_nothing(|| pages::locate(lookup, secrets, snapshot));
                selections
                    .asks
                    .push(pages::ask(lookup, &pages, snapshot.catalog()));
                Receipt::Lookup(pages)
            }
            Method::Read(_) => Receipt::Read,
        };
        selections.receipts.push(receipt);
    }
    selections
}

impl Selections {
    /// What some work selects. If it fails or panics, nothing is selected and the failure is kept.
    fn or_nothing<T: Default>(&mut self, work: impl FnOnce() -> Result<T>) -> T {
        match guarded(work) {
            Ok(selected) => selected,
            Err(error) => {
                self.failure.get_or_insert(error);
                T::default()
            }
        }
    }
}
