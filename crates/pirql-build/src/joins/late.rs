//! Computes the columns that read stored and joined columns, once the tables are loaded.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::compute::concat;
use arrow::datatypes::{DataType, Field, Schema};
use arrow::error::ArrowError;
use pirql_protocol::catalog::TableId;
use pirql_protocol::limits::MAX_COLUMNS;
use pirql_values::Definition;
use pirql_values::values::{self, Values};

use super::column;
use super::web::Web;
use crate::coder::Coder;
use crate::column::Coded;
use crate::context::Context;
use crate::design::{Computed, Reads};
use crate::error::BuildError;
use crate::load::{BATCH_RECORDS, Loaded};
use crate::merge::merge;
use crate::spill::Spill;

/// Adds each computed column to its table, after those that it reads.
pub(crate) fn compute(
    web: &mut Web,
    mut waiting: Vec<(TableId, Computed)>,
    context: &mut Context<'_>,
) -> Result<(), BuildError> {
    while let Some(place) = waiting.iter().position(|(id, own)| is_ready(web, *id, own)) {
        let (table, computed) = waiting.remove(place);
        if web.path_of(table, &computed.definition).is_some() {
            continue;
        }
        if web.columns(table).len() == MAX_COLUMNS {
            return Err(BuildError::TooManyColumns(web.name(table).to_owned()));
        }

        match evaluate(web, table, &computed, context.spill) {
            Ok(coded) => web.columns_mut(table).push(Loaded {
                name: computed.name,
                definition: computed.definition,
                data_type: computed.data_type,
                coded,
            }),
            Err(Failure::Build(error)) => return Err(error),
            Err(Failure::Column(cause)) => {
                let why = "it fails on some record";
                leave_out(web.name(table), &computed, why, cause, &mut context.notes)?;
            }
        }
    }

    for (table, computed) in waiting {
        let why = "it reads a column that is not stored";
        let mut read = computed.reads.columns().iter();
        let missing = read.find(|own| web.path_of(table, own).is_none());
        let cause = missing.map(|own| own.0.clone()).unwrap_or_default();
        leave_out(web.name(table), &computed, why, cause, &mut context.notes)?;
    }
    Ok(())
}

fn is_ready(web: &Web, table: TableId, computed: &Computed) -> bool {
    let mut read = computed.reads.columns().iter();
    read.all(|definition| web.path_of(table, definition).is_some())
}

/// Notes a column that cannot be computed, or fails if it is required.
fn leave_out(
    table: &str,
    computed: &Computed,
    why: &str,
    cause: String,
    notes: &mut Vec<String>,
) -> Result<(), BuildError> {
    if computed.required {
        return Err(BuildError::Compute {
            table: table.to_owned(),
            what: computed.name.clone(),
            cause,
        });
    }
    notes.push(format!(
        "{table}: {} is not stored, because {why}: {cause}",
        computed.name
    ));
    Ok(())
}

enum Failure {
    /// This column cannot be computed, for this cause.
    Column(String),
    Build(BuildError),
}

impl From<ArrowError> for Failure {
    fn from(error: ArrowError) -> Self {
        Failure::Column(error.to_string())
    }
}

impl From<BuildError> for Failure {
    fn from(error: BuildError) -> Self {
        Failure::Build(error)
    }
}

fn evaluate(
    web: &Web,
    table: TableId,
    computed: &Computed,
    spill: &Spill,
) -> Result<Coded, Failure> {
    let mut operands = Vec::new();
    for definition in computed.reads.columns() {
        operands.push(Operand::new(web, table, definition, spill)?);
    }

    let records = web.records(table) as usize;
    let batch_records = match computed.reads {
        Reads::WholeColumns(_) => records.max(1),
        _ => BATCH_RECORDS,
    };
    let mut coder = Coder::new(spill, 1);
    for run in runs(0..records, batch_records) {
        let batch = batch(&operands, run.clone())?;
        let array = (computed.evaluate)(&batch).map_err(Failure::Column)?;
        if array.len() != run.len() {
            let cause = format!("it gave {} values for {} records", array.len(), run.len());
            return Err(Failure::Column(cause));
        }

        for part in runs(0..array.len(), BATCH_RECORDS) {
            let part = array.slice(part.start, part.len());
            let typed = values::cast(&part, values::value_type(&computed.data_type))?;
            coder.append(&Values::of(&typed)?)?;
        }
    }
    Ok(merge(coder.finish()?, &computed.data_type, spill)?)
}

/// A column that a computed column reads.
struct Operand {
    field: Field,
    coded: Coded,
}

impl Operand {
    fn new(
        web: &Web,
        table: TableId,
        definition: &Definition,
        spill: &Spill,
    ) -> Result<Self, BuildError> {
        let path = web.path_of(table, definition);
        let path = path.expect("a column is computed only after those that it reads");
        let sources = web.columns(web.end_of(table, &path.keys));
        let data_type = match path.column {
            Some(id) => sources[id.0 as usize].data_type.clone(),
            None => DataType::Boolean,
        };
        Ok(Self {
            field: Field::new(&definition.0, data_type, true),
            coded: column::coded(web, table, &path, spill)?,
        })
    }

    /// The values of some records, of which there is at least one.
    fn array(&self, records: Range<usize>) -> Result<ArrayRef, ArrowError> {
        let plain = values::value_type(self.field.data_type());
        let mut parts = Vec::new();
        for run in runs(records, BATCH_RECORDS) {
            let mut codes = vec![0; run.len()];
            self.coded.codes.read(run.start, &mut codes);
            parts.push(values::to_array(plain, &self.coded.keys_of(&codes))?);
        }
        let parts: Vec<&dyn Array> = parts.iter().map(AsRef::as_ref).collect();
        values::cast(&concat(&parts)?, self.field.data_type())
    }
}

fn batch(operands: &[Operand], records: Range<usize>) -> Result<RecordBatch, ArrowError> {
    let mut fields = Vec::new();
    let mut arrays = Vec::new();
    for operand in operands {
        fields.push(operand.field.clone());
        arrays.push(operand.array(records.clone())?);
    }
    let options = RecordBatchOptions::new().with_row_count(Some(records.len()));
    RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options)
}

/// Cuts a range into runs of at most `most`.
fn runs(whole: Range<usize>, most: usize) -> impl Iterator<Item = Range<usize>> {
    let end = whole.end;
    whole
        .step_by(most)
        .map(move |start| start..end.min(start + most))
}
