//! Reads downloaded columns as batches, with only one chunk of each in memory.

use arrow::array::{Array, ArrayRef, RecordBatch};
use pirql_error::{Result, raise};
use pirql_protocol::catalog::{Chunk, ColumnId};
use pirql_values::chunks::{decode_codes, decode_values};

use super::frame::StepContext;
use crate::batch::batch;

/// The most records in one batch.
const BATCH_RECORDS: usize = 1 << 16;

/// A table's records, from first to last, in some of its columns.
pub(super) struct Chunks<'a> {
    context: &'a StepContext<'a>,
    cursors: Vec<Cursor<'a>>,
    records_left: usize,
}

/// How far one column has been read. Its chunks need not end where another column's do.
struct Cursor<'a> {
    column: ColumnId,
    is_coded: bool,
    /// The values of the current chunk that have not been handed out.
    values: ArrayRef,
    later: &'a [Chunk],
}

impl<'a> Chunks<'a> {
    pub(super) fn new(context: &'a StepContext<'a>, columns: &[ColumnId]) -> Result<Self> {
        let table = context.table();
        let mut cursors = Vec::new();
        for &column in columns {
            let profile = table.column(column).profile.as_ref();
            let profile = profile.expect("only a column with a profile is read");
            cursors.push(Cursor {
                column,
                is_coded: profile.coded,
                values: context.array(column, &[])?,
                later: &profile.chunks,
            });
        }
        Ok(Self {
            context,
            cursors,
            records_left: table.records as usize,
        })
    }

    /// An empty batch with the columns of all the others.
    pub(super) fn no_rows(&mut self) -> Result<RecordBatch> {
        self.take(0)
    }

    pub(super) fn next_rows(&mut self) -> Result<Option<RecordBatch>> {
        if self.records_left == 0 {
            return Ok(None);
        }
        let mut count = self.records_left.min(BATCH_RECORDS);
        for cursor in &mut self.cursors {
            while cursor.values.is_empty() {
                cursor.advance(self.context)?;
            }
            count = count.min(cursor.values.len());
        }
        self.take(count).map(Some)
    }

    fn take(&mut self, count: usize) -> Result<RecordBatch> {
        let mut columns = Vec::new();
        for cursor in &mut self.cursors {
            columns.push(
                self.context
                    .named(cursor.column, cursor.values.slice(0, count)),
            );
            cursor.values = cursor.values.slice(count, cursor.values.len() - count);
        }
        self.records_left -= count;
        batch(count, columns)
    }
}

impl Cursor<'_> {
    fn advance(&mut self, context: &StepContext<'_>) -> Result<()> {
        let Some(chunk) = self.later.split_off_first() else {
            return Err(raise::inconsistent(
                "a column has fewer records than its table",
            ));
        };
        let bytes = context.snapshot.blob(&chunk.blob)?;
        self.values = if self.is_coded {
            let keys = context.table().column(self.column).keys;
            let codes = decode_codes(&bytes, chunk.records, keys).map_err(raise::inconsistent)?;
            context.decode(self.column, &codes)?
        } else {
            let data_type = context
                .snapshot
                .data_type(context.question.relation.table, self.column);
            decode_values(&bytes, chunk.records, data_type).map_err(raise::inconsistent)?
        };
        Ok(())
    }
}
