//! Reads a stored segment back: as coded columns to refer to, or as records to build again.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use arrow::error::ArrowError;
use pirql_protocol::catalog::{Column, Table};
use pirql_protocol::store::{Files, StoreError};
use pirql_protocol::{Reader, Value};
use pirql_values::{Definition, values};
use rayon::prelude::*;

use crate::column::{Coded, SortedKeys};
use crate::design::Batches;
use crate::error::BuildError;
use crate::load::{BATCH_RECORDS, Loaded};
use crate::merge;
use crate::spill::Spill;

const UNREADABLE: &str = "a column is not what its catalog says";

/// All stored columns of a segment, as they were when it was built.
pub(super) fn columns(
    segment: &Table,
    files: &Files,
    spill: &Spill,
) -> Result<Vec<Loaded>, BuildError> {
    let load = |column: &Column| {
        let data_type: DataType = column
            .data_type
            .parse()
            .map_err(|_| files.damaged(UNREADABLE))?;
        let mut coded = without_measure(column, files)?;
        if column.measure.is_some() {
            coded.measure = Some(merge::measure(&coded.keys, &data_type, spill)?);
        }
        Ok(Loaded {
            name: column.name.clone(),
            definition: Definition(column.definition.clone()),
            data_type,
            coded,
        })
    };
    segment.stored_columns().par_iter().map(load).collect()
}

/// The records of some segments in turn, with the columns of the table's input. A segment is opened
/// only when it is reached.
pub(super) fn records(segments: Vec<Table>, input: &SchemaRef, files: &Files) -> Batches {
    let input = Arc::clone(input);
    let files = files.clone();
    Box::new(segments.into_iter().flat_map(move |segment| {
        match Decoder::new(&segment, &input, &files) {
            Ok(decoder) => decoder.batches(segment.records as usize),
            Err(error) => Box::new(std::iter::once(Err(error.into()))),
        }
    }))
}

/// Turns the codes of a segment's input columns back into values.
struct Decoder {
    schema: SchemaRef,
    columns: Vec<Coded>,
    files: Files,
}

impl Decoder {
    fn new(segment: &Table, input: &Schema, files: &Files) -> Result<Self, StoreError> {
        let open = |field: &Arc<Field>| {
            let id = segment.find(&Definition::of_column(field.name()).0);
            let id = id.ok_or_else(|| files.damaged(UNREADABLE))?;
            without_measure(segment.column(id), files)
        };
        let columns: Result<_, _> = input.fields().par_iter().map(open).collect();

        // A batch can have more values than the keys of a narrow dictionary can count.
        let mut fields = Vec::new();
        for field in input.fields() {
            let data_type = values::type_that_holds(field.data_type(), u32::MAX);
            fields.push(Field::new(field.name(), data_type, true));
        }
        Ok(Self {
            schema: Schema::new(fields).into(),
            columns: columns?,
            files: files.clone(),
        })
    }

    fn batches(self, records: usize) -> Batches {
        let starts = (0..records).step_by(BATCH_RECORDS);
        Box::new(starts.map(move |start| {
            let batch = self.batch(start..records.min(start + BATCH_RECORDS));
            batch.map_err(|_| self.files.damaged(UNREADABLE).into())
        }))
    }

    fn batch(&self, records: Range<usize>) -> Result<RecordBatch, ArrowError> {
        let mut codes = vec![0; records.len()];
        let mut arrays: Vec<ArrayRef> = Vec::new();
        for (field, column) in self.schema.fields().iter().zip(&self.columns) {
            column.codes.read(records.start, &mut codes);
            let plain = values::value_type(field.data_type());
            let array = values::to_array(plain, &column.keys_of(&codes))?;
            arrays.push(values::cast(&array, field.data_type())?);
        }
        RecordBatch::try_new(Arc::clone(&self.schema), arrays)
    }
}

/// A column's keys and codes, which are checked so that no later step can fail on them.
fn without_measure(column: &Column, files: &Files) -> Result<Coded, StoreError> {
    let damaged = || files.damaged(UNREADABLE);
    let blob = files.blob(&column.key_blob)?;
    let has_null = column.present.is_some();
    let count = column.keys.checked_sub(has_null.into());

    let mut reader = Reader::new(&blob);
    let mut starts = Vec::new();
    for _ in 0..count.ok_or_else(damaged)? {
        let start = (blob.len() - reader.remaining()) as u64;
        starts.extend_from_slice(&start.to_le_bytes());
        Value::read(&mut reader).map_err(|_| damaged())?;
    }
    let ends_rightly = reader.remaining() == usize::from(has_null)
        && (!has_null || matches!(Value::read(&mut reader), Ok(Value::Null)));

    let codes = files.array(&column.codes)?;
    if !ends_rightly || !codes.is_below(column.keys as usize) {
        return Err(damaged());
    }
    Ok(Coded {
        keys: SortedKeys {
            blob,
            starts: starts.into(),
        },
        codes,
        has_null,
        measure: None,
    })
}
