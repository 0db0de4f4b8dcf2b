//! Sends a result's columns and rows.

use std::sync::Arc;

use arrow::array::{Array, RecordBatch, RecordBatchOptions};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Schema, SchemaRef};
use arrow::error::ArrowError;
use bytes::{BufMut, BytesMut};
use pgwire::messages::PgWireBackendMessage as Backend;
use pgwire::messages::data::{DataRow, FieldDescription, RowDescription};
use pgwire::messages::response::{CommandComplete, EmptyQueryResponse};

use super::state::{Batch, Connection};
use crate::cancel::panicked;
use crate::failure::{Failure, Result, code, without_nul};
use crate::limits::{MAX_COLUMNS, MAX_ROW_BYTES};
use crate::values::{Column, ColumnType, Format, Type, Value, Zone, write_binary, write_text};

/// Reads the values of a result, row by row.
pub(super) struct Table {
    columns: Vec<Column>,
    types: Vec<Type>,
    zone: Zone,
    /// Whether any value that was read has more digits than Postgres's types do.
    has_nanoseconds: bool,
}

impl Table {
    pub(super) fn new(batch: &RecordBatch, zone: Zone) -> Result<Self> {
        check_width(&batch.schema())?;
        let mut columns = Vec::new();
        for array in batch.columns() {
            // Arrow's formatter panics on some timestamps, inside the types that only it can print.
            let column = std::panic::AssertUnwindSafe(|| Column::new(array));
            let column = std::panic::catch_unwind(column).map_err(|_| panicked())?;
            columns.push(column.map_err(unwritable)?);
        }
        Ok(Self {
            columns,
            types: types_of(&batch.schema()),
            zone,
            has_nanoseconds: false,
        })
    }

    /// One value in the text format, unless it is NULL.
    pub(super) fn text(&mut self, row: usize, column: usize) -> Result<Option<String>> {
        match self.value(row, column) {
            Value::Null => Ok(None),
            Value::Text(text) => Ok(Some(text)),
            other => {
                let mut text = String::new();
                write_text(&other, self.zone, &mut text)?;
                Ok(Some(text))
            }
        }
    }

    /// Each value of a row in its column's format, after its length.
    pub(super) fn row(&mut self, row: usize, formats: &[Format]) -> Result<BytesMut> {
        let mut bytes = BytesMut::new();
        for (column, format) in formats.iter().enumerate() {
            if *format == Format::Binary {
                write_binary(&self.value(row, column), &self.types[column], &mut bytes)?;
            } else if let Some(text) = self.text(row, column)? {
                bytes.put_u32(text.len() as u32);
                bytes.put_slice(text.as_bytes());
            } else {
                bytes.put_i32(-1);
            }
        }
        check_row_length(bytes.len())?;
        Ok(bytes)
    }

    /// The warning for the values that have been read, if they need one.
    pub(super) fn warning(&self) -> Option<String> {
        let text = "Postgres's types end at microseconds, so nanoseconds were dropped; to keep \
                    them, cast the column to TEXT or BIGINT";
        self.has_nanoseconds.then(|| text.to_owned())
    }

    fn value(&mut self, row: usize, column: usize) -> Value {
        let value = self.columns[column].value(row);
        self.has_nanoseconds |= value.has_nanoseconds();
        value
    }
}

impl Connection {
    pub(super) fn send_columns(&mut self, schema: &SchemaRef, formats: &[Format]) -> Result<()> {
        check_width(schema)?;
        let mut fields = Vec::new();
        for (field, &format) in schema.fields().iter().zip(formats) {
            let column = ColumnType::of(field.data_type());
            // No column is said to come from a table, so drivers ask nothing more about it.
            let (table, place_in_table) = (0, 0);
            fields.push(FieldDescription::new(
                without_nul(field.name()),
                table,
                place_in_table,
                column.base.oid(),
                column.length(),
                column.modifier,
                (format == Format::Binary).into(),
            ));
        }
        self.reply(Backend::RowDescription(RowDescription::new(fields)));
        Ok(())
    }

