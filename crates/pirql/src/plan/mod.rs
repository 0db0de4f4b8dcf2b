//! Chooses how to ask each question, from public facts alone.
//!
//! [`plan`] takes the questions, the catalog and the settings. None of them holds a secret constant, so the
//! number, size and order of the messages cannot depend on one.

mod explain;
mod lookup;
mod probes;
mod scan;
mod step;

use std::cmp::Reverse;

use pirql_protocol::Catalog;
use pirql_protocol::limits::{MAX_MESSAGE_BYTES, MAX_PASSES};
use pirql_protocol::message::{Query, Request};

pub(crate) use self::explain::explain;
pub(crate) use self::probes::{Probe, Reach, boxes};
pub(crate) use self::step::{Entries, LookupPlan, Method, ScanFactor, ScanPlan, Source, Step};
use crate::cut::Question;
use crate::settings::{PlanChoice, Settings};

/// One step for each question.
pub(crate) struct Plan {
    pub(crate) steps: Vec<Step>,
}

/// Why there is no plan.
pub(crate) struct Refusal {
    pub(crate) reason: String,
    /// The question that a better index might rescue.
    pub(crate) question: Option<usize>,
}

pub(crate) fn plan(
    questions: &[Question],
    catalog: &Catalog,
    settings: &Settings,
) -> Result<Plan, Refusal> {
    let choose = |(nth, question)| {
        choose(question, catalog, settings).map_err(|reason| Refusal {
            reason,
            question: Some(nth),
        })
    };
    let plan = Plan {
        steps: questions
            .iter()
            .enumerate()
            .map(choose)
            .collect::<Result<_, _>>()?,
    };
    let requests = plan.requests();
    let reason = if requests.iter().map(Request::passes).sum::<usize>() > MAX_PASSES {
        Some(format!(
            "the statement needs more than {MAX_PASSES} passes over the data; split it"
        ))
    } else {
        excess(&requests, 0, catalog, settings)
            .map(|excess| format!("{excess}; split the statement"))
    };
    reason.map_or(Ok(plan), |reason| {
        Err(Refusal {
            reason,
            question: None,
        })
    })
}

impl Plan {
    /// What each server is sent, but for the shares.
    pub(crate) fn requests(&self) -> Vec<Request> {
        self.steps
            .iter()
            .filter_map(|step| step.method.request())
            .collect()
    }

    /// The kinds of its steps, each once, joined by `+`.
    pub(crate) fn name(&self) -> String {
        let used = |kind: &&str| self.steps.iter().any(|step| step.method.name() == *kind);
        let kinds: Vec<&str> = ["lookup", "scan", "read"]
            .into_iter()
            .filter(used)
            .collect();
        if kinds.is_empty() {
            "none".to_owned()
        } else {
            kinds.join("+")
        }
    }
}

/// A way to ask a question, and what it is judged by.
struct Candidate {
    step: Step,
    /// How many conditions go to a batched keyword, where the servers cannot tell which index they ask.
    hidden: usize,
    /// Bytes on the network, plus a server's work in the bytes that would take as long.
    cost: u64,
    /// What passes the size limit, if anything does.
    excess: Option<String>,
}

impl Candidate {
    fn new(step: Step, hidden: usize, work: u64, catalog: &Catalog, settings: &Settings) -> Self {
        let requests: Vec<Request> = step.method.request().into_iter().collect();
        let downloads: Vec<u64> = step
            .method
            .downloads(catalog)
            .iter()
            .map(|blob| blob.length)
            .collect();
        let network = [
            Query::bytes_up(catalog, &requests),
            Query::most_bytes_down(catalog, &requests),
        ];
        let work = work.saturating_mul(catalog.scheme.field().limbs() as u64);
        let cost = downloads
            .iter()
            .chain(&network)
            .fold(work, |cost, &bytes| cost.saturating_add(bytes));
        let excess = excess(
            &requests,
            downloads.into_iter().max().unwrap_or(0),
            catalog,
            settings,
        );
        Self {
            step,
            hidden,
            cost,
            excess,
        }
    }

    /// Lowest is best. Hiding comes first: a cheaper plan that shows the index would undo the keyword.
    fn rank(&self) -> (Reverse<usize>, bool, u64) {
        (Reverse(self.hidden), self.excess.is_some(), self.cost)
    }
}

fn choose(question: &Question, catalog: &Catalog, settings: &Settings) -> Result<Step, String> {
    let mut candidates = Vec::new();
    if settings.plan != PlanChoice::Scan {
        candidates.extend(lookup::candidates(question, catalog, settings));
    }
    if settings.plan != PlanChoice::Lookup {
        candidates.push(scan::best(question, catalog, settings));
    }
    match candidates.into_iter().min_by_key(Candidate::rank) {
        Some(Candidate {
            excess: None, step, ..
        }) => Ok(step),
        Some(Candidate {
            excess: Some(excess),
            step,
            ..
        }) => Err(format!(
            "{excess}{}; ask for fewer or coarser columns",
            explain::cause_of_size(&step, catalog)
        )),
        None => Err(format!(
            "no lookup of {} covers this statement: one needs =, IN, IS NULL or a range on the leading columns of an \
             index, and aggregates that the index holds; let the planner choose, with SET plan = 'auto' or --plan auto",
            question.relation.name
        )),
    }
}

fn excess(
    requests: &[Request],
    download: u64,
    catalog: &Catalog,
    settings: &Settings,
) -> Option<String> {
    let sizes = [
        (
            "the answer could take",
            Query::most_bytes_down(catalog, requests),
        ),
        ("the upload would take", Query::bytes_up(catalog, requests)),
        ("a download would take", download),
    ];
    let (what, bytes) = sizes
        .into_iter()
        .find(|&(_, bytes)| bytes > settings.max_bytes)?;
    let lowered = if settings.max_bytes < MAX_MESSAGE_BYTES {
        " that SET max_bytes chose"
    } else {
        ""
    };
    Some(format!(
        "{what} {bytes} bytes for each server, past the size limit of {}{lowered}",
        settings.max_bytes
    ))
}
