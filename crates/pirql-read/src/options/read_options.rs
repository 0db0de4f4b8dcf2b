//! The options of one table, as its readers consult them.

use arrow::array::timezone::Tz;
use arrow::datatypes::DataType;
use encoding_rs::Encoding;
use pirql_values::names::resolve;

use super::choices::{DateOrder, DecimalMark, Ragged, Treatment};
use super::known::KnownColumn;
use crate::format::Format;

/// How to read a table's files. By default everything is worked out from the files.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    pub(crate) nulls: Vec<String>,
    pub(crate) types: Vec<(String, DataType)>,
    pub(crate) columns: Option<Vec<String>>,
    pub(crate) format: Option<Format>,
    pub(crate) sheets: Vec<String>,
    pub(crate) encoding: Option<&'static Encoding>,
    pub(crate) delimiter: Option<u8>,
    /// The inner `None` turns quoting off.
    pub(crate) quote: Option<Option<u8>>,
    pub(crate) escape: Option<u8>,
    pub(crate) comment: Option<u8>,
    pub(crate) header: Option<bool>,
    pub(crate) skip_rows: Option<u64>,
    pub(crate) unit_rows: Option<u64>,
    pub(crate) skip_footer: Option<u64>,
    pub(crate) ragged_rows: Option<Ragged>,
    pub(crate) repeated_header: Option<Treatment>,
    pub(crate) empty_rows: Option<Treatment>,
    pub(crate) keep_spaces: bool,
    pub(crate) decimal: Option<DecimalMark>,
    pub(crate) drops_flags: bool,
    pub(crate) century: Option<u32>,
    pub(crate) date_order: Option<DateOrder>,
    pub(crate) timezone: Option<Tz>,
    pub(crate) union_by_name: bool,
    pub(crate) ignore_partitions: bool,
    /// Whether the text that is read is the rows of a workbook's sheet. No option sets it.
    pub(crate) is_for_sheets: bool,
    /// Each option that has been set, with its value, in order.
    pub(crate) given: Vec<(String, String)>,
    /// The columns of the table that the files will be appended to. No option sets them.
    pub(crate) known: Vec<KnownColumn>,
    /// The delimiters of that table's earlier files.
    pub(crate) known_delimiters: Vec<u8>,
    /// The code page of that table's earlier files, for a file that is not UTF-8.
    pub(crate) code_page: Option<&'static Encoding>,
}

impl ReadOptions {
    /// Whether it is left to the reader to tell if the first row names the columns.
    pub fn header_is_guessed(&self) -> bool {
        self.header.is_none()
    }

    /// Forgets the sheets that have been named, so that others can take their place.
    pub fn clear_sheets(&mut self) {
        self.sheets.clear();
        self.given.retain(|(name, _)| name != "sheet");
    }

    /// The first of the hundred years that two-digit years stand for. The default is POSIX's.
    pub(crate) fn first_short_year(&self) -> u32 {
        self.century.unwrap_or(1969)
    }

    /// What earlier files have settled of a column.
    pub(crate) fn known_column(&self, column: &str) -> Option<&KnownColumn> {
        let names = self.known.iter().map(|known| known.name.as_str());
        Some(&self.known[resolve(column, names)?])
    }

    /// The type that `--type` gives to a column. An exact name wins over one in another letter case.
    pub(crate) fn type_of(&self, column: &str, columns: &[String]) -> Option<&DataType> {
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
