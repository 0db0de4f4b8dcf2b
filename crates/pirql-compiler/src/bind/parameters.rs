//! The types that DataFusion's binder gives to `$1`, `$2` and so on.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};

use crate::syntax::param_number;

/// The type of each of so many parameters, in a plan that was bound without their values.
///
/// It is that of the cast around a parameter, or of what stands beside it. Where a parameter is
/// used twice, the first use that has a type counts.
pub fn placeholder_types(plan: &LogicalPlan, count: usize) -> Vec<Option<DataType>> {
    let mut types = vec![None; count];
    let mut note = |operand: &Expr, outer: Option<&DataType>| {
        if let Expr::Placeholder(placeholder) = operand
            && let Some(number) = param_number(&placeholder.id)
            && let Some(unknown @ None) = types.get_mut(number - 1)
        {
            let own = placeholder.field.as_ref().map(|field| field.data_type());
            *unknown = outer.or(own).filter(|found| !found.is_null()).cloned();
        }
    };

    // No step of this walk fails.
    _ = plan.apply_with_subqueries(|node| {
        node.apply_expressions(|expr| {
            if let LogicalPlan::Limit(_) = node {
                note(expr, Some(&DataType::Int64));
            }
            expr.apply(|part| {
                match part {
                    Expr::Cast(cast) => note(&cast.expr, Some(cast.field.data_type())),
                    other => note(other, None),
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })
    });
    types
}
