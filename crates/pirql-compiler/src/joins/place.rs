//! Gives each condition of a block to the one input that it reads, where that input can apply it.

use std::sync::Arc;

use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::{Expr, ExprSchemable, JoinType, LogicalPlanBuilder, Operator};

use super::Result;
use super::block::{Block, Input, Other, Private};
use super::columns::{
    as_subquery, columns_read, has_subquery, labels_read, reads_outer_query, seen_from_outside,
    seen_from_subquery, substitute,
};
use super::conditions::{equated_columns, sides};
use super::outline::Outliner;
use super::stored::StoredCondition;
use super::{emit, lists, matches};
use crate::cut::can_filter;

pub(super) struct Placer<'a, 'f> {
    /// The columns of the outermost block.
    pub(super) schema: DFSchema,
    pub(super) outliner: &'a mut Outliner<'f>,
    /// The conditions that have been replaced by stored columns.
    pub(super) stored: &'a mut Vec<StoredCondition>,
}

impl Placer<'_, '_> {
    pub(super) fn place(&mut self, block: &mut Block) -> Result<()> {
        // Only some operators imply other conditions, or make them needless.
        let may_show_operators = !self.outliner.facts.hides_operators;
        let mut conditions = std::mem::take(&mut block.conditions);
        if may_show_operators {
            conditions.extend(self.across_equalities(&conditions)?);
        }
        for condition in conditions {
            let left_over = self.hand_down(block, condition)?;
            block.conditions.extend(left_over);
        }

        for input in &mut block.inputs {
            if may_show_operators && let Input::Private(private) = input {
                matches::drop_needless_tests(private);
            }
            let Input::Outer(join) = input else { continue };
            if join.kind == JoinType::Left {
                let is_own = |own: &mut Expr| join.right.gives(own) && !reads_outer_query(own);
                let of_right: Vec<Expr> = join.on.extract_if(.., is_own).collect();
                join.right.conditions.extend(of_right);
            }
            self.place(&mut join.left)?;
            self.place(&mut join.right)?;
        }
        Ok(())
    }

    /// Gives a condition to an input of a block, or returns it if no input can take it.
    fn hand_down(&mut self, block: &mut Block, condition: Expr) -> Result<Option<Expr>> {
        let labels = labels_read(&condition);
        if reads_outer_query(&condition) || (labels.is_empty() && block.inputs.len() > 1) {
            return Ok(Some(condition));
        }

        let mut inputs = block.inputs.iter_mut();
        match inputs.find(|input| labels.iter().all(|label| input.has(label))) {
            Some(Input::Private(private)) => {
                let Some(filter) = self.as_filter(&condition, private)? else {
                    return Ok(Some(condition));
                };
                private.filters.push(filter);
            }
            Some(Input::Other(other)) => {
                let filter = self.with_correlated_list(condition, other)?;
                other.filters.push(filter);
            }
            Some(Input::Outer(join))
                if join.kind == JoinType::Left && join.left.gives(&condition) =>
            {
                join.left.conditions.push(condition);
            }
            _ => return Ok(Some(condition)),
        }
        Ok(None)
    }

    /// A condition on a private input in a form that its questions can apply, if there is one.
    fn as_filter(&mut self, condition: &Expr, input: &mut Private) -> Result<Option<Expr>> {
        if let Some(stored) = StoredCondition::of(condition, input, &self.schema)?
            && self.outliner.facts.stores(stored.table, &stored.definition)
        {
            let test = input.add_test(stored.definition.clone());
            self.stored.push(stored);
            return Ok(Some(test));
        }

        let uncorrelated = condition.clone().transform_up(|part| match &part {
            Expr::Exists(test) if let Some(among) = self.as_membership(test)? => {
                let own = if test.negated {
                    among.is_not_true()
                } else {
                    among.is_true()
                };
                Ok(Transformed::yes(own))
            }
            _ => Ok(Transformed::no(part)),
        });
        Ok(Some(uncorrelated?.data).filter(can_filter))
    }

