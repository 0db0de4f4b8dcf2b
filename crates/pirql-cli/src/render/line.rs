//! One value a line, for rows too wide for a table. Nothing is cut.

use std::io::{self, Write};

use pirql::arrow::array::RecordBatch;
use unicode_width::UnicodeWidthStr;

use super::cells::Cells;
use crate::text::visible;

pub(super) fn write(out: &mut dyn Write, batch: &RecordBatch) -> io::Result<()> {
    let fields = batch.schema_ref().fields();
    let names: Vec<_> = fields.iter().map(|field| visible(field.name())).collect();
    let width = names.iter().map(|name| name.width()).max().unwrap_or(0);

    let columns = Cells::of(batch)?;
    for row in 0..batch.num_rows() {
        for (name, cells) in names.iter().zip(&columns) {
            let padding = " ".repeat(width - name.width());
            let value = cells.get(row)?;
            let value = visible(value.as_deref().unwrap_or("NULL"));
            writeln!(out, "{padding}{name} = {value}")?;
        }
        writeln!(out)?;
    }
    Ok(())
}
