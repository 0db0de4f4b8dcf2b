//! Calls DataFusion's binder and analyser.

use datafusion::common::ScalarValue;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::planner::{ParserOptions, SqlToRel};
use datafusion::sql::sqlparser::ast;
use pirql_error::{Result, raise};

use super::namespace::Namespace;
use super::{names, tag};
use crate::diagnose::{invalid, position};
use crate::session::STATE;
use crate::syntax::{Node, try_walk, walk};

/// A bound statement.
pub(crate) struct Bound {
    pub(crate) plan: LogicalPlan,
    /// Whether the plan's column names differ from those that [`bind_as_written`] gives.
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
            Err(raise::refused(
                "a subquery or FILTER cannot be matched to a copy of itself or by its default \
                 name, since servers must not learn whether constants are equal; write it once \
                 with an alias, and use the alias elsewhere",
            ))
        }
        Err(error) => Err(error),
    }
}

/// Binds a query as DataFusion would, except that a name may differ from its column in case.
pub fn bind_as_written(
    mut query: ast::Query,
    namespace: &Namespace,
    params: &[ScalarValue],
) -> Result<LogicalPlan> {
    names::match_case(&mut query, namespace);
    check_params(&mut query, params.len())?;
    walk(&mut query, tidy);

    let config = STATE.config_options();
    let options = ParserOptions::from(&config.sql_parser).with_collect_spans(true);
    let mut plan = SqlToRel::new_with_options(namespace, options)
        .sql_statement_to_plan(ast::Statement::Query(query.into()))
        .map_err(invalid)?;
    if !params.is_empty() {
        plan = plan.with_param_values(params.to_vec()).map_err(invalid)?;
    }
    STATE
        .analyzer()
        .execute_and_check(plan, config, |_, _| ())
        .map_err(invalid)
}

/// Removes what means nothing, and yet would trouble the binder or the planner.
fn tidy(node: Node<'_>) {
    match node {
        // In `INTERVAL '90' DAY (3)`, which TPC-H uses, the 3 says only how many digits may come.
        Node::Expr(ast::Expr::Interval(interval)) => interval.leading_precision = None,
        // `LIMIT NULL` means that there is no limit.
        Node::Query(query) => {
            if let Some(ast::LimitClause::LimitOffset { limit, .. }) = &mut query.limit_clause
                && let Some(ast::Expr::Value(value)) = limit
                && value.value == ast::Value::Null
            {
                *limit = None;
            }
        }
        _ => {}
    }
}

/// Checks that the parameters are written as `$1`, `$2` and so on, up to the number of values.
fn check_params(query: &mut ast::Query, given: usize) -> Result<()> {
    let mut highest = 0;
    try_walk(query, |node| {
        if let Node::Expr(ast::Expr::Value(value)) = node
            && let ast::Value::Placeholder(name) = &value.value
        {
            let number = name
                .strip_prefix('$')
                .and_then(|number| number.parse().ok());
            let Some(number @ 1..) = number else {
                let message =
                    format!("{name} is not a parameter; write a value, or $1, $2 and so on");
                return Err(raise::sql_at(message, position(value.span.start)));
            };
            highest = highest.max(number);
        }
        Ok(())
    })?;

    if highest != given {
        return Err(raise::sql(format!(
            "the statement takes {highest} parameters, and {given} were given; give one for each $n"
        )));
    }
    Ok(())
}
