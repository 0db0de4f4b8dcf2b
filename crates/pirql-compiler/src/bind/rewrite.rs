//! What the rewrites of an analysed plan share.

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan, Operator};

/// Rewrites each part of one node's expressions, from the leaves up. Its columns keep their names.
pub(crate) fn rewrite_expressions(
    node: LogicalPlan,
    mut rewrite: impl FnMut(Expr) -> Result<Transformed<Expr>>,
) -> Result<Transformed<LogicalPlan>> {
    let names = NamePreserver::new(&node);
    let mut rewrite_whole = |expr: Expr| {
        let name = names.save(&expr);
        let rewritten = expr.transform_up(&mut rewrite)?;
        Ok(rewritten.update_data(|expr| name.restore(expr)))
    };
    node.map_expressions(|expr| match expr {
        // Its members have names, and it has none.
        Expr::GroupingSet(_) => expr.map_children(&mut rewrite_whole),
        _ => rewrite_whole(expr),
    })
}

/// Whether a node compares its children with each other. The analyser gives them all one type.
pub(crate) fn is_comparison(expr: &Expr) -> bool {
    use Operator::*;

    match expr {
        Expr::BinaryExpr(binary) => matches!(
            binary.op,
            Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom
        ),
        Expr::Between(_) | Expr::InList(_) => true,
        _ => false,
    }
}

/// An expression without the casts around it.
pub(super) fn uncast(expr: &Expr) -> &Expr {
    match expr {
        Expr::Cast(cast) => uncast(&cast.expr),
        _ => expr,
    }
}

/// Every node of a plan and of its subqueries, each after its inputs and its subqueries.
pub(crate) fn inputs_first(plan: &LogicalPlan) -> Vec<LogicalPlan> {
    let mut nodes = Vec::new();
    _ = plan.apply_with_subqueries(|node| {
        nodes.push(node.clone());
        Ok(TreeNodeRecursion::Continue)
    });
    nodes.reverse();
    nodes
}
