//! Finds the slices that hold the wanted ranks, and puts their records in place of their counts.
//!
//! After the first round, a ranked frame has each group's number of matches in each slice, and a
//! value from that slice. Those rows are in the same order as the records that they stand for. So
//! once the slices around a rank are replaced by their records, the value at that rank is exact.

use std::collections::BTreeMap;

use arrow::array::{ArrayRef, RecordBatch};
use pirql_error::{Result, raise};
use pirql_protocol::catalog::TableId;
use pirql_protocol::slices::Slices;
use pirql_values::values::Values;

use super::aggregates::statistics::ascending_fraction;
use super::answers::{fetched, records};
use super::frame::{Frame, StepContext, Total};
use super::grouping::GroupNumbers;
use super::percentiles;
use crate::batch::{NamedColumn, batch};
use crate::failure::OrError;
use crate::plan::{RankPlan, Target};
use crate::question::Wanted;
use crate::secret::select::{SliceSet, past_max_rows};

/// One group's number of matches in each slice that has any.
type Counts = BTreeMap<u32, u64>;

/// The [landmarks](percentiles::landmarks) of some percentiles, by aggregate and by segment.
pub(in crate::secret) type Landmarks = BTreeMap<usize, BTreeMap<TableId, ArrayRef>>;

/// The slices that hold every target in every group of a ranked frame.
///
/// A percentile that has landmarks is one of several segments, and is found by those.
pub(super) fn slices(
    context: &StepContext<'_>,
    plan: &RankPlan,
    frame: &Frame,
    landmarks: &Landmarks,
) -> Result<SliceSet> {
    let slicing = plan.fetch.slicing();
    let mut numbers = GroupNumbers::new(context.question.wanted.partition().iter().collect())?;
    let ids = numbers.assign(context.evaluator(), frame)?;
    let mut groups = vec![Counts::new(); numbers.count()];
    let slices = fetched::slices_of(&frame.batch, slicing);
    for (row, &records) in frame.numbers(Total::Records).iter().enumerate() {
        *groups[ids[row] as usize]
            .entry(slices.value(row))
            .or_default() += records;
    }

    let fences = context.snapshot.fences(plan.fetch.public.table, slicing)?;
    let mut finder = Finder {
        slices: slicing.of(context.table()),
        fences: Values::of(&fences).or_error()?,
        found: SliceSet::new(),
    };
    for &target in &plan.targets {
        if let Target::Percentile { aggregate } = target
            && let Some(own) = landmarks.get(&aggregate)
            && let Wanted::Groups(wanted) = &context.question.wanted
        {
            let own = &own[&context.segment()];
            let found = percentiles::slices(context, &wanted.aggregates[aggregate], slicing, own)?;
            finder.found.extend(found);
        } else {
            finder.find(context, target, &groups)?;
        }
    }

    match context.question.wanted {
        _ if finder.found.len() <= plan.fetch.packing.pages() as usize => Ok(finder.found),
        Wanted::Rows(_) => Err(past_max_rows()),
        Wanted::Groups(_) => Err(raise::inconsistent(
            "there are more groups or ties than there may be",
        )),
    }
}

/// A ranked frame after the second round, given the matching records of the fetched slices.
pub(super) fn refine(
    context: &StepContext<'_>,
    plan: &RankPlan,
    counted: &Frame,
    slices: &SliceSet,
    rows: &RecordBatch,
) -> Result<Frame> {
    // Top rows need nothing of the other slices, and need more columns than the counts have.
    if let Target::Top { .. } = plan.targets[0] {
        let mut columns = vec![Total::Records.column(std::iter::repeat_n(1, rows.num_rows()))];
        for (field, array) in rows.schema_ref().fields().iter().zip(rows.columns()) {
            columns.push(NamedColumn::new(field.name(), array.clone()));
        }
        return Ok(Frame {
            batch: batch(rows.num_rows(), columns)?,
        });
    }

    let others = fetched::outside(&counted.batch, plan.fetch.slicing(), slices)?;
    let exact = records::shaped(context, &context.step.shapes[plan.frame], rows)?;
    Frame::of_parts(&[others, exact])
}

