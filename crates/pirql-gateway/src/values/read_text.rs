//! Reads parameters in the forms in which drivers write them as text.

use arrow::compute::kernels::cast_utils::parse_interval_month_day_nano;
use chrono::{NaiveDate, NaiveDateTime, NaiveTime, Timelike};

use super::types::{Type, element_of};
use super::value::{NANOS_A_SECOND, Value};
use super::zone::{Zone, parse_offset};

/// Reads a value of some type, or returns `None` if the text is not one. An instant that has no
/// offset is in `zone`. A type that the gateway does not know is read as text.
pub(crate) fn read_text(text: &str, of_type: &Type, zone: Zone) -> Option<Value> {
    if let Some(element) = element_of(of_type) {
        let mut items = Vec::new();
        for item in split_array(text)? {
            items.push(match item {
                Some(item) => read_text(&item, element, zone)?,
                None => Value::Null,
            });
        }
        return Some(Value::Array(items));
    }

    let trimmed = text.trim();
    Some(match *of_type {
        Type::BOOL => Value::Bool(read_bool(trimmed)?),
        Type::INT2 | Type::INT4 | Type::INT8 | Type::OID | Type::NUMERIC => read_number(trimmed)?,
        Type::FLOAT4 => Value::Float4(trimmed.parse().ok()?),
        Type::FLOAT8 => Value::Float8(trimmed.parse().ok()?),
        Type::BYTEA => Value::Bytes(read_bytes(text)?),
        Type::DATE => Value::Date(Moment::read(trimmed)?.local.date().to_epoch_days().into()),
        Type::TIME => Value::Time(nanos_of_day(read_clock(split_offset(trimmed)?.0)?)),
        Type::TIMESTAMP => Value::Timestamp(Moment::read(trimmed)?.nanos()),
        Type::TIMESTAMPTZ => {
            let moment = Moment::read(trimmed)?;
            let offset = moment.offset;
            let offset = offset.unwrap_or_else(|| zone.offset_of_local(moment.local));
            Value::Instant(moment.nanos() - i128::from(offset) * NANOS_A_SECOND)
        }
        Type::INTERVAL => read_interval(trimmed)?,
        _ => text.into(),
    })
}

/// Splits an array of one dimension, such as `{1,"a b",NULL}`, into the texts of its elements.
pub(crate) fn split_array(text: &str) -> Option<Vec<Option<String>>> {
    let mut rest = text.trim().strip_prefix('{')?.strip_suffix('}')?.trim();
    let mut items = Vec::new();
    while !rest.is_empty() {
        if let Some(quoted) = rest.strip_prefix('"') {
            let (item, after) = read_quoted(quoted)?;
            items.push(Some(item));
            rest = after.trim_start();
        } else {
            let (item, after) = rest.split_at(rest.find(',').unwrap_or(rest.len()));
            let item = item.trim_end();
            if item.is_empty() || item.contains(['{', '}', '"', '\\']) {
                return None;
            }
            items.push((!item.eq_ignore_ascii_case("null")).then(|| item.to_owned()));
            rest = after;
        }
        if !rest.is_empty() {
            rest = rest.strip_prefix(',')?.trim_start();
            if rest.is_empty() {
                return None;
            }
        }
    }
    Some(items)
}

/// Reads up to a closing quote. Returns the text without its escapes, and what follows the quote.
fn read_quoted(text: &str) -> Option<(String, &str)> {
    let mut item = String::new();
    let mut letters = text.chars();
    loop {
        match letters.next()? {
            '"' => return Some((item, letters.as_str())),
            '\\' => item.push(letters.next()?),
            letter => item.push(letter),
        }
    }
}

fn read_bool(text: &str) -> Option<bool> {
    match text.to_ascii_lowercase().as_str() {
        "t" | "true" | "y" | "yes" | "on" | "1" => Some(true),
        "f" | "false" | "n" | "no" | "off" | "0" => Some(false),
        _ => None,
    }
}

/// Reads any number, whichever type of number was expected.
fn read_number(text: &str) -> Option<Value> {
    if let Ok(integer) = text.parse() {
        return Some(Value::Integer(integer));
    }
    text.parse::<f64>().ok()?;
    Some(Value::Numeric(text.to_owned()))
}

