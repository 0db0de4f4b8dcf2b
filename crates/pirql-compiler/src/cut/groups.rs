//! Turns an aggregate node into questions.
//!
//! The aggregates with no `FILTER` share one question. Each aggregate with a `FILTER` gets one of
//! its own, whose conditions are the node's and the filter's together.

use std::sync::Arc;

use arrow::datatypes::FieldRef;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::utils::{grouping_set_to_exprlist, split_conjunction_owned};
use pirql_error::{Result, raise};

use super::aggregate::aggregate;
use super::chain::Chain;
use super::expressions::Expressions;
use super::pieces::{AggregatePlace, GroupsOutput};
use super::{erase, sets};
use crate::failure::OrError;
use crate::question::{Aggregate, Condition, Question, Wanted, WantedGroups};

/// A node that groups the records of one private table.
pub(super) struct Grouped<'a> {
    pub(super) chain: &'a Chain,
    /// Its `GROUP BY`.
    pub(super) by: &'a [Expr],
    /// Its calls of aggregate functions.
    pub(super) calls: &'a [Expr],
    /// The name and type of each call's result.
    pub(super) results: &'a [FieldRef],
    /// The stage in which it is asked.
    pub(super) stage: usize,
}

/// The aggregates that take the same records.
struct Part {
    conditions: Vec<Condition>,
    aggregates: Vec<Aggregate>,
}

/// Adds the node's questions to a statement's, and says how their answers make its rows.
pub(super) fn ask(
    node: &Grouped<'_>,
    questions: &mut Vec<Question>,
    expressions: &mut Expressions,
) -> Result<GroupsOutput> {
    let chain = node.chain;
    let listed = grouping_set_to_exprlist(node.by).or_error()?;
    let mut groups = Vec::new();
    for expr in &listed {
        groups.push(chain.term_of(chain.inline(expr)?)?);
    }
    let conditions = erase::conditions_of(chain, expressions)?;
    let calls: Vec<&AggregateFunction> = node
        .calls
        .iter()
        .map(without_aliases)
        .collect::<Result<_>>()?;

    // The unfiltered part also finds the groups. It is left out only if it would do nothing.
    let all_filtered = !calls.is_empty() && calls.iter().all(|call| call.params.filter.is_some());
    let mut parts = Vec::new();
    if !(groups.is_empty() && all_filtered) {
        parts.push(Part {
            conditions: conditions.clone(),
            aggregates: Vec::new(),
        });
    }

    let first_question = questions.len();
    let mut places = Vec::new();
    for (call, result) in calls.into_iter().zip(node.results) {
        let mut part = 0;
        if let Some(filter) = &call.params.filter {
            let mut narrowed = conditions.clone();
            for conjunct in split_conjunction_owned(chain.inline(filter)?) {
                narrowed.push(erase::condition(conjunct, &chain.stored, expressions)?);
            }
            part = parts.len();
            parts.push(Part {
                conditions: narrowed,
                aggregates: Vec::new(),
            });
        }
        let aggregates = &mut parts[part].aggregates;
        places.push(AggregatePlace {
            question: first_question + part,
            nth: aggregates.len(),
        });
        aggregates.push(aggregate(chain, call, result)?);
    }

    let sets = sets::grouping_sets(node.by, &listed)?;
    for Part {
        conditions,
        aggregates,
    } in parts
    {
        questions.push(Question {
            relation: Arc::clone(&chain.relation),
            conditions,
            wanted: Wanted::Groups(WantedGroups {
                groups: groups.clone(),
                aggregates,
                has_sets: sets.is_some(),
            }),
            stage: node.stage,
            feeds_filter: false,
        });
    }
    Ok(GroupsOutput {
        questions: (first_question..questions.len()).collect(),
        aggregates: places,
        sets,
    })
}

fn without_aliases(call: &Expr) -> Result<&AggregateFunction> {
    match call {
        Expr::Alias(alias) => without_aliases(&alias.expr),
        Expr::AggregateFunction(call) => Ok(call),
        other => Err(raise::sql(format!("{other} is not an aggregate"))),
    }
}
