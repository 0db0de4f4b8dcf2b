//! Finds the secret constants of a query, and puts a placeholder in the place of each.
//!
//! They are the constants in `WHERE`, `ON`, `FILTER`, `HAVING`, `QUALIFY`, `LIMIT` and `OFFSET`, in
//! the query and in all of its subqueries. What such a clause aggregates is a measure, whose
//! constants are public.

use std::collections::{BTreeSet, HashSet};

use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{
    self, CastKind, Expr, JoinConstraint, JoinOperator, PipeOperator, SetExpr, VisitMut,
};
use pirql_error::Result;

use super::constants::Constants;
use super::{deciding, literal};
use crate::bind::{Placeholder, drop_null_limit};
use crate::syntax::{Node, constraint, is_aggregate, try_walk, walk};

/// What was taken out of a query.
#[derive(Default)]
pub(super) struct Taken {
    pub(super) constants: Constants,
    /// The constants that may have to repeat a group expression, as they were written.
    pub(super) after_grouping: Vec<Written>,
    /// For `EXPLAIN`: what is in a secret clause, and yet can change the plan.
    pub(super) not_secret: BTreeSet<String>,
}

/// A constant as it was written, and the placeholder that took its place.
pub(super) struct Written {
    pub(super) placeholder: Placeholder,
    pub(super) expr: Expr,
}

/// Whether a clause applies to records or to the groups that were made of them.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Records,
    Groups,
}

/// Replaces the secret constants of a query. `params` has the values of `$1`, `$2` and so on.
pub(super) fn take_secrets(query: &mut ast::Query, params: &[ScalarValue]) -> Result<Taken> {
    let mut taker = Taker {
        params,
        taken: Taken::default(),
    };
    try_walk(query, |node| match node {
        Node::Query(query) => taker.query(query),
        Node::Select(select) => taker.select(select),
        Node::Source(ast::TableFactor::NestedJoin {
            table_with_joins, ..
        }) => taker.joins(&mut table_with_joins.joins),
        Node::Expr(Expr::Function(function)) => {
            // The filter of a window function can name group expressions.
            let stage = if function.over.is_some() {
                Stage::Groups
            } else {
                Stage::Records
            };
            taker.clause(&mut function.filter, stage)
        }
        _ => Ok(()),
    })?;
    Ok(taker.taken)
}

struct Taker<'a> {
    params: &'a [ScalarValue],
    taken: Taken,
}

