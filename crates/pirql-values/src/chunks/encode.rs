//! Writes chunks. The caller keeps each one within the limits, which the decoders enforce.

use std::cmp::Reverse;

use arrow::array::BooleanBufferBuilder;
use arrow::datatypes::DataType;
use pirql_protocol::Value;

use super::format::{BYTES, CODES, DICTIONARY, INTEGERS, WIDE_INTEGERS, write_field};
use super::{numbers, section};
use crate::values;

/// A chunk of codes, for [`decode_codes`](super::decode_codes).
pub fn encode_codes(codes: &[u32]) -> Vec<u8> {
    let codes: Vec<u64> = codes.iter().map(|&code| code.into()).collect();
    let mut out = Vec::new();
    write_field(&mut out, CODES);
    numbers::write(&mut out, &codes);
    out
}

/// A chunk with each record's value, for [`decode_values`](super::decode_values).
pub fn encode_values<'a>(values: impl Iterator<Item = Value<'a>>, data_type: &DataType) -> Vec<u8> {
    let mut out = Vec::new();
    Parts::of(values, data_type).write(&mut out);
    out
}

/// A chunk that lists each of its values once, for [`decode_values`](super::decode_values).
///
/// The records are given as codes, and `key` gives the value of a code. Common values come first in
/// the dictionary, so that most records have small places in it. Values that are about as common
/// stay in the order of their codes, in which they compress well.
pub fn encode_dictionary<'a>(
    codes: &[u32],
    key: impl Fn(u32) -> Value<'a>,
    data_type: &DataType,
) -> Vec<u8> {
    let mut uses = Vec::with_capacity(codes.len());
    for (record, &code) in (0..).zip(codes) {
        uses.push(Use { code, record });
    }
    uses.sort_unstable_by_key(|each| each.code);

    let mut entries: Vec<&[Use]> = uses
        .chunk_by(|left, right| left.code == right.code)
        .collect();
    entries.sort_by_key(|entry| Reverse(entry.len().ilog2()));

    let mut places = vec![0; codes.len()];
    for (place, entry) in (0..).zip(&entries) {
        for each in *entry {
            places[each.record as usize] = place;
        }
    }

    let mut out = Vec::new();
    write_field(&mut out, DICTIONARY);
    write_field(&mut out, entries.len() as u64);
    let distinct = entries.iter().map(|entry| key(entry[0].code));
    Parts::of(distinct, data_type).write(&mut out);
    numbers::write(&mut out, &places);
    out
}

/// One record's use of a key.
#[derive(Clone, Copy)]
struct Use {
    code: u32,
    record: u32,
}

/// Values, taken apart into the lists that a chunk stores.
struct Parts {
    kind: u64,
    /// One bit for each value, which is set unless it is NULL.
    present: BooleanBufferBuilder,
    /// For each value but NULL: an integer's low half, a float's bits, or the length of some bytes.
    numbers: Vec<u64>,
    /// The high half of each integer, if the type has 128 bits.
    highs: Vec<u64>,
    bytes: Vec<u8>,
}

impl Parts {
    fn of<'a>(values: impl Iterator<Item = Value<'a>>, data_type: &DataType) -> Self {
        let plain = values::value_type(data_type);
        let is_float = plain.is_floating();
        let has_high_half = plain.primitive_width() == Some(size_of::<i128>());
        let mut parts = Self {
            kind: if values::is_kept_as_bytes(plain) {
                BYTES
            } else {
                INTEGERS
            },
            present: BooleanBufferBuilder::new(0),
            numbers: Vec::new(),
            highs: Vec::new(),
            bytes: Vec::new(),
        };

        for value in values {
            parts.present.append(!matches!(value, Value::Null));
            match value {
                Value::Null => {}
                Value::Integer(ordered) if is_float => {
                    parts.numbers.push(values::float(ordered).to_bits());
                }
                Value::Integer(integer) if has_high_half => parts.push_halves(integer),
                Value::Integer(integer) => parts.numbers.push(integer as u64),
                Value::Bytes(bytes) => {
                    parts.numbers.push(bytes.len() as u64);
                    parts.bytes.extend_from_slice(bytes);
                }
            }
        }
        parts
    }

    /// Adds a 128-bit integer as two halves. The high halves are written only if some integer does
    /// not fit 64 bits.
    fn push_halves(&mut self, integer: i128) {
        self.numbers.push(integer as u64);
        self.highs.push((integer >> 64) as u64);
        if i64::try_from(integer).is_err() {
            self.kind = WIDE_INTEGERS;
        }
    }

    fn write(&self, out: &mut Vec<u8>) {
        write_field(out, self.kind);
        write_field(out, self.numbers.len() as u64);
        if self.numbers.len() < self.present.len() {
            section::write(out, self.present.as_slice());
        }

        numbers::write(out, &self.numbers);
        match self.kind {
            WIDE_INTEGERS => numbers::write(out, &self.highs),
            BYTES => section::write(out, &self.bytes),
            _ => {}
        }
    }
}