    /// Turns `EXISTS (SELECT ... WHERE w.k = t.k)` into `t.k IN (SELECT w.k ...)`, which can be
    /// answered first. It is `None` unless that one equality is all that correlates the subquery.
    fn as_membership(&mut self, test: &Exists) -> Result<Option<Expr>> {
        let mut inner = self.outliner.outline(&test.subquery.subquery)?.block;
        let Some(place) = inner.conditions.iter().position(reads_outer_query) else {
            return Ok(None);
        };
        let correlation = inner.conditions.remove(place);
        let mut orders = sides(&correlation).into_iter();
        let Some((outer, own)) = orders.find(|(outer, own)| {
            columns_read(outer).is_empty() && !has_subquery(outer) && !reads_outer_query(own)
        }) else {
            return Ok(None);
        };

        let values = emit::values(inner, own.clone())?;
        if !values.all_out_ref_exprs().is_empty() {
            return Ok(None);
        }
        let sought = seen_from_outside(outer.clone())?;
        let among = InSubquery::new(sought.into(), as_subquery(values), false);
        Ok(Some(Expr::InSubquery(among)))
    }

    /// Turns `w.k IN (SELECT k FROM t)` into `EXISTS (SELECT ... WHERE t.k = w.k)`, if `w` is local.
    /// The subquery then gets `w`'s keys as a list, and need not return all of its own.
    fn with_correlated_list(&self, condition: Expr, input: &Other) -> Result<Expr> {
        let Expr::InSubquery(test) = &condition else {
            return Ok(condition);
        };
        let plan = &test.subquery.subquery;
        let [column] = &plan.schema().columns()[..] else {
            return Ok(condition);
        };
        if test.negated
            || !test.subquery.outer_ref_columns.is_empty()
            || has_subquery(&test.expr)
            || !Outliner::takes_apart(plan)
            || !lists::is_local(&input.plan)
        {
            return Ok(condition);
        }

        let sought = seen_from_subquery(test.expr.as_ref().clone(), &self.schema)?;
        let matches = LogicalPlanBuilder::new_from_arc(Arc::clone(plan))
            .filter(Expr::Column(column.clone()).eq(sought))?
            .build()?;
        Ok(Expr::Exists(Exists::new(as_subquery(matches), false)))
    }

    /// The comparisons that follow from others: `a.k = b.k AND a.k < 5` gives `b.k < 5`.
    fn across_equalities(&self, conditions: &[Expr]) -> Result<Vec<Expr>> {
        let mut implied = Vec::new();
        for equality in conditions {
            let Some([left, right]) = equated_columns(equality, &self.schema) else {
                continue;
            };
            let own_type = Expr::Column(left.clone()).get_type(&self.schema)?;
            if left.relation == right.relation
                || own_type.is_floating()
                || own_type != Expr::Column(right.clone()).get_type(&self.schema)?
            {
                continue;
            }

            for (from, to) in [(&left, &right), (&right, &left)] {
                for condition in conditions {
                    if compared_with_constants(condition) == Some(&Expr::Column(from.clone())) {
                        let other = |_: &_| Some(Expr::Column(to.clone()));
                        implied.push(substitute(condition.clone(), &self.schema, &other)?);
                    }
                }
            }
        }
        Ok(implied)
    }
}

/// What a condition compares with constants, if it does nothing else.
fn compared_with_constants(condition: &Expr) -> Option<&Expr> {
    use Operator::{Eq, Gt, GtEq, Lt, LtEq};

    if columns_read(condition).len() != 1 || has_subquery(condition) || reads_outer_query(condition)
    {
        return None;
    }
    match condition {
        Expr::BinaryExpr(binary) if matches!(binary.op, Eq | Lt | LtEq | Gt | GtEq) => {
            Some(&binary.left)
        }
        Expr::Between(between) => Some(&between.expr),
        Expr::InList(list) => Some(&list.expr),
        _ => None,
    }
}
