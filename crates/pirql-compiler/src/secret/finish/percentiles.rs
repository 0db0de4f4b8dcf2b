//! Finds the slices that hold a percentile of a table with several segments.
//!
//! After the first round, each row of each segment's frame has a value from between the same two
//! common cuts as its records. So the rows of all segments sort together, as their records would.
//! The rank lies in one stretch between cuts, and no fence lies within that. In each segment, the
//! last slice that begins at or below the stretch is fetched. The stretch's records in earlier
//! slices need no fetch, since they can only equal the cut at its start.

use std::collections::BTreeSet;

use arrow::array::{ArrayRef, UInt32Array};
use arrow::compute::take;
use pirql_error::Result;
use pirql_protocol::slices::Slicing;
use pirql_values::values::Values;

use super::aggregates::statistics::{ascending_fraction, rows_around};
use super::aggregates::weighted::Weighted;
use super::frame::{Frame, StepContext};
use super::grouping::{GroupNumbers, Grouping};
use super::stack::Stack;
use crate::batch::batch;
use crate::evaluate::Evaluator;
use crate::failure::OrError;
use crate::question::{Aggregate, Term};
use crate::secret::select::SliceSet;

/// The *landmarks* of each segment: for every group that has records there, values from the
/// stretches that have the two ranks around a percentile.
///
/// `frames` has the aggregate's frame in each segment, as it is after the first round.
pub(super) fn landmarks(
    evaluator: &Evaluator,
    aggregate: &Aggregate,
    groups: &[Term],
    frames: &[Frame],
) -> Result<Vec<ArrayRef>> {
    let mut numbers = GroupNumbers::new(groups.iter().collect())?;
    let mut ids_by_segment = Vec::new();
    for frame in frames {
        ids_by_segment.push(numbers.assign(evaluator, frame)?);
    }
    let ids = ids_by_segment.concat();
    let grouping = Grouping {
        ids: &ids,
        count: numbers.count(),
    };

    let stack = Stack(frames.iter().collect());
    let input = Weighted::new(evaluator, aggregate, &stack, grouping)?.without_nulls();
    let values = Values::of(&input.arguments[0]).or_error()?;
    let fraction = ascending_fraction(evaluator, aggregate)?;
    let mut around = Vec::new();
    for rows in input.rows_by_group(|row| values.get(row)) {
        around.push(rows_around(&rows, &input.weights, fraction).rows);
    }

    // A segment's fetch has room only for the groups that it can have.
    let mut landmarks = Vec::new();
    for own_ids in ids_by_segment {
        let own_groups = BTreeSet::from_iter(own_ids);
        let rows = own_groups.iter().flat_map(|&id| &around[id as usize]);
        let rows = UInt32Array::from_iter_values(rows.copied());
        landmarks.push(take(&input.arguments[0], &rows, None).or_error()?);
    }
    Ok(landmarks)
}

/// For each landmark, the last of a segment's slices that begins at or below it.
pub(super) fn slices(
    context: &StepContext<'_>,
    aggregate: &Aggregate,
    slicing: Slicing,
    landmarks: &ArrayRef,
) -> Result<SliceSet> {
    // The argument may cast its column. That keeps the order, so the fences are cast too.
    let count = slicing.of(context.table()).of_values() as usize;
    let fences = context.snapshot.fences(context.segment(), slicing)?;
    let named = context.named(slicing.column, fences.slice(0, count));
    let fences = context
        .evaluator()
        .term(&aggregate.arguments[0], &batch(count, vec![named])?)?;
    let fences = Values::of(&fences).or_error()?;
    let fences: Vec<_> = fences.iter().collect();

    let mut found = SliceSet::new();
    for landmark in Values::of(landmarks).or_error()?.iter() {
        let at_or_below = fences.partition_point(|fence| *fence <= landmark) as u32;
        found.extend(at_or_below.checked_sub(1));
    }
    Ok(found)
}
