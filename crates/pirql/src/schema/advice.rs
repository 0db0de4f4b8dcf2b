//! A statement as an example for the schema file. The analyst hands it to an operator, so it holds no
//! secret constant.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{self, Expr, LimitClause, VisitMut, VisitorMut};

use super::derive::{DEFAULT_TOP_ROWS, cut_example, derive};
use crate::bind::{self, STATE, Statement};
use crate::settings::{PlanChoice, Settings};
use crate::snapshot::Snapshot;
use crate::stack::with_room;

/// The schema line for a `SELECT`, or for the one that an `EXPLAIN` describes.
pub fn example_of(sql: &str) -> Option<String> {
    with_room(sql.len(), || match bind::parse(sql).ok()? {
        Statement::Query(query) | Statement::Explain(query) => Some(example_line(&query)),
        Statement::Set(..) => None,
    })
}

/// The schema line for a refused query, if it would give the failing question something that it lacks.
pub(crate) fn advice(
    query: &ast::Query,
    question: usize,
    snapshot: &Snapshot,
    settings: &Settings,
) -> Option<String> {
    let line = example_line(query);
    let Ok(Statement::Query(example)) = bind::parse(&line) else { return None };
    let pieces = cut_example(&example, &snapshot.namespace).ok()?;
    let question = pieces.questions.get(question)?;
    let (derived, table) =
        (derive(question, &pieces.secrets).ok()?, snapshot.catalog.table(question.relation.table));
    let new_measure = derived
        .terms
        .iter()
        .flat_map(|term| &term.definition)
        .any(|definition| table.find(&definition.0).is_none());
    let helps = derived.index.is_some() && settings.plan != PlanChoice::Scan
        || new_measure && settings.plan != PlanChoice::Lookup;
    helps.then_some(line)
}

/// The query with `?` for each secret constant, and each `LIMIT` rounded up to a power of ten.
pub(crate) fn example_line(query: &ast::Query) -> String {
    let mut query = query.clone();
    _ = query.visit(&mut Clauses);
    format!("{query};")
}

/// Finds the clauses whose constants are secret.
struct Clauses;

impl VisitorMut for Clauses {
    type Break = ();

    fn post_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<()> {
        let parts = match &query.limit_clause {
            Some(LimitClause::LimitOffset { limit, offset, .. }) => {
                limit.as_ref().map(|limit| [Some(limit), offset.as_ref().map(|offset| &offset.value)])
            }
            Some(LimitClause::OffsetCommaLimit { offset, limit }) => Some([Some(limit), Some(offset)]),
            None => query
                .fetch
                .as_ref()
                .and_then(|fetch| fetch.quantity.as_ref())
                .map(|limit| [Some(limit), None]),
        };
        let number = |expr: &Expr| expr.to_string().parse::<u32>().unwrap_or(DEFAULT_TOP_ROWS);
        let rows = parts.map(|parts| parts.into_iter().flatten().map(number).map(u64::from).sum::<u64>());
        let limit = rows.map(|rows| {
            Expr::value(ast::Value::Number(
                10u64.pow(rows.max(2).saturating_sub(1).ilog10() + 1).to_string(),
                false,
            ))
        });
        query.fetch = None;
        query.limit_clause = limit.map(|limit| LimitClause::LimitOffset {
            limit: Some(limit),
            offset: None,
            limit_by: Vec::new(),
        });
        ControlFlow::Continue(())
    }

    fn post_visit_select(&mut self, select: &mut ast::Select) -> ControlFlow<()> {
        [&mut select.selection, &mut select.having, &mut select.qualify]
            .into_iter()
            .try_for_each(|clause| clause.visit(&mut Eraser::default()))
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        if let Expr::Function(function) = expr {
            function.filter.visit(&mut Eraser::default())
        } else {
            ControlFlow::Continue(())
        }
    }
}

/// Replaces each largest constant part of a clause.
#[derive(Default)]
struct Eraser {
    /// How many aggregates and subqueries the visit is inside. Their own clauses are erased apart.
    inside: usize,
}

impl VisitorMut for Eraser {
    type Break = ();

    fn pre_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<()> {
        self.inside += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<()> {
        self.inside -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        let varies = |expr: &Expr| {
            matches!(expr, Expr::Identifier(_) | Expr::CompoundIdentifier(_) | Expr::Subquery(_))
                || is_aggregate(expr)
        };
        if is_aggregate(expr) {
            self.inside += 1;
        } else if self.inside == 0
            && ast::visit_expressions(expr, |part| {
                if varies(part) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })
            .is_continue()
        {
            *expr = Expr::value(ast::Value::Placeholder("?".to_owned()));
        } else if let Expr::Function(ast::Function { name, args: ast::FunctionArguments::List(list), .. }) =
            expr
            && ["date_part", "datepart", "date_trunc", "datetrunc"]
                .contains(&name.to_string().to_lowercase().as_str())
            && let Some(ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(unit))) = list.args.first_mut()
            && let Expr::Value(value) = unit
            && let Some(name) = value.clone().into_string()
        {
            // The unit decides the function's type, so it stays. As a quoted name, it prints as it was written.
            *unit = Expr::Identifier(ast::Ident::with_quote('\'', name));
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        self.inside -= usize::from(is_aggregate(expr));
        ControlFlow::Continue(())
    }
}

fn is_aggregate(expr: &Expr) -> bool {
    let Expr::Function(function) = expr else { return false };
    function.over.is_some()
        || STATE.aggregate_functions().contains_key(&function.name.to_string().to_lowercase())
}
