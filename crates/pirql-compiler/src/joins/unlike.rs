//! Explains the failure of a join whose keys are text on one side, and not on the other.
//!
//! DataFusion casts such text to the other side's type. Its error shows the value that would not
//! convert, and says nothing of the join, in which the user wrote no cast.

use datafusion::common::DFSchema;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};
use pirql_error::{Error, raise};
use pirql_values::values::value_type;

use super::columns::reads_outer_query;
use super::conditions::sides;

/// A column of text that a statement converts in order to match it with another column.
pub(crate) struct UnlikeKey(String);

impl UnlikeKey {
    /// One such column of a bound plan, if it has any.
    pub(crate) fn in_plan(plan: &LogicalPlan) -> Option<Self> {
        let mut found = None;
        _ = plan.apply_with_subqueries(|node| {
            node.apply_expressions(|expr| {
                expr.apply(|part| {
                    found = found.take().or_else(|| in_test(part, node));
                    Ok(TreeNodeRecursion::Continue)
                })
            })
        });
        found
    }

    /// Adds the likely cause and its fix to a failure to convert text.
    pub(crate) fn explain(&self, error: Error) -> Error {
        match &error {
            Error::Evaluation { message, .. }
                if let Some(first_line) = message.lines().next()
                    && first_line.contains("Cannot cast string") =>
            {
                raise::evaluation(format_args!(
                    "{first_line}\nThe column {} is text, and is matched with a key of another type. \
                     CAST that key AS TEXT, or read both columns with one type.",
                    self.0
                ))
            }
            _ => error,
        }
    }
}

/// The converted side of an equality between columns, or of an `IN` with a subquery.
fn in_test(test: &Expr, node: &LogicalPlan) -> Option<UnlikeKey> {
    if let Expr::InSubquery(test) = test {
        let list = &test.subquery.subquery;
        let listed = list.expressions().into_iter().next();
        return converted_text(&test.expr, node).or_else(|| converted_text(&listed?, list));
    }
    let mut orders = sides(test).into_iter();
    orders.find_map(|(own, other)| {
        let is_key = other.any_column_refs() || reads_outer_query(other);
        is_key.then(|| converted_text(own, node))?
    })
}

/// The column under one of a node's expressions, if that casts it from text to something else.
fn converted_text(expr: &Expr, node: &LogicalPlan) -> Option<UnlikeKey> {
    let Expr::Cast(cast) = expr else {
        return None;
    };
    let (Expr::Column(column) | Expr::OuterReferenceColumn(_, column)) = &*cast.expr else {
        return None;
    };
    let columns: DFSchema = merge_schema(&node.inputs());
    let from = cast.expr.get_type(&columns).ok()?;
    let is_converted =
        value_type(&from).is_string() && !value_type(cast.field.data_type()).is_string();
    is_converted.then(|| UnlikeKey(column.name.clone()))
}
