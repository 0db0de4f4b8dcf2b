//! Which types of column can refer to each other.

use arrow::datatypes::{DataType, TimeUnit};
use pirql_values::values::value_type;

/// Types whose stored values are equal exactly when SQL's `=` says so.
#[derive(PartialEq, Eq)]
enum Family<'a> {
    /// Integers of any width and sign, and decimals of any width, with so many decimal places.
    Exact {
        scale: i8,
    },
    Float,
    Text,
    Binary,
    /// Instants in one unit. Their time zones only say how to show them.
    Instant(&'a TimeUnit),
    Other(&'a DataType),
}

/// Whether a foreign key can pair columns of these types. A column of only NULLs suits any other.
pub fn are_alike(one: &DataType, other: &DataType) -> bool {
    let one = value_type(one);
    let other = value_type(other);
    one.is_null() || other.is_null() || family(one) == family(other)
}

fn family(data_type: &DataType) -> Family<'_> {
    match data_type {
        DataType::Decimal32(_, scale)
        | DataType::Decimal64(_, scale)
        | DataType::Decimal128(_, scale)
        | DataType::Decimal256(_, scale) => Family::Exact { scale: *scale },
        DataType::Timestamp(unit, Some(_)) => Family::Instant(unit),
        integer if integer.is_integer() => Family::Exact { scale: 0 },
        float if float.is_floating() => Family::Float,
        text if text.is_string() => Family::Text,
        binary if binary.is_binary() => Family::Binary,
        other => Family::Other(other),
    }
}
