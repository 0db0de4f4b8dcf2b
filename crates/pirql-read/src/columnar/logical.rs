//! One file's rows as its table has them. Only in a Delta Lake table are they not as stored.

use arrow::datatypes::SchemaRef;

use super::file::StoredFile;
use crate::guard::guarded;
use crate::input::Input;
use crate::{Batches, ReadError};

/// An opened file, and the columns that it gives its table.
#[derive(Debug)]
pub(super) struct LogicalFile {
    pub(super) schema: SchemaRef,
    stored: StoredFile,
}

impl LogicalFile {
    pub(super) fn open(input: &Input) -> Result<Self, ReadError> {
        let stored = StoredFile::open(input)?;
        let schema = match &input.delta {
            Some(delta) => delta.schema(),
            None => stored.schema.clone(),
        };
        Ok(Self { schema, stored })
    }

    /// The file's batches, with all columns or with those at the ascending positions in `columns`.
    pub(super) fn batches(
        &self,
        input: &Input,
        columns: Option<Vec<usize>>,
    ) -> Result<Batches, ReadError> {
        let Some(delta) = input.delta.clone() else {
            return self.stored.batches(input, columns);
        };
        let stored = self.stored.batches(input, None)?;
        let input = input.clone();
        let mut next_row = 0;
        Ok(Box::new(stored.map(move |batch| {
            let batch = batch?;
            let first_row = next_row;
            next_row += batch.num_rows() as u64;
            guarded(&input, || {
                let rows = delta.rows(batch, first_row)?;
                match &columns {
                    Some(columns) => rows.project(columns),
                    None => Ok(rows),
                }
            })
        })))
    }
}
