//! Keeps apart the expressions that hold secret constants.
//!
//! The binder keeps one of two equal expressions. An aggregate with a `FILTER`, or a subquery, equals another
//! only if their secret constants do, and the missing request would show that. So each gets a tag of its own,
//! a condition that is always true.

use datafusion::sql::sqlparser::ast::helpers::attached_token::AttachedToken;
use datafusion::sql::sqlparser::ast::{BinaryOperator, CaseWhen, Expr, Function, Query, Value};

use crate::syntax::walk_expressions;

/// Returns whether anything was tagged.
pub(super) fn tag(query: &mut Query) -> bool {
    let (mut subqueries, mut tags) = (0, 0);
    walk_expressions(query, |expr| {
        subqueries += u32::from(matches!(
            expr,
            Expr::Subquery(_) | Expr::Exists { .. } | Expr::InSubquery { .. }
        ));
    });
    let mut next = || {
        tags += 1;
        Expr::IsNotNull(Expr::value(Value::Number(tags.to_string(), false)).into())
    };
    walk_expressions(query, |expr| match expr {
        Expr::Function(Function {
            filter: Some(filter),
            over: None,
            ..
        }) => conjoin(filter, next()),
        _ if subqueries < 2 => {}
        Expr::Exists { .. } | Expr::InSubquery { .. } => conjoin(expr, next()),
        Expr::Subquery(_) => {
            *expr = Expr::Case {
                case_token: AttachedToken::empty(),
                end_token: AttachedToken::empty(),
                operand: None,
                conditions: vec![CaseWhen {
                    condition: next(),
                    result: take(expr),
                }],
                else_result: None,
            }
        }
        // The operand of ANY or ALL must stay a bare subquery, so its tag moves to the whole comparison.
        Expr::AnyOp { right, .. } | Expr::AllOp { right, .. } => {
            if let Expr::Case { conditions, .. } = &mut **right
                && let [
                    CaseWhen {
                        result: subquery @ Expr::Subquery(_),
                        ..
                    },
                ] = &mut conditions[..]
            {
                **right = take(subquery);
                conjoin(expr, next());
            }
        }
        _ => {}
    });
    tags > 0
}

fn conjoin(condition: &mut Expr, tag: Expr) {
    *condition = Expr::BinaryOp {
        left: take(condition).into(),
        op: BinaryOperator::And,
        right: tag.into(),
    };
}

fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr::value(Value::Null))
}
