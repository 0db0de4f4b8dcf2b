//! Plans a statement under each strategy for its joins, and takes the cheapest.
//!
//! Nothing here holds a secret: the plan that comes in has only placeholders.

use datafusion::logical_expr::LogicalPlan;
use pirql_error::raise;

use super::unprepared::Unprepared;
use crate::cut::{self, Pieces};
use crate::failure::{OrError, guarded};
use crate::joins::{self, BatchedColumns, Facts, Strategy};
use crate::plan::{self, Plan, PlanKind, Refusal};
use crate::settings::{PlanChoice, Settings};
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
        return cut_and_plan(usual.plan, &BatchedColumns::default(), snapshot, settings);
    }

    let catalog = snapshot.catalog();
    let mut batched = BatchedColumns::default();
    if settings.plan != PlanChoice::Read
        && catalog.keywords.iter().any(|keyword| keyword.is_batched())
        && let Ok(apart) = rewrite(Strategy::APART)
        && let Ok(pieces) = guarded(|| cut::cut(apart.plan))
    {
        batched = BatchedColumns::of(&pieces.questions, catalog);
    }

    let mut tried = vec![usual.plan.clone()];
    let mut best = cut_and_plan(usual.plan, &batched, snapshot, settings);

    // `pad` asks to hide the operators, which the choice among the strategies would show.
    if settings.pad > 1
        && let Ok(usual) = &best
        && (settings.plan == PlanChoice::Scan || usual.plan.kinds().contains(&PlanKind::Lookup))
    {
        return best;
    }

    for strategy in Strategy::OTHERS {
        let Ok(other) = rewrite(strategy) else {
            continue;
        };
        if tried.contains(&other.plan) {
            continue;
        }
        tried.push(other.plan.clone());
        if let Ok(own) = cut_and_plan(other.plan, &batched, snapshot, settings)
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

/// Plans one rewriting, unless it would show which of the `batched` columns are filtered.
fn cut_and_plan(
    rewritten: LogicalPlan,
    batched: &BatchedColumns,
    snapshot: &Snapshot,
    settings: &Settings,
) -> Result<Planned, Unprepared> {
    let pieces = guarded(|| cut::cut(rewritten)).map_err(Unprepared::unsent)?;
    if !batched.are_kept_by(&pieces.questions, snapshot.catalog()) {
        return Err(Unprepared::unsent(raise::refused(
            "along its foreign key, this join would show which index of a batched keyword it asks, \
             and no other plan is within the limits; raise max_bytes, max_rounds or max_download, \
             or SET plan = 'auto'",
        )));
    }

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
