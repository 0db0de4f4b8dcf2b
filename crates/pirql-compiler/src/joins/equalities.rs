//! Finds the columns by which an example joins its tables, from which a build derives foreign keys.

use datafusion::common::Column;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};
use pirql_protocol::catalog::TableId;
use pirql_values::Definition;

use super::Result;
use super::block::{Block, Input, Private};
use super::columns::{seen_from_outside, subquery_of};
use super::conditions::equated_columns;
use super::facts::Facts;
use super::outline::Outliner;

/// All the columns that an example equates between two of its references to tables.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Equated {
    /// The two tables, which may be the same.
    pub tables: [TableId; 2],
    /// The columns of each. The nth of one table equals the nth of the other.
    pub columns: [Vec<Definition>; 2],
}

/// What the joins, `IN`s and `EXISTS`s of a plan equate.
pub(crate) fn equated(plan: &LogicalPlan, facts: &Facts<'_>) -> Result<Vec<Equated>> {
    let mut finder = Finder {
        outliner: Outliner::new(facts, 0),
        all: Block {
            inputs: Vec::new(),
            conditions: Vec::new(),
        },
    };
    finder.visit(plan)?;

    let schema = finder.all.schema()?;
    let conditions = finder.all.conditions.iter();
    let pairs: Vec<[Column; 2]> = conditions
        .filter_map(|condition| equated_columns(condition, &schema))
        .collect();

    let mut tables = Vec::new();
    for leaf in finder.all.leaves() {
        if let Input::Private(private) = leaf {
            tables.push(private);
        }
    }
    let mut found = Vec::new();
    for (nth, one) in tables.iter().enumerate() {
        for other in &tables[nth + 1..] {
            let own = between(one, other, &pairs);
            if !own.columns[0].is_empty() && !found.contains(&own) {
                found.push(own);
            }
        }
    }
    Ok(found)
}

fn between(one: &Private, other: &Private, pairs: &[[Column; 2]]) -> Equated {
    let mut columns = [Vec::new(), Vec::new()];
    for [left, right] in pairs {
        for (first, second) in [(left, right), (right, left)] {
            let first_name = Definition(first.name.clone());
            let second_name = Definition(second.name.clone());
            if first.relation.as_ref() == Some(&one.label)
                && second.relation.as_ref() == Some(&other.label)
                && !columns[0].contains(&first_name)
                && !columns[1].contains(&second_name)
            {
                columns[0].push(first_name);
                columns[1].push(second_name);
            }
        }
    }
    Equated {
        tables: [one.relation.table, other.relation.table],
        columns,
    }
}

/// Gathers the inputs and the conditions of all of a plan's blocks into one.
struct Finder<'a> {
    outliner: Outliner<'a>,
    all: Block,
}

impl Finder<'_> {
    /// Returns the plan's columns in terms of the gathered inputs, if the plan is a block.
    fn visit(&mut self, plan: &LogicalPlan) -> Result<Vec<Expr>> {
        if !Outliner::takes_apart(plan) {
            plan.apply_subqueries(|subquery| self.visit_child(subquery))?;
            plan.apply_children(|input| self.visit_child(input))?;
            return Ok(Vec::new());
        }

        let outline = self.outliner.outline(plan)?;
        for leaf in outline.block.leaves() {
            if let Input::Other(other) = leaf {
                self.visit(&other.plan)?;
            }
        }
        for condition in outline.block.shared_conditions() {
            let own = seen_from_outside(condition.clone())?;
            self.all.conditions.push(own);
            condition.apply(|part| self.visit_subquery(part))?;
        }
        self.all.inputs.extend(outline.block.inputs);
        Ok(outline.outputs)
    }

    fn visit_child(&mut self, plan: &LogicalPlan) -> Result<TreeNodeRecursion> {
        self.visit(plan)?;
        Ok(TreeNodeRecursion::Continue)
    }

    fn visit_subquery(&mut self, part: &Expr) -> Result<TreeNodeRecursion> {
        if let Some(subquery) = subquery_of(part) {
            let outputs = self.visit(&subquery.subquery)?;
            if let (Expr::InSubquery(test), [output]) = (part, &outputs[..]) {
                let equality = test.expr.as_ref().clone().eq(output.clone());
                self.all.conditions.push(equality);
            }
        }
        Ok(TreeNodeRecursion::Continue)
    }
}
