//! RFC 4180, with NULL as nothing and empty text as `""`. The `csv` crate cannot keep those two apart.

use std::borrow::Cow;
use std::io::{self, Write};

use pirql::arrow::array::RecordBatch;

use super::cells::Cells;
use crate::text::visible;

pub(super) fn write(out: &mut dyn Write, batch: &RecordBatch, terminal: bool) -> io::Result<()> {
    let field = |text: &str| {
        let text = if terminal {
            visible(text)
        } else {
            Cow::from(text)
        };
        let bare = !text.is_empty()
            && text.trim() == text
            && !text.contains([',', '"', '\n', '\r', '\u{feff}']);
        if bare {
            text.into_owned()
        } else {
            format!("\"{}\"", text.replace('"', "\"\""))
        }
    };
    let names: Vec<_> = batch
        .schema_ref()
        .fields()
        .iter()
        .map(|column| field(column.name()))
        .collect();
    writeln!(out, "{}", names.join(","))?;
    let columns = Cells::of(batch)?;
    for row in 0..batch.num_rows() {
        let fields = columns
            .iter()
            .map(|cells| Ok(cells.get(row)?.as_deref().map(field).unwrap_or_default()));
        writeln!(out, "{}", fields.collect::<io::Result<Vec<_>>>()?.join(","))?;
    }
    Ok(())
}
