//! One value a line, for rows too wide for a table. Nothing is cut.

use std::io::{self, Write};

use pirql::arrow::array::RecordBatch;
use unicode_width::UnicodeWidthStr;

use super::cells::Cells;
use crate::text::visible;

pub(super) fn write(out: &mut dyn Write, batch: &RecordBatch) -> io::Result<()> {
    let names: Vec<_> = batch
        .schema_ref()
        .fields()
        .iter()
        .map(|field| visible(field.name()))
        .collect();
    let (columns, width) = (
        Cells::of(batch)?,
        names.iter().map(|name| name.width()).max().unwrap_or(0),
    );
    for row in 0..batch.num_rows() {
        for (name, cells) in names.iter().zip(&columns) {
            let value = cells.get(row)?;
            writeln!(
                out,
                "{}{name} = {}",
                " ".repeat(width - name.width()),
                visible(value.as_deref().unwrap_or("NULL"))
            )?;
        }
        writeln!(out)?;
    }
    Ok(())
}
