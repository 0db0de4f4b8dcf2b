//! Partial aggregates, as the columns of a batch.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt64Array};
use arrow::datatypes::UInt64Type;
use pirql_protocol::catalog::ColumnId;

/// A row for each set of records that agree on the stored columns, which are named by their definitions.
/// Further columns hold their totals. Every row stands for at least one record.
pub(super) struct Frame(pub(super) RecordBatch);

/// One of a frame's columns of totals.
#[derive(Clone, Copy, Debug)]
pub(super) enum Total {
    /// How many records the row stands for.
    Records,
    /// How many of them have a value in a column. Absent where all do.
    Present(ColumnId),
    /// The sum of one of a column's words.
    Word(ColumnId, usize),
    Least(ColumnId),
    Most(ColumnId),
}

impl Total {
    /// No definition starts with `#`.
    pub(super) fn name(self) -> String {
        match self {
            Total::Records => "#records".to_owned(),
            Total::Present(column) => format!("#present {}", column.0),
            Total::Word(column, word) => format!("#word {} {word}", column.0),
            Total::Least(column) => format!("#least {}", column.0),
            Total::Most(column) => format!("#most {}", column.0),
        }
    }

    pub(super) fn column(self, numbers: impl Iterator<Item = u64>) -> (String, ArrayRef) {
        (
            self.name(),
            Arc::new(UInt64Array::from_iter_values(numbers)),
        )
    }
}

impl Frame {
    pub(super) fn array(&self, total: Total) -> &ArrayRef {
        let records = || {
            self.0
                .column_by_name(&Total::Records.name())
                .filter(|_| matches!(total, Total::Present(_)))
        };
        self.0
            .column_by_name(&total.name())
            .or_else(records)
            .expect("a frame has the totals that its step planned")
    }

    pub(super) fn numbers(&self, total: Total) -> &[u64] {
        self.array(total).as_primitive::<UInt64Type>().values()
    }
}
