//! Sends the rows of `COPY ... TO STDOUT`.

use arrow::array::RecordBatch;
use bytes::{BufMut, BytesMut};
use pgwire::messages::PgWireBackendMessage as Backend;
use pgwire::messages::copy::{CopyData, CopyDone, CopyOutResponse};

use super::rows::{Table, check_row_length};
use super::state::{Batch, Connection};
use crate::command::{CopyFormat, CopyOptions};
use crate::failure::Result;
use crate::values::Format;

/// The signature of the binary format, then its flags and the length of its extension.
const BINARY_HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";

impl Connection {
    pub(super) async fn copy_out(
        &mut self,
        batch: &RecordBatch,
        options: &CopyOptions,
    ) -> Result<()> {
        if self.batch != Batch::Answered {
            return Ok(());
        }
        let mut table = Table::new(batch, self.session.zone())?;
        let width = batch.num_columns();
        let is_binary = options.format == CopyFormat::Binary;
        let formats = vec![is_binary.into(); width];
        let start = CopyOutResponse::new(is_binary.into(), width as i16, formats);
        self.reply(Backend::CopyOutResponse(start));

        if is_binary {
            self.copy_binary(&mut table, batch).await?;
        } else {
            self.copy_lines(&mut table, batch, options).await?;
        }
        self.reply(Backend::CopyDone(CopyDone::new()));
        self.session.warnings.extend(table.warning());
        self.send_tag(format!("COPY {}", batch.num_rows()));
        Ok(())
    }

    async fn copy_binary(&mut self, table: &mut Table, batch: &RecordBatch) -> Result<()> {
        let formats = vec![Format::Binary; batch.num_columns()];
        // Drivers expect the header in the message of the first row.
        let mut data = BytesMut::from(BINARY_HEADER);
        for row in 0..batch.num_rows() {
            data.put_i16(formats.len() as i16);
            data.put(table.row(row, &formats)?);
            self.send_row(copy_data(data.split())).await?;
        }
        data.put_i16(-1);
        self.send_row(copy_data(data)).await
    }

    async fn copy_lines(
        &mut self,
        table: &mut Table,
        batch: &RecordBatch,
        options: &CopyOptions,
    ) -> Result<()> {
        if options.has_header {
            let fields = batch.schema_ref().fields().iter();
            let names: Vec<_> = fields.map(|field| Some(field.name().clone())).collect();
            self.send_row(line(&names, options)?).await?;
        }
        for row in 0..batch.num_rows() {
            let mut texts = Vec::new();
            for column in 0..batch.num_columns() {
                texts.push(table.text(row, column)?);
            }
            self.send_row(line(&texts, options)?).await?;
        }
        Ok(())
    }
}

fn copy_data(data: BytesMut) -> Backend {
    Backend::CopyData(CopyData::new(data.freeze()))
}

fn line(texts: &[Option<String>], options: &CopyOptions) -> Result<Backend> {
    let mut line = String::new();
    for (nth, text) in texts.iter().enumerate() {
        if nth > 0 {
            line.push(options.delimiter());
        }
        match text {
            None => line += options.null(),
            Some(text) if options.format == CopyFormat::Csv => add_quoted(text, options, &mut line),
            Some(text) => add_escaped(text, options, &mut line),
        }
    }
    line.push('\n');
    check_row_length(line.len())?;
    Ok(Backend::CopyData(CopyData::new(line.into())))
}

/// Adds a value of a CSV line, in quotes if it could be taken for NULL or for the end of anything.
fn add_quoted(text: &str, options: &CopyOptions, line: &mut String) {
    let has_signs = text.contains([options.delimiter(), '"', '\n', '\r']);
    if has_signs || text == options.null() || text == "\\." {
        *line += &format!("\"{}\"", text.replace('"', "\"\""));
    } else {
        *line += text;
    }
}

/// Adds a value of a line in the text format, which escapes with backslashes.
fn add_escaped(text: &str, options: &CopyOptions, line: &mut String) {
    for letter in text.chars() {
        match letter {
            '\n' => *line += "\\n",
            '\r' => *line += "\\r",
            '\t' => *line += "\\t",
            _ if letter == '\\' || letter == options.delimiter() => line.extend(['\\', letter]),
            _ => line.push(letter),
        }
    }
}
