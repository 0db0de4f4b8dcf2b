//! Recognises one constant in a syntax tree, and reads its value and type.

use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::Expr as BoundExpr;
use datafusion::sql::planner::{PlannerContext, SqlToRel};
use datafusion::sql::sqlparser::ast::{CastKind, Expr, UnaryOperator, Value};
use pirql_error::{Error, Result, raise};

use super::parameter::Parameter;
use crate::bind::Namespace;
use crate::diagnose::invalid;
use crate::syntax::{is_signed_number, param_number, unsigned};

/// The value of a constant.
pub(super) struct Literal {
    pub(super) value: ScalarValue,
    /// Why the constant is not valid, as in `INTERVAL 'soon'`. The value is then a stand-in of the
    /// type that a valid one would have.
    pub(super) failure: Option<Error>,
}

/// Whether a node is one whole constant: a literal with its sign, an interval, or a parameter.
pub(super) fn is_constant(expr: &Expr) -> bool {
    match expr {
        Expr::UnaryOp {
            op: UnaryOperator::Minus,
            expr: operand,
        } if matches!(**operand, Expr::Interval(_)) => is_constant(operand),
        Expr::Interval(interval) => {
            let mut length = &*interval.value;
            while let Expr::UnaryOp { expr: operand, .. } = length {
                length = operand;
            }
            matches!(length, Expr::Value(_))
        }
        _ => matches!(unsigned(expr), Expr::Value(_)),
    }
}

/// Rewrites `-7::INT`, which is parsed as `-(7::INT)`, so that the sign is part of the constant.
pub(super) fn move_sign_inside_casts(expr: &mut Expr) {
    if !is_signed_number(expr) {
        return;
    }
    let Expr::UnaryOp { op, expr: operand } = expr else {
        return;
    };
    let mut casts = (**operand).clone();
    let mut innermost = &mut casts;
    while let Expr::Cast {
        kind: CastKind::DoubleColon,
        expr: inner,
        ..
    } = innermost
    {
        innermost = inner;
    }
    *innermost = Expr::UnaryOp {
        op: *op,
        expr: innermost.clone().into(),
    };
    *expr = casts;
}

/// The n of a node that is `$n`.
pub(super) fn parameter_number(expr: &Expr) -> Option<usize> {
    match expr {
        Expr::Value(written) if let Value::Placeholder(name) = &written.value => param_number(name),
        _ => None,
    }
}

/// Reads a node for which [`is_constant`] holds. It fails only for a kind of constant that is never
/// supported, whatever its value is.
pub(super) fn read(expr: &Expr, params: &[Parameter]) -> Result<Literal> {
    if let Some(number) = parameter_number(expr) {
        return Ok(Literal {
            value: params[number - 1].as_written(),
            failure: None,
        });
    }

    match bind_alone(expr) {
        Ok(value) => Ok(Literal {
            value,
            failure: None,
        }),
        Err(failure) => match bind_alone(&valid_twin(expr)) {
            Ok(value) => Ok(Literal {
                value,
                failure: Some(failure),
            }),
            Err(_) => Err(failure),
        },
    }
}

/// Whether a constant is written as an integer, and is too large to be read as a bigint.
pub(super) fn is_huge_integer(expr: &Expr, value: &ScalarValue) -> bool {
    let Expr::Value(written) = unsigned(expr) else {
        return false;
    };
    let Value::Number(digits, _) = &written.value else {
        return false;
    };
    !digits.contains(['.', 'e', 'E']) && !matches!(value, ScalarValue::Int64(_))
}

/// The value that DataFusion gives a constant. It is bound on its own, away from its statement.
fn bind_alone(expr: &Expr) -> Result<ScalarValue> {
    let namespace = Namespace::default();
    let bound = SqlToRel::new(&namespace).sql_to_expr(
        expr.clone(),
        &DFSchema::empty(),
        &mut PlannerContext::new(),
    );
    match bound.map_err(invalid)? {
        BoundExpr::Literal(value, _) => Ok(value),
        _ => Err(raise::sql(format!(
            "{expr} is not a constant; write a value, or $1, $2 and so on"
        ))),
    }
}

/// A constant of the same kind as this one, with a value that is valid.
fn valid_twin(expr: &Expr) -> Expr {
    match expr {
        Expr::UnaryOp { expr: operand, .. } if matches!(**operand, Expr::Interval(_)) => {
            valid_twin(operand)
        }
        Expr::Interval(interval) => {
            let mut twin = interval.clone();
            *twin.value = Expr::value(Value::SingleQuotedString("0".to_owned()));
            Expr::Interval(twin)
        }
        _ => match unsigned(expr) {
            Expr::Value(written) if matches!(written.value, Value::HexStringLiteral(_)) => {
                Expr::value(Value::HexStringLiteral("00".to_owned()))
            }
            Expr::Value(written) if matches!(written.value, Value::Number(..)) => {
                Expr::value(Value::Number("0.0".to_owned(), false))
            }
            _ => expr.clone(),
        },
    }
}
