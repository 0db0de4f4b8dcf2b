//! What several stages ask of single nodes of a syntax tree.

use datafusion::sql::sqlparser::ast::{
    CastKind, Expr, Function, UnaryOperator, Value, ValueWithSpan,
};

use crate::session::STATE;

/// Whether a node calls an aggregate or a window function.
pub fn is_aggregate(expr: &Expr) -> bool {
    let Expr::Function(function) = expr else {
        return false;
    };
    function.over.is_some()
        || STATE
            .aggregate_functions()
            .contains_key(&function_name(function))
}

/// The name under which the binder looks a function up. Unless it is quoted, it is in lower case.
pub fn function_name(function: &Function) -> String {
    match &function.name.0[..] {
        [only] if let Some(ident) = only.as_ident() => match ident.quote_style {
            Some(_) => ident.value.clone(),
            None => ident.value.to_ascii_lowercase(),
        },
        _ => function.name.to_string(),
    }
}

/// The number in a node that is a number with a sign, and any other node as it is.
pub(crate) fn unsigned(expr: &Expr) -> &Expr {
    if let Expr::UnaryOp {
        op: UnaryOperator::Minus | UnaryOperator::Plus,
        expr: operand,
    } = expr
        && let Expr::Value(written) = &**operand
        && matches!(written.value, Value::Number(..))
    {
        return operand;
    }
    expr
}

/// Whether a node is a sign before a number, which may be cast as in `-7::INT`.
pub(crate) fn is_signed_number(expr: &Expr) -> bool {
    number_after_sign(expr).is_some()
}

/// The number in a node for which [`is_signed_number`] holds.
pub(super) fn number_after_sign(expr: &Expr) -> Option<&ValueWithSpan> {
    let Expr::UnaryOp {
        op: UnaryOperator::Minus | UnaryOperator::Plus,
        expr: operand,
    } = expr
    else {
        return None;
    };
    let mut operand = &**operand;
    while let Expr::Cast {
        kind: CastKind::DoubleColon,
        expr: inner,
        ..
    } = operand
    {
        operand = inner;
    }
    match operand {
        Expr::Value(written) if matches!(written.value, Value::Number(..)) => Some(written),
        _ => None,
    }
}

/// The number of a parameter that is written as `$1`, `$2` and so on.
pub(crate) fn param_number(name: &str) -> Option<usize> {
    name.strip_prefix('$')?
        .parse()
        .ok()
        .filter(|&number| number > 0)
}
