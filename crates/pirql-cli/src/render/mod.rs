//! Rows in each output format.
//!
//! `format` picks among `table`, `csv`, `json`, `markdown` and `line`. `xlsx` makes workbooks, and
//! `chart` draws bars. All of them get a value's text from `cells`, after `zones` has ruled out the
//! timestamps that cannot be printed. `layout` describes the terminal.

mod cells;
pub(crate) mod chart;
mod csv;
mod format;
mod json;
mod layout;
mod line;
mod markdown;
mod table;
mod xlsx;
mod zones;

pub(crate) use self::cells::type_name;
pub(crate) use self::format::{Format, write};
pub(crate) use self::json::{harmless_json, json_string, repeated_name};
pub(crate) use self::layout::{Kind, Screen};
pub(crate) use self::xlsx::Sheets;
