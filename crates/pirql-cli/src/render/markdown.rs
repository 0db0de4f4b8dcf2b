//! A GitHub table, in which text never turns into markup.

use std::io::{self, Write};

use pirql::arrow::array::RecordBatch;

use super::cells::Cells;
use crate::text::visible;

pub(super) fn write(out: &mut dyn Write, batch: &RecordBatch) -> io::Result<()> {
    let columns = Cells::of(batch)?;
    write_row(
        out,
        batch
            .schema_ref()
            .fields()
            .iter()
            .map(|field| Ok(escaped(field.name()))),
    )?;
    write_row(
        out,
        columns
            .iter()
            .map(|cells| Ok(if cells.is_numeric() { "---:" } else { "---" }.to_owned())),
    )?;
    for row in 0..batch.num_rows() {
        let cell = |cells: &Cells<'_>| {
            Ok(cells
                .get(row)?
                .as_deref()
                .map_or_else(|| "*NULL*".to_owned(), escaped))
        };
        write_row(out, columns.iter().map(cell))?;
    }
    // Without an empty line, the next table would continue this one.
    writeln!(out)
}

fn write_row(
    out: &mut dyn Write,
    cells: impl Iterator<Item = io::Result<String>>,
) -> io::Result<()> {
    writeln!(
        out,
        "| {} |",
        cells.collect::<io::Result<Vec<_>>>()?.join(" | ")
    )
}

fn escaped(text: &str) -> String {
    let lines = text.split('\n').map(|line| {
        let characters: Vec<char> = visible(line).chars().collect();
        let in_word = |at: usize| {
            characters
                .get(at)
                .is_some_and(|character| character.is_alphanumeric())
        };
        let mut escaped = String::new();
        for (at, &character) in characters.iter().enumerate() {
            // An underscore inside a word cannot start emphasis, and column names are full of them.
            if "\\`*[]<>|~&$".contains(character)
                || character == '_' && !(at > 0 && in_word(at - 1) && in_word(at + 1))
            {
                escaped.push('\\');
            }
            escaped.push(character);
        }
        escaped
    });
    lines.collect::<Vec<_>>().join("<br>")
}
