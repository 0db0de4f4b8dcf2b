//! What a cast does to the order of keys, judged from the types alone.

use arrow::datatypes::DataType;
use pirql_build::values::{is_text_or_binary, value_type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effect {
    /// Distinct keys stay distinct and in order. A far date can still overflow a timestamp, which is an error.
    Exact,
    /// Keys stay in order, but neighbours can become equal.
    Rounds,
    /// Nothing is promised: text `= 7` matches `'007'`.
    Reorders,
}

pub(super) fn effect(from: &DataType, to: &DataType) -> Effect {
    use DataType::*;
    let exact_if = |holds, otherwise| if holds { Effect::Exact } else { otherwise };
    let width = |data_type: &DataType| data_type.primitive_width().unwrap_or(0);
    match (value_type(from), value_type(to)) {
        (from, to) if from == to => Effect::Exact,
        (from, to) if is_text_or_binary(from) && is_text_or_binary(to) => Effect::Exact,
        (from, to) if from.is_integer() && to.is_integer() => exact_if(
            width(from) < width(to) && (from.is_unsigned_integer() || to.is_signed_integer()),
            Effect::Reorders,
        ),
        (from, to) if (from.is_integer() || from.is_floating()) && to.is_floating() => {
            exact_if(width(from) < width(to), Effect::Rounds)
        }
        (from, to) if from.is_decimal() && to.is_floating() => Effect::Rounds,
        (from, to)
            if to.is_decimal()
                && let Some((own, other)) = digits(from).zip(digits(to)) =>
        {
            exact_if(own.0 <= other.0 && own.1 <= other.1, Effect::Reorders)
        }
        (Date32, Date64 | Timestamp(_, None)) => Effect::Exact,
        (Timestamp(own, own_zone), Timestamp(other, zone))
            if own_zone.is_some() == zone.is_some() =>
        {
            exact_if(own <= other, Effect::Rounds)
        }
        (Timestamp(_, None), Date32) => Effect::Rounds,
        _ => Effect::Reorders,
    }
}

/// The most decimal digits before and after the point.
fn digits(data_type: &DataType) -> Option<(i32, i32)> {
    use DataType::*;
    Some(match *data_type {
        Int8 | UInt8 => (3, 0),
        Int16 | UInt16 => (5, 0),
        Int32 | UInt32 => (10, 0),
        Int64 => (19, 0),
        UInt64 => (20, 0),
        Decimal32(all, after)
        | Decimal64(all, after)
        | Decimal128(all, after)
        | Decimal256(all, after) => (i32::from(all) - i32::from(after), after.into()),
        _ => return None,
    })
}
