//! Reads parameters in Postgres's binary format.

use bytes::Buf;

use super::numeric;
use super::types::{Type, element_of};
use super::value::{DAYS_TO_2000, NANOS_A_DAY, NANOS_A_MICRO, Value};

/// Reads a value of some type, or returns `None` if the bytes are not one.
pub(crate) fn read_binary(bytes: &[u8], of_type: &Type) -> Option<Value> {
    if let Some(element) = element_of(of_type) {
        return read_array(bytes, element);
    }
    Some(match *of_type {
        Type::BOOL => Value::Bool(exactly(bytes)? != [0]),
        Type::INT2 => Value::Integer(i16::from_be_bytes(exactly(bytes)?).into()),
        Type::INT4 => Value::Integer(i32::from_be_bytes(exactly(bytes)?).into()),
        Type::INT8 => Value::Integer(i64::from_be_bytes(exactly(bytes)?)),
        Type::OID => Value::Integer(u32::from_be_bytes(exactly(bytes)?).into()),
        Type::FLOAT4 => Value::Float4(f32::from_be_bytes(exactly(bytes)?)),
        Type::FLOAT8 => Value::Float8(f64::from_be_bytes(exactly(bytes)?)),
        Type::NUMERIC => Value::Numeric(numeric::read(bytes)?),
        Type::TEXT | Type::VARCHAR | Type::BPCHAR | Type::NAME | Type::CHAR => {
            str::from_utf8(bytes).ok()?.into()
        }
        Type::BYTEA => Value::Bytes(bytes.to_vec()),
        Type::UUID => Value::Text(uuid(exactly(bytes)?)),
        Type::DATE => Value::Date(i64::from(i32::from_be_bytes(exactly(bytes)?)) + DAYS_TO_2000),
        Type::TIME => Value::Time(nanos(bytes)?),
        Type::TIMESTAMP => Value::Timestamp(nanos_since_1970(bytes)?),
        Type::TIMESTAMPTZ => Value::Instant(nanos_since_1970(bytes)?),
        Type::INTERVAL => Value::Interval {
            nanos: nanos(bytes.get(..8)?)?,
            days: i32::from_be_bytes(exactly(bytes.get(8..12)?)?),
            months: i32::from_be_bytes(exactly(bytes.get(12..)?)?),
        },
        _ => return None,
    })
}

/// Splits an array of one dimension into the id of its elements' type, and the bytes of each.
pub(crate) fn split_binary_array(mut bytes: &[u8]) -> Option<(u32, Vec<Option<&[u8]>>)> {
    let dimensions = bytes.try_get_u32().ok()?;
    let _has_nulls = bytes.try_get_u32().ok()?;
    let element = bytes.try_get_u32().ok()?;

    let mut items = Vec::new();
    if dimensions == 1 {
        let count = bytes.try_get_u32().ok()?;
        let _first_number = bytes.try_get_i32().ok()?;
        for _ in 0..count {
            // NULL has the length -1.
            items.push(match usize::try_from(bytes.try_get_i32().ok()?) {
                Ok(length) => Some(bytes.split_off(..length)?),
                Err(_) => None,
            });
        }
    }
    (dimensions <= 1 && bytes.is_empty()).then_some((element, items))
}

fn read_array(bytes: &[u8], element: &Type) -> Option<Value> {
    let (declared, items) = split_binary_array(bytes)?;
    if declared != element.oid() {
        return None;
    }
    let mut values = Vec::new();
    for item in items {
        values.push(match item {
            Some(item) => read_binary(item, element)?,
            None => Value::Null,
        });
    }
    Some(Value::Array(values))
}

fn exactly<const LENGTH: usize>(bytes: &[u8]) -> Option<[u8; LENGTH]> {
    bytes.try_into().ok()
}

/// Reads a count of microseconds.
fn nanos(bytes: &[u8]) -> Option<i128> {
    Some(i128::from(i64::from_be_bytes(exactly(bytes)?)) * NANOS_A_MICRO)
}

fn nanos_since_1970(bytes: &[u8]) -> Option<i128> {
    Some(nanos(bytes)? + i128::from(DAYS_TO_2000) * NANOS_A_DAY)
}

fn uuid(bytes: [u8; 16]) -> String {
    let mut text = format!("{:032x}", u128::from_be_bytes(bytes));
    for place in [20, 16, 12, 8] {
        text.insert(place, '-');
    }
    text
}
