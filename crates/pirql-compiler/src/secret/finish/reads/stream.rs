//! Decodes the chunks of a stored column, or of a foreign key.

use std::sync::Arc;

use arrow::array::{ArrayRef, UInt32Array};
use arrow::compute::take;
use pirql_error::{Result, raise};
use pirql_protocol::catalog::{Chunk, ColumnId, ForeignKey, TableId};
use pirql_values::chunks::{decode_codes, decode_values};

use crate::failure::OrError;
use crate::snapshot::Snapshot;

/// Something that is stored as chunks.
#[derive(Clone, Copy)]
pub(super) enum Stream<'a> {
    /// The values of a stored column.
    Column(TableId, ColumnId),
    /// The row that each record refers to by a key.
    Rows(&'a ForeignKey),
}

impl<'a> Stream<'a> {
    /// Whether both are the rows of one key, which several columns can share.
    pub(super) fn is(&self, other: &Self) -> bool {
        matches!((self, other), (Self::Rows(one), Self::Rows(other)) if std::ptr::eq(*one, *other))
    }

    pub(super) fn chunks(&self, snapshot: &'a Snapshot) -> &'a [Chunk] {
        match *self {
            Stream::Column(table, column) => {
                let profile = snapshot
                    .catalog()
                    .table(table)
                    .column(column)
                    .profile
                    .as_ref();
                &profile
                    .expect("only a column with a profile is read")
                    .chunks
            }
            Stream::Rows(key) => &key.chunks,
        }
    }

    pub(super) fn empty(&self, snapshot: &Snapshot) -> Result<ArrayRef> {
        match *self {
            Stream::Column(table, column) => snapshot.array(table, column, &[]),
            Stream::Rows(_) => Ok(Arc::new(UInt32Array::from(Vec::<u32>::new()))),
        }
    }

    pub(super) fn decode(&self, snapshot: &Snapshot, chunk: &Chunk) -> Result<ArrayRef> {
        let bytes = snapshot.blob(&chunk.blob)?;
        let (table, id) = match *self {
            Stream::Column(table, id) => (table, id),
            Stream::Rows(key) => {
                let none = snapshot.catalog().table(key.referenced).records;
                let rows = decode_codes(&bytes, chunk.records, none + 1);
                return Ok(Arc::new(rows.map_err(raise::inconsistent)?));
            }
        };

        let column = snapshot.catalog().table(table).column(id);
        if column.profile.as_ref().is_some_and(|profile| profile.coded) {
            let codes = decode_codes(&bytes, chunk.records, column.keys);
            let codes = codes.map_err(raise::inconsistent)?;
            take(&snapshot.column_keys(table, id)?, &codes, None).or_error()
        } else {
            let data_type = snapshot.data_type(table, id);
            decode_values(&bytes, chunk.records, data_type).map_err(raise::inconsistent)
        }
    }
}
