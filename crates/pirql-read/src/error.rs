//! Why an input cannot be read, where, and what to do about it.

use std::fmt;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use pirql_error::raise;
use pirql_storage::StorageError;

/// Why an input cannot be read. Each message names the place, the cause and the fix.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(
    missing_docs,
    reason = "each variant's message shows what its fields hold"
)]
pub enum ReadError {
    /// No option has this name.
    #[error("there is no read option {}; {hint}", quoted(name))]
    UnknownOption { name: String, hint: String },

    /// An option cannot take this value.
    #[error("--{name} cannot be {}: expected {expected}", quoted(value))]
    InvalidOption {
        name: &'static str,
        value: String,
        expected: &'static str,
    },

    /// `--type` names a column that the table does not have.
    #[error("{}: --type names the column {}, but the columns are {columns}", path.display(), quoted(name))]
    UnknownColumn {
        path: PathBuf,
        name: String,
        columns: String,
    },

    /// `--columns` gives too many or too few names.
    #[error(
        "{place}: the table has {found} columns, but --columns names {given}; give one name a column"
    )]
    ColumnCount {
        place: Place,
        found: usize,
        given: usize,
    },

    /// The operating system or a decompressor failed.
    #[error("cannot read {}: {cause}", path.display())]
    Io { path: PathBuf, cause: io::Error },

    /// An input's URL or its store cannot be used.
    #[error(transparent)]
    Storage(#[from] StorageError),

    /// Any other of these errors, in the local copy of a store's file. It names the file by its URL.
    #[error("{0}")]
    InCopy(String),

    /// A Delta Lake table's log is damaged, or asks for a feature that cannot be read.
    #[error(
        "{}: cannot read this Delta Lake table ({cause}); copy it again, or export its current \
         version as Parquet",
        path.display()
    )]
    Delta { path: PathBuf, cause: String },

    /// A folder or glob holds nothing to read.
    #[error(
        "{}: found no CSV, TSV, JSON, Parquet or Arrow files, and no workbooks; check the path, or name the format of files \
         with other extensions in --file-format",
        path.display()
    )]
    NoFiles { path: PathBuf },

    /// The file is of a kind that has no reader.
    #[error("{}: this is {kind}; {fix}", path.display())]
    Unsupported {
        path: PathBuf,
        kind: &'static str,
        fix: &'static str,
    },

    /// The input has not even the name of a column.
    #[error("{}: the file is empty, or has no columns; export it again", path.display())]
    Empty { path: PathBuf },

    /// Some bytes are not text in the file's encoding.
    #[error(
        "{place}: these bytes are not {encoding} text; name the file's encoding with --encoding (for example \
         --encoding windows-1252), or correct the line if the file mixes encodings"
    )]
    Encoding {
        place: Place,
        encoding: &'static str,
    },

    /// A quoted field does not end where a field can end.
    #[error(
        "{place}: {cause}; correct it, or use --quote none if quotes are ordinary text, or --escape '\\' if \
         a backslash escapes them"
    )]
    Quote { place: Place, cause: &'static str },

    /// A row has more or fewer fields than the table has columns.
    #[error(
        "{place}: expected {expected} fields but found {found}; use {first_advice}, --delimiter if the \
         fields are split wrongly, --ragged-rows pad to fill short rows with NULL, or --ragged-rows skip \
         if such rows are no data"
    )]
    Ragged {
        place: Place,
        expected: usize,
        found: usize,
        first_advice: String,
    },

    /// Two columns have one name.
    #[error(
        "{place}: columns {first} and {second} have the same name; rename one, or name every column with \
         --columns A,B,..."
    )]
    DuplicateColumn {
        place: Place,
        first: usize,
        second: usize,
    },

    /// The header occurs again among the rows.
    #[error(
        "{place}: this row repeats the header; use --repeated-header skip to leave it out, or \
         --repeated-header keep if it is data"
    )]
    RepeatedHeader { place: Place },

    /// The first row alone has text where the others have numbers or dates.
    #[error(
        "{place}: this row has text such as {} where all others have numbers or dates; use --unit-rows 1 to \
         leave it out, --unit-rows 0 if it is data, or --skip-rows N if it is the real header",
        quoted(value)
    )]
    UnitRow { place: Place, value: String },

    /// The last row is labelled as a total.
    #[error(
        "{place}: the last row is labelled {}, so sums would count everything twice; use --skip-footer {} to \
         leave it out, or --skip-footer {rows_below} if it is data",
        quoted(value),
        rows_below + 1
    )]
    TotalRow {
        place: Place,
        value: String,
        rows_below: u64,
    },

    /// Every date of a column reads both day first and month first.
    #[error(
        "{place}: {} could have the day or the month first, and no other date settles it; use \
         --date-order dmy or --date-order mdy",
        quoted(value)
    )]
    AmbiguousDate { place: Place, value: String },

    /// Every number of a column reads with either decimal mark.
    #[error(
        "{place}: {} could have a decimal mark or a thousands separator, and no other number settles it; \
         use --decimal point or --decimal comma",
        quoted(value)
    )]
    AmbiguousNumber { place: Place, value: String },

    /// A column has times both with and without an offset.
    #[error(
        "{place}: {} has no time-zone offset, but other times in the column do; name its zone with \
         --timezone (for example --timezone UTC)",
        quoted(value)
    )]
    MissingOffset { place: Place, value: String },

    /// A value does not fit its column's type.
    #[error(
        "{place}: {} is not {expected}; correct it, make it NULL with --null if it stands for no value, \
         or choose another --type",
        quoted(value)
    )]
    Value {
        place: Place,
        value: String,
        expected: String,
    },

    /// A stored column cannot be converted to the type that was asked for.
    #[error("{place}: {cause}; choose another --type")]
    Cast { place: Place, cause: String },

    /// The text is not a sequence or array of JSON objects.
    #[error(
        "{place}: {cause}; correct the file to hold one JSON object a row, or name another --file-format"
    )]
    Json { place: Place, cause: String },

    /// A Parquet file, an Arrow file or a workbook is damaged.
    #[error(
        "{}: not a readable {format} file ({cause}); copy or export it again, or name another --file-format",
        path.display()
    )]
    Corrupt {
        path: PathBuf,
        format: &'static str,
        cause: String,
    },

    /// `--sheet` names no sheet of a workbook, or one sheet is needed and several could be meant.
    #[error("{}: {cause}; use --sheet with one of {sheets}", path.display())]
    Sheet {
        path: PathBuf,
        cause: String,
        sheets: String,
    },

    /// A sheet is larger than the stated limit.
    #[error(
        "{place}: the sheet passes the limit of {limit}; clear its stray cells, or save it as CSV"
    )]
    SheetTooLarge { place: Place, limit: &'static str },

    /// The files of a folder or glob are not parts of one table.
    #[error("{} and {} do not form one table: {cause}; {fix}", first.display(), second.display())]
    Mismatch {
        first: PathBuf,
        second: PathBuf,
        cause: String,
        fix: &'static str,
    },

    /// Records cannot be added to a table that has other columns or types.
    #[error("{input} does not fit the table: {cause}")]
    Misfit { input: String, cause: String },

    /// A row is longer than the stated limit.
    #[error(
        "{place}: the row is longer than the limit of {limit_mib} MiB; look for a quote or bracket that is \
         never closed, or name another --file-format"
    )]
    RowTooLong { place: Place, limit_mib: usize },

    /// A table is wider than the stated limit.
    #[error("{place}: more than the limit of {limit} columns; export fewer, or check --delimiter")]
    TooManyColumns { place: Place, limit: usize },

    /// A file is no longer the one whose schema was settled.
    #[error("{}: the file changed while it was being read; try again once it is complete", path.display())]
    Changed { path: PathBuf },
}