/// Reads `\x` and hexadecimal digits, or else text in which a backslash begins three octal digits.
fn read_bytes(text: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    if let Some(digits) = text.strip_prefix("\\x") {
        for pair in digits.as_bytes().chunks(2) {
            bytes.push(read_byte(pair.get(..2)?, 16)?);
        }
        return Some(bytes);
    }

    let mut rest = text.as_bytes();
    while let Some(&byte) = rest.split_off_first() {
        if byte != b'\\' {
            bytes.push(byte);
        } else if let Some(after) = rest.strip_prefix(b"\\") {
            bytes.push(b'\\');
            rest = after;
        } else {
            bytes.push(read_byte(rest.split_off(..3)?, 8)?);
        }
    }
    Some(bytes)
}

fn read_byte(digits: &[u8], radix: u32) -> Option<u8> {
    let mut byte = 0;
    for &digit in digits {
        byte = byte * radix + char::from(digit).to_digit(radix)?;
    }
    byte.try_into().ok()
}

/// A date, with any time and offset that were written after it.
struct Moment {
    local: NaiveDateTime,
    /// Seconds east of UTC.
    offset: Option<i32>,
}

impl Moment {
    /// Reads ISO 8601, and Postgres's variants such as `2013-01-01 +01` and `0044-03-15 BC`.
    fn read(text: &str) -> Option<Self> {
        let is_before_christ = text.contains(" BC");
        let text = text.replacen(" BC", "", 1);
        let (date, rest) = text.split_once([' ', 'T']).unwrap_or((&text, ""));

        let mut fields = date.splitn(3, '-');
        let year = fields.next()?.parse::<u32>().ok()?;
        let year = i32::try_from(year).ok()?;
        let month = fields.next()?.parse().ok()?;
        let day = fields.next()?.parse().ok()?;
        let year = if is_before_christ { 1 - year } else { year };
        let date = NaiveDate::from_ymd_opt(year, month, day)?;

        let (clock, offset) = split_offset(rest)?;
        let time = match clock {
            "" => NaiveTime::MIN,
            clock => read_clock(clock)?,
        };
        Some(Self {
            local: date.and_time(time),
            offset,
        })
    }

    /// Nanoseconds since 1970, on its own clock.
    fn nanos(&self) -> i128 {
        let time = self.local.and_utc();
        i128::from(time.timestamp()) * NANOS_A_SECOND + i128::from(time.nanosecond())
    }
}

/// Splits a time of day from the offset that may follow it.
fn split_offset(text: &str) -> Option<(&str, Option<i32>)> {
    if let Some(clock) = text.strip_suffix('Z').or(text.strip_suffix("UTC")) {
        return Some((clock.trim(), Some(0)));
    }
    match text.find(['+', '-']) {
        Some(sign) => Some((text[..sign].trim(), Some(parse_offset(&text[sign..])?))),
        None => Some((text.trim(), None)),
    }
}

fn read_clock(text: &str) -> Option<NaiveTime> {
    text.parse().ok()
}

fn nanos_of_day(time: NaiveTime) -> i128 {
    i128::from(time.num_seconds_from_midnight()) * NANOS_A_SECOND + i128::from(time.nanosecond())
}

/// Reads counts with their units, and an optional length such as `-36:00:01.5` after them.
fn read_interval(text: &str) -> Option<Value> {
    let (counts, clock) = match text.rsplit_once(' ').unwrap_or(("", text)) {
        (counts, clock) if clock.contains(':') => (counts, clock),
        _ => (text, "0:00"),
    };

    // Arrow reads the counts, in its own spelling.
    let mut words = Vec::new();
    for word in counts.split_whitespace() {
        words.push(match word.trim_start_matches('+').trim_end_matches(',') {
            "mon" | "mons" => "months",
            "min" | "mins" => "minutes",
            "sec" | "secs" => "seconds",
            other => other,
        });
    }
    if words.is_empty() && !text.is_empty() {
        words.push("0 days");
    }
    let counted = parse_interval_month_day_nano(&words.join(" ")).ok()?;

    let sign = if clock.starts_with('-') { -1 } else { 1 };
    let (hours, rest) = clock.trim_start_matches(['+', '-']).split_once(':')?;
    let hours = i128::from(hours.parse::<u32>().ok()?);
    let length = hours * 3600 * NANOS_A_SECOND + nanos_of_day(read_clock(&format!("00:{rest}"))?);
    Some(Value::Interval {
        months: counted.months,
        days: counted.days,
        nanos: i128::from(counted.nanoseconds) + sign * length,
    })
}
