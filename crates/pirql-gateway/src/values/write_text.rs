//! Writes values as Postgres does under its default settings.

use std::fmt::{Display, LowerExp, Write};

use chrono::{DateTime, Datelike, NaiveDateTime};

use super::value::{NANOS_A_DAY, NANOS_A_MICRO, NANOS_A_SECOND, Value, out_of_range};
use super::zone::Zone;
use crate::failure::Result;

/// The powers of ten from which Postgres writes each width of float with an exponent.
const FLOAT4_DIGITS: i32 = 6;
const FLOAT8_DIGITS: i32 = 15;

/// Adds a value to a text, with any instant as a clock in `zone` shows it. NULL adds `NULL`.
pub(crate) fn write_text(value: &Value, zone: Zone, out: &mut String) -> Result<()> {
    match value {
        Value::Null => out.push_str("NULL"),
        Value::Bool(truth) => out.push(if *truth { 't' } else { 'f' }),
        Value::Integer(integer) => _ = write!(out, "{integer}"),
        Value::Float4(float) => write_float(*float, FLOAT4_DIGITS, out),
        Value::Float8(float) => write_float(*float, FLOAT8_DIGITS, out),
        Value::Numeric(text) | Value::Text(text) => out.push_str(text),
        Value::Bytes(bytes) => {
            out.push_str("\\x");
            for byte in bytes {
                _ = write!(out, "{byte:02x}");
            }
        }
        Value::Date(days) => {
            let midnight = civil(i128::from(*days) * NANOS_A_DAY)?;
            write_date(midnight, out);
            write_era(midnight, out);
        }
        Value::Time(nanos @ 0..=NANOS_A_DAY) => write_clock(*nanos, out),
        Value::Time(_) => return Err(out_of_range()),
        Value::Timestamp(nanos) => write_timestamp(*nanos, None, out)?,
        Value::Instant(nanos) => {
            let offset = zone.offset_at(civil(*nanos)?);
            let local = nanos + i128::from(offset) * NANOS_A_SECOND;
            write_timestamp(local, Some(offset), out)?;
        }
        Value::Interval {
            months,
            days,
            nanos,
        } => write_interval(*months, *days, nanos - nanos % NANOS_A_MICRO, out),
        Value::Array(items) => write_array(items, zone, out)?,
    }
    Ok(())
}

/// Writes the shortest digits that read back as the same float.
fn write_float(float: impl Display + LowerExp, most_digits: i32, out: &mut String) {
    let scientific = format!("{float:e}");
    let Some((digits, exponent)) = scientific.split_once('e') else {
        out.push_str(&scientific.replace("inf", "Infinity"));
        return;
    };
    let exponent: i32 = exponent.parse().unwrap_or_default();
    if (-4..most_digits).contains(&exponent) {
        _ = write!(out, "{float}");
    } else {
        _ = write!(out, "{digits}e{exponent:+03}");
    }
}

/// The date and whole second that lie so many nanoseconds after 1970.
fn civil(nanos: i128) -> Result<NaiveDateTime> {
    let seconds = i64::try_from(nanos.div_euclid(NANOS_A_SECOND)).ok();
    let time = seconds.and_then(|seconds| DateTime::from_timestamp(seconds, 0));
    Ok(time.ok_or_else(out_of_range)?.naive_utc())
}

fn write_date(time: NaiveDateTime, out: &mut String) {
    let (_, year) = time.year_ce();
    _ = write!(out, "{year:04}-{:02}-{:02}", time.month(), time.day());
}

fn write_era(time: NaiveDateTime, out: &mut String) {
    if time.year() < 1 {
        out.push_str(" BC");
    }
}

/// Writes hours, minutes and seconds, with as many digits of microseconds as are needed.
fn write_clock(nanos: i128, out: &mut String) {
    let seconds = nanos / NANOS_A_SECOND;
    let hours = seconds / 3600;
    let minutes = seconds / 60 % 60;
    _ = write!(out, "{hours:02}:{minutes:02}:{:02}", seconds % 60);

    let micros = nanos % NANOS_A_SECOND / NANOS_A_MICRO;
    if micros != 0 {
        out.push_str(format!(".{micros:06}").trim_end_matches('0'));
    }
}

/// Writes a local time, and its offset in seconds east of UTC if it has one.
fn write_timestamp(nanos: i128, offset: Option<i32>, out: &mut String) -> Result<()> {
    let time = civil(nanos)?;
    write_date(time, out);
    out.push(' ');
    write_clock(nanos.rem_euclid(NANOS_A_DAY), out);

    if let Some(offset) = offset {
        let sign = if offset < 0 { '-' } else { '+' };
        let seconds = offset.abs();
        _ = write!(out, "{sign}{:02}", seconds / 3600);
        if seconds % 3600 != 0 {
            _ = write!(out, ":{:02}", seconds / 60 % 60);
        }
        if seconds % 60 != 0 {
            _ = write!(out, ":{:02}", seconds % 60);
        }
    }
    write_era(time, out);
    Ok(())
}

/// Writes an interval such as `1 year -2 days +03:00:00`. A positive part gets a plus only if it
/// follows a negative one.
fn write_interval(months: i32, days: i32, nanos: i128, out: &mut String) {
    let mut parts = Vec::new();
    let mut plus = "";
    for (count, unit) in [(months / 12, "year"), (months % 12, "mon"), (days, "day")] {
        if count != 0 {
            let sign = if count > 0 { plus } else { "" };
            let plural = if count == 1 { "" } else { "s" };
            parts.push(format!("{sign}{count} {unit}{plural}"));
            plus = if count < 0 { "+" } else { "" };
        }
    }
    if nanos != 0 || parts.is_empty() {
        let mut clock = if nanos < 0 { "-" } else { plus }.to_owned();
        write_clock(nanos.abs(), &mut clock);
        parts.push(clock);
    }
    out.push_str(&parts.join(" "));
}

fn write_array(items: &[Value], zone: Zone, out: &mut String) -> Result<()> {
    let mut texts = Vec::new();
    for item in items {
        let mut text = String::new();
        write_text(item, zone, &mut text)?;
        if *item != Value::Null && needs_quotes(&text) {
            text = format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
        }
        texts.push(text);
    }
    _ = write!(out, "{{{}}}", texts.join(","));
    Ok(())
}

fn needs_quotes(element: &str) -> bool {
    element.is_empty()
        || element.eq_ignore_ascii_case("null")
        || element.contains([
            '{', '}', ',', '"', '\\', ' ', '\t', '\n', '\r', '\x0b', '\x0c',
        ])
}