struct Finder {
    slices: Slices,
    fences: Values,
    found: SliceSet,
}

impl Finder {
    fn find(&mut self, context: &StepContext<'_>, target: Target, groups: &[Counts]) -> Result<()> {
        let of_values = ..self.slices.of_values();
        match (target, &context.question.wanted) {
            (Target::Least, _) => {
                for counts in groups {
                    self.found
                        .extend(counts.range(of_values).next().map(|(slice, _)| slice));
                }
            }
            (Target::Greatest, _) => {
                for counts in groups {
                    self.found
                        .extend(counts.range(of_values).next_back().map(|(slice, _)| slice));
                }
            }
            (Target::Percentile { aggregate }, Wanted::Groups(wanted)) => {
                let fraction =
                    ascending_fraction(context.evaluator(), &wanted.aggregates[aggregate])?;
                for counts in groups {
                    self.around_percentile(counts, fraction);
                }
            }
            (Target::Percentile { .. }, Wanted::Rows(_)) => {
                unreachable!("a percentile is an aggregate")
            }
            (
                Target::Top {
                    descending,
                    nulls_first,
                    with_ties,
                    ..
                },
                wanted,
            ) => {
                let rows = match wanted {
                    Wanted::Rows(wanted) => context.secrets.rows_used(wanted)?,
                    Wanted::Groups(_) => 1,
                };
                for counts in groups {
                    let order = self.in_order(counts, descending, nulls_first);
                    let taken = slices_with(rows, &order, counts);
                    self.found.extend(&order[..taken]);
                    if with_ties && taken > 0 {
                        self.ties(order[taken - 1], &order[taken..], descending);
                    }
                }
            }
        }
        Ok(())
    }

    /// Finds the slices of the two values that a percentile lies between.
    fn around_percentile(&mut self, counts: &Counts, fraction: f64) {
        let of_values = counts.range(..self.slices.of_values());
        let order: Vec<u32> = of_values.clone().map(|(&slice, _)| slice).collect();
        let values: u64 = of_values.map(|(_, &count)| count).sum();
        if values == 0 {
            return;
        }
        let rank = fraction * (values - 1) as f64;
        for nearest in [rank.floor(), rank.ceil()] {
            self.found
                .insert(order[slices_with(nearest as u64 + 1, &order, counts) - 1]);
        }
    }

    /// A group's slices, in the order of its rows.
    fn in_order(&self, counts: &Counts, descending: bool, nulls_first: bool) -> Vec<u32> {
        let (mut of_values, of_nulls): (Vec<u32>, Vec<u32>) = counts
            .keys()
            .partition(|&&slice| slice < self.slices.of_values());
        if descending {
            of_values.reverse();
        }
        if nulls_first {
            [of_nulls, of_values].concat()
        } else {
            [of_values, of_nulls].concat()
        }
    }

    /// Finds those of the later slices that can have a key in common with the `last` one.
    fn ties(&mut self, last: u32, later: &[u32], descending: bool) {
        let of_values = self.slices.of_values();
        for &slice in later {
            let (low, high) = if descending {
                (slice, last)
            } else {
                (last, slice)
            };
            let can_tie = match (low < of_values, high < of_values) {
                // No value of the lower slice is above the fence that follows it.
                (true, true) => self.fences.get(low as usize + 1) == self.fences.get(high as usize),
                (false, false) => true,
                _ => false,
            };
            if !can_tie {
                return;
            }
            self.found.insert(slice);
        }
    }
}

/// How many of some slices, in order, it takes to hold a group's first so many records.
fn slices_with(records: u64, order: &[u32], counts: &Counts) -> usize {
    let mut held = 0;
    for (nth, slice) in order.iter().enumerate() {
        if held >= records {
            return nth;
        }
        held += counts[slice];
    }
    order.len()
}