impl Taker<'_> {
    fn query(&mut self, query: &mut ast::Query) -> Result<()> {
        if drop_null_limit(query) {
            self.note("that LIMIT is NULL, which means that there is no limit");
        }
        self.clause(&mut query.limit_clause, Stage::Records)?;

        for operator in &mut query.pipe_operators {
            match operator {
                PipeOperator::Where { .. } | PipeOperator::Limit { .. } => {
                    self.clause(operator, Stage::Records)?
                }
                PipeOperator::Join(join) => self.joins(std::slice::from_mut(join))?,
                _ => {}
            }
        }
        Ok(())
    }

    fn select(&mut self, select: &mut ast::Select) -> Result<()> {
        for from in &mut select.from {
            self.joins(&mut from.joins)?;
        }
        self.clause(&mut select.selection, Stage::Records)?;
        self.clause(&mut select.having, Stage::Groups)?;
        self.clause(&mut select.qualify, Stage::Groups)
    }

    fn joins(&mut self, joins: &mut [ast::Join]) -> Result<()> {
        for join in joins {
            if let JoinOperator::AsOf {
                match_condition, ..
            } = &mut join.join_operator
            {
                self.clause(match_condition, Stage::Records)?;
            }
            if let Some(JoinConstraint::On(condition)) = constraint(join) {
                self.clause(condition, Stage::Records)?;
            }
        }
        Ok(())
    }

    /// Takes the constants of one secret clause.
    ///
    /// The clauses of its subqueries are left for the walk to reach. What a subquery selects is
    /// taken here if it cannot be a measure or a group, as in `HAVING n > (SELECT AVG(x) + 5 ...)`.
    fn clause(&mut self, clause: &mut impl VisitMut, stage: Stage) -> Result<()> {
        self.own_constants(clause, stage)?;
        try_walk(clause, |node| match node {
            Node::Query(query) => match &mut *query.body {
                SetExpr::Values(values) => self.own_constants(values, Stage::Records),
                _ => Ok(()),
            },
            Node::Select(select) => {
                for item in &mut select.projection {
                    if select.from.is_empty() || has_own_aggregate(item) {
                        self.own_constants(item, Stage::Groups)?;
                    }
                }
                Ok(())
            }
            _ => Ok(()),
        })
    }

    /// Takes the constants of a tree that are inside none of its subqueries and aggregates.
    fn own_constants(&mut self, tree: &mut impl VisitMut, stage: Stage) -> Result<()> {
        let mut skipped = Skipped::default();
        // The constants that must stay, by their addresses. Each is noted before the walk reaches it.
        let mut staying = HashSet::new();
        try_walk(tree, |node| match node {
            Node::Expr(expr) if !skipped.is_inside() && !is_aggregate(expr) => {
                if staying.contains(&std::ptr::from_ref(expr)) {
                    skipped.enter();
                    return Ok(());
                }
                for kept in deciding::operands_of(expr) {
                    staying.insert(std::ptr::from_ref(kept.constant));
                    self.note(kept.description);
                }
                self.take_if_constant(expr, stage)
            }
            other => {
                skipped.follow(&other);
                Ok(())
            }
        })
    }

    fn take_if_constant(&mut self, expr: &mut Expr, stage: Stage) -> Result<()> {
        // `DATE '2013-01-01'` is the cast of a text, which the walk goes on to take.
        if let Expr::TypedString(typed) = expr
            && let Some(text) = typed.value.clone().into_string()
        {
            *expr = Expr::Cast {
                kind: CastKind::Cast,
                expr: Expr::value(ast::Value::SingleQuotedString(text)).into(),
                data_type: typed.data_type.clone(),
                format: None,
            };
        }
        if !literal::is_constant(expr) {
            return Ok(());
        }

        let read = literal::read(expr, self.params)?;
        if literal::is_huge_integer(expr, &read.value) {
            self.note("that an integer does not fit in 64 bits, which makes its type double");
        }
        let constants = &mut self.taken.constants;
        let placeholder = constants.add(read.value);
        if constants.failure.is_none() {
            constants.failure = read.failure;
        }

        let written = std::mem::replace(expr, placeholder.to_syntax());
        if stage == Stage::Groups {
            self.taken.after_grouping.push(Written {
                placeholder,
                expr: written,
            });
        }
        Ok(())
    }

    fn note(&mut self, description: impl Into<String>) {
        self.taken.not_secret.insert(description.into());
    }
}

/// Follows a walk through the parts of a tree that are being passed over.
#[derive(Default)]
struct Skipped {
    /// How many nodes have been entered and not yet left, counting from the one passed over.
    open_nodes: usize,
}

impl Skipped {
    fn is_inside(&self) -> bool {
        self.open_nodes > 0
    }

    fn enter(&mut self) {
        self.open_nodes += 1;
    }

    /// Takes a node that is passed over, that is inside one which is, or that has ended.
    fn follow(&mut self, node: &Node<'_>) {
        match node {
            Node::Query(_) | Node::Expr(_) => self.enter(),
            Node::AfterQuery(_) | Node::AfterExpr(_) => {
                self.open_nodes = self.open_nodes.saturating_sub(1)
            }
            Node::Select(_) | Node::Source(_) => {}
        }
    }
}

/// Whether a selected item calls an aggregate or a window function, outside of any subquery.
fn has_own_aggregate(item: &mut ast::SelectItem) -> bool {
    let mut open_queries = 0;
    let mut found = false;
    walk(item, |node| match node {
        Node::Query(_) => open_queries += 1,
        Node::AfterQuery(_) => open_queries -= 1,
        Node::Expr(expr) if open_queries == 0 && is_aggregate(expr) => found = true,
        _ => {}
    });
    found
}
