//! What a cast does to the order of keys, judged from the types alone.

use arrow::datatypes::DataType;
use pirql_values::values::{is_text_or_binary, value_type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effect {
    /// Distinct keys stay distinct and in order. A far date can still overflow a timestamp, which
    /// is an error.
    Exact,
    /// Keys stay in order, but neighbours can become equal.
    Rounds,
    /// Nothing is promised. For example, the text `'007'` becomes the same number as `'7'`.
    Reorders,
}

/// Whether no two keys change places when they are cast.
pub(crate) fn keeps_order(from: &DataType, to: &DataType) -> bool {
    effect(from, to) != Effect::Reorders
}

/// Whether distinct keys stay distinct and in order when they are cast.
pub(crate) fn is_exact_cast(from: &DataType, to: &DataType) -> bool {
    effect(from, to) == Effect::Exact
}

pub(super) fn effect(from: &DataType, to: &DataType) -> Effect {
    use DataType::{Date32, Date64, Timestamp};

    match (value_type(from), value_type(to)) {
        (from, to) if from == to => Effect::Exact,
        (from, to) if is_text_or_binary(from) && is_text_or_binary(to) => Effect::Exact,
        (from, to) if from.is_integer() && to.is_integer() => {
            let keeps_sign = from.is_unsigned_integer() || to.is_signed_integer();
            if is_wider(to, from) && keeps_sign {
                Effect::Exact
            } else {
                Effect::Reorders
            }
        }
        (from, to) if (from.is_integer() || from.is_floating()) && to.is_floating() => {
            if is_wider(to, from) {
                Effect::Exact
            } else {
                Effect::Rounds
            }
        }
        (from, to) if from.is_decimal() && to.is_floating() => Effect::Rounds,
        (from, to) if to.is_decimal() => match (Digits::of(from), Digits::of(to)) {
            (Some(from), Some(to)) if from.before <= to.before && from.after <= to.after => {
                Effect::Exact
            }
            _ => Effect::Reorders,
        },
        (Date32, Date64 | Timestamp(_, None)) => Effect::Exact,
        (Timestamp(from_unit, from_zone), Timestamp(to_unit, to_zone))
            if from_zone.is_some() == to_zone.is_some() =>
        {
            if from_unit <= to_unit {
                Effect::Exact
            } else {
                Effect::Rounds
            }
        }
        (Timestamp(_, None), Date32) => Effect::Rounds,
        _ => Effect::Reorders,
    }
}

fn is_wider(one: &DataType, other: &DataType) -> bool {
    one.primitive_width() > other.primitive_width()
}

/// The most decimal digits that a type has on each side of the point.
struct Digits {
    before: i32,
    after: i32,
}

impl Digits {
    fn of(data_type: &DataType) -> Option<Self> {
        use DataType::*;

        let before = match *data_type {
            Int8 | UInt8 => 3,
            Int16 | UInt16 => 5,
            Int32 | UInt32 => 10,
            Int64 => 19,
            UInt64 => 20,
            Decimal32(all, after)
            | Decimal64(all, after)
            | Decimal128(all, after)
            | Decimal256(all, after) => {
                let after = i32::from(after);
                return Some(Self {
                    before: i32::from(all) - after,
                    after,
                });
            }
            _ => return None,
        };
        Some(Self { before, after: 0 })
    }
}
