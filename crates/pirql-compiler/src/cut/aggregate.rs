//! Describes one call of an aggregate function in terms of stored columns.

use arrow::datatypes::{DataType, FieldRef};
use datafusion::logical_expr::expr::{AggregateFunction, NullTreatment};
use datafusion::logical_expr::{Expr, ExprSchemable};
use pirql_error::Result;
use pirql_values::values::{self, value_type};

use super::casts::{self, Effect};
use super::chain::Chain;
use crate::failure::OrError;
use crate::question::{Aggregate, AggregateKind};

pub(super) fn aggregate(
    chain: &Chain,
    call: &AggregateFunction,
    result: &FieldRef,
) -> Result<Aggregate> {
    let params = &call.params;
    let mut arguments = Vec::new();
    for argument in &params.args {
        arguments.push(chain.inline(argument)?);
    }
    let mut order = Vec::new();
    for sort in &params.order_by {
        order.push(chain.sort_term_of(sort.with_expr(chain.inline(&sort.expr)?))?);
    }

    let operand = match arguments.first() {
        Some(first) => first.get_type(&chain.stored).or_error()?,
        None => DataType::Null,
    };
    let kind = kind_of(call, &operand);
    match kind {
        AggregateKind::Other => {}
        AggregateKind::First if call.func.name() == "first_value" => {}
        // The last row is the first in the opposite order.
        AggregateKind::First => {
            for sort in &mut order {
                sort.descending = !sort.descending;
                sort.nulls_first = !sort.nulls_first;
            }
        }
        // No order changes a count, a sum or an extreme.
        _ => {
            order.clear();
            if let [argument] = &mut arguments[..] {
                let is_plain_average = kind == AggregateKind::Average && !params.distinct;
                *argument = without_widening(argument, is_plain_average, chain)?.clone();
            }
        }
    }

    let arguments = arguments
        .into_iter()
        .map(|argument| chain.term_of(argument));
    Ok(Aggregate {
        kind,
        function: call.func.clone(),
        arguments: arguments.collect::<Result<_>>()?,
        order,
        distinct: params.distinct && !kind.is_extreme(),
        ignore_nulls: ignores_nulls(call),
        field: result.clone(),
    })
}

/// The kind of a call whose first argument has this type.
fn kind_of(call: &AggregateFunction, operand: &DataType) -> AggregateKind {
    let takes_first_row =
        !call.params.order_by.is_empty() && !ignores_nulls(call) && !call.params.distinct;
    match call.func.name() {
        "count" => AggregateKind::Count,
        "sum" if values::is_summable(operand) => AggregateKind::Sum,
        "avg" if values::is_summable(operand) => AggregateKind::Average,
        "min" if values::is_storable(operand) => AggregateKind::Minimum,
        "max" if values::is_storable(operand) => AggregateKind::Maximum,
        "first_value" | "last_value" if takes_first_row => AggregateKind::First,
        _ => AggregateKind::Other,
    }
}

/// Whether a call is one of those that are known to give the same for records in any order.
pub(crate) fn is_order_free(call: &AggregateFunction) -> bool {
    matches!(call.func.name(), "count" | "sum" | "avg" | "min" | "max")
        && call.params.order_by.is_empty()
}

fn ignores_nulls(call: &AggregateFunction) -> bool {
    call.params.null_treatment == Some(NullTreatment::IgnoreNulls)
}

/// Strips the casts that DataFusion wraps an argument in, so that the stored column under them is
/// found. Our sums are exact at any width, and so is an average of integers.
fn without_widening<'a>(
    mut argument: &'a Expr,
    is_plain_average: bool,
    chain: &Chain,
) -> Result<&'a Expr> {
    while let Expr::Cast(cast) = argument {
        let inner_type = cast.expr.get_type(&chain.stored).or_error()?;
        let from = value_type(&inner_type);
        let to = value_type(cast.field.data_type());

        let widens = is_plain_number(from)
            && is_plain_number(to)
            && casts::effect(from, to) == Effect::Exact;
        let averages_integers = is_plain_average && from.is_integer() && *to == DataType::Float64;
        if from != to && !widens && !averages_integers {
            break;
        }
        argument = &cast.expr;
    }
    Ok(argument)
}

fn is_plain_number(data_type: &DataType) -> bool {
    data_type.is_integer() || data_type.is_floating()
}
