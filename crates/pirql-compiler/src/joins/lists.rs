//! Tells a private input which keys the other side of its join has.
//!
//! `flights JOIN watch ON tailnum = tail` needs only the flights for which
//! `tailnum IN (SELECT tail FROM watch)`. That condition is added to the private input, where it is
//! a feed like any other. The join itself stays, and the client runs it on what comes back.

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::logical_expr::expr::InSubquery;
use datafusion::logical_expr::{Distinct, Expr, JoinType, LogicalPlan, LogicalPlanBuilder};

use super::Result;
use super::block::{Block, Input, Private};
use super::columns::{
    Label, as_subquery, columns_read, has_node, has_subquery, only_label, reads_outer_query,
    seen_from_outside,
};
use super::conditions::sides;
use super::emit;
use super::facts::Facts;
use super::outline::can_be_inlined;
use crate::cut::{is_order_free, relation_of};

/// Which lists are added.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Lists {
    /// Those of local tables, but not for an input that is aggregated early. All of such an input's
    /// groups can cost less than some, if a lookup has them.
    OnlyForRows,
    OfLocalTables,
    /// Those of private inputs too, each of which takes a round.
    OfAnyInput,
}

pub(super) struct Lister<'a> {
    pub(super) lists: Lists,
    pub(super) facts: &'a Facts<'a>,
    /// In a correlated subquery, the local rows that it is run for.
    pub(super) outer_rows: Option<&'a LogicalPlan>,
}

/// A condition for the private input that has this label.
struct Listed {
    label: Label,
    condition: Expr,
}

impl Lister<'_> {
    pub(super) fn add_lists(&self, block: &mut Block) -> Result<()> {
        for listed in self.implied_by(&block.conditions, block, block)? {
            add(block, listed);
        }
        for input in &mut block.inputs {
            let Input::Outer(join) = input else { continue };
            if join.kind == JoinType::Left {
                for listed in self.implied_by(&join.on, &join.left, &join.right)? {
                    add(&mut join.right, listed);
                }
            }
            self.add_lists(&mut join.left)?;
            self.add_lists(&mut join.right)?;
        }
        Ok(())
    }

    /// The lists that some equalities give from the leaves of one block to those of another.
    fn implied_by(&self, conditions: &[Expr], from: &Block, to: &Block) -> Result<Vec<Listed>> {
        let mut all = Vec::new();
        for (key, other_side) in conditions.iter().flat_map(sides) {
            if columns_read(key).len() != 1 || !can_be_inlined(key) || has_subquery(other_side) {
                continue;
            }
            let Some(Input::Private(target)) = unpadded_leaf(to, key) else {
                continue;
            };
            if self.lists == Lists::OnlyForRows && target.early.is_some() {
                continue;
            }
            if let Some(values) = self.values(other_side, from, target)? {
                let among = InSubquery::new(key.clone().into(), as_subquery(values), false);
                all.push(Listed {
                    label: target.label.clone(),
                    condition: Expr::InSubquery(among),
                });
            }
        }
        Ok(all)
    }

    /// A plan that gives every value of an expression, if it is worth a list for the target.
    fn values(&self, expr: &Expr, from: &Block, target: &Private) -> Result<Option<LogicalPlan>> {
        if reads_outer_query(expr) {
            let Some(rows) = self.outer_rows.filter(|_| columns_read(expr).is_empty()) else {
                return Ok(None);
            };
            let own = seen_from_outside(expr.clone())?.alias("value");
            let values = LogicalPlanBuilder::from(rows.clone()).project([own]);
            return Ok(values.and_then(LogicalPlanBuilder::build).ok());
        }

        let Some(mut source) = unpadded_leaf(from, expr).cloned() else {
            return Ok(None);
        };
        if let Input::Private(private) = &mut source {
            let records = |input: &Private| self.facts.records(input.relation.table);
            if private.filters.is_empty() || records(private) >= records(target) {
                return Ok(None);
            }
            private.early = None;
        }
        let values = emit::values(Block::of_one(source), expr.clone())?;
        let is_wanted = match self.lists {
            Lists::OfAnyInput => is_repeatable(&values),
            Lists::OnlyForRows | Lists::OfLocalTables => is_local(&values),
        };
        Ok(is_wanted.then_some(values))
    }
}

/// The only leaf of a block that an expression reads, unless an outer join can pad it.
fn unpadded_leaf<'a>(block: &'a Block, expr: &Expr) -> Option<&'a Input> {
    let label = only_label(expr).filter(|label| !block.pads(label))?;
    block.leaves().into_iter().find(|leaf| leaf.has(&label))
}

fn add(block: &mut Block, listed: Listed) {
    if let Some(Input::Private(private)) = block.leaf_mut(&listed.label) {
        private.filters.push(listed.condition);
    }
}

/// Whether the client can run a plan before it has asked anything, and again with the same result.
pub(super) fn is_local(plan: &LogicalPlan) -> bool {
    is_repeatable(plan) && !any_node(plan, |node| relation_of(node).is_some())
}

/// Whether a plan gives the same rows each time that it is run, and can be run on its own.
fn is_repeatable(plan: &LogicalPlan) -> bool {
    plan.all_out_ref_exprs().is_empty() && !any_node(plan, can_vary)
}

/// Whether a node is free to choose among rows, as a `LIMIT` is, or calls `random()` or the like.
fn can_vary(node: &LogicalPlan) -> bool {
    if let LogicalPlan::Limit(_) | LogicalPlan::Window(_) | LogicalPlan::Distinct(Distinct::On(_)) =
        node
    {
        return true;
    }
    node.expressions().iter().any(|expr| {
        has_node(expr, |part| match part {
            Expr::AggregateFunction(call) => !is_order_free(call),
            _ => part.is_volatile_node(),
        })
    })
}

fn any_node(plan: &LogicalPlan, test: impl Fn(&LogicalPlan) -> bool) -> bool {
    let outcome = plan.apply_with_subqueries(|node| {
        Ok(if test(node) {
            TreeNodeRecursion::Stop
        } else {
            TreeNodeRecursion::Continue
        })
    });
    !matches!(outcome, Ok(TreeNodeRecursion::Continue))
}
