//! An aggregate's input, as rows of argument values that each count for some number of records.

use std::collections::HashSet;

use arrow::array::{Array, ArrayRef};
use arrow::row::{RowConverter, SortField};
use pirql_error::{Error, Result, raise};
use pirql_protocol::Value;
use pirql_values::values::{self, Values};

use crate::evaluate::Evaluator;
use crate::failure::OrError;
use crate::limits::MAX_EXPANDED_BYTES;
use crate::question::Aggregate;
use crate::secret::finish::grouping::Grouping;
use crate::secret::finish::order::comparable;
use crate::secret::finish::stack::Stack;

pub(in crate::secret::finish) struct Weighted<'a> {
    pub(super) aggregate: &'a Aggregate,
    /// For each argument, its value in each row.
    pub(in crate::secret::finish) arguments: Vec<ArrayRef>,
    /// How often each row counts.
    pub(in crate::secret::finish) weights: Vec<u64>,
    pub(super) grouping: Grouping<'a>,
}

/// The places of one group's rows in a frame.
pub(in crate::secret::finish) type GroupRows = Vec<u32>;

impl<'a> Weighted<'a> {
    /// Evaluates an aggregate's arguments on some frames.
    pub(in crate::secret::finish) fn new(
        evaluator: &Evaluator,
        aggregate: &'a Aggregate,
        stack: &Stack<'_>,
        grouping: Grouping<'a>,
    ) -> Result<Self> {
        let arguments = stack.terms(evaluator, &aggregate.arguments)?;
        let weights = if aggregate.distinct {
            distinct_weights(&arguments, grouping)?
        } else {
            stack.records()
        };
        Ok(Self {
            aggregate,
            arguments,
            weights,
            grouping,
        })
    }

    /// Stops counting the rows in which any argument is NULL.
    pub(in crate::secret::finish) fn without_nulls(mut self) -> Self {
        for nulls in self
            .arguments
            .iter()
            .filter_map(|array| array.logical_nulls())
        {
            for (weight, is_valid) in self.weights.iter_mut().zip(&nulls) {
                if !is_valid {
                    *weight = 0;
                }
            }
        }
        self
    }

    /// For each group, the rows that count, in ascending order of a key.
    pub(in crate::secret::finish) fn rows_by_group<K: Ord>(
        &self,
        key: impl Fn(usize) -> K,
    ) -> Vec<GroupRows> {
        let mut groups = vec![GroupRows::new(); self.grouping.count];
        for (row, &id) in self.grouping.ids.iter().enumerate() {
            if self.weights[row] > 0 {
                groups[id as usize].push(row as u32);
            }
        }
        for rows in &mut groups {
            rows.sort_by_key(|&row| key(row as usize));
        }
        groups
    }
}

/// In each group, the first row with some values counts once, and later ones do not count.
fn distinct_weights(arguments: &[ArrayRef], grouping: Grouping<'_>) -> Result<Vec<u64>> {
    let fields = arguments
        .iter()
        .map(|array| SortField::new(array.data_type().clone()));
    let converter = RowConverter::new(fields.collect()).or_error()?;
    let rows = comparable(&converter, arguments)?;

    let mut seen = HashSet::new();
    let mut weights = Vec::new();
    for (id, row) in grouping.ids.iter().zip(&rows) {
        let is_first = seen.insert((id, row));
        weights.push(u64::from(is_first));
    }
    Ok(weights)
}

/// The bytes of text and binary data in each row of some columns, which have so many rows.
pub(in crate::secret::finish) fn row_bytes(
    columns: &[ArrayRef],
    rows: usize,
) -> Result<Vec<usize>> {
    let mut sizes = vec![0; rows];
    for column in columns {
        if !values::is_text_or_binary(column.data_type()) {
            continue;
        }
        let values = Values::of(column).or_error()?;
        for (size, value) in sizes.iter_mut().zip(values.iter()) {
            if let Value::Bytes(bytes) = value {
                *size += bytes.len();
            }
        }
    }
    Ok(sizes)
}

/// The error for rows that would take too much memory once each is repeated as often as it counts.
pub(in crate::secret::finish) fn too_large(what: &str) -> Error {
    raise::evaluation(format_args!(
        "{what} would take more than {} MiB; add a filter or a LIMIT, or aggregate",
        MAX_EXPANDED_BYTES >> 20
    ))
}
