//! Finds the timestamps that Arrow's formatter would panic on.
//!
//! It gives an error for an instant outside the calendar, which spans about 262,000 years each way.
//! It panics on an instant inside the calendar whose local time is outside.

use chrono::{DateTime, Offset, TimeZone};
use pirql::arrow::array::timezone::Tz;
use pirql::arrow::array::{Array, AsArray, make_array};
use pirql::arrow::compute::cast;
use pirql::arrow::datatypes::{DataType, Int64Type, TimeUnit};
use pirql::arrow::error::ArrowError;

/// Fails if the array, or one nested in it, holds such a timestamp.
pub(super) fn check(array: &dyn Array) -> Result<(), ArrowError> {
    if let DataType::Timestamp(unit, Some(zone)) = array.data_type() {
        return check_timestamps(array, *unit, zone);
    }
    for child in array.to_data().child_data() {
        check(&make_array(child.clone()))?;
    }
    Ok(())
}

fn check_timestamps(array: &dyn Array, unit: TimeUnit, zone_name: &str) -> Result<(), ArrowError> {
    let zone: Tz = zone_name.parse()?;
    let ticks_a_second = match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    };

    let all_ticks = cast(array, &DataType::Int64)?;
    for ticks in all_ticks.as_primitive::<Int64Type>().iter().flatten() {
        let Some(instant) = DateTime::from_timestamp(ticks.div_euclid(ticks_a_second), 0) else {
            continue;
        };
        let utc = instant.naive_utc();
        let offset = zone.offset_from_utc_datetime(&utc).fix();
        if utc.checked_add_offset(offset).is_none() {
            return Err(ArrowError::CastError(format!(
                "the timestamp {ticks} is outside the calendar in time zone {zone_name}"
            )));
        }
    }
    Ok(())
}
