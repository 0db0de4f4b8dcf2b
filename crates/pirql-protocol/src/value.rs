//! One value of a key, a minimum, a maximum or a top row, apart from its type.

use crate::reader::{TOO_LARGE, write_varint};
use crate::{Malformed, Reader};

/// Every column type maps to integers or to bytes, keeping its order. Values sort as keys do: NULL last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value<'a> {
    /// A boolean, number, date or time.
    Integer(i128),
    /// Text, binary data, or a number of more than 128 bits.
    Bytes(&'a [u8]),
    /// NULL.
    Null,
}

const NULL: u8 = 0;
const NATURAL: u8 = 1;
const NEGATIVE: u8 = 2;
const BYTES: u8 = 3;

impl<'a> Value<'a> {
    /// Appends the value: a varint whose two low bits are its kind, and whose others are a natural number,
    /// the complement of a negative one, or the length of the bytes that follow.
    #[inline]
    pub fn write(&self, out: &mut Vec<u8>) {
        let (kind, number) = match *self {
            Value::Null => (NULL, 0),
            Value::Integer(integer @ 0..) => (NATURAL, integer as u128),
            Value::Integer(integer) => (NEGATIVE, !integer as u128),
            Value::Bytes(bytes) => (BYTES, bytes.len() as u128),
        };
        let rest = number >> 5;
        out.push(kind | (number as u8 & 0x1f) << 2 | u8::from(rest > 0) << 7);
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
        if rest >> 122 != 0 {
            return Err(TOO_LARGE);
        }
        let number = (rest << 5) as i128 | i128::from(first >> 2 & 0x1f);
        Ok(match first & 3 {
            NULL => Value::Null,
            NATURAL => Value::Integer(number),
            NEGATIVE => Value::Integer(!number),
            _ => Value::Bytes(reader.take(number.try_into().map_err(|_| TOO_LARGE)?)?),
        })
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
        values.iter().for_each(|value| value.write(&mut bytes));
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
