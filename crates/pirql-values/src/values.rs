//! Arrow arrays as ordered [`Value`]s, and back.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, BooleanArray, Decimal256Array, Float64Array,
    LargeBinaryArray, make_array, new_null_array,
};
use arrow::buffer::{MutableBuffer, NullBuffer};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{ArrowNativeType, DataType, Decimal256Type, Float64Type, i256};
use arrow::error::ArrowError;
use pirql_math::words::Number;
use pirql_protocol::Value;

/// How the values of a type are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Null,
    Boolean,
    Signed,
    Unsigned,
    /// As the bits of an `f64`, rearranged to sort as integers.
    Float,
    /// As 32 big-endian bytes with the sign bit flipped, which sort as the numbers do.
    Decimal256,
    Bytes,
}

pub(crate) fn kind(data_type: &DataType) -> Option<Kind> {
    use DataType::*;
    Some(match data_type {
        Null => Kind::Null,
        Boolean => Kind::Boolean,
        Int8 | Int16 | Int32 | Int64 | Decimal32(..) | Decimal64(..) | Decimal128(..) => {
            Kind::Signed
        }
        Date32 | Date64 | Time32(_) | Time64(_) | Timestamp(..) | Duration(_) => Kind::Signed,
        UInt8 | UInt16 | UInt32 | UInt64 => Kind::Unsigned,
        Float16 | Float32 | Float64 => Kind::Float,
        Decimal256(..) => Kind::Decimal256,
        Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
            Kind::Bytes
        }
        Dictionary(_, values) => kind(values)?,
        _ => return None,
    })
}

/// A dictionary's value type, or any other type itself.
pub fn value_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => value_type(values),
        other => other,
    }
}

/// A type in which one array can hold `distinct` different values: `data_type` itself, or else the
/// nearest to it.
///
/// Each batch of an Arrow dictionary numbers its values anew, so a whole column can have more
/// values than the dictionary's key type can number. Arrow makes no dictionary of Booleans at all.
pub fn type_that_holds(data_type: &DataType, distinct: u32) -> DataType {
    let DataType::Dictionary(key, values) = data_type else {
        return data_type.clone();
    };
    let most_keys = match **key {
        DataType::Int8 => 1 << 7,
        DataType::UInt8 => 1 << 8,
        DataType::Int16 => 1 << 15,
        DataType::UInt16 => 1 << 16,
        _ => u32::MAX,
    };
    if matches!(**values, DataType::Boolean | DataType::Null) {
        values.as_ref().clone()
    } else if distinct > most_keys {
        DataType::Dictionary(DataType::Int32.into(), values.clone())
    } else {
        data_type.clone()
    }
}

/// Whether a column of this type can be stored.
pub fn is_storable(data_type: &DataType) -> bool {
    kind(data_type).is_some()
}

/// Whether values of this type have a sum.
pub fn is_summable(data_type: &DataType) -> bool {
    value_type(data_type).is_numeric() || matches!(value_type(data_type), DataType::Duration(_))
}

/// Whether values of this type can be of any length.
pub fn is_text_or_binary(data_type: &DataType) -> bool {
    kind(data_type) == Some(Kind::Bytes)
}

/// Whether values of this type are [`Value::Bytes`]. Those of other types are [`Value::Integer`]s.
pub fn is_kept_as_bytes(data_type: &DataType) -> bool {
    matches!(kind(data_type), Some(Kind::Bytes | Kind::Decimal256))
}

/// A value of a summable type, as an exact number. `None` for NULL.
pub fn number(data_type: &DataType, value: Value<'_>) -> Option<Number> {
    match value {
        Value::Integer(ordered) if value_type(data_type).is_floating() => {
            Some(float(ordered).into())
        }
        Value::Integer(integer) => Some(integer.into()),
        Value::Bytes(bytes) => Some(Number::from_le_bytes(wide_decimal(bytes)?.to_le_bytes())),
        Value::Null => None,
    }
}

/// An array, read as values. Floats have one zero, and one NaN, which is above infinity.
pub struct Values {
    content: Content,
    nulls: Option<NullBuffer>,
}

enum Content {
    Integers(Vec<i128>),
    Bytes(LargeBinaryArray),
}

impl Values {
    /// Reads an array of a storable type.
    pub fn of(array: &dyn Array) -> Result<Self, ArrowError> {
        let data_type = array.data_type();
        if let DataType::Dictionary(..) = data_type {
            return Self::of(&cast(array, value_type(data_type))?);
        }
        let content = match (
            kind(data_type).ok_or_else(|| unstorable(data_type))?,
            data_type.primitive_width(),
        ) {
            (Kind::Null, _) => Content::Integers(vec![0; array.len()]),
            (Kind::Boolean, _) => {
                Content::Integers(array.as_boolean().values().iter().map(i128::from).collect())
            }
            (Kind::Signed, Some(1)) => integers::<i8>(array),
            (Kind::Signed, Some(2)) => integers::<i16>(array),
            (Kind::Signed, Some(4)) => integers::<i32>(array),
            (Kind::Signed, Some(8)) => integers::<i64>(array),
            (Kind::Signed, _) => integers::<i128>(array),
            (Kind::Unsigned, _) => integers::<u64>(&cast(array, &DataType::UInt64)?),
            (Kind::Float, _) => {
                let floats = cast(array, &DataType::Float64)?;
                Content::Integers(
                    floats
                        .as_primitive::<Float64Type>()
                        .values()
                        .iter()
                        .map(ordered)
                        .collect(),
                )
            }
            (Kind::Decimal256, _) => {
                let flipped = array
                    .as_primitive::<Decimal256Type>()
                    .values()
                    .iter()
                    .map(|&value| value ^ i256::MIN);
                Content::Bytes(LargeBinaryArray::from_iter_values(
                    flipped.map(i256::to_be_bytes),
                ))
            }
            (Kind::Bytes, _) => {
                let text = data_type
                    .is_string()
                    .then(|| cast(array, &DataType::LargeUtf8))
                    .transpose()?;
                Content::Bytes(
                    cast(text.as_deref().unwrap_or(array), &DataType::LargeBinary)?
                        .as_binary()
                        .clone(),
                )
            }
        };
        Ok(Self {
            content,
            nulls: array.logical_nulls(),
        })
    }

