//! Plans a statement under each strategy for its joins, and takes the cheapest.
//!
//! Nothing here holds a secret: the plan that comes in has only placeholders.

use datafusion::logical_expr::LogicalPlan;
use pirql_error::raise;

use super::unprepared::Unprepared;
use crate::cut::{self, Pieces};
use crate::failure::{OrError, guarded};
use crate::joins::{self, Facts, Strategy};
use crate::plan::{self, Plan, Refusal};
use crate::settings::Settings;
use crate::snapshot::Snapshot;

/// A statement's pieces, and how its questions are asked.
pub(super) struct Planned {
    pub(super) pieces: Pieces,
    pub(super) plan: Plan,
}

/// The best plan for a bound statement. If there is none, the error is the usual strategy's.
pub(super) fn best_plan(
    bound: LogicalPlan,
    facts: &Facts<'_>,
    snapshot: &Snapshot,
    settings: &Settings,
) -> Result<Planned, Unprepared> {
    let rewrite = |strategy| guarded(|| joins::rewrite(bound.clone(), facts, strategy).or_error());
    let usual = rewrite(Strategy::USUAL).map_err(Unprepared::unsent)?;
    if !usual.has_blocks {
        return cut_and_plan(usual.plan, snapshot, settings);
    }

    let mut tried = vec![usual.plan.clone()];
    let mut best = cut_and_plan(usual.plan, snapshot, settings);
    for strategy in Strategy::OTHERS {
        let Ok(other) = rewrite(strategy) else {
            continue;
        };
        if tried.contains(&other.plan) {
            continue;
        }
        tried.push(other.plan.clone());
        if let Ok(own) = cut_and_plan(other.plan, snapshot, settings)
            && best
                .as_ref()
                .ok()
                .is_none_or(|best| own.plan.is_better_than(&best.plan))
        {
            best = Ok(own);
        }
    }
    best
}

fn cut_and_plan(
    rewritten: LogicalPlan,
    snapshot: &Snapshot,
    settings: &Settings,
) -> Result<Planned, Unprepared> {
    let pieces = guarded(|| cut::cut(rewritten)).map_err(Unprepared::unsent)?;
    let bounds: Vec<_> = pieces.feeds.iter().map(|feed| feed.bound).collect();
    let planned = guarded(|| {
        Ok(plan::plan_with_lists(
            &pieces.questions,
            &bounds,
            snapshot.catalog(),
            settings,
        ))
    });
    match planned.map_err(Unprepared::unsent)? {
        Ok(plan) => Ok(Planned { pieces, plan }),
        Err(Refusal { reason, question }) => Err(Unprepared {
            error: raise::refused(reason),
            question,
        }),
    }
}
