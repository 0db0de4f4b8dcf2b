//! The options that override what the readers would guess.

use arrow::array::timezone::Tz;
use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, TimeUnit};
use encoding_rs::Encoding;
use pirql_values::names::resolve;
use serde::{Deserialize, Serialize};

use super::ReadError;
use super::format::Format;
use super::precedent::KnownColumn;

/// How to read a table's files. By default everything is worked out from the files.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    pub(super) nulls: Vec<String>,
    pub(super) types: Vec<(String, DataType)>,
    pub(super) columns: Option<Vec<String>>,
    pub(super) format: Option<Format>,
    pub(super) sheets: Vec<String>,
    pub(super) encoding: Option<&'static Encoding>,
    pub(super) delimiter: Option<u8>,
    /// The inner `None` turns quoting off.
    pub(super) quote: Option<Option<u8>>,
    pub(super) escape: Option<u8>,
    pub(super) comment: Option<u8>,
    pub(super) header: Option<bool>,
    pub(super) skip_rows: Option<u64>,
    pub(super) unit_rows: Option<u64>,
    pub(super) skip_footer: Option<u64>,
    pub(super) ragged_rows: Option<Ragged>,
    pub(super) repeated_header: Option<Treatment>,
    pub(super) empty_rows: Option<Treatment>,
    pub(super) keep_spaces: bool,
    pub(super) decimal: Option<DecimalMark>,
    pub(super) drops_flags: bool,
    pub(super) century: Option<u32>,
    pub(super) date_order: Option<DateOrder>,
    pub(super) timezone: Option<Tz>,
    pub(super) union_by_name: bool,
    pub(super) ignore_partitions: bool,
    /// Whether the text that is read is the rows of a workbook's sheet. No option sets it.
    pub(super) is_for_sheets: bool,
    /// Each option that has been set, with its value, in order.
    pub(super) given: Vec<(String, String)>,
    /// The columns of the table that the files will be appended to. No option sets them.
    pub(super) known: Vec<KnownColumn>,
    /// The delimiters of that table's earlier files.
    pub(super) known_delimiters: Vec<u8>,
    /// The code page of that table's earlier files, for a file that is not UTF-8.
    pub(super) code_page: Option<&'static Encoding>,
}

/// Describes one option of [`ReadOptions::set`], for a command line to offer as `--NAME VALUE`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct OptionHelp {
    /// The name, without dashes in front.
    pub name: &'static str,
    /// What stands for the value in a usage line.
    pub value_name: &'static str,
    /// One line of help.
    pub help: &'static str,
    /// Whether setting it again adds to it, rather than replaces it.
    pub repeatable: bool,
}

