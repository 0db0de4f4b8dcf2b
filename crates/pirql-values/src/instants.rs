//! Dates and timestamps on one scale.
//!
//! DataFusion turns them into 64 bits of nanoseconds wherever two types meet, and those reach only
//! from 1677 to 2262. A value outside the whole years in that span is called *distant*.

use std::ops::Range;

use arrow::array::Array;
use arrow::datatypes::{DataType, TimeUnit};
use pirql_protocol::Value;

use crate::values::{Values, value_type};

/// The nanoseconds in a second.
pub const SECOND: i128 = 1_000_000_000;

/// The nanoseconds in a day.
pub const DAY: i128 = 86_400 * SECOND;

/// From the start of 1678 to the start of 2262, in nanoseconds since 1970.
pub const NEAR: Range<i128> = -106_650 * DAY..106_651 * DAY;

/// The nanoseconds that one unit of a date or timestamp type stands for. Other types have `None`.
pub fn tick(data_type: &DataType) -> Option<i128> {
    Some(match value_type(data_type) {
        DataType::Date32 => DAY,
        DataType::Timestamp(TimeUnit::Second, _) => SECOND,
        DataType::Date64 | DataType::Timestamp(TimeUnit::Millisecond, _) => 1_000_000,
        DataType::Timestamp(TimeUnit::Microsecond, _) => 1_000,
        DataType::Timestamp(TimeUnit::Nanosecond, _) => 1,
        _ => return None,
    })
}

/// Whether a type is one of dates or timestamps that can be distant.
pub fn can_be_distant(data_type: &DataType) -> bool {
    tick(data_type).is_some_and(|tick| tick > 1)
}

/// Whether a value of a type, given as its number of units, is a distant date or timestamp.
pub fn is_distant(data_type: &DataType, units: i128) -> bool {
    tick(data_type).is_some_and(|tick| tick > 1 && !NEAR.contains(&units.saturating_mul(tick)))
}

/// Whether an array has a distant date or timestamp.
pub fn has_distant(array: &dyn Array) -> bool {
    if !can_be_distant(array.data_type()) {
        return false;
    }
    let Ok(values) = Values::of(array) else {
        return false;
    };
    values
        .iter()
        .any(|value| matches!(value, Value::Integer(units) if is_distant(array.data_type(), units)))
}
