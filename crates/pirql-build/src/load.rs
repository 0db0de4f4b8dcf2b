//! Streams a table's batches into coded columns.

use std::collections::HashSet;
use std::sync::{Arc, mpsc};

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, SchemaRef};
use pirql_protocol::limits::{MAX_COLUMNS, MAX_RECORDS};
use rayon::prelude::*;

use crate::coder::{Coder, Runs};
use crate::column::Coded;
use crate::design::{Batches, Computed, Reads};
use crate::{BuildError, Progress, Spill, merge};
use pirql_values::Definition;
use pirql_values::values::{self, Values};

/// Longer batches are cut to this many records. A coder can end a run only between batches.
pub(super) const BATCH_RECORDS: usize = 8192;

/// A column that was read whole.
pub(super) struct Loaded {
    pub(super) name: String,
    pub(super) definition: Definition,
    pub(super) data_type: DataType,
    pub(super) coded: Coded,
}

/// Reads all of a table's batches. Returns the input's storable columns, and then the computed
/// columns that did not fail.
pub(super) fn load(
    table: &str,
    schema: &SchemaRef,
    batches: Batches,
    computed: Vec<Computed>,
    spill: &Spill,
    notes: &mut Vec<String>,
    progress: &(dyn Fn(Progress<'_>) + Sync),
) -> Result<Vec<Loaded>, BuildError> {
    let mut columns = input_columns(table, schema, notes)?;
    let mut defined: HashSet<Definition> = columns
        .iter()
        .map(|column| column.definition.clone())
        .collect();
    columns.extend(
        computed
            .into_iter()
            .filter(|column| defined.insert(column.definition.clone())),
    );
    if columns.len() > MAX_COLUMNS {
        return Err(BuildError::TooManyColumns(table.to_owned()));
    }
    let coder = |_| Ok(Coder::new(spill, columns.len()));
    let (mut coders, mut records): (Vec<_>, _) = (columns.iter().map(coder).collect(), 0);
    std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::sync_channel(2);
        scope.spawn(move || {
            batches
                .into_iter()
                .try_for_each(|batch| sender.send(batch).ok())
        });
        for batch in receiver {
            let batch = batch?;
            records += batch.num_rows() as u64;
            if records > u64::from(MAX_RECORDS) {
                return Err(BuildError::TooManyRecords(table.to_owned()));
            }
            for start in (0..batch.num_rows()).step_by(BATCH_RECORDS) {
                let batch = batch.slice(start, BATCH_RECORDS.min(batch.num_rows() - start));
                coders
                    .par_iter_mut()
                    .zip(&columns)
                    .try_for_each(|(coder, column)| append(column, coder, &batch))?;
            }
            if let Some((column, Err(cause))) = columns
                .iter()
                .zip(&coders)
                .find(|(column, coder)| column.required && coder.is_err())
            {
                return Err(BuildError::Compute {
                    table: table.to_owned(),
                    what: column.name.clone(),
                    cause: cause.clone(),
                });
            }
            progress(Progress::Reading { table, records });
        }
        Ok(())
    })?;
    let mut read = Vec::new();
    for (column, coder) in columns.into_iter().zip(coders) {
        match coder {
            Ok(coder) => read.push((column, coder.finish()?)),
            Err(cause) => notes.push(format!(
                "{table}: {} is not stored, because it fails on some record: {cause}",
                column.name
            )),
        }
    }
    merge_all(read, records as usize, spill)
}

/// Merges as many columns at once as the working memory has room for.
fn merge_all(
    mut read: Vec<(Computed, Runs)>,
    records: usize,
    spill: &Spill,
) -> Result<Vec<Loaded>, BuildError> {
    let at_once = (spill.working_memory() / (merge::RECORD_BYTES * records.max(1))).max(1);
    let merge = |(
        Computed {
            name,
            definition,
            data_type,
            ..
        },
        runs,
    )| {
        Ok(Loaded {
            coded: merge::merge(runs, &data_type, spill)?,
            name,
            definition,
            data_type,
        })
    };
    let mut loaded = Vec::new();
    while !read.is_empty() {
        loaded.extend(
            read.par_drain(..at_once.min(read.len()))
                .map(merge)
                .collect::<Result<Vec<_>, BuildError>>()?,
        );
    }
    Ok(loaded)
}

fn input_columns(
    table: &str,
    schema: &SchemaRef,
    notes: &mut Vec<String>,
) -> Result<Vec<Computed>, BuildError> {
    let mut columns = Vec::new();
    for (position, field) in schema.fields().iter().enumerate() {
        let (name, data_type) = (field.name().clone(), field.data_type().clone());
        if values::is_storable(&data_type) {
            let evaluate =
                Arc::new(move |batch: &RecordBatch| Ok(Arc::clone(batch.column(position))));
            let definition = Definition::of_column(&name);
            columns.push(Computed {
                name,
                definition,
                data_type,
                reads: Reads::Input,
                evaluate,
                required: true,
            });
        } else {
            notes.push(format!(
                "{table}: column {name} is left out, because its type {data_type} cannot be a key or a measure; \
                 derive a plain column from it with CREATE TABLE ... AS SELECT"
            ));
        }
    }
    if columns.is_empty() {
        Err(BuildError::NoColumns(table.to_owned()))
    } else {
        Ok(columns)
    }
}

/// Evaluates a column on a batch, and gives the values to its coder. If that fails, the message
/// replaces the coder, and the column is skipped from then on.
fn append(
    column: &Computed,
    coder: &mut Result<Coder<'_>, String>,
    batch: &RecordBatch,
) -> Result<(), BuildError> {
    if let Ok(live) = coder {
        let typed = |array| {
            Values::of(&values::cast(
                &array,
                values::value_type(&column.data_type),
            )?)
        };
        match (column.evaluate)(batch)
            .and_then(|array| typed(array).map_err(|error| error.to_string()))
        {
            Ok(values) => live.append(&values)?,
            Err(cause) => *coder = Err(cause),
        }
    }
    Ok(())
}
