//! Walks down a plan, and rewrites each block in it.

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Aggregate, Distinct, Expr, LogicalPlan, LogicalPlanBuilder};

use super::Result;
use super::block::{Block, Input};
use super::columns::{has_node, has_subquery, map_subqueries};
use super::facts::Facts;
use super::lists::{self, Lister, Lists};
use super::outline::{Outline, Outliner};
use super::place::Placer;
use super::stored::StoredCondition;
use super::{early, emit, follow, single};
use crate::bind::Placeholder;
use crate::cut::Chain;

/// One way to rewrite a statement. Which is the cheapest shows only once each has been planned.
#[derive(Clone, Copy)]
pub(crate) struct Strategy {
    follows_keys: bool,
    lists: Lists,
}

impl Strategy {
    /// The strategy for which examples are built. It is taken unless another costs less.
    pub(crate) const USUAL: Self = Self {
        follows_keys: true,
        lists: Lists::OfLocalTables,
    };

    /// The strategy that asks each table by itself, and leaves every join to the client.
    pub(crate) const APART: Self = Self {
        follows_keys: false,
        ..Self::USUAL
    };

    /// The strategies that are tried beside the usual one.
    pub(crate) const OTHERS: [Self; 3] = [
        Self {
            lists: Lists::OnlyForRows,
            ..Self::USUAL
        },
        Self {
            lists: Lists::OfAnyInput,
            ..Self::USUAL
        },
        Self::APART,
    ];
}

/// A plan with the same result as the one that it was made from.
pub(crate) struct Rewritten {
    pub(crate) plan: LogicalPlan,
    /// The conditions that it reads from stored columns.
    pub(crate) stored: Vec<StoredCondition>,
    /// Whether it had any block that was worth taking apart. If not, no strategy changes it.
    pub(crate) has_blocks: bool,
}

/// Rewrites the joins and the subqueries of a bound plan.
pub(crate) fn rewrite(
    plan: LogicalPlan,
    facts: &Facts<'_>,
    strategy: Strategy,
) -> Result<Rewritten> {
    let mut rewriter = Rewriter {
        facts,
        strategy,
        stored: Vec::new(),
        blocks: 0,
    };
    let plan = rewriter.plan(plan, &Scope::default())?;
    Ok(Rewritten {
        plan,
        stored: rewriter.stored,
        has_blocks: rewriter.blocks > 0,
    })
}

struct Rewriter<'a> {
    facts: &'a Facts<'a>,
    strategy: Strategy,
    stored: Vec<StoredCondition>,
    /// How many blocks have been taken apart.
    blocks: usize,
}

/// Where in a statement a plan lies.
#[derive(Clone, Default)]
struct Scope {
    /// How many correlated subqueries lie around it.
    depth: usize,
    /// The rows for which the innermost of those is run, if the client has them from the start.
    outer_rows: Option<LogicalPlan>,
}

/// What the node above a block needs of the block's rows.
#[derive(Clone, Copy)]
enum Demand {
    EveryRow,
    DistinctRows,
    AnyRow,
}

