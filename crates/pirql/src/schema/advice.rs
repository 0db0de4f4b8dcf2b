//! A statement as an example for the schema file. The analyst hands it to an operator, so it holds no
//! secret constant, but for a `LIMIT` rounded up to a power of ten.

use datafusion::sql::sqlparser::ast::{self, Expr, LimitClause, PipeOperator};
use pirql_build::design::{Definition, IndexDesign};
use pirql_protocol::catalog::ColumnId;

use super::derive::{DEFAULT_TOP_ROWS, cut_example, derive};
use crate::bind::{self, Node, STATE, Statement, constraint, walk, walk_expressions};
use crate::plan::plan;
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
    let Ok(Statement::Query(example)) = bind::parse(&line) else {
        return None;
    };
    let pieces = cut_example(&example, &snapshot.namespace).ok()?;
    let question = pieces.questions.get(question)?;
    let (derived, table) = (
        derive(question, &pieces.secrets).ok()?,
        snapshot.catalog.table(question.relation.table),
    );
    let new_measure = derived
        .terms
        .iter()
        .flat_map(|term| &term.definition)
        .any(|definition| table.find(&definition.0).is_none());
    // A lookup with the derived key may be there already, and be what is too large.
    let is_built = |design: &IndexDesign| {
        let definition = |&id: &ColumnId| Definition(table.column(id).definition.clone());
        let lookups = snapshot
            .catalog
            .keywords_of(question.relation.table)
            .filter(|(_, keyword)| keyword.lookup.is_some());
        let unlimited = Settings {
            plan: PlanChoice::Lookup,
            max_bytes: u64::MAX,
            ..*settings
        };
        lookups
            .flat_map(|(_, keyword)| &keyword.indexes)
            .any(|index| {
                index
                    .columns
                    .iter()
                    .map(definition)
                    .eq(design.columns.clone())
            })
            && plan(
                std::slice::from_ref(question),
                &snapshot.catalog,
                &unlimited,
            )
            .is_ok()
    };
    let new_index = derived.index.is_some_and(|design| !is_built(&design));
    let helps = new_index && settings.plan != PlanChoice::Scan
        || new_measure && settings.plan != PlanChoice::Lookup;
    helps.then_some(line)
}

/// The query with `?` for each secret constant, and each `LIMIT` rounded up to a power of ten.
pub(crate) fn example_line(query: &ast::Query) -> String {
    let mut query = query.clone();
    walk(&mut query, |node| match node {
        Node::Query(query) => {
            round_limit(query);
            for operator in &mut query.pipe_operators {
                match operator {
                    PipeOperator::Where { expr } => erase(expr),
                    PipeOperator::Limit { expr, offset } => *expr = rounded(expr, offset.take()),
                    PipeOperator::Join(join) => erase_on(join),
                    _ => {}
                }
            }
        }
        Node::Select(select) => {
            [
                &mut select.selection,
                &mut select.having,
                &mut select.qualify,
            ]
            .into_iter()
            .flatten()
            .for_each(erase);
            select
                .from
                .iter_mut()
                .flat_map(|from| &mut from.joins)
                .for_each(erase_on);
        }
        Node::Expr(Expr::Function(ast::Function {
            filter: Some(filter),
            ..
        })) => erase(filter),
        _ => {}
    });
    format!("{query};")
}

fn round_limit(query: &mut ast::Query) {
    let (limit, offset) = match (query.limit_clause.take(), query.fetch.take()) {
        (Some(LimitClause::OffsetCommaLimit { offset, limit }), _) => (Some(limit), Some(offset)),
        (Some(LimitClause::LimitOffset { limit, offset, .. }), fetch) => (
            limit.or(fetch.and_then(|fetch| fetch.quantity)),
            offset.map(|offset| offset.value),
        ),
        (None, fetch) => (fetch.and_then(|fetch| fetch.quantity), None),
    };
    let limit = limit
        .filter(|limit| limit.to_string() != "NULL")
        .map(|limit| rounded(&limit, offset));
    query.limit_clause = limit.map(|limit| LimitClause::LimitOffset {
        limit: Some(limit),
        offset: None,
        limit_by: Vec::new(),
    });
}

/// The least power of ten, from 10, that covers a limit and its offset.
fn rounded(limit: &Expr, offset: Option<Expr>) -> Expr {
    let number = |expr: &Expr| {
        expr.to_string()
            .parse()
            .unwrap_or(u64::from(DEFAULT_TOP_ROWS))
            .min(u32::MAX.into())
    };
    let rows = number(limit) + offset.as_ref().map_or(0, number);
    Expr::value(ast::Value::Number(
        10u64.pow((rows.max(2) - 1).ilog10() + 1).to_string(),
        false,
    ))
}

fn erase_on(join: &mut ast::Join) {
    if let Some(ast::JoinConstraint::On(condition)) = constraint(join) {
        erase(condition);
    }
}

/// Replaces each largest constant part of a clause. The arguments of its aggregates are public.
fn erase(clause: &mut Expr) {
    let mut inside = 0;
    walk(clause, |node| match node {
        Node::Expr(expr) if is_aggregate(expr) => inside += 1,
        Node::AfterExpr(expr) if is_aggregate(expr) => inside -= 1,
        Node::Expr(expr) if inside == 0 => {
            if is_constant(expr) {
                *expr = Expr::value(ast::Value::Placeholder("?".to_owned()));
            } else {
                keep_unit(expr);
            }
        }
        _ => {}
    });
}

/// The unit of `date_part` decides its type, so it stays. As a quoted name, it prints as it was written.
fn keep_unit(expr: &mut Expr) {
    if let Expr::Function(ast::Function {
        name,
        args: ast::FunctionArguments::List(list),
        ..
    }) = expr
        && ["date_part", "datepart", "date_trunc", "datetrunc"]
            .contains(&name.to_string().to_lowercase().as_str())
        && let Some(ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(unit))) =
            list.args.first_mut()
        && let Expr::Value(value) = unit
        && let Some(name) = value.clone().into_string()
    {
        *unit = Expr::Identifier(ast::Ident::with_quote('\'', name));
    }
}

fn is_constant(expr: &mut Expr) -> bool {
    let mut constant = true;
    walk_expressions(expr, |part| {
        constant &= !matches!(
            part,
            Expr::Identifier(_) | Expr::CompoundIdentifier(_) | Expr::Subquery(_)
        ) && !is_aggregate(part);
    });
    constant
}

fn is_aggregate(expr: &Expr) -> bool {
    let Expr::Function(function) = expr else {
        return false;
    };
    function.over.is_some()
        || STATE
            .aggregate_functions()
            .contains_key(&function.name.to_string().to_lowercase())
}
