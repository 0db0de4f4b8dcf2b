//! Finds the expressions that a subquery's values come from.

use datafusion::common::{DFSchema, NullEquality};
use datafusion::logical_expr::{Distinct, Expr, JoinType, LogicalPlan};

/// An expression, with the columns that it can name.
#[derive(Clone, Copy)]
pub(super) struct Operand<'a> {
    pub(super) expr: &'a Expr,
    pub(super) schema: &'a DFSchema,
}

impl<'a> Operand<'a> {
    /// A part of this expression.
    pub(super) fn part(self, expr: &'a Expr) -> Self {
        Self {
            expr,
            schema: self.schema,
        }
    }
}

/// The expressions whose values are a plan's first column, as far as they can be followed.
pub(super) fn first_column(plan: &LogicalPlan) -> Vec<Operand<'_>> {
    column(plan, 0)
}

fn column(plan: &LogicalPlan, nth: usize) -> Vec<Operand<'_>> {
    match plan {
        LogicalPlan::Projection(projection) if let Some(selected) = projection.expr.get(nth) => {
            let schema = projection.input.schema();
            let expr = match selected {
                Expr::Alias(alias) => &*alias.expr,
                other => other,
            };
            if let Expr::Column(name) = expr
                && let Some(nth) = schema.maybe_index_of_column(name)
                && let found = column(&projection.input, nth)
                && !found.is_empty()
            {
                return found;
            }
            vec![Operand { expr, schema }]
        }
        LogicalPlan::Values(values) => {
            let cells = values.values.iter().filter_map(|row| row.get(nth));
            cells
                .map(|cell| Operand {
                    expr: without_cast(cell),
                    schema: &values.schema,
                })
                .collect()
        }
        LogicalPlan::Union(union) => {
            let inputs = union.inputs.iter();
            inputs.flat_map(|input| column(input, nth)).collect()
        }
        // `INTERSECT` and `EXCEPT` are bound as joins in which NULLs match.
        LogicalPlan::Join(join)
            if matches!(join.join_type, JoinType::LeftSemi | JoinType::LeftAnti)
                && join.null_equality == NullEquality::NullEqualsNull =>
        {
            [column(&join.left, nth), column(&join.right, nth)].concat()
        }
        LogicalPlan::SubqueryAlias(alias) => column(&alias.input, nth),
        LogicalPlan::Subquery(subquery) => column(&subquery.subquery, nth),
        LogicalPlan::Distinct(Distinct::All(input)) => column(input, nth),
        LogicalPlan::Limit(limit) => column(&limit.input, nth),
        LogicalPlan::Sort(sort) => column(&sort.input, nth),
        _ => Vec::new(),
    }
}

/// A cell of `VALUES` without the cast that the binder puts around a placeholder of no type.
fn without_cast(cell: &Expr) -> &Expr {
    match cell {
        Expr::Cast(cast) if matches!(*cast.expr, Expr::ScalarVariable(..)) => &cast.expr,
        _ => cell,
    }
}
