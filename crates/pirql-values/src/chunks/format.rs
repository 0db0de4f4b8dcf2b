//! The limits of a chunk, its kinds, and the fields of its headers.

use arrow::datatypes::DataType;
use pirql_protocol::{Malformed, Reader, Value};

use crate::values::value_type;

/// The most records in a chunk.
pub const MAX_CHUNK_RECORDS: u32 = 1 << 20;

/// The most bytes in the values of a chunk that has more than one record.
pub const MAX_CHUNK_BYTES: u64 = 16 << 20;

/// The most bytes in the value of a chunk that has one record.
const MAX_LONE_BYTES: u64 = i32::MAX as u64;

// The kinds of chunk, as a chunk's first field gives them.
pub(super) const CODES: u64 = 0;
pub(super) const INTEGERS: u64 = 1;
pub(super) const WIDE_INTEGERS: u64 = 2;
pub(super) const BYTES: u64 = 3;
pub(super) const DICTIONARY: u64 = 4;

/// The most records in a chunk of this type. In a type of fixed width, a NULL counts for as many
/// bytes as a value.
pub fn most_records(data_type: &DataType) -> u32 {
    let width = match value_type(data_type) {
        DataType::FixedSizeBinary(width) => u64::try_from(*width).unwrap_or(u64::MAX),
        other => other.primitive_width().unwrap_or(1) as u64,
    };
    let fitting = MAX_CHUNK_BYTES / width.max(1);
    fitting.clamp(1, MAX_CHUNK_RECORDS.into()) as u32
}

/// The most bytes of text or binary data in a chunk of so many records.
pub(super) fn most_bytes(records: u32) -> u64 {
    if records == 1 {
        MAX_LONE_BYTES
    } else {
        MAX_CHUNK_BYTES
    }
}

/// Appends one number of a header.
pub(super) fn write_field(out: &mut Vec<u8>, number: u64) {
    Value::Integer(number.into()).write(out);
}

/// Reads what [`write_field`] wrote.
pub(super) fn read_field(reader: &mut Reader<'_>) -> Result<u64, Malformed> {
    match Value::read(reader)? {
        Value::Integer(integer) => u64::try_from(integer).map_err(|_| BAD_HEADER),
        _ => Err(BAD_HEADER),
    }
}

/// Reads a field that may not be above `most`.
pub(super) fn read_count(reader: &mut Reader<'_>, most: usize) -> Result<usize, Malformed> {
    let count = read_field(reader)?;
    if count > most as u64 {
        return Err(BAD_HEADER);
    }
    Ok(count as usize)
}

pub(super) const BAD_HEADER: Malformed = Malformed("a chunk's header is impossible");
