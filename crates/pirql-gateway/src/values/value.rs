//! One value of one of Postgres's types.

use crate::failure::{Failure, Result, code};

pub(super) const NANOS_A_MICRO: i128 = 1_000;
pub(super) const NANOS_A_SECOND: i128 = 1_000_000_000;
pub(super) const NANOS_A_DAY: i128 = 86_400 * NANOS_A_SECOND;

/// The days from 1970, where Arrow counts from, to 2000, where Postgres's binary format does.
pub(super) const DAYS_TO_2000: i64 = 10_957;

/// How a value travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Text,
    Binary,
}

impl Format {
    /// The format of each of `count` values. A client gives no code, one for all, or one for each.
    pub(crate) fn each(codes: &[i16], count: usize) -> Result<Vec<Self>> {
        let mut formats = Vec::new();
        for code in codes {
            formats.push(match code {
                0 => Self::Text,
                1 => Self::Binary,
                _ => return Err(Failure::protocol(format!("there is no format {code}"))),
            });
        }
        match formats[..] {
            [] => Ok(vec![Self::Text; count]),
            [all] => Ok(vec![all; count]),
            _ if formats.len() == count => Ok(formats),
            _ => Err(Failure::protocol(format!(
                "{} formats were given for {count} values",
                formats.len()
            ))),
        }
    }
}

/// A value of a result or a parameter. It can be secret, so only tests can print it.
#[derive(Clone, PartialEq)]
#[cfg_attr(test, derive(Debug))]
pub(crate) enum Value {
    Null,
    Bool(bool),
    /// An integer of any width.
    Integer(i64),
    Float4(f32),
    Float8(f64),
    /// A number as its decimal digits, such as `-12.50`.
    Numeric(String),
    Text(String),
    Bytes(Vec<u8>),
    /// Days since 1970.
    Date(i64),
    /// Nanoseconds since midnight.
    Time(i128),
    /// Nanoseconds since 1970 on a clock of no particular zone.
    Timestamp(i128),
    /// Nanoseconds since 1970 in UTC.
    Instant(i128),
    Interval {
        months: i32,
        days: i32,
        nanos: i128,
    },
    /// An array of one dimension.
    Array(Vec<Value>),
}

impl Value {
    /// Whether it has digits below a microsecond, which none of Postgres's types can hold.
    pub(crate) fn has_nanoseconds(&self) -> bool {
        match self {
            Self::Time(nanos)
            | Self::Timestamp(nanos)
            | Self::Instant(nanos)
            | Self::Interval { nanos, .. } => nanos % NANOS_A_MICRO != 0,
            Self::Array(items) => items.iter().any(Self::has_nanoseconds),
            _ => false,
        }
    }
}

impl From<bool> for Value {
    fn from(value: bool) -> Self {
        Self::Bool(value)
    }
}

impl From<i64> for Value {
    fn from(value: i64) -> Self {
        Self::Integer(value)
    }
}

impl From<&str> for Value {
    fn from(value: &str) -> Self {
        Self::Text(value.to_owned())
    }
}

impl From<String> for Value {
    fn from(value: String) -> Self {
        Self::Text(value)
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// The failure for a result's date or time that is too far off to be written.
pub(super) fn out_of_range() -> Failure {
    Failure::of_secret(
        code::DATETIME_FIELD_OVERFLOW,
        "a date, time or interval in the result is outside the range of Postgres's type; cast it \
         to BIGINT",
    )
}
