//! Takes values from an Arrow array.

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Float32Array, Float64Array, Int64Array,
    IntervalMonthDayNanoArray, LargeBinaryArray, LargeStringArray,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, IntervalUnit, TimeUnit};
use arrow::error::ArrowError;
use arrow::util::display::{ArrayFormatter, FormatOptions};

use super::value::{NANOS_A_DAY, NANOS_A_SECOND, Value};

const MILLIS_A_DAY: i64 = 86_400_000;

/// An array, in a form that yields the values of its [`ColumnType`](super::ColumnType).
pub(crate) struct Column {
    content: Content,
    nulls: Option<NullBuffer>,
}

enum Content {
    Bool(BooleanArray),
    Integer(Int64Array),
    Float4(Float32Array),
    Float8(Float64Array),
    Numeric(LargeStringArray),
    Text(LargeStringArray),
    Bytes(LargeBinaryArray),
    /// Dates, as a count of units and how many of those make a day.
    Date(Int64Array, i64),
    /// Times, timestamps or durations: their counts, their unit, and the function that makes a
    /// `Value` of nanoseconds.
    Ticks(Int64Array, TimeUnit, fn(i128) -> Value),
    Interval(IntervalMonthDayNanoArray),
    /// Where each array starts among the elements of all.
    Array(OffsetBuffer<i64>, Box<Column>),
}

impl Column {
    pub(crate) fn new(array: &ArrayRef) -> Result<Self, ArrowError> {
        use DataType::*;

        let content = match array.data_type() {
            Dictionary(_, values) => return Self::new(&cast(array, values)?),
            Boolean => Content::Bool(array.as_boolean().clone()),
            Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 => {
                Content::Integer(integers(array)?)
            }
            Float16 | Float32 => Content::Float4(cast(array, &Float32)?.as_primitive().clone()),
            Float64 => Content::Float8(array.as_primitive().clone()),
            UInt64 | Decimal32(..) | Decimal64(..) | Decimal128(..) | Decimal256(..) => {
                Content::Numeric(formatted(array)?)
            }
            Utf8 | LargeUtf8 | Utf8View => {
                Content::Text(cast(array, &LargeUtf8)?.as_string().clone())
            }
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
                Content::Bytes(cast(array, &LargeBinary)?.as_binary().clone())
            }
            Date32 => Content::Date(integers(array)?, 1),
            Date64 => Content::Date(integers(array)?, MILLIS_A_DAY),
            Time32(unit) => Content::Ticks(integers(&cast(array, &Int32)?)?, *unit, Value::Time),
            Time64(unit) => Content::Ticks(integers(array)?, *unit, Value::Time),
            Timestamp(unit, None) => Content::Ticks(integers(array)?, *unit, Value::Timestamp),
            Timestamp(unit, Some(_)) => Content::Ticks(integers(array)?, *unit, Value::Instant),
            Duration(unit) => Content::Ticks(integers(array)?, *unit, duration),
            Interval(_) => {
                let intervals = cast(array, &Interval(IntervalUnit::MonthDayNano))?;
                Content::Interval(intervals.as_primitive().clone())
            }
            List(item) | LargeList(item) | FixedSizeList(item, _)
                if !item.data_type().is_nested() =>
            {
                let item = Field::new_list_field(item.data_type().clone(), true);
                let lists = cast(array, &LargeList(item.into()))?;
                let lists = lists.as_list::<i64>();
                Content::Array(lists.offsets().clone(), Self::new(lists.values())?.into())
            }
            _ => Content::Text(formatted(array)?),
        };
        Ok(Self {
            content,
            nulls: array.logical_nulls(),
        })
    }

    pub(crate) fn value(&self, row: usize) -> Value {
        if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return Value::Null;
        }
        match &self.content {
            Content::Bool(values) => Value::Bool(values.value(row)),
            Content::Integer(values) => Value::Integer(values.value(row)),
            Content::Float4(values) => Value::Float4(values.value(row)),
            Content::Float8(values) => Value::Float8(values.value(row)),
            Content::Numeric(values) => Value::Numeric(values.value(row).to_owned()),
            Content::Text(values) => Value::Text(values.value(row).to_owned()),
            Content::Bytes(values) => Value::Bytes(values.value(row).to_vec()),
            Content::Date(values, a_day) => Value::Date(values.value(row).div_euclid(*a_day)),
            Content::Ticks(values, unit, value) => {
                value(i128::from(values.value(row)) * nanos_in(*unit))
            }
            Content::Interval(values) => {
                let interval = values.value(row);
                Value::Interval {
                    months: interval.months,
                    days: interval.days,
                    nanos: interval.nanoseconds.into(),
                }
            }
            Content::Array(starts, elements) => {
                let places = starts[row] as usize..starts[row + 1] as usize;
                Value::Array(places.map(|place| elements.value(place)).collect())
            }
        }
    }
}

/// A length of time in whole days and the rest, as Postgres gives the difference of two times.
fn duration(nanos: i128) -> Value {
    let days = i32::try_from(nanos / NANOS_A_DAY).unwrap_or(0);
    Value::Interval {
        months: 0,
        days,
        nanos: nanos - i128::from(days) * NANOS_A_DAY,
    }
}

fn nanos_in(unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => NANOS_A_SECOND,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}

fn integers(array: &ArrayRef) -> Result<Int64Array, ArrowError> {
    Ok(cast(array, &DataType::Int64)?.as_primitive().clone())
}

/// Each value as Arrow prints it.
fn formatted(array: &ArrayRef) -> Result<LargeStringArray, ArrowError> {
    let options = FormatOptions::new().with_null("NULL");
    let formatter = ArrayFormatter::try_new(array, &options)?;
    let mut texts = Vec::new();
    for row in 0..array.len() {
        texts.push(formatter.value(row).try_to_string()?);
    }
    Ok(texts.into())
}

/// A cast that fails where it would otherwise give NULL.
fn cast(array: &ArrayRef, to: &DataType) -> Result<ArrayRef, ArrowError> {
    let options = CastOptions {
        safe: false,
        ..CastOptions::default()
    };
    cast_with_options(array, to, &options)
}
