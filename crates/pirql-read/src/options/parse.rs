//! Sets an option from its name and the text of its value.

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, TimeUnit};
use encoding_rs::Encoding;

use super::choices::{DateOrder, DecimalMark, Ragged, Treatment};
use super::help::OPTIONS;
use super::read_options::ReadOptions;
use crate::ReadError;
use crate::format::Format;

const TYPES: &str = "COLUMN=TYPE, where TYPE is text, bigint, ubigint, double, decimal(P,S), boolean, date, \
                     timestamp, timestamptz or binary";

impl ReadOptions {
    /// Sets one of [`OPTIONS`].
    ///
    /// A name may have `_` for `-`, any letter case, and DataFusion's `format.` prefix. DataFusion's
    /// `has_header`, `null_value`, `compression` and `newlines_in_values` are understood too.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), ReadError> {
        let spelled = name.to_ascii_lowercase().replace('_', "-");
        let word = value.trim().to_ascii_lowercase();
        let name = match spelled.strip_prefix("format.").unwrap_or(&spelled) {
            "has-header" => "header",
            "null-value" => "null",
            // The content decides both of these, so there is nothing to remember.
            "compression" | "newlines-in-values" => return Ok(()),
            other => known_name(other)?,
        };
        self.apply(name, value, &word)
            .map_err(|expected| ReadError::InvalidOption {
                name,
                value: value.to_owned(),
                expected,
            })?;
        self.given.push((name.to_owned(), value.to_owned()));
        Ok(())
    }

    /// Fails with what the option expects. `word` is `value` trimmed and in lower case.
    fn apply(&mut self, name: &str, value: &str, word: &str) -> Result<(), &'static str> {
        let count = || word.parse().map_err(|_| "a whole number, 0 or more");
        match name {
            "null" => self.nulls.push(value.to_owned()),
            "type" => self.types.push(column_type(value).ok_or(TYPES)?),
            "columns" => self.columns = Some(column_names(value)?),
            // A Delta Lake table is known by its log, and its files are Parquet.
            "file-format" if word == "delta" => self.format = Some(Format::Parquet),
            "file-format" => {
                self.format = Some(
                    Format::named(word)
                        .ok_or("csv, tsv, json, parquet, arrow, xlsx, xls or ods")?,
                );
            }
            "sheet" => self.sheets.push(value.to_owned()),
            "encoding" => {
                self.encoding = Some(encoding(word).ok_or("a name such as windows-1252")?)
            }
            "delimiter" => self.delimiter = Some(character(value)?),
            "quote" if word == "none" || value.is_empty() => self.quote = Some(None),
            "quote" => self.quote = Some(Some(character(value)?)),
            "escape" => self.escape = Some(character(value)?),
            "comment" => self.comment = Some(character(value)?),
            "header" => self.header = Some(boolean(word)?),
            "skip-rows" => self.skip_rows = Some(count()?),
            "unit-rows" => self.unit_rows = Some(count()?),
            "skip-footer" => self.skip_footer = Some(count()?),
            "ragged-rows" => self.ragged_rows = Some(Ragged::named(word)?),
            "repeated-header" => self.repeated_header = Some(Treatment::named(word)?),
            "empty-rows" => self.empty_rows = Some(Treatment::named(word)?),
            "trim" => self.keep_spaces = !boolean(word)?,
            "decimal" => self.decimal = Some(DecimalMark::named(word)?),
            "number-flags" => self.drops_flags = drops(word)?,
            "century" => self.century = Some(century(word)?),
            "date-order" => self.date_order = Some(DateOrder::named(word)?),
            "timezone" => {
                let zone = if word == "utc" { "UTC" } else { value.trim() };
                self.timezone = Some(
                    zone.parse()
                        .map_err(|_| "a zone such as Europe/Berlin or +02:00")?,
                );
            }
            "union-by-name" => self.union_by_name = boolean(word)?,
            "partitions" => self.ignore_partitions = !boolean(word)?,
            _ => return Err("the value of a known option"),
        }
        Ok(())
    }
}

fn known_name(name: &str) -> Result<&'static str, ReadError> {
    let names = || OPTIONS.iter().map(|option| option.name);
    names().find(|&known| known == name).ok_or_else(|| {
        let hint = match pirql_values::wording::nearest(name, names()) {
            Some(nearest) => format!("the nearest is --{nearest}"),
            None => format!("choose from {}", names().collect::<Vec<_>>().join(", ")),
        };
        ReadError::UnknownOption {
            name: name.into(),
            hint,
        }
    })
}

fn boolean(word: &str) -> Result<bool, &'static str> {
    match word {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => Err("true or false"),
    }
}

fn drops(word: &str) -> Result<bool, &'static str> {
    match word {
        "drop" => Ok(true),
        "keep" => Ok(false),
        _ => Err("drop or keep"),
    }
}

fn century(word: &str) -> Result<u32, &'static str> {
    match word.parse() {
        Ok(year @ 100..=9900) => Ok(year),
        _ => Err("a year from 100 to 9900, such as 1900 for the years 1900 to 1999"),
    }
}

fn character(value: &str) -> Result<u8, &'static str> {
    match value.to_ascii_lowercase().as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        b"comma" => Ok(b','),
        b"semicolon" => Ok(b';'),
        &[byte] if !byte.is_ascii_alphanumeric() && byte != b'\n' && byte != b'\r' => Ok(byte),
        _ => Err("one ASCII character that is no letter, digit or line end; or tab or space"),
    }
}

fn encoding(word: &str) -> Option<&'static Encoding> {
    // Python and Windows users know these pages by names that the web's list lacks.
    let label = match word {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "cp874" => "windows-874",
        "latin-1" => "latin1",
        "utf16" => "utf-16",
        "utf-8-sig" => "utf-8",
        other => other,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
}

fn column_names(value: &str) -> Result<Vec<String>, &'static str> {
    let names: Vec<_> = value
        .split(',')
        .map(|name| name.trim().to_owned())
        .collect();
    if names.iter().any(String::is_empty) {
        Err("names with commas between them")
    } else {
        Ok(names)
    }
}

fn column_type(value: &str) -> Option<(String, DataType)> {
    let (column, name) = value.rsplit_once('=')?;
    let data_type = match name.to_ascii_lowercase().replace(' ', "").as_str() {
        "text" | "varchar" | "string" | "utf8" => DataType::Utf8,
        "bigint" | "int" | "integer" | "int64" => DataType::Int64,
        "ubigint" | "bigintunsigned" | "uint64" => DataType::UInt64,
        "double" | "float" | "float64" => DataType::Float64,
        "boolean" | "bool" => DataType::Boolean,
        "date" => DataType::Date32,
        "timestamp" => DataType::Timestamp(TimeUnit::Microsecond, None),
        "timestamptz" => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
        "binary" => DataType::Binary,
        other => {
            let digits = other.strip_prefix("decimal(")?.strip_suffix(')')?;
            let (precision, scale) = digits.split_once(',').unwrap_or((digits, "0"));
            let (precision, scale): (u8, u8) = (precision.parse().ok()?, scale.parse().ok()?);
            if !(1..=DECIMAL128_MAX_PRECISION).contains(&precision) || scale > precision {
                return None;
            }
            DataType::Decimal128(precision, scale.cast_signed())
        }
    };
    Some((column.trim().to_owned(), data_type))
}
