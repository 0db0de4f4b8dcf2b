//! Partial aggregates, as the columns of a batch.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array, UInt64Array};
use arrow::compute::{concat_batches, take};
use arrow::datatypes::UInt64Type;
use pirql_error::Result;
use pirql_protocol::Value;
use pirql_protocol::catalog::{ColumnId, Table, TableId};

use crate::batch::NamedColumn;
use crate::evaluate::Evaluator;
use crate::failure::OrError;
use crate::plan::Step;
use crate::question::{ConditionId, Question};
use crate::secret::secrets::Secrets;
use crate::snapshot::Snapshot;

/// A batch in which each row stands for one or more records that agree on some stored columns.
///
/// Those columns are named by their definitions. Further columns hold the records' [`Total`]s.
#[derive(Clone)]
pub(in crate::secret) struct Frame {
    pub(super) batch: RecordBatch,
}

/// One of a frame's columns of totals.
#[derive(Clone, Copy, Debug)]
pub(super) enum Total {
    /// How many records the row stands for.
    Records,
    /// How many of them have a value in a column. A frame may leave this out if all of them do.
    Present(ColumnId),
    /// The sum of the nth word of a column's measure.
    Word(ColumnId, usize),
    /// The sum of one word of a product, which is named by its place in the frame's shape.
    Product { place: usize, word: usize },
    /// The least value of a column.
    Least(ColumnId),
    /// The greatest value of a column.
    Most(ColumnId),
}

impl Total {
    /// The name of its column. It starts with `#`, which no definition does.
    pub(super) fn name(self) -> String {
        match self {
            Total::Records => "#records".to_owned(),
            Total::Present(column) => format!("#present {}", column.0),
            Total::Word(column, word) => format!("#word {} {word}", column.0),
            Total::Product { place, word } => format!("#product {place} {word}"),
            Total::Least(column) => format!("#least {}", column.0),
            Total::Most(column) => format!("#most {}", column.0),
        }
    }

    /// Its column, from a number for each row.
    pub(super) fn column(self, numbers: impl Iterator<Item = u64>) -> NamedColumn {
        NamedColumn::new(
            self.name(),
            Arc::new(UInt64Array::from_iter_values(numbers)),
        )
    }
}

impl Frame {
    /// The rows of some batches, of which there is at least one, and which have the same columns.
    pub(super) fn of_parts(parts: &[RecordBatch]) -> Result<Self> {
        let batch = concat_batches(&parts[0].schema(), parts).or_error()?;
        Ok(Self { batch })
    }

    pub(super) fn array(&self, total: Total) -> &ArrayRef {
        match (self.batch.column_by_name(&total.name()), total) {
            (Some(array), _) => array,
            (None, Total::Present(_)) => self.array(Total::Records),
            (None, _) => unreachable!("a frame has the totals that its step planned"),
        }
    }

    pub(super) fn numbers(&self, total: Total) -> &[u64] {
        self.array(total).as_primitive::<UInt64Type>().values()
    }
}

/// One question and its step, with what it takes to read their answer.
pub(in crate::secret) struct StepContext<'a> {
    pub(in crate::secret) snapshot: &'a Snapshot,
    pub(in crate::secret) secrets: Secrets<'a>,
    pub(in crate::secret) question: &'a Question,
    pub(in crate::secret) step: &'a Step,
}

impl StepContext<'_> {
    pub(super) fn evaluator(&self) -> &Evaluator {
        self.secrets.evaluator
    }

    /// The id of the segment that the step asks.
    pub(super) fn segment(&self) -> TableId {
        self.step.subject.segment
    }

    /// The segment that the step asks.
    pub(super) fn table(&self) -> &Table {
        self.snapshot.catalog().table(self.segment())
    }

    /// Some values of one of the table's columns, as an array of its type.
    pub(super) fn array(&self, column: ColumnId, values: &[Value<'_>]) -> Result<ArrayRef> {
        self.snapshot.array(self.segment(), column, values)
    }

    /// Some values of one of the table's columns, under that column's name in a frame.
    pub(super) fn named(&self, column: ColumnId, array: ArrayRef) -> NamedColumn {
        NamedColumn::new(&self.table().column(column).definition, array)
    }

    /// The values in one of the table's columns that some codes stand for.
    pub(super) fn decode(&self, column: ColumnId, codes: &UInt32Array) -> Result<ArrayRef> {
        let keys = self.snapshot.column_keys(self.segment(), column)?;
        take(&keys, codes, None).or_error()
    }

    /// All of the question's conditions.
    pub(super) fn conditions(&self) -> Vec<ConditionId> {
        self.question
            .conditions
            .iter()
            .map(|condition| condition.id)
            .collect()
    }
}

/// A step whose answer has been turned into frames.
pub(in crate::secret) struct Answered<'a> {
    pub(in crate::secret) context: StepContext<'a>,
    pub(in crate::secret) frames: Vec<Frame>,
}
