//! Tracks which columns of a node are read above it, so that rows bring no column in vain.

use std::collections::HashSet;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::{Distinct, Expr, LogicalPlan};
use pirql_error::Result;

use super::subqueries::{is_self_contained, is_subquery};
use crate::failure::OrError;
use crate::joins::{columns_read, is_lateral};

/// The columns of a node that the nodes above it read.
#[derive(Clone)]
pub(super) enum Needed {
    All,
    /// A column that has no qualifier stands for every column of its name.
    Named(HashSet<Column>),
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

    /// Whether the column at this place of a node's schema is needed.
    pub(super) fn includes(&self, schema: &DFSchema, place: usize) -> bool {
        let Needed::Named(columns) = self else {
            return true;
        };
        let (qualifier, field) = schema.qualified_field(place);
        let mut named = columns.iter().filter(|own| own.name == *field.name());
        named.any(|own| match (&own.relation, qualifier) {
            (Some(wanted), Some(qualifier)) => wanted.resolved_eq(qualifier),
            _ => true,
        })
    }

    /// What a node needs from below, given that `self` is needed of it.
    pub(super) fn below(&self, plan: &LogicalPlan) -> Result<NeededBelow> {
        let mut of_input = self.passed_through(plan);
        let mut of_subqueries = Needed::nothing();
        let mut place = 0;
        plan.apply_expressions(|expr| {
            let is_read = match plan {
                LogicalPlan::Projection(_) => self.includes(plan.schema(), place),
                _ => true,
            };
            place += 1;
            if let Needed::Named(names) = &mut of_input
                && (is_read || !is_self_contained(expr))
            {
                names.extend(columns_read(expr));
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
            LogicalPlan::SubqueryAlias(alias) if have_same_names(plan, &alias.input) => {
                self.by_position(plan, &alias.input)
            }
            _ => Needed::All,
        }
    }

    /// The columns of an input that lie at the places of a node's needed ones. That is how an alias
    /// and a union match them.
    fn by_position(&self, node: &LogicalPlan, input: &LogicalPlan) -> Self {
        if let Needed::All = self {
            return Needed::All;
        }
        let mut own = HashSet::new();
        for (place, column) in input.schema().columns().into_iter().enumerate() {
            if self.includes(node.schema(), place) {
                own.insert(column);
            }
        }
        Needed::Named(own)
    }
}

/// An alias renames the columns whose names would clash.
fn have_same_names(left: &LogicalPlan, right: &LogicalPlan) -> bool {
    let mut pairs = left.schema().fields().iter().zip(right.schema().fields());
    pairs.all(|(left, right)| left.name() == right.name())
}
