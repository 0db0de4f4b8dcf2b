//! Tracks which columns of a node are read above it, so that rows bring no column in vain.

use std::collections::HashSet;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Distinct, Expr, LogicalPlan};
use pirql_error::Result;

use super::chain::{is_self_contained, is_subquery};
use crate::failure::OrError;
use crate::joins::{columns_read, is_lateral};

/// The columns of a node that the nodes above it read.
#[derive(Clone)]
pub(super) enum Needed {
    All,
    Named(HashSet<String>),
}

/// What one node needs of the plans directly under it.
pub(super) struct NeededBelow {
    /// One for each of its inputs.
    pub(super) of_inputs: Vec<Needed>,
    /// The same for all the subqueries in its expressions.
    pub(super) of_subqueries: Needed,
}

impl Needed {
    pub(super) fn nothing() -> Self {
        Needed::Named(HashSet::new())
    }

    pub(super) fn includes(&self, name: &str) -> bool {
        match self {
            Needed::All => true,
            Needed::Named(names) => names.contains(name),
        }
    }

    /// What a node needs from below, given that `self` is needed of it.
    pub(super) fn below(&self, plan: &LogicalPlan) -> Result<NeededBelow> {
        let mut of_input = self.passed_through(plan);
        let mut of_subqueries = Needed::nothing();
        let mut place = 0;
        plan.apply_expressions(|expr| {
            let is_read = match plan {
                LogicalPlan::Projection(_) => self.includes(plan.schema().field(place).name()),
                _ => true,
            };
            place += 1;
            if let Needed::Named(names) = &mut of_input
                && (is_read || !is_self_contained(expr))
            {
                names.extend(columns_read(expr).into_iter().map(|column| column.name));
            }
            // EXISTS is the only kind of subquery whose columns are not read.
            if expr.exists(|part| Ok(is_subquery(part) && !matches!(part, Expr::Exists(_))))? {
                of_subqueries = Needed::All;
            }
            Ok(TreeNodeRecursion::Continue)
        })
        .or_error()?;

        let mut of_inputs = Vec::new();
        for input in plan.inputs() {
            of_inputs.push(match plan {
                LogicalPlan::Union(_) => of_input.by_position(plan, input),
                _ => of_input.clone(),
            });
        }
        Ok(NeededBelow {
            of_inputs,
            of_subqueries,
        })
    }

    /// The columns of a node's input that are needed because the node hands them on.
    fn passed_through(&self, plan: &LogicalPlan) -> Self {
        match plan {
            LogicalPlan::Projection(_)
            | LogicalPlan::Aggregate(_)
            | LogicalPlan::Distinct(Distinct::On(_)) => Needed::nothing(),
            LogicalPlan::Filter(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::Window(_)
            | LogicalPlan::Limit(_)
            | LogicalPlan::Subquery(_)
            | LogicalPlan::Union(_) => self.clone(),
            // The right side of a lateral join can read any column of the left.
            LogicalPlan::Join(join) if !is_lateral(&join.right) => self.clone(),
            // An alias renames the columns whose names would clash.
            LogicalPlan::SubqueryAlias(alias) if have_same_names(plan, &alias.input) => {
                self.clone()
            }
            _ => Needed::All,
        }
    }

    /// A union takes its names from its first input, and matches the other inputs by position.
    fn by_position(&self, union: &LogicalPlan, input: &LogicalPlan) -> Self {
        let Needed::Named(names) = self else {
            return Needed::All;
        };
        let mut own_names = HashSet::new();
        for (outer, inner) in union.schema().fields().iter().zip(input.schema().fields()) {
            if names.contains(outer.name()) {
                own_names.insert(inner.name().clone());
            }
        }
        Needed::Named(own_names)
    }
}

fn have_same_names(left: &LogicalPlan, right: &LogicalPlan) -> bool {
    let mut pairs = left.schema().fields().iter().zip(right.schema().fields());
    pairs.all(|(left, right)| left.name() == right.name())
}
