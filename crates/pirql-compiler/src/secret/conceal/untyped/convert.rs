//! Makes a parameter's value one of the type that its place calls for.

use arrow::array::timezone::Tz;
use arrow::compute::kernels::cast_utils::string_to_datetime;
use arrow::datatypes::{DataType, TimeUnit, i256};
use datafusion::common::ScalarValue;

use super::number::Number;
use super::place::Place;
use crate::secret::conceal::parameter::Parameter;

const NANOSECONDS_IN_SECOND: i128 = 1_000_000_000;
const NANOSECONDS_IN_DAY: i128 = 86_400 * NANOSECONDS_IN_SECOND;

/// The value that stands for a parameter in a place, or `None` if it does not fit there.
pub(super) fn to_place(parameter: &Parameter, place: &Place) -> Option<ScalarValue> {
    let planned = place.planned_type();
    let value = plain(parameter.as_written());
    if value.is_null() {
        return ScalarValue::try_from(planned).ok();
    }

    match place {
        Place::Cast(_) => cast(parameter, &value, planned),
        Place::TryCast(_) => {
            cast(parameter, &value, planned).or_else(|| ScalarValue::try_from(planned).ok())
        }
        Place::RowCount => row_count(&number_of(parameter, &value)?),
        _ if planned.is_floating() && value.data_type().is_floating() => {
            value.cast_to(planned).ok()
        }
        _ if planned.is_numeric() => numeric(&number_of(parameter, &value)?, place),
        Place::Exact(DataType::Date32) if matches!(value.data_type(), DataType::Timestamp(..)) => {
            None
        }
        _ if matches!(planned, DataType::Date64 | DataType::Timestamp(..)) => moment(&value, place),
        _ => of_same_kind(&value, planned),
    }
}

/// A value without the dictionary that it may be in.
fn plain(value: ScalarValue) -> ScalarValue {
    match value {
        ScalarValue::Dictionary(_, inner) => plain(*inner),
        other => other,
    }
}

/// What the statement's own `CAST` makes of a value.
fn cast(parameter: &Parameter, value: &ScalarValue, to: &DataType) -> Option<ScalarValue> {
    match parameter {
        Parameter::Number(number) if to.is_string() => {
            ScalarValue::from(number.text()).cast_to(to).ok()
        }
        // SQL reads an integer that is cast to a timestamp as seconds.
        _ if value.data_type().is_integer() && matches!(to, DataType::Timestamp(..)) => {
            let seconds = value.cast_to(&DataType::Timestamp(TimeUnit::Second, None));
            seconds.ok()?.cast_to(to).ok()
        }
        _ => value.cast_to(to).ok(),
    }
}

/// The number that a value is or spells. A float is the shortest decimal that rounds to it.
fn number_of(parameter: &Parameter, value: &ScalarValue) -> Option<Number> {
    if let Parameter::Number(number) = parameter {
        return Some(number.clone());
    }
    let source = value.data_type();
    if !source.is_numeric() && !source.is_string() {
        return None;
    }
    let text = value.cast_to(&DataType::Utf8).ok()?;
    Number::parse(text.try_as_str()??)
}

/// No table has more rows than a bigint counts, so a larger count is as good as the largest bigint.
fn row_count(number: &Number) -> Option<ScalarValue> {
    if !number.is_integer() {
        return None;
    }
    let saturated = number.nearest_float() as i64;
    Some(ScalarValue::Int64(Some(
        number.text().parse().unwrap_or(saturated),
    )))
}

fn numeric(number: &Number, place: &Place) -> Option<ScalarValue> {
    let units = |digits, scale| -> Option<i256> {
        match place {
            Place::Compared(_) => Some(number.comparing_alike(digits, scale)),
            _ => number.exactly(digits, scale),
        }
    };
    match *place.planned_type() {
        DataType::Decimal128(digits, scale) => {
            let units = units(digits, scale)?.to_i128()?;
            Some(ScalarValue::Decimal128(Some(units), digits, scale))
        }
        DataType::Decimal256(digits, scale) => {
            let units = units(digits, scale)?;
            Some(ScalarValue::Decimal256(Some(units), digits, scale))
        }
        DataType::Int64 => Some(ScalarValue::Int64(Some(number.text().parse().ok()?))),
        DataType::Float64 => Some(ScalarValue::Float64(Some(number.nearest_float()))),
        _ => None,
    }
}