    pub(super) async fn send_rows(
        &mut self,
        batch: &RecordBatch,
        formats: &[Format],
    ) -> Result<()> {
        if self.batch != Batch::Answered {
            return Ok(());
        }
        let mut table = Table::new(batch, self.session.zone())?;
        for row in 0..batch.num_rows() {
            let values = table.row(row, formats)?;
            self.send_row(Backend::DataRow(DataRow::new(values, formats.len() as i16)))
                .await?;
        }
        self.session.warnings.extend(table.warning());
        Ok(())
    }

    /// Sends one of many rows, unless the client has cancelled the statement.
    pub(super) async fn send_row(&mut self, row: Backend) -> Result<()> {
        self.session.cancellation.check()?;
        self.reply(row);
        self.wire.flush_if_full().await;
        Ok(())
    }

    /// Reports that a statement is complete. The tag is empty where there was no statement.
    pub(super) fn send_tag(&mut self, tag: String) {
        self.reply(if tag.is_empty() {
            Backend::EmptyQueryResponse(EmptyQueryResponse::new())
        } else {
            Backend::CommandComplete(CommandComplete::new(tag))
        });
    }
}

/// The type that a client is told for each column.
pub(super) fn types_of(schema: &SchemaRef) -> Vec<Type> {
    let fields = schema.fields().iter();
    fields
        .map(|field| ColumnType::of(field.data_type()).base)
        .collect()
}

/// Gives rows the types that a client was told before they were made.
///
/// The rows' own types can differ if the servers have a new version, or if a column's type depends
/// on a parameter. A client would misread such bytes, so that is an error unless a cast loses
/// nothing.
pub(super) fn conform(batch: &RecordBatch, told: &[Type]) -> Result<RecordBatch> {
    let types = types_of(&batch.schema());
    if types == told {
        return Ok(batch.clone());
    }
    // Drivers know this text and this code, and prepare the statement again.
    let changed = Failure::of_secret(
        code::FEATURE_NOT_SUPPORTED,
        "cached plan must not change result type; prepare the statement again, with a CAST on any \
         parameter that is part of a column",
    );
    if types.len() != told.len() {
        return Err(changed);
    }

    let mut fields = Vec::new();
    let mut columns = Vec::new();
    for (nth, column) in batch.columns().iter().enumerate() {
        let is_all_null = column.logical_null_count() == column.len();
        let column = if types[nth] == told[nth] || is_all_null {
            Arc::clone(column)
        } else if told[nth] == Type::NUMERIC && column.data_type().is_integer() {
            cast(column, &DataType::Decimal128(20, 0)).map_err(unwritable)?
        } else if told[nth] == Type::TEXT {
            cast(column, &DataType::Utf8).map_err(unwritable)?
        } else {
            return Err(changed);
        };
        let field = batch.schema_ref().field(nth).clone();
        fields.push(field.with_data_type(column.data_type().clone()));
        columns.push(column);
    }
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    RecordBatch::try_new_with_options(Schema::new(fields).into(), columns, &options)
        .map_err(unwritable)
}

pub(super) fn check_row_length(bytes: usize) -> Result<()> {
    if bytes > MAX_ROW_BYTES {
        let message = "a row of the result is longer than 1 GiB; select less of it";
        return Err(Failure::of_secret(code::PROGRAM_LIMIT_EXCEEDED, message));
    }
    Ok(())
}

fn check_width(schema: &SchemaRef) -> Result<()> {
    if schema.fields().len() > MAX_COLUMNS {
        let message = format!("the result has more than {MAX_COLUMNS} columns; select fewer");
        return Err(Failure::of_secret(code::PROGRAM_LIMIT_EXCEEDED, message));
    }
    Ok(())
}

fn unwritable(error: ArrowError) -> Failure {
    let message = format!("cannot write the result: {error}");
    Failure::of_secret(code::DATA_EXCEPTION, message)
}

#[cfg(test)]
mod tests {
    use arrow::datatypes::{DataType, Field};

    use super::*;

    #[test]
    fn a_result_has_a_limited_width_and_a_row_a_limited_length() {
        let schema = |columns: usize| -> SchemaRef {
            Schema::new(vec![Field::new("n", DataType::Int64, true); columns]).into()
        };
        assert!(check_width(&schema(MAX_COLUMNS)).is_ok());
        assert!(check_width(&schema(MAX_COLUMNS + 1)).is_err());
        assert!(check_row_length(MAX_ROW_BYTES).is_ok());
        assert!(check_row_length(MAX_ROW_BYTES + 1).is_err());
    }
}