impl From<ReadError> for pirql_error::Error {
    fn from(error: ReadError) -> Self {
        let input = raise::input(&error);
        match error {
            ReadError::Io { cause, .. } => raise::with_source(input, Some(cause)),
            ReadError::Storage(cause) => raise::with_source(input, cause.io_kind().map(Into::into)),
            _ => input,
        }
    }
}

/// A file, and where known a line and a column in it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file.
    pub path: Arc<Path>,
    /// The line on which the row starts, from 1.
    pub line: Option<u64>,
    /// The column's name, or its position from 1.
    pub column: Option<String>,
}

impl Place {
    pub(super) fn file(path: &Arc<Path>) -> Self {
        Self {
            path: path.clone(),
            line: None,
            column: None,
        }
    }

    pub(super) fn line(path: &Arc<Path>, line: u64) -> Self {
        Self {
            line: Some(line),
            ..Self::file(path)
        }
    }

    pub(super) fn column(self, column: impl ToString) -> Self {
        Self {
            column: Some(column.to_string()),
            ..self
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        if let Some(column) = &self.column {
            write!(f, ", column {}", printable(column))?;
        }
        Ok(())
    }
}

/// A value from a file, fit for a message.
pub(super) fn quoted(value: &str) -> String {
    format!("'{}'", printable(value))
}

/// A value as it is typed in a shell.
pub(super) fn argument(value: &str) -> String {
    let is_plain = value
        .chars()
        .all(|character| character.is_alphanumeric() || "_=./-".contains(character));
    if is_plain {
        printable(value)
    } else {
        quoted(value)
    }
}

/// Cuts long text short and escapes control characters, which a terminal would obey.
pub(super) fn printable(text: &str) -> String {
    const LONGEST: usize = 60;
    let mut shown = String::new();
    for (position, character) in text.chars().enumerate() {
        if position == LONGEST {
            shown.push_str("...");
            break;
        } else if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}
