//! The output formats, and the choice among them.

use std::io::{self, Write};

use clap::ValueEnum;
use pirql::arrow::array::RecordBatch;

use super::layout::{Kind, Screen};
use super::{cells, csv, json, line, markdown, table};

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
    #[value(alias = "excel")]
    Xlsx,
    Line,
}

impl Format {
    pub(crate) fn name(self) -> String {
        self.to_possible_value()
            .map(|value| value.get_name().to_owned())
            .unwrap_or_default()
    }
}

/// Writes rows in a format. There is a screen only if they go to a terminal.
pub(crate) fn write(
    out: &mut dyn Write,
    batch: &RecordBatch,
    kind: Kind,
    format: Format,
    screen: Option<Screen>,
) -> io::Result<()> {
    let batch = &cells::plain(batch)?;
    match format {
        // A workbook cannot be streamed, so `Output::add_sheet` writes it. What reaches here in
        // that format is a listing for the terminal, which is drawn as a table.
        Format::Table | Format::Xlsx => table::write(out, batch, kind, screen),
        Format::Csv => csv::write(out, batch, screen.is_some()),
        Format::Json => json::write_array(out, batch),
        Format::Jsonl => json::write_lines(out, batch),
        Format::Markdown => markdown::write(out, batch),
        Format::Line => line::write(out, batch),
    }
}
