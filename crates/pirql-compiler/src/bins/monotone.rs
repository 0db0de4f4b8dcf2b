//! Which operations keep an expression monotone.
//!
//! Many operations are monotone only until they overflow, and then fail, wrap, or give NULL or
//! infinity. Their operand lies between its values at the column's two ends, so one that does not
//! overflow at either end overflows nowhere.

use arrow::compute::DatePart;
use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};

use super::sampler::{Ends, Sampler};
use crate::dates::instant;

const SECONDS_IN_DAY: i128 = 86_400;

/// The one child of a node that reads the column. It is monotone.
pub(super) struct Operand<'a> {
    pub(super) expr: &'a Expr,
    /// Its place among the node's children.
    pub(super) position: usize,
    pub(super) ends: Ends,
}

/// The ends of the column itself, unless it has values that no rule here covers.
pub(super) fn of_column(column: &Expr, sampler: &Sampler) -> Option<Ends> {
    let ends = sampler.at_ends(column)?;
    has_steady_clock(&ends.data_type).then_some(ends)
}

/// The ends of a node whose other children are constants, if the node is monotone too.
pub(super) fn of_node(node: &Expr, operand: &Operand<'_>, sampler: &Sampler) -> Option<Ends> {
    let ends = sampler.at_ends(node)?;
    let is_monotone = match node {
        Expr::Cast(_) | Expr::TryCast(_) => cast_keeps_order(&operand.ends, &ends),
        Expr::Negative(_) => {
            ends.data_type.is_floating() || is_exactly(&operand.ends, &ends, i128::checked_neg)
        }
        Expr::BinaryExpr(binary) => binary_is_monotone(binary, operand, &ends, sampler),
        Expr::ScalarFunction(call) => call_is_monotone(call, operand, &ends, sampler),
        _ => false,
    };
    (is_monotone && has_steady_clock(&ends.data_type)).then_some(ends)
}

/// The name of the part that a call of `date_part` extracts, in lower case and without quotes.
pub(super) fn part_name(call: &ScalarFunction, sampler: &Sampler) -> Option<String> {
    let name = sampler.constant(call.args.first()?)?;
    Some(name.try_as_str()??.trim_matches(['\'', '"']).to_lowercase())
}

/// Whether a type's values are dates or timestamps.
pub(super) fn is_instant(data_type: &DataType) -> bool {
    matches!(
        data_type,
        DataType::Date32 | DataType::Date64 | DataType::Timestamp(..)
    )
}

/// Whether a type's values are times of day.
pub(super) fn is_time(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Time32(_) | DataType::Time64(_))
}

/// Whether a type has no time zone, or one whose clocks never go back.
fn has_steady_clock(data_type: &DataType) -> bool {
    match data_type {
        DataType::Timestamp(_, Some(zone)) => {
            zone.starts_with(['+', '-']) || zone.eq_ignore_ascii_case("UTC")
        }
        _ => true,
    }
}

fn cast_keeps_order(operand: &Ends, result: &Ends) -> bool {
    let from = &operand.data_type;
    let to = &result.data_type;
    if is_instant(from) && is_instant(to) {
        return stays_near(operand, result);
    }

    // These casts only change the meaning of an integer.
    if (is_instant(from) && to.is_integer()) || (from.is_integer() && is_instant(to)) {
        return operand.bits == result.bits;
    }

    // A number that does not fit its new type is an error or NULL, and never wraps.
    from == to || (to.is_numeric() && (from.is_numeric() || *from == DataType::Boolean))
}

/// Whether two instants differ by no more than truncation and time zones explain, at both ends.
/// An instant that wrapped is centuries away.
fn stays_near(operand: &Ends, result: &Ends) -> bool {
    (0..2).all(|end| {
        let before = seconds(operand.bits[end], &operand.data_type);
        let after = seconds(result.bits[end], &result.data_type);
        (before - after).abs() <= 3 * SECONDS_IN_DAY
    })
}