    /// One value.
    #[inline]
    pub fn get(&self, index: usize) -> Value<'_> {
        match &self.content {
            _ if self
                .nulls
                .as_ref()
                .is_some_and(|nulls| nulls.is_null(index)) =>
            {
                Value::Null
            }
            Content::Integers(integers) => Value::Integer(integers[index]),
            Content::Bytes(bytes) => Value::Bytes(bytes.value(index)),
        }
    }

    /// Every value, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Value<'_>> + Clone {
        let length = match &self.content {
            Content::Integers(integers) => integers.len(),
            Content::Bytes(bytes) => bytes.len(),
        };
        (0..length).map(|index| self.get(index))
    }
}

/// The array of this type that holds these values.
pub fn to_array(data_type: &DataType, values: &[Value<'_>]) -> Result<ArrayRef, ArrowError> {
    let (plain, kind) = (
        value_type(data_type),
        kind(data_type).ok_or_else(|| unstorable(data_type))?,
    );
    let wants_bytes = matches!(kind, Kind::Bytes | Kind::Decimal256);
    if values
        .iter()
        .any(|value| *value != Value::Null && matches!(value, Value::Bytes(_)) != wants_bytes)
    {
        return Err(ArrowError::CastError(format!(
            "a stored value is not of type {data_type}"
        )));
    }
    let integers = values.iter().map(|value| {
        if let Value::Integer(integer) = *value {
            Some(integer)
        } else {
            None
        }
    });
    let bytes = values.iter().map(|value| {
        if let Value::Bytes(bytes) = *value {
            Some(bytes)
        } else {
            None
        }
    });
    let array: ArrayRef = match kind {
        Kind::Null => new_null_array(plain, values.len()),
        Kind::Boolean => Arc::new(
            integers
                .map(|bit| bit.map(|bit| bit != 0))
                .collect::<BooleanArray>(),
        ),
        Kind::Float => Arc::new(
            integers
                .map(|bits| bits.map(float))
                .collect::<Float64Array>(),
        ),
        Kind::Decimal256 => {
            let decimals: Decimal256Array =
                bytes.map(|bytes| bytes.and_then(wide_decimal)).collect();
            Arc::new(decimals.with_data_type(plain.clone()))
        }
        Kind::Bytes if plain.is_string() => {
            cast(&bytes.collect::<LargeBinaryArray>(), &DataType::LargeUtf8)?
        }
        Kind::Bytes => Arc::new(bytes.collect::<LargeBinaryArray>()),
        Kind::Signed | Kind::Unsigned => {
            let nulls = values
                .contains(&Value::Null)
                .then(|| values.iter().map(|v| *v != Value::Null).collect());
            let integers = integers.map(Option::unwrap_or_default);
            let buffer: MutableBuffer = match plain.primitive_width() {
                Some(1) => integers
                    .map(|integer| integer as i8)
                    .collect::<Vec<_>>()
                    .into(),
                Some(2) => integers
                    .map(|integer| integer as i16)
                    .collect::<Vec<_>>()
                    .into(),
                Some(4) => integers
                    .map(|integer| integer as i32)
                    .collect::<Vec<_>>()
                    .into(),
                Some(8) => integers
                    .map(|integer| integer as i64)
                    .collect::<Vec<_>>()
                    .into(),
                _ => integers.collect::<Vec<_>>().into(),
            };
            let data = ArrayData::builder(plain.clone())
                .len(values.len())
                .add_buffer(buffer.into())
                .nulls(nulls);
            make_array(data.build()?)
        }
    };
    cast(&cast(&array, plain)?, data_type)
}

/// A cast that fails, where Arrow's default would give NULL.
pub fn cast(array: &dyn Array, to: &DataType) -> Result<ArrayRef, ArrowError> {
    cast_with_options(
        array,
        to,
        &CastOptions {
            safe: false,
            ..CastOptions::default()
        },
    )
}

fn integers<T: ArrowNativeType + Into<i128>>(array: &dyn Array) -> Content {
    Content::Integers(
        array.to_data().buffer::<T>(0)[..array.len()]
            .iter()
            .map(|&value| value.into())
            .collect(),
    )
}

/// A float as an integer that sorts as the float does. Both zeros give one integer, as do all NaNs.
fn ordered(float: &f64) -> i128 {
    const NAN: i64 = 0x7ff8 << 48;
    let bits = if float.is_nan() {
        NAN
    } else {
        (float + 0.0).to_bits() as i64
    };
    (if bits < 0 { bits ^ i64::MAX } else { bits }).into()
}

/// The float that `ordered` turned into this integer.
pub(crate) fn float(ordered: i128) -> f64 {
    let bits = ordered as i64;
    f64::from_bits((if bits < 0 { bits ^ i64::MAX } else { bits }) as u64)
}

fn wide_decimal(bytes: &[u8]) -> Option<i256> {
    Some(i256::from_be_bytes(bytes.try_into().ok()?) ^ i256::MIN)
}

fn unstorable(data_type: &DataType) -> ArrowError {
    ArrowError::CastError(format!("values of type {data_type} cannot be stored"))
}
