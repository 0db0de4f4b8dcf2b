//! Takes the best candidate for each question, and checks the statement as a whole.

use pirql_protocol::Catalog;
use pirql_protocol::limits::MAX_PASSES;
use pirql_protocol::message::Request;

use super::candidate::{Candidate, Excess};
use super::step::{Plan, Step};
use super::{explain, lookup, scan};
use crate::question::Question;
use crate::settings::{PlanChoice, Settings};

/// Why there is no plan.
pub struct Refusal {
    /// The cause, and the way out.
    pub reason: String,
    /// The place of the question that a better index might rescue, if a single one is at fault.
    pub question: Option<usize>,
}

/// Plans a statement's questions.
pub fn plan(
    questions: &[Question],
    catalog: &Catalog,
    settings: &Settings,
) -> Result<Plan, Refusal> {
    let mut steps = Vec::new();
    for (nth, question) in questions.iter().enumerate() {
        match best_step(question, catalog, settings) {
            Ok(step) => steps.push(step),
            Err(reason) => {
                return Err(Refusal {
                    reason,
                    question: Some(nth),
                });
            }
        }
    }

    let plan = Plan { steps };
    match check_query(&plan.requests(), catalog, settings) {
        Ok(()) => Ok(plan),
        Err(reason) => Err(Refusal {
            reason,
            question: None,
        }),
    }
}

/// The best way to ask one question, or the reason why there is none.
fn best_step(question: &Question, catalog: &Catalog, settings: &Settings) -> Result<Step, String> {
    let mut candidates = Vec::new();
    if settings.plan != PlanChoice::Scan {
        candidates.extend(lookup::candidates(question, catalog, settings));
    }
    if settings.plan != PlanChoice::Lookup {
        candidates.push(scan::best(question, catalog, settings));
    }

    // There is always a scan, so only a forced lookup can be left with no candidate.
    let Some(best) = candidates.into_iter().min_by_key(Candidate::rank) else {
        return Err(format!(
            "no lookup of {} covers this statement: one needs =, IN, IS NULL or a range on the \
             leading columns of an index, and aggregates that the index holds; let the planner \
             choose, with SET plan = 'auto' or --plan auto",
            question.relation.name
        ));
    };
    if let Some(excess) = best.excess {
        let cause = explain::cause_of_size(&best.step, catalog);
        return Err(format!("{excess}{cause}; ask for fewer or coarser columns"));
    }
    Ok(best.step)
}

/// All of a statement's requests travel in one query, which has limits of its own.
fn check_query(requests: &[Request], catalog: &Catalog, settings: &Settings) -> Result<(), String> {
    if requests.iter().map(Request::passes).sum::<usize>() > MAX_PASSES {
        return Err(format!(
            "the statement needs more than {MAX_PASSES} passes over the data; split it"
        ));
    }
    match Excess::find(requests, 0, catalog, settings) {
        Some(excess) => Err(format!("{excess}; split the statement")),
        None => Ok(()),
    }
}
