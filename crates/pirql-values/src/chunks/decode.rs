//! Reads untrusted chunks into Arrow arrays.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, BooleanArray, Float64Array, LargeBinaryArray, NullArray,
    UInt32Array, make_array,
};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};
use arrow::compute::take;
use arrow::datatypes::{ArrowNativeType, DataType};
use arrow::error::ArrowError;
use pirql_protocol::{Malformed, Reader, Value};

use super::format::{
    BYTES, CODES, DICTIONARY, INTEGERS, MAX_CHUNK_RECORDS, WIDE_INTEGERS, most_bytes, most_records,
    read_count, read_field,
};
use super::{numbers, section};
use crate::values::{self, Kind};

const TOO_LARGE: Malformed = Malformed("a chunk is larger than its limit");
const WRONG_TYPE: Malformed = Malformed("a chunk does not hold values of its column's type");

/// The values of a chunk of so many records, as the array that [`values::to_array`] gives for them.
pub fn decode_values(
    bytes: &[u8],
    records: u32,
    data_type: &DataType,
) -> Result<ArrayRef, Malformed> {
    if records > most_records(data_type) {
        return Err(TOO_LARGE);
    }
    let mut decoder = Decoder {
        reader: Reader::new(bytes),
        plain: values::value_type(data_type),
        most_bytes: most_bytes(records),
    };

    let stored = match read_field(&mut decoder.reader)? {
        DICTIONARY => decoder.dictionary(records as usize)?,
        kind => decoder.values(kind, records as usize)?,
    };
    decoder.reader.finish()?;
    convert(stored, data_type).map_err(|_| WRONG_TYPE)
}

/// The codes of a chunk of so many records. Each is less than `keys`.
pub fn decode_codes(bytes: &[u8], records: u32, keys: u32) -> Result<UInt32Array, Malformed> {
    if records > MAX_CHUNK_RECORDS {
        return Err(TOO_LARGE);
    }
    let mut reader = Reader::new(bytes);
    let kind = read_field(&mut reader)?;
    Malformed::unless(kind == CODES, "a chunk does not hold codes")?;

    let codes = read_codes(&mut reader, records as usize, keys)?;
    reader.finish()?;
    Ok(codes)
}

fn read_codes(
    reader: &mut Reader<'_>,
    records: usize,
    keys: u32,
) -> Result<UInt32Array, Malformed> {
    let codes = numbers::read(reader, records)?;
    let all_have_keys = codes.iter().all(|&code| code < u64::from(keys));
    Malformed::unless(all_have_keys, "a chunk has a code with no key")?;
    Ok(UInt32Array::from_iter_values(
        codes.iter().map(|&code| code as u32),
    ))
}

/// Reads values as they are stored: all floats as 64 bits wide, and all bytes as binary data.
struct Decoder<'a> {
    reader: Reader<'a>,
    /// The column's type, or the type of its values if it is an Arrow dictionary.
    plain: &'a DataType,
    /// The most bytes of text or binary data that the chunk may come to.
    most_bytes: u64,
}

