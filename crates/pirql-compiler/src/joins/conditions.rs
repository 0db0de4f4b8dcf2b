//! Splits conditions, and finds the columns that they make equal.

use std::collections::HashMap;
use std::ops::Range;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::utils::{
    conjunction, disjunction, split_binary, split_conjunction, split_conjunction_owned,
};
use datafusion::logical_expr::{Expr, ExprSchemable, Operator};

use super::Result;
use super::columns::{has_subquery, labels_read};
use crate::bind::Placeholder;
use crate::cut::is_exact_cast;

/// The conditions that all hold where this one does, without the `markers` of their subqueries.
pub(super) fn conjuncts(condition: Expr, markers: &Range<usize>) -> Result<Vec<Expr>> {
    let mut conjuncts = Vec::new();
    for own in split_conjunction_owned(without_markers(condition, markers)?) {
        conjuncts.extend(with_joins_factored_out(own));
    }
    Ok(conjuncts)
}

/// A marker is needed only where an expression gets a name, which a condition does not.
fn without_markers(condition: Expr, markers: &Range<usize>) -> Result<Expr> {
    if markers.is_empty() || !has_subquery(&condition) {
        return Ok(condition);
    }
    let is_marker =
        |expr: &Expr| Placeholder::of_expr(expr).is_some_and(|own| markers.contains(&own.0));
    let plain = condition.transform_up(|part| match part {
        Expr::BinaryExpr(both) if both.op == Operator::And && is_marker(&both.right) => {
            Ok(Transformed::yes(*both.left))
        }
        Expr::Case(mut case) if is_marker(&case.when_then_expr[0].0) => {
            Ok(Transformed::yes(*case.when_then_expr.remove(0).1))
        }
        _ => Ok(Transformed::no(part)),
    });
    Ok(plain?.data)
}

/// Turns `(a.k = b.k AND x) OR (a.k = b.k AND y)` into `a.k = b.k` and `x OR y`.
fn with_joins_factored_out(condition: Expr) -> Vec<Expr> {
    let branches: Vec<Vec<&Expr>> = split_binary(&condition, Operator::Or)
        .into_iter()
        .map(split_conjunction)
        .collect();
    let mut common = Vec::new();
    for &own in &branches[0] {
        if branches.len() > 1
            && labels_read(own).len() > 1
            && branches.iter().all(|branch| branch.contains(&own))
        {
            common.push(own.clone());
        }
    }
    if common.is_empty() {
        return vec![condition];
    }

    let mut rests = Vec::new();
    for branch in branches {
        let rest = branch.into_iter().filter(|own| !common.contains(own));
        match conjunction(rest.cloned()) {
            Some(rest) => rests.push(rest),
            // This branch holds wherever the common part does.
            None => return common,
        }
    }
    common.extend(disjunction(rests));
    common
}

/// The two sides of an equality, in each of their two orders.
pub(super) fn sides(condition: &Expr) -> Vec<(&Expr, &Expr)> {
    match condition {
        Expr::BinaryExpr(binary) if binary.op == Operator::Eq => {
            vec![(&binary.left, &binary.right), (&binary.right, &binary.left)]
        }
        _ => Vec::new(),
    }
}

/// The two different columns that a condition equates, if that is all that it does.
pub(super) fn equated_columns(condition: &Expr, schema: &DFSchema) -> Option<[Column; 2]> {
    let &(left, right) = sides(condition).first()?;
    let left = column_under_casts(left, schema)?;
    let right = column_under_casts(right, schema)?;
    (left != right).then(|| [left.clone(), right.clone()])
}

/// The column that an expression is, but for casts that keep its values apart.
fn column_under_casts<'a>(expr: &'a Expr, schema: &DFSchema) -> Option<&'a Column> {
    match expr {
        Expr::Column(column) => Some(column),
        Expr::Cast(cast) => {
            let from = cast.expr.get_type(schema).ok()?;
            let is_exact = is_exact_cast(&from, cast.field.data_type());
            column_under_casts(&cast.expr, schema).filter(|_| is_exact)
        }
        _ => None,
    }
}

/// Sets of columns that are known to be equal, and so not NULL.
#[derive(Default)]
pub(super) struct Classes {
    /// Leads from each column toward the one that stands for its set.
    next: HashMap<Column, Column>,
}

impl Classes {
    pub(super) fn of(pairs: impl IntoIterator<Item = [Column; 2]>) -> Self {
        let mut classes = Self::default();
        for pair in pairs {
            classes.unite(&pair);
        }
        classes
    }

    /// Notes that two columns are equal. Returns whether that is news.
    pub(super) fn unite(&mut self, [one, other]: &[Column; 2]) -> bool {
        let one = self.first_of(one).clone();
        let other = self.first_of(other).clone();
        let is_news = one != other;
        if is_news {
            self.next.insert(one, other);
        }
        is_news
    }

    pub(super) fn are_equal(&self, one: &Column, other: &Column) -> bool {
        self.first_of(one) == self.first_of(other)
    }

    fn first_of<'a>(&'a self, mut column: &'a Column) -> &'a Column {
        while let Some(next) = self.next.get(column) {
            column = next;
        }
        column
    }
}
