//! Numbers the groups that the rows of frames fall into.

use std::collections::HashMap;

use arrow::array::ArrayRef;
use arrow::row::{RowConverter, Rows, SortField};
use pirql_error::Result;

use super::frame::Frame;
use super::order::comparable;
use crate::evaluate::Evaluator;
use crate::failure::OrError;
use crate::question::Term;

/// The group of each row of one frame.
#[derive(Clone, Copy)]
pub(super) struct Grouping<'a> {
    pub(super) ids: &'a [u32],
    /// How many groups there are. Some may have no row in this frame.
    pub(super) count: usize,
}

impl Grouping<'_> {
    /// Adds up one number for each row, by group. Fewer than 2^32 words of 32 bits cannot saturate.
    pub(super) fn sum(&self, numbers: impl IntoIterator<Item = u64>) -> Vec<u64> {
        let mut sums = vec![0u64; self.count];
        for (number, &id) in numbers.into_iter().zip(self.ids) {
            let sum = &mut sums[id as usize];
            *sum = sum.saturating_add(number);
        }
        sums
    }
}

/// Gives each combination of some terms' values a number, in the order that they are first seen.
pub(super) struct GroupNumbers<'a> {
    terms: Vec<&'a Term>,
    converter: RowConverter,
    ids: HashMap<Box<[u8]>, u32>,
    /// The values of each group, by its number.
    keys: Rows,
}

impl<'a> GroupNumbers<'a> {
    pub(super) fn new(terms: Vec<&'a Term>) -> Result<Self> {
        let fields = terms
            .iter()
            .map(|term| SortField::new(term.data_type.clone()));
        let converter = RowConverter::new(fields.collect()).or_error()?;
        Ok(Self {
            terms,
            keys: converter.empty_rows(0, 0),
            converter,
            ids: HashMap::new(),
        })
    }

    /// The number of the group of each row of a frame.
    pub(super) fn assign(&mut self, evaluator: &Evaluator, frame: &Frame) -> Result<Vec<u32>> {
        if self.terms.is_empty() {
            return Ok(vec![0; frame.batch.num_rows()]);
        }

        let columns = evaluator.terms(self.terms.iter().copied(), &frame.batch)?;
        let mut ids = Vec::new();
        for row in &comparable(&self.converter, &columns)? {
            let next_id = self.keys.num_rows() as u32;
            let id = *self.ids.entry(row.data().into()).or_insert(next_id);
            if id == next_id {
                self.keys.push(row);
            }
            ids.push(id);
        }
        Ok(ids)
    }

    /// How many groups there are. With no terms there is one, even if no record matches.
    pub(super) fn count(&self) -> usize {
        if self.terms.is_empty() {
            1
        } else {
            self.keys.num_rows()
        }
    }

    /// For each term, its value in each group.
    pub(super) fn columns(&self) -> Result<Vec<ArrayRef>> {
        self.converter.convert_rows(&self.keys).or_error()
    }
}
