//! Tells whether an expression has subqueries, and whether they can be answered ahead of it.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::{Expr, Subquery};

/// Whether a private table's questions can apply a condition. They can if each of its subqueries
/// can be a feed, and it reads nothing of a query around its own.
pub(crate) fn can_filter(condition: &Expr) -> bool {
    let has_other_subquery = condition.exists(|part| {
        Ok(match part {
            Expr::ScalarSubquery(own) => only_type(own).is_none(),
            Expr::InSubquery(test) => only_type(&test.subquery).is_none(),
            Expr::Exists(test) => !test.subquery.outer_ref_columns.is_empty(),
            _ => is_subquery(part),
        })
    });
    !has_other_subquery.unwrap_or(true)
}

/// The type of a subquery's only column. It is `None` if the subquery has several columns, or if
/// it refers to the query around it.
pub(super) fn only_type(subquery: &Subquery) -> Option<DataType> {
    match &subquery.subquery.schema().fields()[..] {
        [only] if subquery.outer_ref_columns.is_empty() => Some(only.data_type().clone()),
        _ => None,
    }
}

/// Whether a node of an expression is a subquery, or a reference out of one.
pub(super) fn is_subquery(expr: &Expr) -> bool {
    matches!(
        expr,
        Expr::ScalarSubquery(_)
            | Expr::InSubquery(_)
            | Expr::Exists(_)
            | Expr::SetComparison(_)
            | Expr::OuterReferenceColumn(..)
    )
}

/// Whether an expression has no subquery, and reads nothing of a query around its own.
pub(super) fn is_self_contained(expr: &Expr) -> bool {
    !expr.exists(|part| Ok(is_subquery(part))).unwrap_or(true)
}
