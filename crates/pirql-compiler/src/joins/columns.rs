//! Finds and replaces the columns that an expression reads, also from within its subqueries.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema, TableReference};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan, Subquery};

use super::Result;

/// Names one input of a block. It qualifies that input's columns.
pub(super) type Label = TableReference;

/// The subquery of a node of an expression, if it has one.
pub(super) fn subquery_of(expr: &Expr) -> Option<&Subquery> {
    match expr {
        Expr::ScalarSubquery(subquery) => Some(subquery),
        Expr::InSubquery(test) => Some(&test.subquery),
        Expr::Exists(test) => Some(&test.subquery),
        Expr::SetComparison(test) => Some(&test.subquery),
        _ => None,
    }
}

fn subquery_in(expr: &mut Expr) -> Option<&mut Subquery> {
    match expr {
        Expr::ScalarSubquery(subquery) => Some(subquery),
        Expr::InSubquery(test) => Some(&mut test.subquery),
        Expr::Exists(test) => Some(&mut test.subquery),
        Expr::SetComparison(test) => Some(&mut test.subquery),
        _ => None,
    }
}

/// Whether some node of an expression passes a test. Subqueries are not entered.
pub(super) fn has_node(expr: &Expr, test: impl Fn(&Expr) -> bool) -> bool {
    expr.exists(|part| Ok(test(part))).unwrap_or(true)
}

pub(super) fn has_subquery(expr: &Expr) -> bool {
    has_node(expr, |part| subquery_of(part).is_some())
}

/// Whether an expression reads a column of the query around its own.
pub(super) fn reads_outer_query(expr: &Expr) -> bool {
    has_node(expr, |part| matches!(part, Expr::OuterReferenceColumn(..)))
}

/// A plan as a subquery.
pub(super) fn as_subquery(plan: LogicalPlan) -> Subquery {
    Subquery {
        outer_ref_columns: plan.all_out_ref_exprs(),
        subquery: Arc::new(plan),
        spans: Default::default(),
    }
}

/// The columns of its own query that an expression reads, directly or from a subquery.
pub(crate) fn columns_read(expr: &Expr) -> BTreeSet<Column> {
    let mut columns = BTreeSet::new();
    _ = expr.apply(|part| {
        if let Expr::Column(column) = part {
            columns.insert(column.clone());
        }
        for reference in subquery_of(part).map_or(&[][..], |own| &own.outer_ref_columns) {
            if let Expr::OuterReferenceColumn(_, column) = reference {
                columns.insert(column.clone());
            }
        }
        Ok(TreeNodeRecursion::Continue)
    });
    columns
}

/// The inputs whose columns an expression reads.
pub(super) fn labels_read(expr: &Expr) -> BTreeSet<Label> {
    let columns = columns_read(expr).into_iter();
    columns.filter_map(|column| column.relation).collect()
}

/// The only input whose columns an expression reads, if there is exactly one.
pub(super) fn only_label(expr: &Expr) -> Option<Label> {
    let mut labels = labels_read(expr);
    labels.pop_first().filter(|_| labels.is_empty())
}

/// Replaces the plan of each subquery in an expression.
pub(super) fn map_subqueries(
    expr: Expr,
    mut change: impl FnMut(&Expr, LogicalPlan) -> Result<LogicalPlan>,
) -> Result<Expr> {
    let mapped = expr.transform_up(|mut part| {
        let Some(own) = subquery_of(&part) else {
            return Ok(Transformed::no(part));
        };
        let changed = change(&part, own.subquery.as_ref().clone())?;
        if let Some(own) = subquery_in(&mut part) {
            *own = as_subquery(changed);
        }
        Ok(Transformed::yes(part))
    });
    Ok(mapped?.data)
}

/// Replaces the columns that an expression reads, directly or from a subquery. A column for which
/// `replacement` gives nothing stays. `schema` has the columns that the replacements read.
pub(super) fn substitute(
    expr: Expr,
    schema: &DFSchema,
    replacement: &impl Fn(&Column) -> Option<Expr>,
) -> Result<Expr> {
    let direct = expr.transform_up(|part| match part {
        Expr::Alias(alias) => Ok(Transformed::yes(*alias.expr)),
        Expr::Column(ref column) if let Some(own) = replacement(column) => {
            Ok(Transformed::yes(own))
        }
        _ => Ok(Transformed::no(part)),
    });
    map_subqueries(direct?.data, |_, plan| {
        substitute_within(plan, schema, replacement)
    })
}

/// Replaces the columns that a subquery reads of the query around it.
fn substitute_within(
    plan: LogicalPlan,
    schema: &DFSchema,
    replacement: &impl Fn(&Column) -> Option<Expr>,
) -> Result<LogicalPlan> {
    let substituted = plan.transform_up(|node| {
        let names = NamePreserver::new(&node);
        node.map_expressions(|expr| {
            if !reads_outer_query(&expr) {
                return Ok(Transformed::no(expr));
            }
            let name = names.save(&expr);
            let changed = expr.transform_up(|part| match &part {
                Expr::OuterReferenceColumn(_, column) if let Some(own) = replacement(column) => {
                    Ok(Transformed::yes(seen_from_subquery(own, schema)?))
                }
                _ => Ok(Transformed::no(part)),
            })?;
            Ok(changed.update_data(|own| name.restore(own)))
        })
    });
    Ok(substituted?.data)
}

/// An expression over a query's columns, as one of the query's subqueries must spell it.
pub(super) fn seen_from_subquery(expr: Expr, schema: &DFSchema) -> Result<Expr> {
    let seen = expr.transform_up(|part| match part {
        Expr::Column(column) => {
            let field = Arc::clone(schema.field(schema.index_of_column(&column)?));
            Ok(Transformed::yes(Expr::OuterReferenceColumn(field, column)))
        }
        _ => Ok(Transformed::no(part)),
    });
    Ok(seen?.data)
}

/// A subquery's expression, as the query around it would spell it.
pub(super) fn seen_from_outside(expr: Expr) -> Result<Expr> {
    let seen = expr.transform_up(|part| match part {
        Expr::OuterReferenceColumn(_, column) => Ok(Transformed::yes(Expr::Column(column))),
        _ => Ok(Transformed::no(part)),
    });
    Ok(seen?.data)
}
