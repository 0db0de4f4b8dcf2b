//! Splits an `OR` across columns into cases that exclude each other.

use datafusion::logical_expr::utils::{split_binary, split_conjunction_owned};
use datafusion::logical_expr::{Expr, Operator};
use pirql_values::Definition;

use super::chain::columns_of;
use super::expressions::Expressions;
use crate::question::{Case, Condition, Form};

/// Each case is a scan of its own, with one more condition than the case before it.
const MOST_CASES: usize = 4;

/// The operands of an `OR` that read the same columns.
struct Alternative {
    columns: Vec<Definition>,
    expr: Expr,
}

/// The cases of a condition. There are none unless it is an `OR` across a few sets of columns.
pub(super) fn of(condition: &Expr, expressions: &mut Expressions) -> Vec<Case> {
    let mut alternatives: Vec<Alternative> = Vec::new();
    for operand in split_binary(condition, Operator::Or) {
        let columns = columns_of(operand);
        match alternatives.iter_mut().find(|own| own.columns == columns) {
            Some(own) => own.expr = std::mem::take(&mut own.expr).or(operand.clone()),
            None => alternatives.push(Alternative {
                columns,
                expr: operand.clone(),
            }),
        }
    }
    if !(2..=MOST_CASES).contains(&alternatives.len()) {
        return Vec::new();
    }

    let mut cases = Vec::new();
    let mut earlier_fail = Vec::new();
    for Alternative { expr, .. } in alternatives {
        let mut conditions = earlier_fail.clone();
        for conjunct in split_conjunction_owned(expr.clone()) {
            conditions.push(opaque(conjunct, expressions));
        }
        cases.push(Case { conditions });
        earlier_fail.push(opaque(expr.is_not_true(), expressions));
    }
    cases
}

fn opaque(expr: Expr, expressions: &mut Expressions) -> Condition {
    Condition {
        columns: columns_of(&expr),
        id: expressions.add_condition(expr),
        form: Form::Opaque,
        is_view: false,
        cases: Vec::new(),
    }
}
