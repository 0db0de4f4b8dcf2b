//! Products of words, against the products of big integers.

use num_bigint::BigInt;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::words::Number;

/// A column as the builder stores it, and the mantissa of each record under its layout.
struct Column {
    layout: Layout,
    words: Vec<Packed>,
    mantissas: Vec<BigInt>,
}

impl Column {
    fn new(numbers: &[Number], mantissas: Vec<BigInt>) -> Self {
        let layout = Layout::covering(numbers.iter().copied());
        let mut words = Vec::new();
        for index in 0..layout.words() {
            let own: Vec<u32> = numbers
                .iter()
                .map(|number| layout.word(number, index))
                .collect();
            words.push(Packed::from(&own[..]));
        }
        Self {
            layout,
            words,
            mantissas,
        }
    }

    /// Integers of up to 255 bits and a sign. The first record has the least that so many bits
    /// hold, the second has the greatest, and the others have one of those or a random one.
    fn integers(rng: &mut StdRng, bits: u32, is_signed: bool, records: usize) -> Self {
        let end = BigInt::from(1) << bits;
        let least = if is_signed { -&end } else { BigInt::ZERO };

        let mut numbers = Vec::new();
        let mut mantissas = Vec::new();
        for record in 0..records {
            let choice = if record < 2 {
                record
            } else {
                rng.random_range(0..5)
            };
            let value = match choice {
                0 => least.clone(),
                1 => &end - 1,
                _ => {
                    let random = BigInt::from_signed_bytes_le(&rng.random::<[u8; 32]>());
                    &least + (random & (&end - &least - 1))
                }
            };

            let mut bytes = value.to_signed_bytes_le();
            bytes.resize(32, if value < BigInt::ZERO { 0xff } else { 0 });
            numbers.push(Number::from_le_bytes(bytes.try_into().unwrap()));
            mantissas.push(value);
        }
        Self::new(&numbers, mantissas)
    }

    /// Floats of both signs, whose exponents differ by up to `spread`.
    fn floats(rng: &mut StdRng, spread: i32, records: usize) -> Self {
        let lowest = rng.random_range(-300..300);
        let mut numbers = Vec::new();
        let mut mantissas = Vec::new();
        for record in 0..records {
            // An odd mantissa at the lowest exponent makes that the exponent of the layout.
            let odd = (rng.random::<i64>() >> 11) | 1;
            let shift = if record == 0 {
                0
            } else {
                rng.random_range(0..=spread)
            };
            numbers.push(Number::from(odd as f64 * 2f64.powi(lowest + shift)));
            mantissas.push(BigInt::from(odd) << shift);
        }

        let column = Self::new(&numbers, mantissas);
        assert_eq!(column.layout.exponent(), lowest);
        column
    }
}

/// Checks each record's words, and their sums. Returns false if the product would be too wide.
fn check(columns: &[&Column], present: &[Packed], records: usize) -> bool {
    let layouts: Vec<Layout> = columns.iter().map(|column| column.layout).collect();
    let Some(layout) = Layout::of_product(&layouts) else {
        return false;
    };
    let mut operands = Vec::new();
    for column in columns {
        operands.push(Operand {
            layout: column.layout,
            words: &column.words,
        });
    }

    let words = product_words(&operands, present, records);
    assert_eq!(words.len(), layout.words());
    assert!(words.iter().all(|array| array.len() == records));

    let mut expected_sum = BigInt::ZERO;
    let mut count = 0;
    for record in 0..records {
        let own: Vec<u64> = words.iter().map(|array| array.get(record).into()).collect();
        if present.iter().any(|array| array.get(record) == 0) {
            assert!(own.iter().all(|&word| word == 0));
            continue;
        }
        let expected: BigInt = columns
            .iter()
            .map(|column| &column.mantissas[record])
            .product();
        assert_eq!(layout.total(&own, 1).integer(), &expected, "{layouts:?}");
        expected_sum += expected;
        count += 1;
    }

    let sums: Vec<u64> = words
        .iter()
        .map(|array| array.iter().map(u64::from).sum())
        .collect();
    assert_eq!(layout.total(&sums, count).integer(), &expected_sum);
    true
}

fn random_present(rng: &mut StdRng, records: usize) -> Packed {
    Packed::pack((0..records).map(|_| rng.random_bool(0.8).into()), 1)
}

#[test]
fn products_of_two_extremes_are_exact_at_every_width() {
    let mut rng = StdRng::seed_from_u64(1);
    for total in 0..=510 {
        for signs in [[false, false], [true, false], [true, true]] {
            let first = Column::integers(&mut rng, total / 2, signs[0], 8);
            let second = Column::integers(&mut rng, total - total / 2, signs[1], 8);
            assert!(check(&[&first, &second], &[], 8));
        }
    }
}

#[test]
fn random_products_of_integers_and_floats_are_exact() {
    const BITS: [u32; 14] = [0, 1, 7, 8, 16, 31, 32, 33, 63, 64, 96, 127, 128, 255];
    let mut rng = StdRng::seed_from_u64(2);

    let mut checked = 0;
    for case in 0..600 {
        let records = if case % 50 == 0 {
            2 * BLOCK_RECORDS + 3
        } else {
            12
        };
        let mut columns = Vec::new();
        for _ in 0..rng.random_range(0..=4) {
            let bits = BITS[rng.random_range(0..BITS.len())];
            columns.push(match rng.random_range(0..5) {
                0 => Column::floats(&mut rng, bits as i32 / 2, records),
                kind => Column::integers(&mut rng, bits, kind > 2, records),
            });
        }
        let mut present = Vec::new();
        for _ in 0..rng.random_range(0..3) {
            present.push(random_present(&mut rng, records));
        }

        let columns: Vec<&Column> = columns.iter().collect();
        checked += usize::from(check(&columns, &present, records));
    }
    assert!(checked > 550);
}

#[test]
fn powers_of_the_most_negative_value_are_exact() {
    let mut rng = StdRng::seed_from_u64(3);
    for bits in 0..128 {
        let column = Column::integers(&mut rng, bits, true, 4);
        for power in 1..=4 {
            assert!(check(&vec![&column; power], &[], 4));
        }
    }
}

#[test]
fn words_are_as_narrow_as_their_layout() {
    let mut rng = StdRng::seed_from_u64(4);
    for (bits, expected) in [(0, &[][..]), (4, &[1]), (8, &[2]), (9, &[4]), (20, &[4, 1])] {
        let column = Column::integers(&mut rng, bits, false, 5);
        let operand = Operand {
            layout: column.layout,
            words: &column.words,
        };
        let words = product_words(&[operand, operand], &[], 5);
        assert_eq!(
            words.iter().map(Packed::width).collect::<Vec<_>>(),
            expected
        );
    }
}

#[test]
fn the_product_of_no_operand_counts_the_present_records() {
    let present = [Packed::from(&[1, 1, 0][..]), Packed::from(&[0, 1, 1][..])];
    assert_eq!(
        product_words(&[], &present, 3),
        [Packed::from(&[0, 1, 0][..])]
    );
    assert!(check(&[], &[], 0));
}