/// Every option of [`ReadOptions::set`].
pub const OPTIONS: &[OptionHelp] = &[
    repeatable("null", "TEXT", "Read this text as NULL in every column"),
    repeatable(
        "type",
        "COLUMN=TYPE",
        "Give a column its type, such as text, bigint, decimal(9,2) or date",
    ),
    single(
        "columns",
        "A,B,...",
        "Name the columns, in place of the file's own names",
    ),
    single(
        "file-format",
        "FORMAT",
        "Read the files as csv, tsv, json, parquet, arrow, xlsx, xls or ods",
    ),
    repeatable(
        "sheet",
        "NAME",
        "Read this sheet of a workbook, by its name or its number from 1",
    ),
    single(
        "encoding",
        "NAME",
        "The text encoding, such as utf-8, utf-16le or windows-1252",
    ),
    single(
        "delimiter",
        "CHAR",
        "The character between fields, or tab or space",
    ),
    single(
        "quote",
        "CHAR",
        "The character around quoted fields, or none",
    ),
    single(
        "escape",
        "CHAR",
        "The character that escapes a quote inside a quoted field",
    ),
    single(
        "comment",
        "CHAR",
        "Leave out lines that start with this character",
    ),
    single(
        "header",
        "true|false",
        "Whether the table's first row names its columns",
    ),
    single("skip-rows", "N", "Leave out N lines above the table"),
    single("unit-rows", "N", "Leave out N rows just below the header"),
    single("skip-footer", "N", "Leave out the last N rows"),
    single(
        "ragged-rows",
        "pad|skip",
        "Fill short rows with NULL, or leave out short and long rows",
    ),
    single(
        "repeated-header",
        "skip|keep",
        "What to do with a row that repeats the header",
    ),
    single(
        "empty-rows",
        "skip|keep",
        "Leave out empty rows, or keep them as rows of NULLs",
    ),
    single(
        "trim",
        "true|false",
        "Whether to remove the spaces around unquoted text",
    ),
    single(
        "decimal",
        "point|comma",
        "The decimal mark; the other one then separates thousands",
    ),
    single(
        "number-flags",
        "drop|keep",
        "Whether to read a number with a footnote's flag, such as 10250 e, as the number",
    ),
    single(
        "century",
        "YEAR",
        "The first of the hundred years that two-digit years stand for, such as 1900",
    ),
    single(
        "date-order",
        "dmy|mdy|ymd",
        "How to read a date such as 03/04/2024",
    ),
    single(
        "timezone",
        "ZONE",
        "The zone of times without an offset, such as UTC or Europe/Berlin",
    ),
    single(
        "union-by-name",
        "true|false",
        "Accept files with different columns, and fill gaps with NULL",
    ),
    single(
        "partitions",
        "true|false",
        "Whether folders named like year=2024 become columns",
    ),
];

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

    /// Forgets the sheets that have been named, so that others can take their place.
    pub fn clear_sheets(&mut self) {
        self.sheets.clear();
        self.given.retain(|(name, _)| name != "sheet");
    }

    /// The first of the hundred years that two-digit years stand for. The default is POSIX's.
    pub(super) fn first_short_year(&self) -> u32 {
        self.century.unwrap_or(1969)
    }

    /// What earlier files have settled of a column.
    pub(super) fn known_column(&self, column: &str) -> Option<&KnownColumn> {
        let names = self.known.iter().map(|known| known.name.as_str());
        Some(&self.known[resolve(column, names)?])
    }

    /// The type that `--type` gives to a column. An exact name wins over one in another letter case.
    pub(super) fn type_of(&self, column: &str, columns: &[String]) -> Option<&DataType> {
        let names_it = |name: &String| {
            name == column
                || (name.to_lowercase() == column.to_lowercase() && !columns.contains(name))
        };
        self.types
            .iter()
            .rev()
            .find(|(name, _)| names_it(name))
            .map(|(_, data_type)| data_type)
    }
}

/// What becomes of a row with the wrong number of fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ragged {
    Pad,
    Skip,
}

impl Ragged {
    fn named(word: &str) -> Result<Self, &'static str> {
        match word {
            "pad" => Ok(Self::Pad),
            "skip" => Ok(Self::Skip),
            _ => Err("pad or skip"),
        }
    }
}

/// What becomes of a row that may not be data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Treatment {
    Skip,
    Keep,
}

impl Treatment {
    fn named(word: &str) -> Result<Self, &'static str> {
        match word {
            "skip" => Ok(Self::Skip),
            "keep" => Ok(Self::Keep),
            _ => Err("skip or keep"),
        }
    }
}

/// The character in front of a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    fn named(word: &str) -> Result<Self, &'static str> {
        match word {
            "point" | "dot" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err("point or comma"),
        }
    }
}

/// Which part comes first in a date that does not start with a four-digit year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

impl DateOrder {
    fn named(word: &str) -> Result<Self, &'static str> {
        match word {
            "dmy" => Ok(Self::Dmy),
            "mdy" => Ok(Self::Mdy),
            "ymd" => Ok(Self::Ymd),
            _ => Err("dmy, mdy or ymd"),
        }
    }
}

const TYPES: &str = "COLUMN=TYPE, where TYPE is text, bigint, ubigint, double, decimal(P,S), boolean, date, \
                     timestamp, timestamptz or binary";

const fn single(name: &'static str, value_name: &'static str, help: &'static str) -> OptionHelp {
    OptionHelp {
        name,
        value_name,
        help,
        repeatable: false,
    }
}

const fn repeatable(
    name: &'static str,
    value_name: &'static str,
    help: &'static str,
) -> OptionHelp {
    OptionHelp {
        name,
        value_name,
        help,
        repeatable: true,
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