impl Decoder<'_> {
    fn dictionary(&mut self, records: usize) -> Result<ArrayRef, Malformed> {
        let count = read_count(&mut self.reader, records)?;
        let kind = read_field(&mut self.reader)?;
        let entries = self.values(kind, count)?;
        let places = read_codes(&mut self.reader, records, count as u32)?;

        // Many records could name one long entry, so the bytes are counted before any copy.
        if let Some(entries) = entries.as_binary_opt::<i64>() {
            let places = places.values().iter();
            let lengths = places.map(|&place| entries.value_length(place as usize) as u64);
            if lengths.sum::<u64>() > self.most_bytes {
                return Err(TOO_LARGE);
            }
        }
        take(&entries, &places, None).map_err(|_| WRONG_TYPE)
    }

    fn values(&mut self, kind: u64, count: usize) -> Result<ArrayRef, Malformed> {
        let nulls = self.nulls(count)?;
        let numbers = self.numbers(count, nulls.as_ref())?;

        let is_bytes = values::is_kept_as_bytes(self.plain);
        let has_high_half = self.plain.primitive_width() == Some(size_of::<i128>());
        match kind {
            BYTES if is_bytes => self.binary(&numbers, nulls),
            INTEGERS if !is_bytes => narrow_array(self.plain, &numbers, nulls),
            WIDE_INTEGERS if has_high_half => {
                let highs = self.numbers(count, nulls.as_ref())?;
                let mut integers = Vec::with_capacity(count);
                for (&high, &low) in highs.iter().zip(&numbers) {
                    integers.push((i128::from(high as i64) << 64) | i128::from(low));
                }
                primitive_array(self.plain, integers, nulls)
            }
            _ => Err(WRONG_TYPE),
        }
    }

    /// Reads which of `count` values are NULL, if any is.
    fn nulls(&mut self, count: usize) -> Result<Option<NullBuffer>, Malformed> {
        let present = read_count(&mut self.reader, count)?;
        if present == count {
            return Ok(None);
        }

        let bits = section::read(&mut self.reader, count.div_ceil(8))?;
        let bits = BooleanBuffer::new(Buffer::from_vec(bits.into_owned()), 0, count);
        let nulls = NullBuffer::new(bits);
        let agrees = nulls.null_count() == count - present;
        Malformed::unless(agrees, "a chunk miscounts its NULLs")?;
        Ok(Some(nulls))
    }

    /// Reads a number for each value that is not NULL, and gives each NULL the number zero.
    fn numbers(&mut self, count: usize, nulls: Option<&NullBuffer>) -> Result<Vec<u64>, Malformed> {
        let Some(nulls) = nulls else {
            return numbers::read(&mut self.reader, count);
        };

        let present = numbers::read(&mut self.reader, count - nulls.null_count())?;
        let mut spread = vec![0; count];
        for (index, number) in nulls.valid_indices().zip(present) {
            spread[index] = number;
        }
        Ok(spread)
    }

    fn binary(
        &mut self,
        lengths: &[u64],
        nulls: Option<NullBuffer>,
    ) -> Result<ArrayRef, Malformed> {
        let mut offsets = Vec::with_capacity(lengths.len() + 1);
        let mut end = 0_u64;
        offsets.push(0);
        for &length in lengths {
            end = end.saturating_add(length);
            offsets.push(end as i64);
        }
        if end > self.most_bytes {
            return Err(TOO_LARGE);
        }

        let bytes = section::read(&mut self.reader, end as usize)?;
        let offsets = OffsetBuffer::new(offsets.into());
        let bytes = Buffer::from_vec(bytes.into_owned());
        let array = LargeBinaryArray::try_new(offsets, bytes, nulls).map_err(|_| WRONG_TYPE)?;
        Ok(Arc::new(array))
    }
}

/// The array of values that are each stored as one number.
fn narrow_array(
    plain: &DataType,
    numbers: &[u64],
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef, Malformed> {
    match values::kind(plain) {
        Some(Kind::Null) => Ok(Arc::new(NullArray::new(numbers.len()))),
        Some(Kind::Boolean) => {
            let bits = BooleanBuffer::collect_bool(numbers.len(), |index| numbers[index] != 0);
            Ok(Arc::new(BooleanArray::new(bits, nulls)))
        }
        Some(Kind::Float) => {
            let floats = each(numbers, f64::from_bits);
            Ok(Arc::new(Float64Array::new(floats.into(), nulls)))
        }
        Some(Kind::Signed | Kind::Unsigned) => match plain.primitive_width() {
            Some(1) => primitive_array(plain, each(numbers, |number| number as i8), nulls),
            Some(2) => primitive_array(plain, each(numbers, |number| number as i16), nulls),
            Some(4) => primitive_array(plain, each(numbers, |number| number as i32), nulls),
            Some(8) => primitive_array(plain, each(numbers, |number| number as i64), nulls),
            _ => primitive_array(plain, each(numbers, |number| number as i64 as i128), nulls),
        },
        _ => Err(WRONG_TYPE),
    }
}

fn each<T>(numbers: &[u64], convert: impl Fn(u64) -> T) -> Vec<T> {
    numbers.iter().map(|&number| convert(number)).collect()
}

/// The array of a type whose values are as wide as these integers.
fn primitive_array<T: ArrowNativeType>(
    plain: &DataType,
    integers: Vec<T>,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef, Malformed> {
    let data = ArrayData::builder(plain.clone())
        .len(integers.len())
        .add_buffer(Buffer::from_vec(integers))
        .nulls(nulls);
    data.build().map(make_array).map_err(|_| WRONG_TYPE)
}

/// Gives stored values their column's type. This is where text is checked to be UTF-8.
fn convert(mut stored: ArrayRef, data_type: &DataType) -> Result<ArrayRef, ArrowError> {
    let plain = values::value_type(data_type);
    if let DataType::Decimal256(..) = plain {
        let mut decimals = Vec::with_capacity(stored.len());
        for bytes in stored.as_binary::<i64>() {
            decimals.push(bytes.map_or(Value::Null, Value::Bytes));
        }
        return values::to_array(data_type, &decimals);
    }

    if plain.is_string() {
        stored = values::cast(&stored, &DataType::LargeUtf8)?;
    }
    values::cast(&values::cast(&stored, plain)?, data_type)
}
