//! Records, rebuilt from their distinct values and counts, in order and up to a limit.

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array, new_null_array};
use arrow::compute::{SortOptions, take, take_record_batch};
use arrow::datatypes::{DataType, Int64Type, SchemaRef};
use arrow::row::{RowConverter, Rows, SortField};
use pirql_build::values::{self, Values};
use pirql_protocol::Value;

use super::Finisher;
use super::frame::{Frame, Total};
use super::groups::comparable;
use crate::cut::{ConstantId, SortTerm, Wanted};
use crate::error::OrError;
use crate::evaluate::{Evaluator, typed_batch};
use crate::limits::MAX_EXPANDED_BYTES;
use crate::plan::{LookupPlan, Method};
use crate::{Error, Result};

impl Finisher<'_> {
    pub(super) fn rows(
        &self,
        schema: &SchemaRef,
        question: usize,
        places: &[usize],
        frames: &[Frame],
    ) -> Result<RecordBatch> {
        let Wanted::Rows {
            outputs,
            order,
            skip,
            fetch,
        } = &self.pieces.questions[question].wanted
        else {
            unreachable!("a cut's questions are of its kind")
        };
        let (mut skip, mut fetch) = (
            self.limit(*skip)?.unwrap_or(0),
            self.limit(*fetch)?.unwrap_or(u64::MAX),
        );
        let step = &self.plan.steps[question];
        let records = self
            .snapshot
            .catalog
            .table(self.pieces.questions[question].relation.table)
            .records;
        if let Method::Lookup(LookupPlan { entries, .. }) | Method::Read(entries) = &step.method
            && let Some(&top) = entries.tops.first()
            && let stored = entries.lookup(&self.snapshot.catalog).tops[top].rows
            && skip.saturating_add(fetch).min(records.into()) > stored.into()
        {
            return Err(Error::PastTopRows {
                stored,
                schema_line: None,
            });
        }

        let frame = &frames[step.sources[0].frame];
        let mut sorted: Vec<u32> = (0..frame.0.num_rows() as u32).collect();
        if let Some(keys) = sort_keys(self.evaluator, order, frame)? {
            sorted.sort_by_key(|&row| keys.row(row as usize));
        }
        let counts = frame.numbers(Total::Records);
        let keep = |row: u32| {
            let skipped = skip.min(counts[row as usize]);
            let kept = fetch.min(counts[row as usize] - skipped);
            (skip, fetch) = (skip - skipped, fetch - kept);
            (kept > 0).then_some((row, kept as usize))
        };
        let (kept, repeats): (Vec<u32>, Vec<usize>) = sorted.into_iter().filter_map(keep).unzip();
        let distinct = take_record_batch(&frame.0, &UInt32Array::from(kept)).or_error()?;
        let outputs: Vec<ArrayRef> = outputs
            .iter()
            .map(|term| self.evaluator.term(term, &distinct))
            .collect::<Result<_>>()?;

        let sizes = row_bytes(&outputs)?
            .into_iter()
            .chain(std::iter::repeat(0))
            .map(|bytes| bytes + 8 * schema.fields().len().max(1));
        if sizes.zip(&repeats).fold(0usize, |total, (bytes, &times)| {
            total.saturating_add(bytes.saturating_mul(times))
        }) > MAX_EXPANDED_BYTES
        {
            return Err(too_large("the matching rows"));
        }
        let rows = UInt32Array::from(
            (0..)
                .zip(&repeats)
                .flat_map(|(row, &times)| std::iter::repeat_n(row, times))
                .collect::<Vec<_>>(),
        );
        let column =
            |(at, field): (usize, &arrow::datatypes::FieldRef)| match places.binary_search(&at) {
                Ok(nth) => take(&outputs[nth], &rows, None).or_error(),
                Err(_) => Ok(new_null_array(field.data_type(), rows.len())),
            };
        typed_batch(
            schema,
            rows.len(),
            schema
                .fields()
                .iter()
                .enumerate()
                .map(column)
                .collect::<Result<_>>()?,
        )
    }

    /// `None` where there is no limit.
    fn limit(&self, constant: Option<ConstantId>) -> Result<Option<u64>> {
        let Some(id) = constant else { return Ok(None) };
        let value = values::cast(
            &self.evaluator.constant(self.pieces.secrets.constant(id))?,
            &DataType::Int64,
        )
        .or_error()?;
        let value = value
            .as_primitive::<Int64Type>()
            .iter()
            .next()
            .flatten()
            .map(u64::try_from);
        value
            .transpose()
            .map_err(|_| Error::evaluation("LIMIT and OFFSET cannot be negative; give 0 or more"))
    }
}

/// For each row of a frame, bytes that sort in this order. `None` if there is no order.
pub(super) fn sort_keys(
    evaluator: &Evaluator,
    order: &[SortTerm],
    frame: &Frame,
) -> Result<Option<Rows>> {
    if order.is_empty() {
        return Ok(None);
    }
    let field = |sort: &SortTerm| {
        SortField::new_with_options(
            sort.term.data_type.clone(),
            SortOptions::new(sort.descending, sort.nulls_first),
        )
    };
    let columns: Vec<ArrayRef> = order
        .iter()
        .map(|sort| evaluator.term(&sort.term, &frame.0))
        .collect::<Result<_>>()?;
    comparable(
        &RowConverter::new(order.iter().map(field).collect()).or_error()?,
        &columns,
    )
    .map(Some)
}

/// The bytes of text and binary data in each row of some columns.
pub(super) fn row_bytes(columns: &[ArrayRef]) -> Result<Vec<usize>> {
    let mut sizes = vec![0; columns.first().map_or(0, |column| column.len())];
    for column in columns
        .iter()
        .filter(|column| values::is_text_or_binary(column.data_type()))
    {
        for (size, value) in sizes.iter_mut().zip(Values::of(column).or_error()?.iter()) {
            *size += if let Value::Bytes(bytes) = value {
                bytes.len()
            } else {
                0
            };
        }
    }
    Ok(sizes)
}

pub(super) fn too_large(what: &str) -> Error {
    Error::evaluation(format_args!(
        "{what} would take more than {} MiB; add a filter or a LIMIT, or aggregate",
        MAX_EXPANDED_BYTES >> 20
    ))
}
