//! Writes a statement as an example for the schema file.
//!
//! The analyst hands that line to an operator. So it holds no secret constant, except that it has
//! each `LIMIT` rounded up to a power of ten.

use datafusion::sql::sqlparser::ast::{self, Expr, LimitClause, PipeOperator};
use pirql_compiler::syntax::{
    Node, constraint, function_name, is_aggregate, walk, walk_expressions,
};

use crate::derive::DEFAULT_TOP_ROWS;

/// The query with `?` for each secret constant, and each `LIMIT` rounded up to a power of ten.
pub fn example_line(query: &ast::Query) -> String {
    let mut query = query.clone();
    walk(&mut query, |node| match node {
        Node::Query(query) => {
            round_limit(query);
            for operator in &mut query.pipe_operators {
                erase_in_pipe(operator);
            }
        }
        Node::Select(select) => {
            let clauses = [
                &mut select.selection,
                &mut select.having,
                &mut select.qualify,
            ];
            for clause in clauses.into_iter().flatten() {
                erase(clause);
            }
            for join in select.from.iter_mut().flat_map(|from| &mut from.joins) {
                erase_in_join(join);
            }
        }
        Node::Source(ast::TableFactor::NestedJoin {
            table_with_joins, ..
        }) => {
            for join in &mut table_with_joins.joins {
                erase_in_join(join);
            }
        }
        Node::Expr(Expr::Function(ast::Function {
            filter: Some(filter),
            ..
        })) => erase(filter),
        _ => {}
    });
    format!("{query};")
}

fn erase_in_pipe(operator: &mut PipeOperator) {
    match operator {
        PipeOperator::Where { expr } => erase(expr),
        PipeOperator::Limit { expr, offset } => *expr = rounded(expr, offset.take()),
        PipeOperator::Join(join) => erase_in_join(join),
        _ => {}
    }
}

fn erase_in_join(join: &mut ast::Join) {
    if let ast::JoinOperator::AsOf {
        match_condition, ..
    } = &mut join.join_operator
    {
        erase(match_condition);
    }
    if let Some(ast::JoinConstraint::On(condition)) = constraint(join) {
        erase(condition);
    }
}

/// Replaces a query's `LIMIT`, `OFFSET` and `FETCH` by one rounded `LIMIT`.
fn round_limit(query: &mut ast::Query) {
    let mut limit = query.fetch.take().and_then(|fetch| fetch.quantity);
    let mut offset = None;
    match query.limit_clause.take() {
        Some(LimitClause::OffsetCommaLimit {
            offset: skipped,
            limit: kept,
        }) => {
            limit = Some(kept);
            offset = Some(skipped);
        }
        Some(LimitClause::LimitOffset {
            limit: kept,
            offset: skipped,
            ..
        }) => {
            limit = kept.or(limit);
            offset = skipped.map(|skipped| skipped.value);
        }
        None => {}
    }

    if let Some(limit) = limit
        && limit.to_string() != "NULL"
    {
        query.limit_clause = Some(LimitClause::LimitOffset {
            limit: Some(rounded(&limit, offset)),
            offset: None,
            limit_by: Vec::new(),
        });
    }
}

/// The least power of ten, from 10 up, that covers a limit and its offset.
fn rounded(limit: &Expr, offset: Option<Expr>) -> Expr {
    let rows = row_count(limit) + offset.as_ref().map_or(0, row_count);
    let mut power = 10u64;
    while power < rows {
        power *= 10;
    }
    Expr::value(ast::Value::Number(power.to_string(), false))
}

/// The number that a limit or an offset is written as, or a default for anything else.
fn row_count(expr: &Expr) -> u64 {
    let written = expr
        .to_string()
        .parse()
        .unwrap_or(u64::from(DEFAULT_TOP_ROWS));
    written.min(u32::MAX.into())
}

/// Replaces each largest constant part of a clause. The arguments of its aggregates are public.
fn erase(clause: &mut Expr) {
    let mut open_aggregates = 0;
    walk(clause, |node| match node {
        Node::Expr(expr) if is_aggregate(expr) => open_aggregates += 1,
        Node::AfterExpr(expr) if is_aggregate(expr) => open_aggregates -= 1,
        Node::Expr(expr) if open_aggregates == 0 => {
            if is_constant(expr) {
                *expr = Expr::value(ast::Value::Placeholder("?".to_owned()));
            } else {
                keep_unit(expr);
                keep_selected_one(expr);
            }
        }
        _ => {}
    });
}

/// The unit of `date_part` decides its type, so it must stay. This turns it into a quoted name,
/// which is no constant, and yet prints as the unit was written.
fn keep_unit(expr: &mut Expr) {
    const TAKE_UNITS: [&str; 4] = ["date_part", "datepart", "date_trunc", "datetrunc"];
    if let Expr::Function(function) = expr
        && TAKE_UNITS.contains(&function_name(function).as_str())
        && let ast::FunctionArguments::List(list) = &mut function.args
        && let Some(ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(unit))) =
            list.args.first_mut()
        && let Expr::Value(value) = unit
        && let Some(name) = value.clone().into_string()
    {
        *unit = Expr::Identifier(ast::Ident::with_quote('\'', name));
    }
}

/// The 1 of `EXISTS (SELECT 1 ...)` is no secret, and a stored subquery is matched with it. This
/// turns it into a name, which is no constant, and yet prints as it was written.
fn keep_selected_one(expr: &mut Expr) {
    if let Expr::Exists { subquery, .. } = expr
        && let ast::SetExpr::Select(select) = &mut *subquery.body
        && let [ast::SelectItem::UnnamedExpr(item)] = &mut select.projection[..]
        && item.to_string() == "1"
    {
        *item = Expr::Identifier(ast::Ident::new("1"));
    }
}

fn is_constant(expr: &mut Expr) -> bool {
    let mut constant = true;
    walk_expressions(expr, |part| {
        let reads_data = matches!(
            part,
            Expr::Identifier(_)
                | Expr::CompoundIdentifier(_)
                | Expr::Subquery(_)
                | Expr::InSubquery { .. }
                | Expr::Exists { .. }
        );
        if reads_data || is_aggregate(part) {
            constant = false;
        }
    });
    constant
}