impl Rewriter<'_> {
    fn plan(&mut self, plan: LogicalPlan, scope: &Scope) -> Result<LogicalPlan> {
        match &plan {
            LogicalPlan::Aggregate(node)
                if (is_worth_a_block(&node.input) || early::has_misplaced_test(node))
                    && let Some(early) = self.aggregate_early(node, scope)? =>
            {
                Ok(early)
            }
            LogicalPlan::Distinct(Distinct::All(input)) if is_worth_a_block(input) => {
                let rows = self.block(input, scope, Demand::DistinctRows)?;
                LogicalPlanBuilder::from(rows).distinct()?.build()
            }
            _ if is_worth_a_block(&plan) => self.block(&plan, scope, Demand::EveryRow),
            _ => self.descend(plan, scope),
        }
    }

    /// Rewrites the subqueries and the inputs of a node that stays as it is.
    fn descend(&mut self, plan: LogicalPlan, scope: &Scope) -> Result<LogicalPlan> {
        let blocks_before = self.blocks;
        let mut plan = plan;
        if plan_has_subquery(&plan) {
            let rows = match plan.inputs()[..] {
                [only] if lists::is_local(only) => Some(only.clone()),
                _ => None,
            };
            let names = NamePreserver::new(&plan);
            let mapped = plan.map_expressions(|expr| {
                let name = names.save(&expr);
                let own = self.subqueries(expr, scope, rows.as_ref())?;
                Ok(Transformed::yes(name.restore(own)))
            });
            plan = mapped?.data;
        }

        // A lateral join's side is a correlated subquery that stands in the place of an input.
        let mut below = scope.clone();
        if let LogicalPlan::Subquery(_) = plan {
            below.depth += 1;
            below.outer_rows = None;
        }
        let mapped = plan.map_children(|input| self.plan(input, &below).map(Transformed::yes));
        let plan = mapped?.data;

        // A joined column can be NULL where the column that it stands for cannot.
        if self.blocks > blocks_before {
            return plan.recompute_schema();
        }
        Ok(plan)
    }

    fn block(&mut self, plan: &LogicalPlan, scope: &Scope, demand: Demand) -> Result<LogicalPlan> {
        let mut outline = self.outline(plan, scope)?;
        if let Demand::AnyRow = demand {
            outline.forget_outputs()?;
        }
        if let Demand::DistinctRows | Demand::AnyRow = demand {
            early::drop_duplicates(&mut outline, self.facts);
        }
        self.finish(&mut outline.block, scope)?;
        emit::outline(outline)
    }

    /// An aggregate whose largest private input is aggregated before it is joined, if that can be.
    fn aggregate_early(&mut self, node: &Aggregate, scope: &Scope) -> Result<Option<LogicalPlan>> {
        let mut outline = self.outline(&node.input, scope)?;
        let Some(mut later) = early::aggregate(&mut outline, node, self.facts)? else {
            return Ok(None);
        };
        self.finish(&mut outline.block, scope)?;
        self.all_subqueries(&mut later.inputs, scope, None)?;
        later.above(emit::rows(outline.block)?).map(Some)
    }

    /// Takes a plan apart, follows its keys, and gives each input its conditions.
    fn outline(&mut self, plan: &LogicalPlan, scope: &Scope) -> Result<Outline> {
        self.blocks += 1;

        // A CTE is asked only once if its copies stay equal, and so their labels must be.
        let is_correlated = !plan.all_out_ref_exprs().is_empty();
        let depth = if is_correlated { scope.depth } else { 0 };
        let mut outliner = Outliner::new(self.facts, depth);
        let mut outline = outliner.outline(plan)?;
        if self.strategy.follows_keys {
            follow::follow_keys(&mut outline, &mut outliner)?;
        }

        let mut placer = Placer {
            schema: outline.block.schema()?,
            outliner: &mut outliner,
            stored: &mut self.stored,
        };
        placer.place(&mut outline.block)?;
        Ok(outline)
    }

    /// Adds a block's lists, and rewrites the plans that lie within it.
    fn finish(&mut self, block: &mut Block, scope: &Scope) -> Result<()> {
        let lister = Lister {
            lists: self.strategy.lists,
            facts: self.facts,
            outer_rows: scope.outer_rows.as_ref(),
        };
        lister.add_lists(block)?;
        self.plans_within(block, scope)
    }

    fn plans_within(&mut self, block: &mut Block, scope: &Scope) -> Result<()> {
        self.all_subqueries(&mut block.conditions, scope, None)?;
        for input in &mut block.inputs {
            match input {
                Input::Private(own) => self.all_subqueries(&mut own.filters, scope, None)?,
                Input::Other(own) => {
                    let mut rows = None;
                    if lists::is_local(&own.plan) {
                        rows = Some(emit::labelled(own)?);
                    }
                    self.all_subqueries(&mut own.filters, scope, rows.as_ref())?;
                    own.plan = self.plan(own.plan.clone(), scope)?;
                }
                Input::Outer(join) => {
                    self.all_subqueries(&mut join.on, scope, None)?;
                    self.plans_within(&mut join.left, scope)?;
                    self.plans_within(&mut join.right, scope)?;
                }
            }
        }
        Ok(())
    }

    fn all_subqueries(
        &mut self,
        conditions: &mut Vec<Expr>,
        scope: &Scope,
        rows: Option<&LogicalPlan>,
    ) -> Result<()> {
        for condition in std::mem::take(conditions) {
            conditions.push(self.subqueries(condition, scope, rows)?);
        }
        Ok(())
    }

    /// Rewrites an expression's subqueries. `rows` are those that it is evaluated for, if they are
    /// local.
    fn subqueries(
        &mut self,
        expr: Expr,
        scope: &Scope,
        rows: Option<&LogicalPlan>,
    ) -> Result<Expr> {
        let inner = Scope {
            depth: scope.depth + 1,
            outer_rows: rows.cloned(),
        };
        map_subqueries(expr, |holder, plan| {
            let demand = match holder {
                Expr::Exists(_) => Demand::AnyRow,
                Expr::ScalarSubquery(_) => return self.plan(single::aggregated(plan)?, &inner),
                _ => Demand::DistinctRows,
            };
            let mut own = if is_worth_a_block(&plan) {
                self.block(&plan, &inner, demand)?
            } else {
                self.plan(plan, &inner)?
            };
            if matches!(demand, Demand::DistinctRows) && Chain::is(&own) {
                own = LogicalPlanBuilder::from(own).distinct()?.build()?;
            }
            Ok(own)
        })
    }
}

fn plan_has_subquery(plan: &LogicalPlan) -> bool {
    let mut found = false;
    _ = plan.apply_expressions(|expr| {
        found |= has_subquery(expr);
        Ok(TreeNodeRecursion::Continue)
    });
    found
}

/// Whether a plan is a block that has a join, or a condition that may have to be rewritten.
fn is_worth_a_block(plan: &LogicalPlan) -> bool {
    if !Outliner::takes_apart(plan) {
        return false;
    }
    match plan {
        LogicalPlan::TableScan(_) => false,
        LogicalPlan::Join(_) => true,
        LogicalPlan::Filter(filter)
            if split_conjunction(&filter.predicate)
                .into_iter()
                .any(is_unusual) =>
        {
            true
        }
        _ => is_worth_a_block(plan.inputs()[0]),
    }
}

/// Whether a condition has a subquery, lies in a correlated one, or may be stored as a column.
fn is_unusual(condition: &Expr) -> bool {
    let has_constant = has_node(condition, |part| Placeholder::of_expr(part).is_some());
    has_subquery(condition)
        || condition.contains_outer()
        || (!has_constant && condition.column_refs().len() > 1)
}
