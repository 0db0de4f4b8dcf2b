//! Recognises a filter that keeps only the first rows of each group of a private table.
//!
//! SQL spells that as a window, `row_number() OVER (PARTITION BY g ORDER BY x)`, and a filter on
//! its result. Both stay in the remainder. But a plan that knows of them can leave out the later
//! rows.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, Operator, SortExpr};

use super::chain::Chain;
use super::subqueries::is_subquery;

/// The window and the bound of such a filter. Its expressions are columns of the window's input.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Numbering {
    pub(super) partition: Vec<Expr>,
    pub(super) order: Vec<SortExpr>,
    /// No row with a greater number passes the filter.
    pub(super) bound: Expr,
}

impl Numbering {
    /// The numbering that a node filters on. Only projections lie between the node and the window,
    /// and the window's input is a chain.
    pub(super) fn of(plan: &LogicalPlan) -> Option<Self> {
        let LogicalPlan::Filter(filter) = plan else {
            return None;
        };
        if has_subquery(plan) {
            return None;
        }

        for conjunct in split_conjunction(&filter.predicate) {
            if let Some((number, bound)) = upper_bound(conjunct)
                && let Ok(bound_type) = bound.get_type(filter.input.schema())
                && (bound_type.is_integer() || bound_type.is_decimal())
                && let Some(call) = window_behind(number, &filter.input)
            {
                return Self::of_call(call, bound);
            }
        }
        None
    }

    fn of_call(call: &WindowFunction, bound: &Expr) -> Option<Self> {
        let params = &call.params;
        let sorted = params.order_by.iter().map(|sort| &sort.expr);
        let mut exprs = params.partition_by.iter().chain(sorted);
        let is_plain = exprs.all(|expr| matches!(expr, Expr::Column(_))) && params.filter.is_none();
        let is_numbering = matches!(call.fun.name(), "row_number" | "rank");
        (is_plain && is_numbering && !params.order_by.is_empty()).then(|| Self {
            partition: params.partition_by.clone(),
            order: params.order_by.clone(),
            bound: bound.clone(),
        })
    }
}

/// The two sides of `number <= bound`, or of a comparison that implies it.
fn upper_bound(condition: &Expr) -> Option<(&Expr, &Expr)> {
    let Expr::BinaryExpr(binary) = condition else {
        return None;
    };
    let (number, bound) = match binary.op {
        Operator::Lt | Operator::LtEq | Operator::Eq => (&*binary.left, &*binary.right),
        Operator::Gt | Operator::GtEq => (&*binary.right, &*binary.left),
        _ => return None,
    };
    if bound.any_column_refs() || bound.is_volatile() {
        return None;
    }

    // The comparison widens the number to the type of the bound.
    match number {
        Expr::Cast(cast) => Some((&cast.expr, bound)),
        _ => Some((number, bound)),
    }
}

/// The call of a window function that an expression over a node's columns merely names.
fn window_behind<'a>(expr: &Expr, plan: &'a LogicalPlan) -> Option<&'a WindowFunction> {
    match expr {
        Expr::Alias(alias) => window_behind(&alias.expr, plan),
        Expr::Column(column) => window_at(plan.schema().maybe_index_of_column(column)?, plan),
        _ => None,
    }
}

fn window_at(place: usize, plan: &LogicalPlan) -> Option<&WindowFunction> {
    match plan {
        _ if has_subquery(plan) => None,
        LogicalPlan::SubqueryAlias(alias) => window_at(place, &alias.input),
        LogicalPlan::Projection(projection) => {
            window_behind(&projection.expr[place], &projection.input)
        }

        // Any second window would see only the rows that were fetched for the first.
        LogicalPlan::Window(window) if Chain::is(&window.input) => {
            let is_result = place == window.input.schema().fields().len();
            match &window.window_expr[..] {
                [only] if is_result => call_of(only),
                _ => None,
            }
        }
        _ => None,
    }
}

fn call_of(expr: &Expr) -> Option<&WindowFunction> {
    match expr {
        Expr::Alias(alias) => call_of(&alias.expr),
        Expr::WindowFunction(call) => Some(call),
        _ => None,
    }
}

fn has_subquery(plan: &LogicalPlan) -> bool {
    let mut found = false;
    _ = plan.apply_expressions(|expr| {
        found |= expr.exists(|part| Ok(is_subquery(part)))?;
        Ok(TreeNodeRecursion::Continue)
    });
    found
}
