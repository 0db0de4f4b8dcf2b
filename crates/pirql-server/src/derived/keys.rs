//! Finds the bytes of a column's key by its code.

use bytes::Bytes;
use pirql_protocol::catalog::Column;
use pirql_protocol::{Reader, Value};

use super::cache::Weigh;

/// What is wrong with a database whose key blob cannot be read as the catalog describes it.
pub(super) const BAD_KEYS: &str = "a column's keys are not what its catalog says";

/// A column's keys, each as [`Value::write`] wrote it.
pub(super) struct Keys {
    blob: Bytes,
    /// Where each key starts in the blob, and then where the last one ends.
    starts: Vec<usize>,
    is_stored: bool,
}

impl Keys {
    /// Finds where each key starts in a column's key blob. It is `None` unless the blob holds
    /// exactly as many values as the column has keys.
    pub(super) fn read(blob: Bytes, column: &Column) -> Option<Self> {
        let mut starts = Vec::with_capacity(column.keys as usize + 1);
        let mut start = 0;
        for _ in 0..column.keys {
            starts.push(start);
            start += first_value_length(&blob[start..])?;
        }
        starts.push(start);

        (start == blob.len()).then_some(Self {
            blob,
            starts,
            is_stored: column.key_blob.is_stored(),
        })
    }

    /// The bytes of the key with this code.
    #[inline]
    pub(super) fn get(&self, code: u32) -> &[u8] {
        let code = code as usize;
        &self.blob[self.starts[code]..self.starts[code + 1]]
    }
}

impl Weigh for Keys {
    /// A stored blob is the database's own memory, and does not count.
    fn weight(&self) -> usize {
        let blob_bytes = if self.is_stored { 0 } else { self.blob.len() };
        size_of_val(&self.starts[..]) + blob_bytes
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
