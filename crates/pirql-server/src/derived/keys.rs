//! Finds the bytes of a column's key by its code.

use bytes::Bytes;
use pirql_protocol::catalog::Column;
use pirql_protocol::store::{Database, StoreError};
use pirql_protocol::{Reader, Value};

use super::cache::Weigh;

/// What is wrong with a database whose key blob cannot be read as the catalog describes it.
pub(super) const BAD_KEYS: &str = "a column's keys are not what its catalog says";

/// A column's keys, each as [`Value::write`] wrote it.
pub(super) struct Keys {
    blob: Bytes,
    /// Where each key starts in the blob, and then where the last one ends.
    starts: Vec<usize>,
}

impl Keys {
    pub(super) fn of(database: &Database, column: &Column) -> Result<Self, StoreError> {
        let blob = database.blob(&column.key_blob)?;

        let mut starts = Vec::with_capacity(column.keys as usize + 1);
        let mut start = 0;
        for _ in 0..column.keys {
            starts.push(start);
            start +=
                first_value_length(&blob[start..]).ok_or_else(|| database.damaged(BAD_KEYS))?;
        }
        starts.push(start);

        if start != blob.len() {
            return Err(database.damaged(BAD_KEYS));
        }
        Ok(Self { blob, starts })
    }

    /// The bytes of the key with this code.
    #[inline]
    pub(super) fn get(&self, code: u32) -> &[u8] {
        let code = code as usize;
        &self.blob[self.starts[code]..self.starts[code + 1]]
    }
}

impl Weigh for Keys {
    /// The blob is the database's own memory, and does not count.
    fn weight(&self) -> usize {
        size_of_val(&self.starts[..])
    }
}

/// How many bytes the value at the start of these takes: a varint, and then any bytes of its own.
fn first_value_length(bytes: &[u8]) -> Option<usize> {
    let varint_length = bytes.iter().position(|&byte| byte < 0x80)? + 1;
    match Value::read(&mut Reader::new(bytes)).ok()? {
        Value::Bytes(own) => Some(varint_length + own.len()),
        Value::Integer(_) | Value::Null => Some(varint_length),
    }
}
