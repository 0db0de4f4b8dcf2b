//! Gathers the rows of frames into the statement's groups, and computes each aggregate over them.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use arrow::array::{RecordBatch, UInt64Array, new_null_array};
use arrow::compute::concat_batches;
use arrow::datatypes::SchemaRef;
use pirql_error::Result;

use super::aggregates::merge::{self, Part};
use super::frame::Answered;
use super::grouping::{GroupNumbers, Grouping};
use crate::batch::typed_batch;
use crate::cut::{GroupSet, GroupsOutput};
use crate::failure::OrError;
use crate::question::{Term, Wanted, WantedGroups};

/// One frame among those of all of a statement's questions.
#[derive(PartialEq, Eq, Hash)]
struct FramePlace {
    question: usize,
    segment: usize,
    frame: usize,
}

/// The rows of an aggregate node. `answered` has its questions' steps, by the questions' places.
pub(super) fn rows(
    schema: &SchemaRef,
    output: &GroupsOutput,
    answered: &BTreeMap<usize, Vec<Answered<'_>>>,
) -> Result<RecordBatch> {
    let terms = &wanted_by(&answered[&output.questions[0]][0]).groups;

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
    answered: &BTreeMap<usize, Vec<Answered<'_>>>,
) -> Result<RecordBatch> {
    // All frames share one numbering, so that their aggregates line up by group.
    let kept_terms = (0..terms.len())
        .filter(|&nth| set.kept[nth])
        .map(|nth| &terms[nth]);
    let mut numbers = GroupNumbers::new(kept_terms.collect())?;
    let mut group_ids = HashMap::new();
    for &question in &output.questions {
        for (segment, own) in answered[&question].iter().enumerate() {
            for (nth, frame) in own.frames.iter().enumerate() {
                let place = FramePlace {
                    question,
                    segment,
                    frame: nth,
                };
                group_ids.insert(place, numbers.assign(own.context.evaluator(), frame)?);
            }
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
        let segments = &answered[&place.question];
        let mut parts = Vec::new();
        for (segment, own) in segments.iter().enumerate() {
            let source = &own.context.step.sources[place.nth];
            let ids = &group_ids[&FramePlace {
                question: place.question,
                segment,
                frame: source.frame,
            }];
            parts.push(Part {
                context: &own.context,
                source,
                frame: &own.frames[source.frame],
                grouping: Grouping { ids, count },
            });
        }
        let aggregate = &wanted_by(&segments[0]).aggregates[place.nth];
        columns.push(merge::aggregate(aggregate, &parts)?);
    }
    typed_batch(schema, count, columns)
}

fn wanted_by<'a>(answered: &Answered<'a>) -> &'a WantedGroups {
    match &answered.context.question.wanted {
        Wanted::Groups(wanted) => wanted,
        Wanted::Rows(_) => unreachable!("the questions of an aggregate node want groups"),
    }
}
