//! Gathers the rows of frames into the statement's groups, and computes each aggregate over them.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, UInt64Array, new_null_array};
use arrow::compute::concat_batches;
use arrow::datatypes::SchemaRef;
use pirql_error::Result;

use super::frame::{Answered, Total};
use super::grouping::{GroupNumbers, Grouping};
use super::{counted, sums};
use crate::batch::typed_batch;
use crate::cut::{GroupSet, GroupsOutput};
use crate::failure::OrError;
use crate::question::{AggregateKind, Term, Wanted, WantedGroups};

/// One frame among those of all of a statement's questions.
#[derive(PartialEq, Eq, Hash)]
struct FramePlace {
    question: usize,
    frame: usize,
}

/// The rows of an aggregate node. `answered` has its questions, by their places.
pub(super) fn rows(
    schema: &SchemaRef,
    output: &GroupsOutput,
    answered: &BTreeMap<usize, Answered<'_>>,
) -> Result<RecordBatch> {
    let terms = &wanted_by(&answered[&output.questions[0]]).groups;

    // A plain GROUP BY is like a single grouping set that keeps every term.
    let plain = [GroupSet {
        kept: vec![true; terms.len()],
        id: 0,
    }];
    let mut batches = Vec::new();
    for set in output.sets.as_deref().unwrap_or(&plain) {
        batches.push(rows_of_set(schema, output, terms, set, answered)?);
    }
    concat_batches(schema, &batches).or_error()
}

fn rows_of_set(
    schema: &SchemaRef,
    output: &GroupsOutput,
    terms: &[Term],
    set: &GroupSet,
    answered: &BTreeMap<usize, Answered<'_>>,
) -> Result<RecordBatch> {
    // All frames share one numbering, so that their aggregates line up by group.
    let kept_terms = (0..terms.len())
        .filter(|&nth| set.kept[nth])
        .map(|nth| &terms[nth]);
    let mut numbers = GroupNumbers::new(kept_terms.collect())?;
    let mut group_ids = HashMap::new();
    for &question in &output.questions {
        let Answered { context, frames } = &answered[&question];
        for (nth, frame) in frames.iter().enumerate() {
            let ids = numbers.assign(context.evaluator(), frame)?;
            group_ids.insert(
                FramePlace {
                    question,
                    frame: nth,
                },
                ids,
            );
        }
    }
    let count = numbers.count();

    // A term that the set leaves out is NULL in every row.
    let mut columns = numbers.columns()?;
    for (nth, term) in terms.iter().enumerate() {
        if !set.kept[nth] {
            columns.insert(nth, new_null_array(&term.data_type, count));
        }
    }
    if output.sets.is_some() {
        columns.push(Arc::new(UInt64Array::from_value(set.id, count)));
    }

    for place in &output.aggregates {
        let own = &answered[&place.question];
        let frame = own.context.step.sources[place.nth].frame;
        let ids = &group_ids[&FramePlace {
            question: place.question,
            frame,
        }];
        columns.push(aggregate(own, place.nth, Grouping { ids, count })?);
    }
    typed_batch(schema, count, columns)
}

/// The value of a question's nth aggregate in each group.
fn aggregate(answered: &Answered<'_>, nth: usize, grouping: Grouping<'_>) -> Result<ArrayRef> {
    let context = &answered.context;
    let aggregate = &wanted_by(answered).aggregates[nth];
    let source = &context.step.sources[nth];
    let frame = &answered.frames[source.frame];
    if let Some(moments) = &source.moments {
        let products = &context.step.shapes[source.frame].products;
        let records = grouping.sum(frame.numbers(Total::Records).iter().copied());
        return moments.finish(aggregate, context.table(), &records, &|product, word| {
            let place = products.iter().position(|own| own == product);
            let place = place.expect("a frame has the products of its aggregates");
            grouping.sum(
                frame
                    .numbers(Total::Product { place, word })
                    .iter()
                    .copied(),
            )
        });
    }
    let Some(id) = source.totals else {
        return counted::aggregate(context.evaluator(), aggregate, frame, grouping);
    };

    let present = frame.numbers(Total::Present(id));
    match aggregate.kind {
        AggregateKind::Count => Ok(sums::count(present, grouping)),
        AggregateKind::Minimum => {
            counted::extreme(frame.array(Total::Least(id)), aggregate.kind, grouping)
        }
        AggregateKind::Maximum => {
            counted::extreme(frame.array(Total::Most(id)), aggregate.kind, grouping)
        }
        _ => {
            let measure = context.table().column(id).measure;
            let layout = measure.expect("a summable column has a measure").layout;
            let mut sums = sums::WordSums::new(layout, present, grouping);
            for word in 0..layout.words() {
                sums.add_word(frame.numbers(Total::Word(id, word)).iter().copied());
            }
            sums.finish(aggregate)
        }
    }
}

fn wanted_by<'a>(answered: &Answered<'a>) -> &'a WantedGroups {
    match &answered.context.question.wanted {
        Wanted::Groups(wanted) => wanted,
        Wanted::Rows(_) => unreachable!("the questions of an aggregate node want groups"),
    }
}
