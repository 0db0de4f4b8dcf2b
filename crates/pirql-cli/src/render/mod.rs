//! Rows as text, in each output format.

mod cells;
mod csv;
mod json;
mod markdown;
mod table;

use std::io::{self, Write};

use clap::ValueEnum;
use pirql::arrow::array::RecordBatch;

pub(crate) use self::cells::type_name;

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub(crate) enum Format {
    #[default]
    #[value(aliases = ["box", "duckbox", "aligned", "column"])]
    Table,
    Csv,
    Json,
    #[value(aliases = ["jsonlines", "ndjson"])]
    Jsonl,
    #[value(alias = "md")]
    Markdown,
}

/// What the rows are, which decides how a table shows them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A statement's rows: with their types, and cut to fit a terminal.
    Result,
    /// A description: wrapped to fit a terminal, with no row left out.
    Listing,
}

/// The terminal that the output goes to.
#[derive(Clone, Copy)]
pub(crate) struct Screen {
    pub(crate) width: usize,
    pub(crate) most_rows: usize,
    pub(crate) color: bool,
}

impl Screen {
    pub(crate) const MOST_ROWS: usize = 40;
}

pub(crate) fn write(
    out: &mut dyn Write,
    batch: &RecordBatch,
    kind: Kind,
    format: Format,
    screen: Option<Screen>,
) -> io::Result<()> {
    let batch = &cells::plain(batch)?;
    match format {
        Format::Table => table::write(out, batch, kind, screen),
        Format::Csv => csv::write(out, batch, screen.is_some()),
        Format::Json => json::write_array(out, batch),
        Format::Jsonl => json::write_lines(out, batch),
        Format::Markdown => markdown::write(out, batch),
    }
}
