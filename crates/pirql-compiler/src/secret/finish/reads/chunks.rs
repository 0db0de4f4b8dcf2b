//! Reads downloaded columns as batches.
//!
//! Of the table's own columns and keys, only one chunk each is in memory. A joined column is
//! gathered from the tables that it refers to, whose keys and source columns are held whole.

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::UInt32Type;
use pirql_error::{Result, raise};
use pirql_protocol::catalog::{Chunk, ColumnId};
use pirql_values::chunks::MAX_CHUNK_BYTES;
use pirql_values::values;

use super::joined::{Held, Joined};
use super::stream::Stream;
use crate::batch::batch;
use crate::secret::finish::frame::StepContext;
use crate::snapshot::Snapshot;

/// The most records in one batch.
const BATCH_RECORDS: usize = 1 << 16;

/// A table's records, from first to last, in some of its columns.
pub(in crate::secret::finish) struct Chunks<'a> {
    context: &'a StepContext<'a>,
    /// One for each stored column, and one for each key with which a joined column's route begins.
    cursors: Vec<Cursor<'a>>,
    outputs: Vec<Output>,
    /// The most records in a batch. Joined values can be long, and no chunk bounds them.
    batch_records: usize,
    records_left: usize,
}

/// One column of the batches.
struct Output {
    column: ColumnId,
    /// The place of the cursor that gives its values, or the rows at which to gather them.
    cursor: usize,
    joined: Option<Joined>,
}

impl<'a> Chunks<'a> {
    pub(in crate::secret::finish) fn new(
        context: &'a StepContext<'a>,
        columns: &[ColumnId],
    ) -> Result<Self> {
        let snapshot = context.snapshot;
        let table = context.segment();
        let mut chunks = Self {
            context,
            cursors: Vec::new(),
            outputs: Vec::new(),
            batch_records: BATCH_RECORDS,
            records_left: context.table().records as usize,
        };

        let mut held = Held::new(snapshot);
        for &column in columns {
            let mut stream = Stream::Column(table, column);
            let mut joined = None;
            if let Some(route) = snapshot.catalog().route(table, column) {
                stream = Stream::Rows(route.keys[0]);
                joined = Some(held.joined(&route)?);

                let profile = context.table().column(column).profile.as_ref();
                let longest = profile.map_or(1, |profile| profile.most_bytes(0).max(1));
                let fitting = (MAX_CHUNK_BYTES / longest).max(1) as usize;
                chunks.batch_records = chunks.batch_records.min(fitting);
            }
            let cursor = chunks.cursor_of(stream)?;
            chunks.outputs.push(Output {
                column,
                cursor,
                joined,
            });
        }
        Ok(chunks)
    }

    /// An empty batch with the columns of all the others.
    pub(in crate::secret::finish) fn no_rows(&mut self) -> Result<RecordBatch> {
        self.take(0)
    }

    pub(in crate::secret::finish) fn next_rows(&mut self) -> Result<Option<RecordBatch>> {
        if self.records_left == 0 {
            return Ok(None);
        }
        let mut count = self.records_left.min(self.batch_records);
        for cursor in &mut self.cursors {
            while cursor.values.is_empty() {
                cursor.advance(self.context.snapshot)?;
            }
            count = count.min(cursor.values.len());
        }
        self.take(count).map(Some)
    }

    /// The place of a stream's cursor, which is added unless it is there.
    fn cursor_of(&mut self, stream: Stream<'a>) -> Result<usize> {
        if let Some(place) = self.cursors.iter().position(|own| own.stream.is(&stream)) {
            return Ok(place);
        }
        let snapshot = self.context.snapshot;
        self.cursors.push(Cursor {
            stream,
            values: stream.empty(snapshot)?,
            later: stream.chunks(snapshot),
        });
        Ok(self.cursors.len() - 1)
    }

    fn take(&mut self, count: usize) -> Result<RecordBatch> {
        let table = self.context.segment();
        let mut columns = Vec::new();
        for output in &self.outputs {
            let mut array = self.cursors[output.cursor].values.slice(0, count);
            if let Some(joined) = &output.joined {
                let gathered = joined.gather(array.as_primitive::<UInt32Type>().values())?;
                let data_type = self.context.snapshot.data_type(table, output.column);
                array = values::cast(&gathered, data_type).map_err(raise::inconsistent)?;
            }
            columns.push(self.context.named(output.column, array));
        }

        for cursor in &mut self.cursors {
            cursor.values = cursor.values.slice(count, cursor.values.len() - count);
        }
        self.records_left -= count;
        batch(count, columns)
    }
}

/// How far one stream has been read. Its chunks need not end where another's do.
struct Cursor<'a> {
    stream: Stream<'a>,
    /// The values of the current chunk that have not been handed out.
    values: ArrayRef,
    later: &'a [Chunk],
}

impl Cursor<'_> {
    fn advance(&mut self, snapshot: &Snapshot) -> Result<()> {
        let Some(chunk) = self.later.split_off_first() else {
            return Err(raise::inconsistent(
                "a column has fewer records than its table",
            ));
        };
        self.values = self.stream.decode(snapshot, chunk)?;
        Ok(())
    }
}
