//! Rebuilds records from their distinct values and counts, in order and up to a limit.

use arrow::array::{ArrayRef, RecordBatch, UInt32Array, new_null_array};
use arrow::compute::{take, take_record_batch};
use arrow::datatypes::SchemaRef;
use pirql_error::{Result, raise};

use super::aggregates::weighted::{row_bytes, too_large};
use super::frame::{Answered, Frame, StepContext};
use super::order::sort_keys;
use super::stack::Stack;
use crate::batch::typed_batch;
use crate::failure::OrError;
use crate::limits::MAX_EXPANDED_BYTES;
use crate::question::Wanted;
use crate::secret::secrets::Window;

/// The rows of a node that returns records. The question's outputs fill the `filled` columns.
pub(super) fn rows(
    schema: &SchemaRef,
    filled: &[usize],
    segments: &[Answered<'_>],
) -> Result<RecordBatch> {
    let context = &segments[0].context;
    let Wanted::Rows(wanted) = &context.question.wanted else {
        unreachable!("the question of a node that returns records wants rows")
    };
    let window = context.secrets.window(wanted)?;
    let mut stack = Stack(Vec::new());
    for own in segments {
        check_top_rows(&own.context, window)?;
        stack.0.push(&own.frames[own.context.step.sources[0].frame]);
    }

    let counts = stack.records();
    let mut sorted: Vec<u32> = (0..counts.len() as u32).collect();
    if let Some(keys) = sort_keys(context.evaluator(), &wanted.order, &stack)? {
        sorted.sort_by_key(|&row| keys.row(row as usize));
    }
    let kept = window.apply(&sorted, &counts);

    // Each output is computed once for a kept row of a frame, and is then repeated.
    let (frames, places) = only_rows(&stack, &kept.rows)?;
    let outputs = Stack(frames.iter().collect()).terms(context.evaluator(), &wanted.outputs)?;
    let mut repeats = vec![0; places.len()];
    for (&place, &times) in places.iter().zip(&kept.repeats) {
        repeats[place as usize] = times;
    }
    check_size(&outputs, &repeats, filled.len())?;

    let mut repeated = Vec::new();
    for (&place, &times) in places.iter().zip(&kept.repeats) {
        repeated.extend(std::iter::repeat_n(place, times));
    }
    let repeated = UInt32Array::from(repeated);

    let mut columns = Vec::new();
    for (at, field) in schema.fields().iter().enumerate() {
        columns.push(match filled.binary_search(&at) {
            Ok(nth) => take(&outputs[nth], &repeated, None).or_error()?,
            Err(_) => new_null_array(field.data_type(), repeated.len()),
        });
    }
    typed_batch(schema, repeated.len(), columns)
}

/// Each frame with only those of its rows that are listed, and where each listed row then lies.
fn only_rows(stack: &Stack<'_>, listed: &[u32]) -> Result<(Vec<Frame>, Vec<u32>)> {
    let mut frames = Vec::new();
    let mut places = vec![0; listed.len()];
    let mut first_row = 0;
    let mut first_place = 0;
    for frame in &stack.0 {
        let end = first_row + frame.batch.num_rows() as u32;
        let mut own = Vec::new();
        for (nth, &row) in listed.iter().enumerate() {
            if (first_row..end).contains(&row) {
                places[nth] = first_place + own.len() as u32;
                own.push(row - first_row);
            }
        }

        first_row = end;
        first_place += own.len() as u32;
        let batch = take_record_batch(&frame.batch, &UInt32Array::from(own)).or_error()?;
        frames.push(Frame { batch });
    }
    Ok((frames, places))
}

/// The rows of some frames that have records in a window.
#[derive(Default)]
struct Kept {
    rows: Vec<u32>,
    /// How many of each row's records are in the window.
    repeats: Vec<usize>,
}

impl Window {
    /// Goes through the rows in order, each of which stands for as many records as its count.
    fn apply(mut self, sorted: &[u32], counts: &[u64]) -> Kept {
        let mut kept = Kept::default();
        for &row in sorted {
            let count = counts[row as usize];
            let skipped = self.skip.min(count);
            let taken = self.fetch.min(count - skipped);
            self.skip -= skipped;
            self.fetch -= taken;
            if taken > 0 {
                kept.rows.push(row);
                kept.repeats.push(taken as usize);
            }
        }
        kept
    }
}

/// A step that uses stored top rows can serve only a window that ends within them.
fn check_top_rows(context: &StepContext<'_>, window: Window) -> Result<()> {
    let Some(entries) = context.step.method.entries() else {
        return Ok(());
    };
    let Some(&top) = entries.tops.first() else {
        return Ok(());
    };

    let stored = entries.lookup(context.snapshot.catalog()).tops[top].rows;
    let end = window.end().min(context.table().records.into());
    if end > stored.into() {
        return Err(raise::past_top_rows(stored));
    }
    Ok(())
}

/// Estimates the memory that repeating rows adds, at 8 bytes for each column plus their texts.
fn check_size(outputs: &[ArrayRef], repeats: &[usize], columns: usize) -> Result<()> {
    let mut total = 0usize;
    for (text_bytes, &times) in row_bytes(outputs, repeats.len())?.into_iter().zip(repeats) {
        let bytes = text_bytes + 8 * columns.max(1);
        total = total.saturating_add(bytes.saturating_mul(times - 1));
    }
    if total > MAX_EXPANDED_BYTES {
        return Err(too_large("the matching rows"));
    }
    Ok(())
}
