//! Finds one type for a column whose files give it several.

use std::sync::Arc;

use arrow::datatypes::{
    DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, DataType, FieldRef, Fields, TimeUnit,
};
use pirql_values::values::value_type;

/// The type in which a dictionary is read.
///
/// Each row group and each file has a dictionary of its own, so 8 or 16 bits that count the values
/// of each may not count those of all. Only text gains from staying a dictionary.
pub(super) fn with_roomy_keys(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Dictionary(_, values) if !is_text(values) && !is_binary(values) => {
            values.as_ref().clone()
        }
        DataType::Dictionary(key, values) if key.primitive_width() < Some(4) => {
            DataType::Dictionary(DataType::Int32.into(), values.clone())
        }
        other => other.clone(),
    }
}

/// A type for the values of both. A value that it cannot hold exactly fails in the cast.
///
/// With `adds_fields`, two structs may have different fields.
pub(crate) fn wider(left: &DataType, right: &DataType, adds_fields: bool) -> Option<DataType> {
    use DataType::*;

    if left == right || *right == Null {
        return Some(left.clone());
    }
    Some(match (value_type(left), value_type(right)) {
        (Null, _) => right.clone(),
        (left, right) if is_text(left) && is_text(right) => Utf8,
        (left, right) if is_bytes(left) && is_bytes(right) => Binary,
        (left, right) if left.is_numeric() && right.is_numeric() => wider_number(left, right)?,
        (Timestamp(one, zone), Timestamp(other, other_zone)) => {
            let zone = match (zone, other_zone) {
                _ if zone == other_zone => zone.clone(),
                // A zone only says how to show an instant, so no value changes.
                (Some(_), Some(_)) => Some("UTC".into()),
                _ => return None,
            };
            Timestamp(*one.max(other), zone)
        }
        (Date32 | Date64, Date32 | Date64) => Date64,
        (Date32 | Date64, time @ Timestamp(_, None))
        | (time @ Timestamp(_, None), Date32 | Date64) => time.clone(),
        (Time32(one) | Time64(one), Time32(other) | Time64(other)) => match *one.max(other) {
            unit @ (TimeUnit::Second | TimeUnit::Millisecond) => Time32(unit),
            unit => Time64(unit),
        },
        (Duration(one), Duration(other)) => Duration(*one.max(other)),
        (Struct(one), Struct(other)) => Struct(wider_fields(one, other, adds_fields)?),
        (List(one) | LargeList(one), List(other) | LargeList(other)) => {
            List(wider_field(one, other, adds_fields)?)
        }
        (Map(one, _), Map(other, _)) if one.data_type().equals_datatype(other.data_type()) => {
            left.clone()
        }
        _ => return None,
    })
}

fn wider_number(left: &DataType, right: &DataType) -> Option<DataType> {
    let both = |is_kind: fn(&DataType) -> bool| is_kind(left) && is_kind(right);
    if both(DataType::is_signed_integer)
        || both(DataType::is_unsigned_integer)
        || both(DataType::is_floating)
    {
        let is_left_wider = left.primitive_width() > right.primitive_width();
        return Some(if is_left_wider { left } else { right }.clone());
    }
    // pandas turns a column of integers into floats in each part where it has a NULL.
    if both(|own| own.is_integer() || own.is_floating()) && !both(DataType::is_integer) {
        return Some(DataType::Float64);
    }
    if both(|own| own.is_integer() && *own != DataType::UInt64) {
        return Some(DataType::Int64);
    }

    let (left, right) = (Digits::of(left)?, Digits::of(right)?);
    let scale = left.after.max(right.after);
    let precision = u8::try_from(left.before.max(right.before) + i16::from(scale)).ok()?;
    if precision <= DECIMAL128_MAX_PRECISION {
        Some(DataType::Decimal128(precision, scale))
    } else {
        (precision <= DECIMAL256_MAX_PRECISION).then_some(DataType::Decimal256(precision, scale))
    }
}

/// The most decimal digits that an exact type has on each side of the point.
struct Digits {
    before: i16,
    after: i8,
}

impl Digits {
    fn of(data_type: &DataType) -> Option<Self> {
        use DataType::*;

        let (all, after) = match *data_type {
            Int8 | UInt8 => (3, 0),
            Int16 | UInt16 => (5, 0),
            Int32 | UInt32 => (10, 0),
            Int64 | UInt64 => (20, 0),
            Decimal32(all, after)
            | Decimal64(all, after)
            | Decimal128(all, after)
            | Decimal256(all, after) => (all, after),
            _ => return None,
        };
        let before = i16::from(all) - i16::from(after);
        Some(Self { before, after })
    }
}

/// Matches two structs' fields by name.
fn wider_fields(left: &Fields, right: &Fields, adds_fields: bool) -> Option<Fields> {
    let mut fields = Vec::new();
    for own in left {
        match right.find(own.name()) {
            Some((_, other)) => fields.push(wider_field(own, other, adds_fields)?),
            None => fields.push(nullable(own, own.data_type().clone())),
        }
    }
    for other in right {
        if left.find(other.name()).is_none() {
            fields.push(nullable(other, other.data_type().clone()));
        }
    }
    let has_same_names = fields.len() == left.len() && fields.len() == right.len();
    (has_same_names || adds_fields).then(|| fields.into())
}

fn wider_field(left: &FieldRef, right: &FieldRef, adds_fields: bool) -> Option<FieldRef> {
    let data_type = wider(left.data_type(), right.data_type(), adds_fields)?;
    Some(nullable(left, data_type))
}

fn nullable(field: &FieldRef, data_type: DataType) -> FieldRef {
    let field = field.as_ref().clone();
    Arc::new(field.with_data_type(data_type).with_nullable(true))
}

pub(super) fn is_text(data_type: &DataType) -> bool {
    value_type(data_type).is_string()
}

pub(super) fn is_binary(data_type: &DataType) -> bool {
    matches!(
        value_type(data_type),
        DataType::Binary | DataType::LargeBinary | DataType::BinaryView
    )
}

fn is_bytes(data_type: &DataType) -> bool {
    is_text(data_type) || is_binary(data_type)
}
