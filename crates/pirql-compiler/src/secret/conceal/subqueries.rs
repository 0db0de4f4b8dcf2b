//! Gives each subquery of a statement a name of its own.
//!
//! DataFusion names a subquery after its first column. So `SUM(n + (SELECT COUNT(*) ...))` has one
//! name whatever the subquery's filter is, and two such sums can stand in a statement only if they
//! are equal and get merged. With placeholders they never are. Each subquery is therefore put under
//! a condition that is always true, and whose placeholder shows in the name.

use std::ops::Range;

use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::helpers::attached_token::AttachedToken;
use datafusion::sql::sqlparser::ast::{BinaryOperator, CaseWhen, Expr, Query, Value};

use super::constants::Constants;
use crate::syntax::walk_expressions;

/// Returns the placeholders that it added.
pub(super) fn name_apart(query: &mut Query, constants: &mut Constants) -> Range<usize> {
    let first = constants.values.len();
    let mut subqueries = 0;
    walk_expressions(query, |expr| {
        if let Expr::Subquery(_) | Expr::Exists { .. } | Expr::InSubquery { .. } = expr {
            subqueries += 1;
        }
    });
    if subqueries < 2 {
        return first..first;
    }

    walk_expressions(query, |expr| match expr {
        Expr::Exists { .. } | Expr::InSubquery { .. } => conjoin(expr, always_true(constants)),
        Expr::Subquery(_) => {
            let only_case = CaseWhen {
                condition: always_true(constants),
                result: take(expr),
            };
            *expr = Expr::Case {
                case_token: AttachedToken::empty(),
                end_token: AttachedToken::empty(),
                operand: None,
                conditions: vec![only_case],
                else_result: None,
            };
        }
        // The operand of ANY or ALL must be a bare subquery. The walk has just wrapped it, so its
        // condition moves to the whole comparison.
        Expr::AnyOp { right, .. } | Expr::AllOp { right, .. } => {
            if let Expr::Case { conditions, .. } = &mut **right
                && let [
                    CaseWhen {
                        condition,
                        result: subquery @ Expr::Subquery(_),
                    },
                ] = &mut conditions[..]
            {
                let condition = take(condition);
                **right = take(subquery);
                conjoin(expr, condition);
            }
        }
        _ => {}
    });
    first..constants.values.len()
}

fn always_true(constants: &mut Constants) -> Expr {
    constants.add(ScalarValue::Boolean(Some(true))).to_syntax()
}

fn conjoin(expr: &mut Expr, condition: Expr) {
    *expr = Expr::BinaryOp {
        left: take(expr).into(),
        op: BinaryOperator::And,
        right: condition.into(),
    };
}

fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr::value(Value::Null))
}
