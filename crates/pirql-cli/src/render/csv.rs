//! CSV by RFC 4180. NULL is written as nothing and empty text as `""`. The `csv` crate cannot keep
//! those two apart, and so is not used.

use std::borrow::Cow;
use std::io::{self, Write};

use pirql::arrow::array::RecordBatch;

use super::cells::Cells;
use crate::text::visible;

pub(super) fn write(out: &mut dyn Write, batch: &RecordBatch, terminal: bool) -> io::Result<()> {
    let mut names = Vec::new();
    for column in batch.schema_ref().fields() {
        names.push(field(column.name(), terminal));
    }
    writeln!(out, "{}", names.join(","))?;

    let columns = Cells::of(batch)?;
    for row in 0..batch.num_rows() {
        let mut fields = Vec::new();
        for cells in &columns {
            fields.push(match cells.get(row)? {
                Some(text) => field(&text, terminal),
                None => String::new(),
            });
        }
        writeln!(out, "{}", fields.join(","))?;
    }
    Ok(())
}

/// Text as a field, in quotes if a reader would otherwise split it, trim it or take it for NULL.
fn field(text: &str, terminal: bool) -> String {
    let text = if terminal {
        visible(text)
    } else {
        Cow::from(text)
    };
    let needs_quotes =
        text.is_empty() || text.trim() != text || text.contains([',', '"', '\n', '\r', '\u{feff}']);
    if needs_quotes {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text.into_owned()
    }
}
