//! The constants that the binder must read, because they decide a type or are part of the syntax.
//!
//! They stay in the statement even inside a secret clause. They are not sent, but they can change
//! the plan as any type can, and `EXPLAIN` says so.

use datafusion::sql::sqlparser::ast::{Expr, FunctionArg, FunctionArgExpr, FunctionArguments};

use super::literal::is_constant;
use crate::session::STATE;
use crate::syntax::function_name;

/// A constant that stays in the statement.
pub(super) struct Deciding<'a> {
    pub(super) constant: &'a Expr,
    /// What it is, for `EXPLAIN`.
    pub(super) description: String,
}

/// Those of a node's own operands that are constants which must stay.
pub(super) fn operands_of(expr: &Expr) -> Vec<Deciding<'_>> {
    let mut found = Vec::new();
    let mut add = |operand, description: String| {
        if let Some(constant) = bare_constant(operand) {
            found.push(Deciding {
                constant,
                description,
            });
        }
    };

    match expr {
        Expr::AtTimeZone { time_zone, .. } => {
            add(
                time_zone,
                "the zone of AT TIME ZONE, which decides a type".to_owned(),
            );
        }
        Expr::Like {
            escape_char: Some(escape),
            ..
        }
        | Expr::ILike {
            escape_char: Some(escape),
            ..
        }
        | Expr::SimilarTo {
            escape_char: Some(escape),
            ..
        } => {
            add(
                escape,
                "the character of ESCAPE, which is part of its operator".to_owned(),
            );
        }
        Expr::Function(function) => {
            if let Some(known) = STATE.scalar_functions().get(&function_name(function))
                && let FunctionArguments::List(list) = &function.args
            {
                let name = known.name();
                let parameters = known
                    .signature()
                    .parameter_names
                    .as_deref()
                    .unwrap_or_default();
                for (nth, argument) in list.args.iter().enumerate() {
                    if let Some((place, operand)) = placed(argument, nth, parameters)
                        && decides_type(name, place)
                    {
                        add(
                            operand,
                            format!(
                                "argument {} of {name}, which can decide its type",
                                place + 1
                            ),
                        );
                    }
                }
            }
        }
        _ => {}
    }
    found
}

/// Whether the type of a function's result can depend on the value of its argument at this place.
fn decides_type(function: &str, place: usize) -> bool {
    match function {
        "date_part" | "timezone" => place == 0,
        "round" | "from_unixtime" | "arrow_cast" | "arrow_try_cast" | "union_extract" => place == 1,
        "get_field" | "with_metadata" => place >= 1,
        "named_struct" => place.is_multiple_of(2),
        _ => false,
    }
}

/// The place and the expression of a call's nth argument, which may be given by its name.
fn placed<'a>(
    argument: &'a FunctionArg,
    nth: usize,
    parameters: &[String],
) -> Option<(usize, &'a Expr)> {
    let (name, value) = match argument {
        FunctionArg::Unnamed(value) => (None, value),
        FunctionArg::Named { name, arg, .. } => (Some(name.value.clone()), arg),
        FunctionArg::ExprNamed { name, arg, .. } => (Some(name.to_string()), arg),
    };
    let FunctionArgExpr::Expr(expr) = value else {
        return None;
    };
    let place = match name {
        Some(name) => parameters
            .iter()
            .position(|known| known.eq_ignore_ascii_case(&name))?,
        None => nth,
    };
    Some((place, expr))
}

/// The constant that an operand is, under any parentheses.
fn bare_constant(operand: &Expr) -> Option<&Expr> {
    match operand {
        Expr::Nested(inner) => bare_constant(inner),
        _ => is_constant(operand).then_some(operand),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::datatypes::{DataType, Field};
    use datafusion::common::ScalarValue;
    use datafusion::logical_expr::{ReturnFieldArgs, ScalarUDF};

    use super::*;
    use crate::failure::{OrError, guarded};

    /// The result's type when the binder can read only the arguments that are `known`.
    fn result_type(
        function: &ScalarUDF,
        arguments: &[&ScalarValue],
        known: impl Fn(usize) -> bool,
    ) -> Option<DataType> {
        let mut fields = Vec::new();
        let mut values = Vec::new();
        for (place, &argument) in arguments.iter().enumerate() {
            fields.push(Arc::new(Field::new("argument", argument.data_type(), true)));
            values.push(known(place).then_some(argument));
        }

        // A function may assume that its arguments have been checked against its signature.
        datafusion::logical_expr::type_coercion::functions::fields_with_udf(&fields, function)
            .ok()?;
        let arguments = ReturnFieldArgs {
            arg_fields: &fields,
            scalar_arguments: &values,
        };
        let field = guarded(|| function.return_field_from_args(arguments).or_error()).ok()?;
        Some(field.data_type().clone())
    }

    #[test]
    fn no_other_argument_of_any_function_decides_its_type() {
        let samples = [
            ScalarValue::from("epoch"),
            ScalarValue::from("UTC"),
            ScalarValue::from("Int32"),
            ScalarValue::Int32(Some(1)),
            ScalarValue::Int64(Some(20)),
            ScalarValue::Decimal128(Some(1234), 10, 3),
            ScalarValue::TimestampNanosecond(Some(0), None),
        ];
        let mut calls = Vec::new();
        for first in &samples {
            calls.push(vec![first]);
            for second in &samples {
                calls.push(vec![first, second]);
                calls.extend(samples.iter().map(|third| vec![first, second, third]));
            }
        }

        let mut decided = 0;
        for function in STATE.scalar_functions().values() {
            for call in &calls {
                let Some(written) = result_type(function, call, |_| true) else {
                    continue;
                };
                let concealed =
                    result_type(function, call, |place| decides_type(function.name(), place));
                assert_eq!(
                    concealed.as_ref(),
                    Some(&written),
                    "{}{call:?}",
                    function.name()
                );
                decided += usize::from(result_type(function, call, |_| false) != Some(written));
            }
        }
        assert!(
            decided > 0,
            "the samples reach no argument that decides a type"
        );
    }
}
