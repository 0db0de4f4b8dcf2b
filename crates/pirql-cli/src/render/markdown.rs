//! A GitHub table, in which text never turns into markup.

use std::io::{self, Write};

use pirql::arrow::array::RecordBatch;

use super::cells::Cells;
use crate::text::visible;

pub(super) fn write(out: &mut dyn Write, batch: &RecordBatch) -> io::Result<()> {
    let columns = Cells::of(batch)?;
    let mut names = Vec::new();
    let mut alignments = Vec::new();
    for (field, cells) in batch.schema_ref().fields().iter().zip(&columns) {
        names.push(escaped(field.name()));
        alignments.push(if cells.is_numeric() { "---:" } else { "---" });
    }
    writeln!(out, "| {} |", names.join(" | "))?;
    writeln!(out, "| {} |", alignments.join(" | "))?;

    for row in 0..batch.num_rows() {
        let mut texts = Vec::new();
        for cells in &columns {
            texts.push(match cells.get(row)? {
                Some(text) => escaped(&text),
                None => "*NULL*".to_owned(),
            });
        }
        writeln!(out, "| {} |", texts.join(" | "))?;
    }

    // Without an empty line, the next table would continue this one.
    writeln!(out)
}

fn escaped(text: &str) -> String {
    let lines: Vec<String> = text.split('\n').map(escaped_line).collect();
    lines.join("<br>")
}

fn escaped_line(line: &str) -> String {
    let characters: Vec<char> = visible(line).chars().collect();
    let mut escaped = String::new();
    for (at, &character) in characters.iter().enumerate() {
        let is_markup = match character {
            // Column names are full of underscores, and one inside a word cannot start emphasis.
            '_' => !is_inside_word(&characters, at),
            _ => "\\`*[]<>|~&$".contains(character),
        };
        if is_markup {
            escaped.push('\\');
        }
        escaped.push(character);
    }
    escaped
}

fn is_inside_word(characters: &[char], at: usize) -> bool {
    at > 0
        && characters[at - 1].is_alphanumeric()
        && characters
            .get(at + 1)
            .is_some_and(|next| next.is_alphanumeric())
}