/// An instant as whole seconds since 1970.
fn seconds(instant: i128, data_type: &DataType) -> i128 {
    match data_type {
        DataType::Date32 => instant * SECONDS_IN_DAY,
        DataType::Date64 | DataType::Timestamp(TimeUnit::Millisecond, _) => instant / 1_000,
        DataType::Timestamp(TimeUnit::Microsecond, _) => instant / 1_000_000,
        DataType::Timestamp(TimeUnit::Nanosecond, _) => instant / 1_000_000_000,
        _ => instant,
    }
}

fn binary_is_monotone(
    binary: &BinaryExpr,
    operand: &Operand<'_>,
    result: &Ends,
    sampler: &Sampler,
) -> bool {
    let is_left = operand.position == 0;
    let other = if is_left { &binary.right } else { &binary.left };
    let data_type = &operand.ends.data_type;

    match binary.op {
        Operator::Lt | Operator::LtEq | Operator::Gt | Operator::GtEq => true,
        Operator::Divide => is_left && data_type.is_numeric(),
        Operator::Plus | Operator::Minus if is_instant(data_type) => {
            sampler.constant(other).is_some_and(is_even_shift)
        }
        Operator::Plus | Operator::Minus | Operator::Multiply if data_type.is_integer() => {
            let Some(constant) = sampler.at_ends(other) else {
                return false;
            };
            let constant = constant.bits[0];
            let is_exact = is_exactly(&operand.ends, result, |value| match binary.op {
                Operator::Plus => value.checked_add(constant),
                Operator::Minus if is_left => value.checked_sub(constant),
                Operator::Minus => constant.checked_sub(value),
                _ => value.checked_mul(constant),
            });
            result.data_type.is_integer() && is_exact
        }
        // Decimals fail rather than wrap, and a float's rounding keeps order.
        Operator::Plus | Operator::Minus | Operator::Multiply => {
            data_type.is_numeric() && result.data_type.is_numeric()
        }
        _ => false,
    }
}

/// Whether an operation on integers gave the true result at both ends, and so did not wrap.
fn is_exactly(operand: &Ends, result: &Ends, operation: impl Fn(i128) -> Option<i128>) -> bool {
    operand.bits.map(operation) == result.bits.map(Some)
}

/// Whether adding or subtracting this constant moves all instants equally far.
///
/// A month does not: a month after 30 January at noon is later than a month after 31 January at
/// dawn, since both fall on the last day of February.
fn is_even_shift(constant: ScalarValue) -> bool {
    match constant {
        ScalarValue::IntervalMonthDayNano(Some(interval)) => interval.months == 0,
        ScalarValue::IntervalDayTime(_) => true,
        _ => {
            let data_type = constant.data_type();
            is_instant(&data_type) || matches!(data_type, DataType::Duration(_))
        }
    }
}

fn call_is_monotone(
    call: &ScalarFunction,
    operand: &Operand<'_>,
    result: &Ends,
    sampler: &Sampler,
) -> bool {
    let data_type = &operand.ends.data_type;
    match (call.name(), operand.position) {
        ("floor" | "ceil" | "round" | "trunc", 0) => data_type.is_numeric(),
        // The operand is never NULL, so this is either the operand or a constant.
        ("coalesce", _) => *data_type == result.data_type,
        ("date_trunc", 1) => is_instant(data_type) || is_time(data_type),
        ("date_bin", 1) | (instant::OF_VALUE, 0) => is_instant(data_type),
        ("date_part", 1) => part_name(call, sampler).is_some_and(|name| {
            let is_year = matches!(name.parse(), Ok(DatePart::Year | DatePart::YearISO));
            name == "epoch" || (is_year && is_instant(data_type))
        }),
        (
            "from_unixtime"
            | "to_timestamp"
            | "to_timestamp_seconds"
            | "to_timestamp_millis"
            | "to_timestamp_micros"
            | "to_timestamp_nanos",
            0,
        ) => {
            let is_count = data_type.is_integer() || data_type.is_floating();
            is_count || (is_instant(data_type) && stays_near(&operand.ends, result))
        }
        _ => false,
    }
}
