//! Hands a parameter's value to the library.
//!
//! Every parameter is [untyped](Param::untyped). Drivers choose a type by looking at the value, so
//! the type that they declare says only how to read its bytes.

use std::sync::Arc;

use arrow::array::{
    Array, BinaryArray, Date32Array, IntervalMonthDayNanoArray, Time64NanosecondArray,
    TimestampMicrosecondArray, TimestampNanosecondArray, new_null_array,
};
use arrow::datatypes::IntervalMonthDayNano;
use pirql::Param;

use super::types::{Type, arrow_type};
use super::value::{NANOS_A_DAY, NANOS_A_MICRO, Value};

/// A NULL. Where parameters are not secret, it has the type that was declared for it.
pub(crate) fn null_param(declared: Option<&Type>) -> Param {
    let typed = declared.and_then(|declared| only(&new_null_array(&arrow_type(declared), 1)));
    typed.map_or_else(Param::null, Param::untyped)
}

/// The parameter with this value, or `None` if Arrow has no type that holds it.
pub(crate) fn to_param(value: &Value) -> Option<Param> {
    let param = match value {
        Value::Null => Param::null(),
        Value::Bool(truth) => (*truth).into(),
        Value::Integer(integer) => (*integer).into(),
        Value::Float4(float) => (*float).into(),
        Value::Float8(float) => (*float).into(),
        Value::Numeric(number) => Param::number(number).ok()?,
        Value::Text(text) => text.as_str().into(),
        Value::Bytes(bytes) => only(&BinaryArray::from_vec(vec![bytes]))?,
        Value::Date(days) => only(&Date32Array::from(vec![i32::try_from(*days).ok()?]))?,
        Value::Time(nanos @ 0..NANOS_A_DAY) => {
            only(&Time64NanosecondArray::from(vec![*nanos as i64]))?
        }
        Value::Timestamp(nanos) => timestamp(*nanos, None)?,
        Value::Instant(nanos) => timestamp(*nanos, Some("UTC".into()))?,
        Value::Interval {
            months,
            days,
            nanos,
        } => {
            let interval = IntervalMonthDayNano::new(*months, *days, i64::try_from(*nanos).ok()?);
            only(&IntervalMonthDayNanoArray::from(vec![interval]))?
        }
        Value::Time(_) | Value::Array(_) => return None,
    };
    Some(param.untyped())
}

/// Microseconds reach further than nanoseconds do, so they are used wherever they are exact.
fn timestamp(nanos: i128, zone: Option<Arc<str>>) -> Option<Param> {
    if nanos % NANOS_A_MICRO == 0 {
        let micros = i64::try_from(nanos / NANOS_A_MICRO).ok()?;
        return only(&TimestampMicrosecondArray::from(vec![micros]).with_timezone_opt(zone));
    }
    let nanos = i64::try_from(nanos).ok()?;
    only(&TimestampNanosecondArray::from(vec![nanos]).with_timezone_opt(zone))
}

fn only(array: &dyn Array) -> Option<Param> {
    Param::from_array(array, 0).ok()
}
