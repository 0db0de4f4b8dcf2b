//! Fills a plan with secrets: which keys each factor selects, and which pages each lookup does.
//!
//! Nothing here can change the plan. A failure that depends on a secret constant selects nothing, and is
//! kept until the exchange is over.

mod keys;
mod pages;

use pirql_math::{Degree, Selection, Slot};
use pirql_protocol::message::Request;

pub(crate) use self::pages::Pages;
use crate::cut::Secrets;
use crate::evaluate::Evaluator;
use crate::plan::{Method, Plan};
use crate::snapshot::Snapshot;
use crate::{Error, Result};

/// One request, and the secrets to share for it.
pub(crate) struct Ask {
    pub(crate) request: Request,
    pub(crate) degree: Degree,
    /// The slots to check and open.
    pub(crate) slots: Vec<Slot>,
    /// For each of the request's runs of vectors, each vector's selections. The first run gets the check.
    pub(crate) vectors: Vec<Vec<Vec<Selection>>>,
}

/// Where a step's result will lie in its answer.
pub(crate) enum Receipt {
    /// At the nth of the opened slots.
    Scan {
        slot: usize,
    },
    Lookup(Pages),
    Read,
}

pub(crate) struct Selected {
    /// One for each step that has a request.
    pub(crate) asks: Vec<Ask>,
    /// One for each step.
    pub(crate) receipts: Vec<Receipt>,
    /// To be reported after the exchange.
    pub(crate) failure: Option<Error>,
}

pub(crate) fn select(
    plan: &Plan,
    secrets: &Secrets,
    snapshot: &Snapshot,
    evaluator: &Evaluator,
) -> Selected {
    let mut selector = Selector {
        secrets,
        snapshot,
        evaluator,
        failure: None,
    };
    let (mut asks, mut receipts) = (Vec::new(), Vec::new());
    for step in &plan.steps {
        let (ask, receipt) = match &step.method {
            Method::Scan(scan) => selector.keys(scan),
            Method::Lookup(lookup) => selector.pages(lookup),
            Method::Read(_) => {
                receipts.push(Receipt::Read);
                continue;
            }
        };
        asks.push(ask);
        receipts.push(receipt);
    }
    Selected {
        asks,
        receipts,
        failure: selector.failure,
    }
}

struct Selector<'a> {
    secrets: &'a Secrets,
    snapshot: &'a Snapshot,
    evaluator: &'a Evaluator,
    failure: Option<Error>,
}

impl Selector<'_> {
    fn or_nothing<T: Default>(&mut self, result: Result<T>) -> T {
        result.unwrap_or_else(|error| {
            self.failure.get_or_insert(error);
            T::default()
        })
    }
}