/// A date, a timestamp or a text as a `Date64` or a timestamp.
fn moment(value: &ScalarValue, place: &Place) -> Option<ScalarValue> {
    let planned = place.planned_type();
    let (unit, nanoseconds) = match planned {
        DataType::Timestamp(unit, zone) => (*unit, instant(value, zone.as_deref())?),
        // SQL drops the time of day from a text that it compares with a date.
        _ if value.data_type().is_string() => {
            let date = value.cast_to(&DataType::Date32).ok()?;
            (TimeUnit::Millisecond, instant(&date, None)?)
        }
        _ => (TimeUnit::Millisecond, instant(value, None)?),
    };

    let mut ticks = nanoseconds.div_euclid(nanoseconds_in(unit));
    if nanoseconds % nanoseconds_in(unit) != 0 {
        let Place::Compared(_) = place else {
            return None;
        };
        // Every value of a coarser type is an even count of ticks, so an odd one equals none.
        ticks |= 1;
    }
    let ticks = Some(i64::try_from(ticks).ok()?);
    match planned {
        DataType::Timestamp(TimeUnit::Microsecond, zone) => {
            Some(ScalarValue::TimestampMicrosecond(ticks, zone.clone()))
        }
        DataType::Timestamp(TimeUnit::Nanosecond, zone) => {
            Some(ScalarValue::TimestampNanosecond(ticks, zone.clone()))
        }
        DataType::Date64 => Some(ScalarValue::Date64(ticks)),
        _ => None,
    }
}

/// The nanoseconds from 1970 to a moment. One that names no zone is read in `zone`, or else in UTC.
fn instant(value: &ScalarValue, zone: Option<&str>) -> Option<i128> {
    if let Some(text) = value.try_as_str() {
        let zone: Tz = zone.unwrap_or("+00:00").parse().ok()?;
        let parsed = string_to_datetime(&zone, text?).ok()?;
        let seconds = i128::from(parsed.timestamp());
        return Some(seconds * NANOSECONDS_IN_SECOND + i128::from(parsed.timestamp_subsec_nanos()));
    }

    let (ticks, tick, has_zone) = match (value, value.data_type()) {
        (ScalarValue::Date32(days), _) => (i64::from((*days)?), NANOSECONDS_IN_DAY, false),
        (ScalarValue::Date64(ticks), _) => {
            ((*ticks)?, nanoseconds_in(TimeUnit::Millisecond), false)
        }
        (_, DataType::Timestamp(unit, own_zone)) => {
            (ticks_of(value)?, nanoseconds_in(unit), own_zone.is_some())
        }
        _ => return None,
    };
    let nanoseconds = i128::from(ticks) * tick;
    let Some(zone) = zone.filter(|_| !has_zone) else {
        return Some(nanoseconds);
    };

    let seconds = i64::try_from(nanoseconds.div_euclid(NANOSECONDS_IN_SECOND)).ok()?;
    let on_the_wall = ScalarValue::TimestampSecond(Some(seconds), None);
    let zoned = on_the_wall.cast_to(&DataType::Timestamp(TimeUnit::Second, Some(zone.into())));
    let seconds = i128::from(ticks_of(&zoned.ok()?)?);
    Some(seconds * NANOSECONDS_IN_SECOND + nanoseconds.rem_euclid(NANOSECONDS_IN_SECOND))
}

fn ticks_of(timestamp: &ScalarValue) -> Option<i64> {
    i64::try_from(timestamp.cast_to(&DataType::Int64).ok()?).ok()
}

fn nanoseconds_in(unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => NANOSECONDS_IN_SECOND,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}

/// An interval of days and less as a length of time, in which each day has 24 hours.
fn as_duration(interval: &ScalarValue) -> Option<ScalarValue> {
    const NANOS_A_DAY: i64 = 86_400_000_000_000;

    let ScalarValue::IntervalMonthDayNano(Some(parts)) = interval else {
        return None;
    };
    let days = i64::from(parts.days).checked_mul(NANOS_A_DAY)?;
    let nanos = days.checked_add(parts.nanoseconds)?;
    (parts.months == 0).then_some(ScalarValue::DurationNanosecond(Some(nanos)))
}

/// Reads a text as SQL would. Any other value must be of the type's own kind, and lose nothing.
fn of_same_kind(value: &ScalarValue, planned: &DataType) -> Option<ScalarValue> {
    use DataType::{Date32, Date64, Duration, Interval, Time32, Time64};

    let source = value.data_type();
    if source.is_string() || source == *planned {
        return value.cast_to(planned).ok();
    }
    match (&source, planned) {
        (Duration(_) | Interval(_), Interval(_)) => value.cast_to(planned).ok(),
        _ if source.is_binary() && planned.is_binary() => value.cast_to(planned).ok(),
        (Interval(_), Duration(_)) if let Some(length) = as_duration(value) => {
            of_same_kind(&length, planned)
        }
        (Date64, Date32)
        | (Time32(_) | Time64(_), Time32(_) | Time64(_))
        | (Duration(_) | Interval(_), Duration(_)) => {
            let converted = value.cast_to(planned).ok()?;
            (converted.cast_to(&source).ok()? == *value).then_some(converted)
        }
        _ => None,
    }
}
