//! Partial aggregates, as the columns of a batch.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt64Array};
use arrow::datatypes::UInt64Type;
use pirql_error::Result;
use pirql_protocol::Value;
use pirql_protocol::catalog::{ColumnId, Table};

use crate::batch::NamedColumn;
use crate::evaluate::Evaluator;
use crate::plan::Step;
use crate::question::Question;
use crate::secret::secrets::Secrets;
use crate::snapshot::Snapshot;

/// A batch in which each row stands for one or more records that agree on some stored columns.
///
/// Those columns are named by their definitions. Further columns hold the records' [`Total`]s.
pub(super) struct Frame {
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
pub(super) struct StepContext<'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) secrets: &'a Secrets<'a>,
    pub(super) question: &'a Question,
    pub(super) step: &'a Step,
}

impl StepContext<'_> {
    pub(super) fn evaluator(&self) -> &Evaluator {
        self.secrets.evaluator
    }

    /// The table that the question is about.
    pub(super) fn table(&self) -> &Table {
        self.snapshot.catalog().table(self.question.relation.table)
    }

    /// Some values of one of the table's columns, as an array of its type.
    pub(super) fn array(&self, column: ColumnId, values: &[Value<'_>]) -> Result<ArrayRef> {
        self.snapshot
            .array(self.question.relation.table, column, values)
    }

    /// The rows that meet the conditions which the step leaves to the client.
    pub(super) fn keep_matching(&self, batch: RecordBatch) -> Result<RecordBatch> {
        self.secrets.filter(batch, &self.step.residual)
    }
}

/// A question whose answer has been turned into frames.
pub(super) struct Answered<'a> {
    pub(super) context: StepContext<'a>,
    pub(super) frames: Vec<Frame>,
}
