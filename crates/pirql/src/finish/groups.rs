//! Gathers frames' rows into the statement's groups, and computes each aggregate over them.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, UInt64Array, new_null_array};
use arrow::compute::concat_batches;
use arrow::datatypes::SchemaRef;
use arrow::row::{RowConverter, Rows, SortField};
use pirql_build::values::{self, Values};

use super::frame::{Frame, Total};
use super::{Finisher, counted, sums};
use crate::Result;
use crate::cut::{Aggregate, AggregateKind, GroupSet, Term, Wanted};
use crate::error::OrError;
use crate::evaluate::typed_batch;
use crate::plan::Source;

/// The group of each row of a frame.
#[derive(Clone, Copy)]
pub(super) struct Grouping<'a> {
    pub(super) ids: &'a [u32],
    pub(super) count: usize,
}

impl Finisher<'_> {
    pub(super) fn groups(
        &self,
        schema: &SchemaRef,
        questions: &[usize],
        aggregates: &[(usize, usize)],
        sets: Option<&[GroupSet]>,
        frames: &[Vec<Frame>],
    ) -> Result<RecordBatch> {
        let wanted = |question: usize| match &self.pieces.questions[question].wanted {
            Wanted::Groups { groups, aggregates } => (groups, aggregates),
            Wanted::Rows { .. } => unreachable!("a cut's questions are of its kind"),
        };
        let terms = wanted(questions[0]).0;
        let whole = [GroupSet {
            kept: vec![true; terms.len()],
            id: 0,
        }];
        let mut batches = Vec::new();
        for GroupSet { kept, id } in sets.unwrap_or(&whole) {
            let mut table = GroupTable::new(terms, kept)?;
            let mut ids: HashMap<(usize, usize), Vec<u32>> = HashMap::new();
            for &question in questions {
                for (at, frame) in frames[question].iter().enumerate() {
                    let keys = table
                        .terms
                        .iter()
                        .map(|term| self.evaluator.term(term, &frame.0))
                        .collect::<Result<Vec<_>>>()?;
                    ids.insert((question, at), table.intern(&keys, frame.0.num_rows())?);
                }
            }
            let (count, mut columns) = table.finish(terms, kept)?;
            if sets.is_some() {
                columns.push(Arc::new(UInt64Array::from_value(*id, count)));
            }
            for &(question, place) in aggregates {
                let source = self.plan.steps[question].sources[place];
                let grouping = Grouping {
                    ids: &ids[&(question, source.frame)],
                    count,
                };
                columns.push(self.aggregate(
                    question,
                    &wanted(question).1[place],
                    source,
                    &frames[question][source.frame],
                    grouping,
                )?);
            }
            batches.push(typed_batch(schema, count, columns)?);
        }
        concat_batches(schema, &batches).or_error()
    }

    fn aggregate(
        &self,
        question: usize,
        aggregate: &Aggregate,
        source: Source,
        frame: &Frame,
        grouping: Grouping<'_>,
    ) -> Result<ArrayRef> {
        let Some(id) = source.totals else {
            return counted::aggregate(self.evaluator, aggregate, frame, grouping);
        };
        let present = frame.numbers(Total::Present(id));
        match aggregate.kind {
            AggregateKind::Count => Ok(sums::count(present, grouping)),
            AggregateKind::Minimum => {
                counted::extreme(frame.array(Total::Least(id)), true, grouping)
            }
            AggregateKind::Maximum => {
                counted::extreme(frame.array(Total::Most(id)), false, grouping)
            }
            _ => {
                let column = self
                    .snapshot
                    .catalog
                    .table(self.pieces.questions[question].relation.table)
                    .column(id);
                let layout = column
                    .measure
                    .expect("a summable column has a measure")
                    .layout;
                let words = (0..layout.words()).map(|word| {
                    sums::by_group(
                        frame.numbers(Total::Word(id, word)).iter().copied(),
                        grouping,
                    )
                });
                sums::finish(
                    aggregate,
                    &layout,
                    &words.collect::<Vec<_>>(),
                    &sums::by_group(present.iter().copied(), grouping),
                )
            }
        }
    }
}

/// An array with one zero and one NaN, which is above infinity, as keys have them.
pub(super) fn canonical(array: &ArrayRef) -> Result<ArrayRef> {
    if !values::value_type(array.data_type()).is_floating() {
        return Ok(Arc::clone(array));
    }
    values::to_array(
        array.data_type(),
        &Values::of(array).or_error()?.iter().collect::<Vec<_>>(),
    )
    .or_error()
}

/// The rows of some columns, as bytes that are equal where SQL groups the rows together.
pub(super) fn comparable(converter: &RowConverter, columns: &[ArrayRef]) -> Result<Rows> {
    converter
        .convert_columns(&columns.iter().map(canonical).collect::<Result<Vec<_>>>()?)
        .or_error()
}

/// Numbers groups in the order that they are first seen.
struct GroupTable<'a> {
    /// Those of the grouping set.
    terms: Vec<&'a Term>,
    converter: RowConverter,
    ids: HashMap<Box<[u8]>, u32>,
    keys: Rows,
}

impl<'a> GroupTable<'a> {
    fn new(terms: &'a [Term], kept: &[bool]) -> Result<Self> {
        let terms: Vec<&Term> = terms
            .iter()
            .zip(kept)
            .filter(|(_, kept)| **kept)
            .map(|(term, _)| term)
            .collect();
        let converter = RowConverter::new(
            terms
                .iter()
                .map(|term| SortField::new(term.data_type.clone()))
                .collect(),
        )
        .or_error()?;
        Ok(Self {
            terms,
            keys: converter.empty_rows(0, 0),
            converter,
            ids: HashMap::new(),
        })
    }

    fn intern(&mut self, columns: &[ArrayRef], rows: usize) -> Result<Vec<u32>> {
        if columns.is_empty() {
            return Ok(vec![0; rows]);
        }
        let intern = |row: arrow::row::Row<'_>| {
            *self.ids.entry(row.data().into()).or_insert_with(|| {
                self.keys.push(row);
                self.keys.num_rows() as u32 - 1
            })
        };
        Ok(comparable(&self.converter, columns)?
            .iter()
            .map(intern)
            .collect())
    }

    /// How many groups there are, and their columns. With no terms there is one group, even of no records.
    fn finish(self, terms: &[Term], kept: &[bool]) -> Result<(usize, Vec<ArrayRef>)> {
        let count = if self.terms.is_empty() {
            1
        } else {
            self.keys.num_rows()
        };
        let mut own = self
            .converter
            .convert_rows(&self.keys)
            .or_error()?
            .into_iter();
        let column = |(term, &kept): (&Term, &bool)| {
            kept.then(|| own.next())
                .flatten()
                .unwrap_or_else(|| new_null_array(&term.data_type, count))
        };
        Ok((count, terms.iter().zip(kept).map(column).collect()))
    }
}
