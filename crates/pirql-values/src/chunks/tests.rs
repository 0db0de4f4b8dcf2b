//! Round trips, sizes and damage, through the whole codec.

use arrow::array::{Array, Float64Array};
use arrow::datatypes::{DataType, TimeUnit};
use pirql_protocol::{Malformed, Value};

use super::format::{BYTES, write_field};
use super::*;
use crate::values::{Values, to_array};

const TOO_LARGE: Malformed = Malformed("a chunk is larger than its limit");

/// A type and some of its values, of which the last is NULL.
struct Case {
    data_type: DataType,
    keys: Vec<Value<'static>>,
}

impl Case {
    fn of_integers(data_type: DataType, integers: &[i128]) -> Self {
        let values = integers.iter().map(|&integer| Value::Integer(integer));
        let keys = values.chain([Value::Null]).collect();
        Self { data_type, keys }
    }

    fn of_bytes(data_type: DataType, all_bytes: &[&'static [u8]]) -> Self {
        let values = all_bytes.iter().map(|bytes| Value::Bytes(bytes));
        let keys = values.chain([Value::Null]).collect();
        Self { data_type, keys }
    }

    fn values(&self, codes: &[u32]) -> Vec<Value<'static>> {
        codes.iter().map(|&code| self.keys[code as usize]).collect()
    }

    /// The records as a chunk of values, and as one with a dictionary.
    fn chunks(&self, codes: &[u32]) -> [Vec<u8>; 2] {
        [
            encode_values(self.values(codes).into_iter(), &self.data_type),
            encode_dictionary(codes, |code| self.keys[code as usize], &self.data_type),
        ]
    }
}

fn cases() -> Vec<Case> {
    use DataType::*;

    let mut cases = vec![
        Case::of_integers(Null, &[]),
        Case::of_integers(Boolean, &[0, 1]),
        Case::of_integers(
            Decimal128(15, 2),
            &[-5, 0, i64::MAX.into(), i64::MIN.into()],
        ),
        Case::of_bytes(FixedSizeBinary(2), &[b"\0\0", b"\xff\xfe"]),
        Case::of_bytes(Decimal256(76, 3), &[&[0; 32], &[0x80; 32], &[0xff; 32]]),
    ];

    let zoned = Timestamp(TimeUnit::Nanosecond, Some("+01:00".into()));
    let signed = [
        Int8,
        Int16,
        Int32,
        Int64,
        Date32,
        Date64,
        zoned,
        Time32(TimeUnit::Second),
    ];
    let decimals = [Decimal32(9, 1), Decimal64(18, 1), Decimal128(38, 1)];
    for data_type in signed.into_iter().chain(decimals) {
        let most = i128::MAX >> (128 - 8 * data_type.primitive_width().unwrap());
        cases.push(Case::of_integers(data_type, &[!most, -1, 0, 3, most]));
    }
    for data_type in [UInt8, UInt16, UInt32, UInt64] {
        let most = (1 << (8 * data_type.primitive_width().unwrap())) - 1;
        cases.push(Case::of_integers(data_type, &[0, 3, most / 2 + 1, most]));
    }

    let floats = vec![
        f64::NEG_INFINITY,
        f64::MIN,
        -1.5,
        0.0,
        5e-324,
        0.1,
        f64::NAN,
    ];
    let floats = Values::of(&Float64Array::from(floats)).unwrap();
    let mut ordered = Vec::new();
    for value in floats.iter() {
        let Value::Integer(integer) = value else {
            panic!("floats are kept as integers");
        };
        ordered.push(integer);
    }
    for data_type in [Float16, Float32, Float64] {
        cases.push(Case::of_integers(data_type, &ordered));
    }

    let dictionary = Dictionary(Box::new(Int16), Box::new(Utf8));
    for data_type in [Utf8, LargeUtf8, Utf8View, dictionary] {
        cases.push(Case::of_bytes(
            data_type,
            &[b"", "é∑".as_bytes(), &[b'x'; 300]],
        ));
    }
    for data_type in [Binary, LargeBinary, BinaryView] {
        cases.push(Case::of_bytes(data_type, &[b"", b"\0", &[0xff; 40]]));
    }
    cases
}

/// Repeatable numbers below `bound` that have no pattern.
fn scattered(count: usize, bound: u32) -> Vec<u32> {
    let mut state = 0x2545_f491_4f6c_dd1d_u64;
    let mut numbers = Vec::new();
    for _ in 0..count {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        numbers.push(((state >> 16) % u64::from(bound)) as u32);
    }
    numbers
}

#[test]
fn values_of_every_type_round_trip() {
    for case in cases() {
        let null = case.keys.len() as u32 - 1;
        let mut runs = vec![vec![], vec![0], vec![null; 9], scattered(501, null + 1)];
        runs.push(scattered(200, null.max(1)));

        for codes in runs {
            let expected = to_array(&case.data_type, &case.values(&codes)).unwrap();
            for chunk in case.chunks(&codes) {
                let found = decode_values(&chunk, codes.len() as u32, &case.data_type).unwrap();
                assert_eq!(found.to_data(), expected.to_data(), "{}", case.data_type);
            }
        }
    }
}

#[test]
fn codes_round_trip_and_must_have_keys() {
    for keys in [1, 2, 3, 17, 256, 257, 70_000, u32::MAX] {
        let mut codes = scattered(40_000, keys);
        codes.push(keys - 1);
        let records = codes.len() as u32;

        let chunk = encode_codes(&codes);
        assert_eq!(
            decode_codes(&chunk, records, keys).unwrap().values(),
            &codes[..]
        );
        assert!(decode_codes(&chunk, records, keys - 1).is_err());
        assert!(decode_values(&chunk, records, &DataType::UInt32).is_err());
    }
}

