//! A section: bytes whose length the reader knows, compressed where that makes them shorter.

use std::borrow::Cow;
use std::cell::RefCell;

use pirql_protocol::{Malformed, Reader, Value};
use zstd::bulk::Decompressor;

const ZSTD_LEVEL: i32 = 3;

/// A zstd frame's own header leaves nothing to gain on fewer bytes than this.
const LEAST_COMPRESSED: usize = 24;

const DAMAGED: Malformed = Malformed("a chunk cannot be decompressed");

thread_local! {
    /// Making one takes as long as decompressing a small section. Each frame starts it afresh.
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

/// Appends a section. Bytes that zstd does not shorten are stored as they are.
pub(crate) fn write(out: &mut Vec<u8>, bytes: &[u8]) {
    if bytes.len() >= LEAST_COMPRESSED {
        let compressed = zstd::bulk::compress(bytes, ZSTD_LEVEL)
            .expect("zstd compresses any bytes that are in memory");
        if compressed.len() < bytes.len() {
            Value::Bytes(&compressed).write(out);
            return;
        }
    }
    Value::Bytes(bytes).write(out);
}

/// Reads a section of exactly `length` bytes. The caller bounds that length.
pub(crate) fn read<'a>(reader: &mut Reader<'a>, length: usize) -> Result<Cow<'a, [u8]>, Malformed> {
    let Value::Bytes(stored) = Value::read(reader)? else {
        return Err(DAMAGED);
    };
    if stored.len() == length {
        return Ok(Cow::Borrowed(stored));
    }

    // zstd writes only within the capacity, whatever size the frame claims to have.
    let mut bytes = Vec::new();
    bytes
        .try_reserve_exact(length)
        .map_err(|_| Malformed("a chunk does not fit in memory"))?;
    let written = DECOMPRESSOR
        .with_borrow_mut(|decompressor| decompressor.decompress_to_buffer(stored, &mut bytes))
        .map_err(|_| DAMAGED)?;
    if written != length {
        return Err(DAMAGED);
    }
    Ok(Cow::Owned(bytes))
}
