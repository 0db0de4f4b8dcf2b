//! Makes record batches, which may have rows and no columns.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Field, Schema, SchemaRef};
use pirql_error::Result;
use pirql_values::values;

use crate::failure::OrError;

/// The most rows in one batch that DataFusion is given.
const BATCH_ROWS: usize = 1 << 16;

/// One column of a batch that is being put together.
#[derive(Clone)]
pub(crate) struct NamedColumn {
    pub(crate) name: String,
    pub(crate) array: ArrayRef,
}

impl NamedColumn {
    pub(crate) fn new(name: impl Into<String>, array: ArrayRef) -> Self {
        Self {
            name: name.into(),
            array,
        }
    }
}

/// A batch of named columns, any of which may hold NULL.
pub(crate) fn batch(rows: usize, columns: Vec<NamedColumn>) -> Result<RecordBatch> {
    let mut fields = Vec::new();
    let mut arrays = Vec::new();
    for NamedColumn { name, array } in columns {
        fields.push(Field::new(name, array.data_type().clone(), true));
        arrays.push(array);
    }
    with_row_count(Schema::new(fields).into(), rows, arrays)
}

/// A batch of this schema, from columns that may differ from it in their encoding.
pub fn typed_batch(schema: &SchemaRef, rows: usize, columns: Vec<ArrayRef>) -> Result<RecordBatch> {
    let mut typed = Vec::new();
    for (column, field) in columns.iter().zip(schema.fields()) {
        typed.push(values::cast(column, field.data_type()).or_error()?);
    }
    with_row_count(Arc::clone(schema), rows, typed)
}

/// The same rows, in batches that are small enough for what a join makes of each.
pub fn in_batches(rows: &RecordBatch) -> Vec<RecordBatch> {
    let mut batches = Vec::new();
    for start in (0..rows.num_rows()).step_by(BATCH_ROWS) {
        batches.push(rows.slice(start, BATCH_ROWS.min(rows.num_rows() - start)));
    }
    batches
}

fn with_row_count(schema: SchemaRef, rows: usize, arrays: Vec<ArrayRef>) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(schema, arrays, &options).or_error()
}