#[test]
fn chunks_are_near_the_size_of_their_information() {
    const RECORDS: usize = 50_000;

    for keys in [2, 3, 7, 11, 50, 2526, 200_000] {
        let bits = 8 * encode_codes(&scattered(RECORDS, keys)).len();
        let least_bits = f64::from(keys).log2() * RECORDS as f64;
        assert!(
            (bits as f64) < 1.05 * least_bits,
            "{keys} keys take {bits} bits"
        );
    }

    // Times in microseconds that advance by zero to three whole seconds take two bits each.
    let mut time = 1_700_000_000_000_000;
    let mut times = Vec::new();
    for seconds in scattered(RECORDS, 4) {
        time += i128::from(seconds) * 1_000_000;
        times.push(Value::Integer(time));
    }
    let bits = 8 * encode_values(times.into_iter(), &DataType::Int64).len();
    assert!(bits < 3 * RECORDS, "the times take {bits} bits");
}

#[test]
fn damaged_chunks_give_an_error_or_a_valid_array() {
    const RECORDS: u32 = 150;

    for case in cases() {
        let codes = scattered(RECORDS as usize, case.keys.len() as u32);
        for chunk in case.chunks(&codes) {
            let longer = [&chunk[..], &[0]].concat();
            assert!(decode_values(&longer, RECORDS, &case.data_type).is_err());

            for place in 0..chunk.len() {
                assert!(decode_values(&chunk[..place], RECORDS, &case.data_type).is_err());
                for flipped in [0x01, 0x0c, 0x80] {
                    let mut damaged = chunk.clone();
                    damaged[place] ^= flipped;
                    assert_error_or_valid(&damaged, RECORDS, &case.data_type);
                }
            }
            for records in [0, 1, RECORDS - 1, RECORDS + 1, u32::MAX] {
                assert_error_or_valid(&chunk, records, &case.data_type);
            }
            for other in cases() {
                assert_error_or_valid(&chunk, RECORDS, &other.data_type);
            }
        }
    }
}

fn assert_error_or_valid(chunk: &[u8], records: u32, data_type: &DataType) {
    if let Ok(array) = decode_values(chunk, records, data_type) {
        assert_eq!(array.len(), records as usize);
        assert_eq!(array.data_type(), data_type);
        array.to_data().validate_full().unwrap();
    }
}

#[test]
fn damaged_codes_give_an_error_or_codes_with_keys() {
    let chunk = encode_codes(&scattered(300, 1000));
    for place in 0..chunk.len() {
        assert!(decode_codes(&chunk[..place], 300, 1000).is_err());

        let mut damaged = chunk.clone();
        damaged[place] ^= 0x84;
        if let Ok(codes) = decode_codes(&damaged, 300, 1000) {
            assert_eq!(codes.len(), 300);
            assert!(codes.values().iter().all(|&code| code < 1000));
        }
    }
}

#[test]
fn small_chunks_that_claim_to_be_huge_are_refused() {
    let constant = encode_codes(&[0]);
    assert_eq!(decode_codes(&constant, u32::MAX, 1), Err(TOO_LARGE));

    for length in [MAX_CHUNK_BYTES, u64::MAX] {
        let mut long_texts = Vec::new();
        write_field(&mut long_texts, BYTES);
        write_field(&mut long_texts, 2);
        numbers::write(&mut long_texts, &[length; 2]);
        assert_eq!(
            decode_values(&long_texts, 2, &DataType::Utf8),
            Err(TOO_LARGE)
        );
    }

    let repeated = encode_dictionary(&[0; 5000], |_| Value::Bytes(&[0; 5000]), &DataType::Binary);
    assert_eq!(
        decode_values(&repeated, 5000, &DataType::Binary),
        Err(TOO_LARGE)
    );

    let wide = DataType::FixedSizeBinary(1 << 20);
    let nulls = encode_values([Value::Null; 17].into_iter(), &wide);
    assert_eq!(decode_values(&nulls, 17, &wide), Err(TOO_LARGE));
}

#[test]
fn text_must_be_utf8() {
    let chunk = encode_values([Value::Bytes(b"\xff")].into_iter(), &DataType::Binary);
    assert!(decode_values(&chunk, 1, &DataType::Utf8View).is_err());
}

/// The stored databases of the tests have every other kind of chunk.
#[test]
fn a_dictionary_is_laid_out_as_the_protocol_page_says() {
    let mut chunk = Vec::new();
    let fields = |chunk: &mut Vec<u8>, numbers: &[i128]| {
        for &number in numbers {
            Value::Integer(number).write(chunk);
        }
    };

    // Two texts, of which none is NULL, with their lengths in one byte each.
    fields(&mut chunk, &[4, 2, 3, 2, 2, 1]);
    Value::Bytes(&[3, 2]).write(&mut chunk);
    Value::Bytes(b"ashoh").write(&mut chunk);

    // The place of each of three records among those texts.
    fields(&mut chunk, &[2, 1]);
    Value::Bytes(&[1, 0, 1]).write(&mut chunk);

    let found = decode_values(&chunk, 3, &DataType::Utf8).unwrap();
    let expected = [&b"oh"[..], b"ash", b"oh"].map(Value::Bytes);
    assert_eq!(&found, &to_array(&DataType::Utf8, &expected).unwrap());
}
