//! The type that a parameter is planned with, given what stands beside it.

use arrow::datatypes::{
    DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, DataType, IntervalUnit, TimeUnit,
};

/// Holds any integer of 38 digits, and any fraction of 20, without rounding.
pub(super) const WIDE_DECIMAL: DataType = DataType::Decimal256(58, 20);

pub(super) const INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);

/// How a parameter is used, with the type that it is planned as.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Place {
    /// It is only compared with values of a narrower and coarser type. So a value that this type
    /// lacks can give way to a near one that compares alike with all of those: 1.0001 and 1.1 lie
    /// on the same side of every integer.
    Compared(DataType),
    /// Its value itself is used, so this type must hold it.
    Exact(DataType),
    /// The statement casts it to this type.
    Cast(DataType),
    /// The statement casts it to this type, or to NULL if that fails.
    TryCast(DataType),
    /// It is a `LIMIT` or an `OFFSET`.
    RowCount,
}

impl Place {
    /// The place of a parameter that is compared with values of this type, and used in no other way.
    pub(super) fn compared_with(peer: &DataType) -> Self {
        if let Some(wider) = with_a_digit_on_each_side(peer) {
            return Place::Compared(wider);
        }
        match peer {
            DataType::Date32 => Place::Compared(DataType::Date64),
            DataType::Timestamp(TimeUnit::Second | TimeUnit::Millisecond, zone) => {
                Place::Compared(DataType::Timestamp(TimeUnit::Microsecond, zone.clone()))
            }
            _ if peer.is_decimal() => Place::Exact(peer.clone()),
            _ => Place::beside(peer),
        }
    }

    /// The place of a parameter that is combined with a value of this type, or stands in for one.
    pub(super) fn beside(peer: &DataType) -> Self {
        Place::Exact(match peer {
            _ if peer.is_integer() => DataType::Int64,
            _ if peer.is_floating() => DataType::Float64,
            _ if peer.is_decimal() => WIDE_DECIMAL,
            _ if peer.is_string() => DataType::Utf8,
            _ if peer.is_binary() => DataType::Binary,
            DataType::Timestamp(unit, zone) => {
                DataType::Timestamp(TimeUnit::Microsecond.max(*unit), zone.clone())
            }
            DataType::Interval(_) => INTERVAL,
            _ => peer.clone(),
        })
    }

    pub(super) fn planned_type(&self) -> &DataType {
        match self {
            Place::Compared(planned)
            | Place::Exact(planned)
            | Place::Cast(planned)
            | Place::TryCast(planned) => planned,
            Place::RowCount => &DataType::Int64,
        }
    }

    /// The values that fit, for an error message.
    pub(super) fn demand(&self) -> String {
        let planned = self.planned_type();
        let words = match (self, planned) {
            (Place::Cast(_) | Place::TryCast(_), _) => {
                return format!("a value that can be cast to {planned}");
            }
            (Place::RowCount, _) => "an integer",
            (Place::Compared(_), _) if planned.is_decimal() => "a number",
            (_, DataType::Decimal256(digits, scale)) => {
                return format!("a number of at most {digits} digits, {scale} after the point");
            }
            (_, DataType::Int64) => "an integer of 64 bits",
            (_, DataType::Float64) => "a number",
            (_, DataType::Utf8) => "text",
            (_, DataType::Binary) => "bytes",
            (_, DataType::Boolean) => "a boolean",
            (_, DataType::Date32 | DataType::Date64) => "a date",
            (_, DataType::Interval(_)) => "an interval",
            _ => return format!("a value that {planned} holds exactly"),
        };
        words.to_owned()
    }
}

/// Whether a type holds numbers that are never rounded.
pub(super) fn is_exact_number(data_type: &DataType) -> bool {
    data_type.is_integer() || data_type.is_decimal()
}

/// The decimal type with one more digit than an exact type on each side of the point, if one exists.
fn with_a_digit_on_each_side(exact: &DataType) -> Option<DataType> {
    let (digits, scale) = match *exact {
        DataType::Decimal32(digits, scale)
        | DataType::Decimal64(digits, scale)
        | DataType::Decimal128(digits, scale)
        | DataType::Decimal256(digits, scale) => (i16::from(digits), i16::from(scale)),
        // DataFusion compares every 64-bit integer as a decimal of 20 digits.
        _ if exact.is_integer() => (20, 0),
        _ => return None,
    };

    let before = (digits - scale).max(0) + 1;
    let after = scale.max(0) + 1;
    let digits = u8::try_from(before + after).ok()?;
    let scale = i8::try_from(after).ok()?;
    if digits <= DECIMAL128_MAX_PRECISION {
        Some(DataType::Decimal128(digits, scale))
    } else if digits <= DECIMAL256_MAX_PRECISION {
        Some(DataType::Decimal256(digits, scale))
    } else {
        None
    }
}
