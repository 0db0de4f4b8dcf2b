//! Rows as text, in each output format.

mod cells;
pub(crate) mod chart;
mod csv;
mod json;
mod line;
mod markdown;
mod table;

use std::collections::HashSet;
use std::io::{self, Write};

use clap::ValueEnum;
use pirql::arrow::array::RecordBatch;

pub(crate) use self::cells::type_name;
pub(crate) use self::json::{harmless_json, json_string};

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
    #[value(hide = true)]
    Line,
}

impl Format {
    pub(crate) fn name(self) -> String {
        self.to_possible_value()
            .map(|value| value.get_name().to_owned())
            .unwrap_or_default()
    }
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
    pub(crate) const USUAL_WIDTH: usize = 80;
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
        Format::Line => line::write(out, batch),
    }
}

/// A name that two columns share, as those of a join may.
pub(crate) fn repeated_name(batch: &RecordBatch) -> Option<&str> {
    let mut seen = HashSet::new();
    batch
        .schema_ref()
        .fields()
        .iter()
        .map(|field| field.name().as_str())
        .find(|name| !seen.insert(*name))
}
