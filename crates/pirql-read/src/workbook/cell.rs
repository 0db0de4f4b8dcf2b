//! Spells a cell's name, and its value as a field of delimited text. Only text cells are quoted.

use std::fmt::Write;

use calamine::{Data, ExcelDateTime};
use chrono::Timelike;

/// Stands for a line break inside a cell, so that a line's number stays its row's. Unicode keeps
/// this code point for a program's own use.
pub(crate) const LINE_BREAK: &str = "\u{fdd0}";

/// Appends a cell's field to a row.
pub(super) fn write_field(cell: &Data, row: &mut String) {
    // Writing to a string cannot fail.
    _ = match cell {
        Data::Empty => Ok(()),
        Data::Int(integer) => write!(row, "{integer}"),
        Data::Float(float) if *float != 0.0 && !(1e-9..1e18).contains(&float.abs()) => {
            write!(row, "{float:e}")
        }
        Data::Float(float) => write!(row, "{float}"),
        Data::Bool(truth) => write!(row, "{truth}"),
        Data::DateTime(time) => write!(row, "{}", date_or_time(time)),
        Data::DurationIso(text) if let Some(milliseconds) = iso_duration(text) => {
            write!(row, "{}", clock(milliseconds))
        }
        Data::DateTimeIso(text) => write_text(text.trim_end_matches("T00:00:00"), row),
        Data::String(text) | Data::DurationIso(text) => write_text(text, row),
        Data::Error(error) => write_text(&error.to_string(), row),
    };
}

/// A cell as spreadsheets name it, such as `AB12`, given its row and its column from 0.
pub(super) fn cell_name((row, column): (u32, u32)) -> String {
    format!("{}{}", column_name(column), u64::from(row) + 1)
}

/// The letters of a column, given its place from 0.
pub(super) fn column_name(column: u32) -> String {
    let mut name = String::new();
    let mut rest = u64::from(column) + 1;
    while rest > 0 {
        name.insert(0, char::from(b'A' + ((rest - 1) % 26) as u8));
        rest = (rest - 1) / 26;
    }
    name
}

fn write_text(text: &str, row: &mut String) -> std::fmt::Result {
    let text = text.replace("\r\n", "\n").replace(['\r', '\n'], LINE_BREAK);
    write!(row, "\"{}\"", text.replace('"', "\"\""))
}

/// A serial date as ISO 8601. A duration, or a time with no day, is hours, minutes and seconds.
fn date_or_time(serial: &ExcelDateTime) -> String {
    const DAY_MILLISECONDS: f64 = 86_400_000.0;
    /// The day after 9999-12-31. Excel itself shows no later number as a date.
    const END: f64 = 2_958_466.0;

    let days = serial.as_f64();
    if !(-END..END).contains(&days) {
        return format!("{days:e}");
    }
    if serial.is_duration() || (0.0..1.0).contains(&days) {
        return clock((days * DAY_MILLISECONDS).round() as i64);
    }
    match serial.as_datetime() {
        Some(time) if time.num_seconds_from_midnight() == 0 && time.nanosecond() == 0 => {
            time.date().to_string()
        }
        Some(time) => time.to_string(),
        None => days.to_string(),
    }
}

/// The milliseconds of a duration as OpenDocument writes one: `PT36H05M07.5S`.
fn iso_duration(text: &str) -> Option<i64> {
    let (hours, rest) = text.strip_prefix("PT")?.split_once('H')?;
    let (minutes, rest) = rest.split_once('M')?;
    let minutes =
        f64::from(hours.parse::<u32>().ok()?) * 60.0 + f64::from(minutes.parse::<u8>().ok()?);
    let seconds: f64 = rest.strip_suffix('S')?.parse().ok()?;
    Some(((minutes * 60.0 + seconds) * 1000.0).round() as i64)
}

fn clock(milliseconds: i64) -> String {
    let sign = if milliseconds < 0 { "-" } else { "" };
    let seconds = milliseconds.unsigned_abs() / 1000;
    let whole = format!(
        "{sign}{:02}:{:02}:{:02}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60
    );
    match milliseconds.unsigned_abs() % 1000 {
        0 => whole,
        fraction => format!("{whole}.{fraction:03}"),
    }
}
