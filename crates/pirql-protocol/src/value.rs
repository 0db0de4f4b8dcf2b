//! One value of a key, a minimum, a maximum or a top row, apart from its type.

use crate::reader::{Malformed, Reader, TOO_LARGE, write_varint};

/// A value of any column type, as an integer or as bytes that sort in the same order as it does.
///
/// Values sort as keys do, with NULL last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value<'a> {
    /// A boolean, number, date or time.
    Integer(i128),
    /// Text, binary data, or a number of more than 128 bits.
    Bytes(&'a [u8]),
    /// NULL.
    Null,
}

// The kinds of value, as the two lowest bits of an encoded value give them.
const NULL: u8 = 0;
const NATURAL: u8 = 1;
const NEGATIVE: u8 = 2;
const BYTES: u8 = 3;

impl<'a> Value<'a> {
    /// Appends the value as a varint whose two lowest bits are its kind.
    ///
    /// The varint's other bits are a number: a natural integer itself, the complement of a negative
    /// integer, or the length of the bytes that follow.
    #[inline]
    pub fn write(&self, out: &mut Vec<u8>) {
        let (kind, number) = match *self {
            Value::Null => (NULL, 0),
            Value::Integer(integer @ 0..) => (NATURAL, integer as u128),
            Value::Integer(integer) => (NEGATIVE, !integer as u128),
            Value::Bytes(bytes) => (BYTES, bytes.len() as u128),
        };

        // The kind and the number can take 129 bits together, so the first byte is made apart. It
        // holds the kind, the number's five lowest bits, and the bit that says that more follow.
        let low_bits = number as u8 & 0x1f;
        let rest = number >> 5;
        out.push(kind | (low_bits << 2) | (u8::from(rest > 0) << 7));
        if rest > 0 {
            write_varint(out, rest);
        }
        if let Value::Bytes(bytes) = self {
            out.extend_from_slice(bytes);
        }
    }

    /// Reads what [`Value::write`] wrote.
    #[inline]
    pub fn read(reader: &mut Reader<'a>) -> Result<Self, Malformed> {
        let [first] = reader.array()?;
        let rest = if first < 0x80 {
            0
        } else {
            reader.wide_varint()?
        };

        // With the five bits of the first byte, the number must fit in 127 bits.
        if rest >> 122 != 0 {
            return Err(TOO_LARGE);
        }
        let low_bits = (first >> 2) & 0x1f;
        let number = (rest << 5) as i128 | i128::from(low_bits);

        let kind = first & 3;
        match kind {
            NULL => Ok(Value::Null),
            NATURAL => Ok(Value::Integer(number)),
            NEGATIVE => Ok(Value::Integer(!number)),
            _ => {
                let length = u64::try_from(number).map_err(|_| TOO_LARGE)?;
                Ok(Value::Bytes(reader.take(length)?))
            }
        }
    }

    /// Reads this many values.
    pub fn read_many(reader: &mut Reader<'a>, count: usize) -> Result<Vec<Self>, Malformed> {
        (0..count).map(|_| Self::read(reader)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_round_trip_and_keep_their_bytes() {
        let integers = (0..128)
            .flat_map(|shift| [i128::MIN >> shift, i128::MAX >> shift])
            .map(Value::Integer);
        let values: Vec<_> = integers
            .chain([Value::Bytes(b""), Value::Bytes(&[7; 40]), Value::Null])
            .collect();
        let mut bytes = Vec::new();
        for value in &values {
            value.write(&mut bytes);
        }
        assert_eq!(
            Value::read_many(&mut Reader::new(&bytes), values.len()),
            Ok(values)
        );

        bytes.clear();
        for value in [
            Value::Null,
            Value::Integer(33),
            Value::Integer(-1),
            Value::Bytes(b"a"),
        ] {
            value.write(&mut bytes);
        }
        assert_eq!(bytes, [0, 0x85, 1, 2, 7, b'a']);
    }
}
