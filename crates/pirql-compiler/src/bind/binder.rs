//! Calls DataFusion's binder and analyser.

use datafusion::common::{DataFusionError, ScalarValue};
use datafusion::logical_expr::{InvariantLevel, LogicalPlan};
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use datafusion::sql::planner::{ParserOptions, SqlToRel};
use datafusion::sql::sqlparser::ast;
use pirql_error::{Result, raise};

use super::namespace::Namespace;
use super::{dropped, fields, names, nan, remarks, using};
use crate::dates::reach_distant_dates;
use crate::diagnose::{invalid, position};
use crate::session::STATE;
use crate::syntax::{Node, param_number, try_walk, walk};

/// Binds a query with all of its constants in it, as DataFusion would. A name may also differ from
/// its column in case.
pub fn bind_as_written(
    mut query: ast::Query,
    namespace: &Namespace,
    params: &[ScalarValue],
) -> Result<LogicalPlan> {
    check_and_tidy(&mut query, params.len())?;
    walk(&mut query, |node| {
        if let Node::Query(query) = node {
            drop_null_limit(query);
        }
    });
    bind_checked(query.clone(), namespace, params)
        .map_err(|error| remarks::explain(error, &mut query, namespace))
}

/// Checks a query's clauses and its use of so many parameters, and spells it as the binder needs.
pub(crate) fn check_and_tidy(query: &mut ast::Query, params: usize) -> Result<()> {
    check_params(query, params)?;
    dropped::check(query)?;
    walk(query, tidy);
    Ok(())
}

/// Removes `LIMIT NULL`, which is how SQL spells that there is no limit. Returns whether it did.
pub(crate) fn drop_null_limit(query: &mut ast::Query) -> bool {
    if let Some(ast::LimitClause::LimitOffset { limit, .. }) = &mut query.limit_clause
        && let Some(ast::Expr::Value(written)) = limit
        && written.value == ast::Value::Null
    {
        *limit = None;
        return true;
    }
    false
}

/// Binds and analyses a query that has passed [`check_and_tidy`].
pub(crate) fn bind_checked(
    query: ast::Query,
    namespace: &Namespace,
    params: &[ScalarValue],
) -> Result<LogicalPlan> {
    analyse(bind_draft(query, namespace, params)?, namespace).map_err(invalid)
}

/// Binds a query that has passed [`check_and_tidy`], and does not yet make its types agree.
pub(crate) fn bind_draft(
    mut query: ast::Query,
    namespace: &Namespace,
    params: &[ScalarValue],
) -> Result<LogicalPlan> {
    fields::join_paths(&mut query, namespace);
    names::match_case(&mut query, namespace);
    using::spell_out(&mut query, namespace)?;

    let config = STATE.config_options();
    let options = ParserOptions::from(&config.sql_parser).with_collect_spans(true);
    let mut plan = SqlToRel::new_with_options(namespace, options)
        .sql_statement_to_plan(ast::Statement::Query(query.into()))
        .map_err(invalid)?;
    if !params.is_empty() {
        plan = plan.with_param_values(params.to_vec()).map_err(invalid)?;
    }
    Ok(plan)
}

/// Runs DataFusion's analyser, mends its plan for distant dates and for NaN, and runs all of its
/// checks but one.
///
/// That a correlated subquery has at most one row can rest on the value of its `LIMIT`, which is
/// concealed. It is checked when the remainder is planned, after the exchange.
fn analyse(mut plan: LogicalPlan, namespace: &Namespace) -> Result<LogicalPlan, DataFusionError> {
    plan.check_invariants(InvariantLevel::Always)?;
    for rule in &STATE.analyzer().rules {
        plan = rule.analyze(plan, STATE.config_options())?;
    }

    let widened = reach_distant_dates(plan, namespace)?;
    plan = widened.data;
    if widened.transformed {
        plan = TypeCoercion::new().analyze(plan, STATE.config_options())?;
    }
    plan = nan::compare_with_one_nan(plan)?;

    match plan.check_invariants(InvariantLevel::Executable) {
        Err(error) if !error.message().contains("at most one row") => Err(error),
        _ => Ok(plan),
    }
}

fn tidy(node: Node<'_>) {
    match node {
        // In `INTERVAL '90' DAY (3)`, which TPC-H uses, the 3 says only how many digits may come.
        Node::Expr(ast::Expr::Interval(interval)) => interval.leading_precision = None,
        Node::Select(select) => tidy_select(select),
        _ => {}
    }
}

fn tidy_select(select: &mut ast::Select) {
    use ast::JoinOperator::{Anti, LeftAnti, LeftSemi, Semi};

    // `FROM t` alone selects every column, where the binder would select none.
    if select.flavor == ast::SelectFlavor::FromFirstNoSelect {
        select.flavor = ast::SelectFlavor::Standard;
        select.projection = vec![ast::SelectItem::Wildcard(Default::default())];
    }

    // The binder knows a semi-join or an anti-join only if it names its side.
    for join in select.from.iter_mut().flat_map(|from| &mut from.joins) {
        match &join.join_operator {
            Semi(on) => join.join_operator = LeftSemi(on.clone()),
            Anti(on) => join.join_operator = LeftAnti(on.clone()),
            _ => {}
        }
    }
}

/// Checks that the parameters are written as `$1`, `$2` and so on, up to the number of values.
fn check_params(query: &mut ast::Query, given: usize) -> Result<()> {
    let mut highest = 0;
    try_walk(query, |node| {
        if let Node::Expr(ast::Expr::Value(value)) = node
            && let ast::Value::Placeholder(name) = &value.value
        {
            let Some(number) = param_number(name) else {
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
