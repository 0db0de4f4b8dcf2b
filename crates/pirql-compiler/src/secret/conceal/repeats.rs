//! The two places where SQL demands that a constant equal another one.
//!
//! With distinct placeholders such a statement does not bind, and only then is this module used.
//!
//! - `GROUP BY x / 10 HAVING x / 10 > 3` repeats a group expression. Its constants are public in
//!   `GROUP BY`, so their repeats are put back into the statement.
//! - The `ORDER BY` of a `SELECT DISTINCT` must repeat what is selected, `FILTER` and all. Both
//!   copies are secret, so they are assumed to be equal, which is checked after the exchange.

use std::collections::{HashMap, HashSet};

use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{self, Distinct, Expr, SetExpr, VisitMut};
use pirql_error::raise;

use super::clauses::Written;
use super::constants::Constants;
use super::literal;
use crate::bind::Placeholder;
use crate::syntax::{Node, walk, walk_expressions};

/// Those of some secret constants whose values are also among a concealed query's public ones.
pub(super) fn equal_to_public<'a>(
    candidates: &'a [Written],
    constants: &Constants,
    query: &mut ast::Query,
    params: &[ScalarValue],
) -> Vec<&'a Written> {
    let mut public = HashSet::new();
    walk_expressions(query, |expr| {
        if let Expr::TypedString(typed) = expr {
            public.insert(ScalarValue::Utf8(typed.value.clone().into_string()));
        } else if literal::is_constant(expr)
            && let Ok(read) = literal::read(expr, params)
        {
            public.insert(read.value);
        }
    });
    let is_public = |written: &&Written| public.contains(&constants.values[written.placeholder.0]);
    candidates.iter().filter(is_public).collect()
}

/// A copy of a concealed query, with these constants back in their places.
pub(super) fn with_shown(query: &ast::Query, shown: &[&Written]) -> ast::Query {
    let by_placeholder: HashMap<_, _> = shown
        .iter()
        .map(|written| (written.placeholder, &written.expr))
        .collect();
    let mut query = query.clone();
    walk_expressions(&mut query, |expr| {
        if let Some(placeholder) = Placeholder::of_syntax(expr)
            && let Some(&written) = by_placeholder.get(&placeholder)
        {
            *expr = written.clone();
        }
    });
    query
}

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
