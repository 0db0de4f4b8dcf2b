//! From SQL text to DataFusion's analysed, unoptimised logical plan.
//!
//! The optimiser never runs before the exchange. It would turn `k > 5 AND k < 3` into an empty plan, and the
//! missing request would tell the servers about the constants.

mod context;
mod diagnose;
mod names;
mod parse;
mod relation;
mod size;
mod tag;
mod walk;

use datafusion::common::ScalarValue;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::planner::{ParserOptions, SqlToRel};
use datafusion::sql::sqlparser::ast;

pub(crate) use self::context::{Namespace, STATE};
pub(crate) use self::diagnose::{invalid, position, unknown};
pub(crate) use self::names::resolve;
pub use self::parse::statements;
pub(crate) use self::parse::{Statement, parse, parse_script};
pub(crate) use self::relation::Relation;
pub(crate) use self::walk::{Node, constraint, try_walk, walk, walk_expressions};
use crate::{Error, Result};

/// A bound statement.
pub(crate) struct Bound {
    pub(crate) plan: LogicalPlan,
    /// Whether the plan's column names differ from the statement's, which [`bind_as_written`] gives.
    pub(crate) renamed: bool,
}

/// Binds a query so that the plan's structure does not depend on its secret constants.
pub(crate) fn bind(
    query: &ast::Query,
    namespace: &Namespace,
    params: &[ScalarValue],
) -> Result<Bound> {
    let mut tagged = query.clone();
    let renamed = tag::tag(&mut tagged);
    match bind_as_written(tagged, namespace, params) {
        Ok(plan) => Ok(Bound { plan, renamed }),
        Err(_) if renamed => {
            bind_as_written(query.clone(), namespace, params)?;
            Err(Error::refused(
                "a subquery or FILTER cannot be matched to a copy of itself or by its default name, since servers must \
                 not learn whether constants are equal; write it once with an alias, and use the alias elsewhere",
            ))
        }
        Err(error) => Err(error),
    }
}

/// Binds a query as DataFusion would, but for the letter case of names.
pub(crate) fn bind_as_written(
    mut query: ast::Query,
    namespace: &Namespace,
    params: &[ScalarValue],
) -> Result<LogicalPlan> {
    names::match_case(&mut query, namespace);
    check_params(&mut query, params.len())?;
    walk(&mut query, tidy);
    let config = STATE.config_options();
    let options = ParserOptions::from(&config.sql_parser).with_collect_spans(true);
    let plan = SqlToRel::new_with_options(namespace, options)
        .sql_statement_to_plan(ast::Statement::Query(query.into()));
    plan.and_then(|plan| {
        if params.is_empty() {
            Ok(plan)
        } else {
            plan.with_param_values(params.to_vec())
        }
    })
    .and_then(|plan| STATE.analyzer().execute_and_check(plan, config, |_, _| ()))
    .map_err(|error| invalid(error, namespace))
}

/// Removes what means nothing, and yet would trouble the binder or the planner.
fn tidy(node: Node<'_>) {
    match node {
        // In `INTERVAL '90' DAY (3)`, which TPC-H uses, the 3 only says how many digits there may be.
        Node::Expr(ast::Expr::Interval(interval)) => interval.leading_precision = None,
        Node::Query(ast::Query {
            limit_clause: Some(ast::LimitClause::LimitOffset { limit, .. }),
            ..
        }) => {
            limit.take_if(
                |limit| matches!(limit, ast::Expr::Value(value) if value.value == ast::Value::Null),
            );
        }
        _ => {}
    }
}

fn check_params(query: &mut ast::Query, given: usize) -> Result<()> {
    let mut highest = 0;
    try_walk(query, |node| {
        if let Node::Expr(ast::Expr::Value(ast::ValueWithSpan {
            value: ast::Value::Placeholder(name),
            span,
        })) = node
        {
            let Some(number @ 1..) = name
                .strip_prefix('$')
                .and_then(|number| number.parse().ok())
            else {
                let message =
                    format!("{name} is not a parameter; write a value, or $1, $2 and so on");
                return Err(Error::Sql {
                    message,
                    position: position(span.start),
                });
            };
            highest = highest.max(number);
        }
        Ok(())
    })?;
    if highest != given {
        return Err(Error::sql(format!(
            "the statement takes {highest} parameters, and {given} were given; give one for each $n"
        )));
    }
    Ok(())
}
