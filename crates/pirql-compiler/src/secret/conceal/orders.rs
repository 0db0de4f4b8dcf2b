//! Lets the `ORDER BY` of a `SELECT DISTINCT` repeat a selected call that has a `FILTER`.
//!
//! SQL demands that the two be equal, and with distinct placeholders they are not. Both copies are
//! secret, so they are assumed to be equal, and that is checked after the exchange.

use datafusion::sql::sqlparser::ast::{self, Distinct, Expr, SetExpr, VisitMut};
use pirql_error::raise;

use super::constants::Constants;
use crate::bind::Placeholder;
use crate::syntax::{Node, walk, walk_expressions};

/// In each `SELECT DISTINCT`, replaces a filtered call in `ORDER BY` by the selected call that
/// differs from it in nothing but its placeholders, if there is exactly one.
///
/// The values have no say in what is replaced. If they differ, `constants` gets a failure.
pub(super) fn tie_orders(query: &mut ast::Query, constants: &mut Constants) {
    walk(query, |node| {
        let Node::Query(query) = node else { return };
        let SetExpr::Select(select) = &mut *query.body else {
            return;
        };
        let selected = match &mut select.distinct {
            Some(Distinct::On(expressions)) => filtered_calls(expressions),
            Some(Distinct::Distinct) => filtered_calls(&mut select.projection),
            Some(Distinct::All) | None => return,
        };
        walk_expressions(&mut query.order_by, |expr| tie(expr, &selected, constants));
    });
}

fn tie(expr: &mut Expr, selected: &[Expr], constants: &mut Constants) {
    if !is_filtered_call(expr) {
        return;
    }
    let own = Pattern::of(expr);
    let twins: Vec<&Expr> = selected
        .iter()
        .filter(|call| Pattern::of(call).blanked == own.blanked)
        .collect();
    let [twin] = twins[..] else { return };

    let mut pairs = own.placeholders.iter().zip(Pattern::of(twin).placeholders);
    if pairs.any(|(one, other)| constants.values[one.0] != constants.values[other.0]) {
        constants.failure.get_or_insert(raise::sql(
            "the ORDER BY of a SELECT DISTINCT must repeat what is selected, with the same \
             constants; give that an alias, and order by the alias",
        ));
    }
    *expr = twin.clone();
}

/// An expression apart from its placeholders, and those in the order of a walk.
struct Pattern {
    blanked: Expr,
    placeholders: Vec<Placeholder>,
}

impl Pattern {
    fn of(expr: &Expr) -> Self {
        let mut blanked = expr.clone();
        let mut placeholders = Vec::new();
        walk_expressions(&mut blanked, |part| {
            if let Some(placeholder) = Placeholder::of_syntax(part) {
                placeholders.push(placeholder);
                *part = Placeholder(0).to_syntax();
            }
        });
        Self {
            blanked,
            placeholders,
        }
    }
}

fn filtered_calls(tree: &mut impl VisitMut) -> Vec<Expr> {
    let mut calls = Vec::new();
    walk_expressions(tree, |expr| {
        if is_filtered_call(expr) {
            calls.push(expr.clone());
        }
    });
    calls
}

fn is_filtered_call(expr: &Expr) -> bool {
    matches!(expr, Expr::Function(function) if function.filter.is_some())
}
