//! Writes values in Postgres's binary format.

use bytes::{BufMut, BytesMut};

use super::numeric;
use super::types::{Type, element_of};
use super::value::{DAYS_TO_2000, NANOS_A_DAY, NANOS_A_MICRO, Value, out_of_range};
use crate::failure::Result;

/// Writes the length of a value of some type, and then the value. NULL has the length -1.
pub(crate) fn write_binary(value: &Value, of_type: &Type, out: &mut BytesMut) -> Result<()> {
    let start = out.len();
    out.put_i32(-1);
    match value {
        Value::Null => return Ok(()),
        Value::Bool(truth) => out.put_u8((*truth).into()),
        // The column's type was chosen to hold every one of its values.
        Value::Integer(integer) => match *of_type {
            Type::INT2 => out.put_i16(*integer as i16),
            Type::INT4 => out.put_i32(*integer as i32),
            _ => out.put_i64(*integer),
        },
        Value::Float4(float) => out.put_f32(*float),
        Value::Float8(float) => out.put_f64(*float),
        Value::Numeric(number) => numeric::write(number, out),
        Value::Text(text) => out.put_slice(text.as_bytes()),
        Value::Bytes(bytes) => out.put_slice(bytes),
        Value::Date(days) => match i32::try_from(days - DAYS_TO_2000) {
            // The two extremes stand for the infinities.
            Ok(i32::MIN | i32::MAX) | Err(_) => return Err(out_of_range()),
            Ok(days) => out.put_i32(days),
        },
        Value::Time(nanos @ 0..=NANOS_A_DAY) => out.put_i64(micros(*nanos)?),
        Value::Time(_) => return Err(out_of_range()),
        Value::Timestamp(nanos) | Value::Instant(nanos) => {
            out.put_i64(micros(nanos - i128::from(DAYS_TO_2000) * NANOS_A_DAY)?);
        }
        Value::Interval {
            months,
            days,
            nanos,
        } => {
            out.put_i64(micros(nanos - nanos % NANOS_A_MICRO)?);
            out.put_i32(*days);
            out.put_i32(*months);
        }
        Value::Array(items) => write_array(items, element_of(of_type).unwrap_or(of_type), out)?,
    }

    let length = (out.len() - start - 4) as u32;
    out[start..start + 4].copy_from_slice(&length.to_be_bytes());
    Ok(())
}

fn write_array(items: &[Value], element: &Type, out: &mut BytesMut) -> Result<()> {
    // An empty array has no dimensions.
    out.put_i32((!items.is_empty()).into());
    out.put_i32(items.contains(&Value::Null).into());
    out.put_u32(element.oid());
    if !items.is_empty() {
        out.put_u32(items.len() as u32);
        // The number of the first element.
        out.put_i32(1);
    }
    for item in items {
        write_binary(item, element, out)?;
    }
    Ok(())
}

fn micros(nanos: i128) -> Result<i64> {
    match i64::try_from(nanos.div_euclid(NANOS_A_MICRO)) {
        Ok(i64::MIN | i64::MAX) | Err(_) => Err(out_of_range()),
        Ok(micros) => Ok(micros),
    }
}
