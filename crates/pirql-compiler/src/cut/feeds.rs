//! Takes subqueries out of the filters of a private table.
//!
//! Such a subquery is a *feed*. It is answered first, and its result then stands in the filter as
//! one more secret constant. Until then, a variable with only its type stands there.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field};
use datafusion::common::DataFusionError;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};

use super::chain::Chain;
use super::pieces::{Cut, FeedKind, cut_read_by};
use super::subqueries::only_type;
use crate::question::{FeedId, ListBound, LocalRelation};

/// No SQL can name a variable that has a space in it.
const PREFIX: &str = "@feed ";

type Rewritten<T> = Result<Transformed<T>, DataFusionError>;

/// Makes a feed of a subquery.
pub(super) type AddFeed<'a> =
    dyn FnMut(FeedKind, &LogicalPlan) -> Result<FeedId, DataFusionError> + 'a;

/// Replaces the subqueries in each `WHERE` and `FILTER` of a private node and its chain.
pub(super) fn replace_subqueries(
    node: LogicalPlan,
    add: &mut AddFeed<'_>,
) -> Rewritten<LogicalPlan> {
    node.transform_up(|plan| match plan {
        LogicalPlan::Filter(_) => plan.map_expressions(|predicate| in_condition(predicate, add)),
        LogicalPlan::Aggregate(_) => {
            plan.map_expressions(|expr| expr.transform_up(|part| in_filter_of_call(part, add)))
        }
        other => Ok(Transformed::no(other)),
    })
}

fn in_filter_of_call(expr: Expr, add: &mut AddFeed<'_>) -> Rewritten<Expr> {
    let Expr::AggregateFunction(mut call) = expr else {
        return Ok(Transformed::no(expr));
    };
    if let Some(filter) = call.params.filter.take() {
        call.params.filter = Some(Box::new(in_condition(*filter, add)?.data));
    }
    Ok(Transformed::yes(Expr::AggregateFunction(call)))
}

fn in_condition(condition: Expr, add: &mut AddFeed<'_>) -> Rewritten<Expr> {
    condition.transform_up(|part| {
        let replaced = match part {
            Expr::ScalarSubquery(own) if let Some(data_type) = only_type(&own) => {
                variable(add(FeedKind::Scalar, &own.subquery)?, data_type)
            }
            Expr::InSubquery(test) if let Some(data_type) = only_type(&test.subquery) => {
                let list = variable(add(FeedKind::List, &test.subquery.subquery)?, data_type);
                test.expr.in_list(vec![list], test.negated)
            }
            Expr::Exists(test) if test.subquery.outer_ref_columns.is_empty() => {
                let feed = add(FeedKind::Exists, &test.subquery.subquery)?;
                let exists = variable(feed, DataType::Boolean);
                if test.negated { !exists } else { exists }
            }
            other => return Ok(Transformed::no(other)),
        };
        Ok(Transformed::yes(replaced))
    })
}

fn variable(feed: FeedId, data_type: DataType) -> Expr {
    let name = format!("{PREFIX}{}", feed.0);
    Expr::ScalarVariable(Arc::new(Field::new(&name, data_type, true)), vec![name])
}

/// The feed that a node of an expression stands for, if it stands for one.
pub(crate) fn feed_of(expr: &Expr) -> Option<FeedId> {
    let Expr::ScalarVariable(_, path) = expr else {
        return None;
    };
    path.first()?.strip_prefix(PREFIX)?.parse().ok().map(FeedId)
}

/// A subquery that gives a filter the same as this one, from as few of a table's records as it can.
pub(super) fn narrowed(
    kind: FeedKind,
    subquery: &LogicalPlan,
) -> Result<LogicalPlan, DataFusionError> {
    let builder = LogicalPlanBuilder::from(subquery.clone());
    match kind {
        _ if !Chain::is(subquery) => builder.build(),
        FeedKind::Exists => builder.limit(0, Some(1))?.build(),
        // A second row is enough to tell that there is more than one.
        FeedKind::Scalar => builder.limit(0, Some(2))?.build(),
        FeedKind::List => builder.distinct()?.build(),
    }
}

/// What bounds the rows of a subquery's remainder: the one table at its bottom, if no node above
/// that adds rows.
pub(super) fn bound_of(plan: &LogicalPlan, cuts: &[Cut]) -> ListBound {
    match plan {
        LogicalPlan::TableScan(scan) if let Some(local) = LocalRelation::read_by(scan) => {
            local.most_rows.map_or(ListBound::Unknown, ListBound::Rows)
        }
        LogicalPlan::TableScan(scan) if let Some(nth) = cut_read_by(scan, cuts.len()) => {
            ListBound::Question(cuts[nth].questions()[0])
        }
        LogicalPlan::Values(list) => ListBound::Rows(list.values.len().next_power_of_two() as u64),
        LogicalPlan::Aggregate(node) if matches!(node.group_expr[..], [Expr::GroupingSet(_)]) => {
            ListBound::Unknown
        }
        LogicalPlan::Projection(_)
        | LogicalPlan::SubqueryAlias(_)
        | LogicalPlan::Filter(_)
        | LogicalPlan::Sort(_)
        | LogicalPlan::Limit(_)
        | LogicalPlan::Window(_)
        | LogicalPlan::Aggregate(_)
        | LogicalPlan::Distinct(_) => bound_of(plan.inputs()[0], cuts),
        _ => ListBound::Unknown,
    }
}
