//! Computes one aggregate from what each segment of its table gave.
//!
//! Each segment has its own keys, its own layouts and its own plan. So the parts are merged by
//! value and as exact numbers, never as codes or as sums of words.

use arrow::array::ArrayRef;
use pirql_error::Result;

use super::counted;
use super::sums::{self, GroupTotals, WordSums};
use super::weighted::Weighted;
use crate::algebra::{MomentSums, Moments};
use crate::plan::Source;
use crate::question::{Aggregate, AggregateKind};
use crate::secret::finish::frame::{Frame, StepContext, Total};
use crate::secret::finish::grouping::Grouping;
use crate::secret::finish::stack::{Stack, joined};

/// What one segment gave for one aggregate.
pub(in crate::secret::finish) struct Part<'a> {
    pub(in crate::secret::finish) context: &'a StepContext<'a>,
    pub(in crate::secret::finish) source: &'a Source,
    pub(in crate::secret::finish) frame: &'a Frame,
    /// The group of each of the frame's rows. All parts number the groups alike.
    pub(in crate::secret::finish) grouping: Grouping<'a>,
}

/// The value of an aggregate in each group. There is at least one part.
pub(in crate::secret::finish) fn aggregate(
    aggregate: &Aggregate,
    parts: &[Part<'_>],
) -> Result<ArrayRef> {
    if let Some(moments) = parts.iter().find_map(|part| part.source.moments.as_ref()) {
        return of_moments(aggregate, moments, parts);
    }
    match aggregate.kind {
        _ if aggregate.distinct => of_values(aggregate, parts),
        AggregateKind::Count => of_counts(aggregate, parts),
        AggregateKind::Sum | AggregateKind::Average => of_totals(aggregate, parts),
        AggregateKind::Minimum | AggregateKind::Maximum => of_extremes(aggregate, parts),
        AggregateKind::First | AggregateKind::Other => of_values(aggregate, parts),
    }
}

/// Every part has the values of the arguments, and how many records have each.
fn of_values(aggregate: &Aggregate, parts: &[Part<'_>]) -> Result<ArrayRef> {
    let stack = Stack(parts.iter().map(|part| part.frame).collect());
    let ids = all_ids(parts);
    let grouping = Grouping {
        ids: &ids,
        count: parts[0].grouping.count,
    };
    counted::aggregate(parts[0].context.evaluator(), aggregate, &stack, grouping)
}

fn of_counts(aggregate: &Aggregate, parts: &[Part<'_>]) -> Result<ArrayRef> {
    let mut counts = vec![0; parts[0].grouping.count];
    for part in parts {
        for (count, own) in counts.iter_mut().zip(part.counts(aggregate)?) {
            *count += own;
        }
    }
    Ok(sums::count(&counts))
}

fn of_totals(aggregate: &Aggregate, parts: &[Part<'_>]) -> Result<ArrayRef> {
    let mut totals = parts[0].totals(aggregate)?;
    for part in &parts[1..] {
        totals.add(&part.totals(aggregate)?);
    }
    totals.finish(aggregate)
}

fn of_extremes(aggregate: &Aggregate, parts: &[Part<'_>]) -> Result<ArrayRef> {
    let mut arrays = Vec::new();
    for part in parts {
        let frame = part.frame;
        arrays.push(match (part.source.totals, aggregate.kind) {
            (Some(id), AggregateKind::Minimum) => frame.array(Total::Least(id)).clone(),
            (Some(id), _) => frame.array(Total::Most(id)).clone(),
            (None, _) => {
                let evaluator = part.context.evaluator();
                evaluator.term(&aggregate.arguments[0], &frame.batch)?
            }
        });
    }
    let grouping = Grouping {
        ids: &all_ids(parts),
        count: parts[0].grouping.count,
    };
    counted::extreme(&joined(arrays)?, aggregate.kind, grouping)
}

/// Some part has sums of products. What the others have is turned into the same moments.
fn of_moments(aggregate: &Aggregate, any: &Moments, parts: &[Part<'_>]) -> Result<ArrayRef> {
    let mut sums = any.no_sums(parts[0].grouping.count);
    for part in parts {
        match (&part.source.moments, aggregate.kind) {
            (Some(moments), _) => sums.merge(&part.moment_sums(moments)?),
            (None, AggregateKind::Count) => {
                for (group, count) in part.counts(aggregate)?.into_iter().enumerate() {
                    sums.add_count(group, count);
                }
            }
            (None, AggregateKind::Sum | AggregateKind::Average) => {
                let own = part.totals(aggregate)?;
                for (group, total) in own.totals.iter().enumerate() {
                    sums.add_total(aggregate, group, own.counts[group], total)?;
                }
            }
            (None, _) => {
                let input = part.values(aggregate)?;
                sums.add_rows(&input.arguments, &input.weights, part.grouping.ids)?;
            }
        }
    }
    sums.finish(aggregate)
}

/// The group of each row of all parts, one part after another.
fn all_ids(parts: &[Part<'_>]) -> Vec<u32> {
    let ids: Vec<&[u32]> = parts.iter().map(|part| part.grouping.ids).collect();
    ids.concat()
}

impl<'a> Part<'a> {
    /// The arguments in each row, where a row with a NULL counts for no record.
    fn values(&self, aggregate: &'a Aggregate) -> Result<Weighted<'a>> {
        let stack = Stack::of_one(self.frame);
        let input = Weighted::new(self.context.evaluator(), aggregate, &stack, self.grouping)?;
        Ok(input.without_nulls())
    }

    /// How many records of each group have no NULL among the arguments.
    fn counts(&self, aggregate: &'a Aggregate) -> Result<Vec<u64>> {
        Ok(match self.source.totals {
            Some(id) => self.sum_of(Total::Present(id)),
            None => self.grouping.sum(self.values(aggregate)?.weights),
        })
    }

    /// The total of the argument in each group.
    fn totals(&self, aggregate: &'a Aggregate) -> Result<GroupTotals> {
        let Some(id) = self.source.totals else {
            let input = self.values(aggregate)?;
            return sums::of_values(&input.arguments[0], &input.weights, self.grouping);
        };

        let measure = self.context.table().column(id).measure;
        let layout = measure.expect("a summable column has a measure").layout;
        let present = self.frame.numbers(Total::Present(id));
        let mut sums = WordSums::new(layout, present, self.grouping);
        for word in 0..layout.words() {
            sums.add_word(self.frame.numbers(Total::Word(id, word)).iter().copied());
        }
        Ok(sums.totals())
    }

    fn moment_sums(&self, moments: &Moments) -> Result<MomentSums> {
        let products = &self.context.step.shapes[self.source.frame].products;
        let records = self.sum_of(Total::Records);
        moments.sums(self.context.table(), &records, &|product, word| {
            let place = products.iter().position(|own| own == product);
            let place = place.expect("a frame has the products of its aggregates");
            self.sum_of(Total::Product { place, word })
        })
    }

    /// The sum of one of the frame's totals in each group.
    fn sum_of(&self, total: Total) -> Vec<u64> {
        self.grouping.sum(self.frame.numbers(total).iter().copied())
    }
}
