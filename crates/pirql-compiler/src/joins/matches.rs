//! Drops the tests for a match that other conditions make needless.
//!
//! A record with no match has NULL in every joined column, and so fails `airports.alt > 3000`
//! anyway. Without the test, a scan has one factor less.

use datafusion::logical_expr::{Expr, Operator};

use super::block::{Private, Reach};

pub(super) fn drop_needless_tests(input: &mut Private) {
    for reach in &input.reaches {
        let Some(matched) = reach.matched() else {
            continue;
        };
        let test = Expr::Column(input.column(&matched));
        if input.filters.iter().any(|own| needs_match(own, reach)) {
            input.filters.retain(|own| *own != test);
        }
    }
}

/// Whether a condition cannot be true for a record that has no match in a table.
fn needs_match(condition: &Expr, reach: &Reach) -> bool {
    use Operator::{And, Eq, Gt, GtEq, Lt, LtEq, NotEq, Or};

    match condition {
        Expr::BinaryExpr(both) => match both.op {
            And => needs_match(&both.left, reach) || needs_match(&both.right, reach),
            Or => needs_match(&both.left, reach) && needs_match(&both.right, reach),
            Eq | NotEq | Lt | LtEq | Gt | GtEq => {
                is_joined(&both.left, reach) || is_joined(&both.right, reach)
            }
            _ => false,
        },
        Expr::Between(between) => is_joined(&between.expr, reach),
        Expr::InList(list) => is_joined(&list.expr, reach),
        Expr::Like(like) => is_joined(&like.expr, reach),
        Expr::IsNotNull(operand) => is_joined(operand, reach),
        _ => is_joined(condition, reach),
    }
}

/// Whether an expression is, but for casts, a column of a table or of one beyond it.
fn is_joined(expr: &Expr, reach: &Reach) -> bool {
    match expr {
        Expr::Column(column) => reach.gives(&column.name),
        Expr::Cast(cast) => is_joined(&cast.expr, reach),
        _ => false,
    }
}
