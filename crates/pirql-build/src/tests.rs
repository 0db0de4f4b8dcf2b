//! Compares the profiles and pairs of whole builds with what plain sorting and counting give.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, BooleanArray, Float64Array, Int64Array, NullArray, RecordBatch, StringArray,
};
use pirql_math::{Field, Scheme};
use pirql_protocol::catalog::{Column, Table};
use pirql_protocol::store::{Database, Writer};
use pirql_protocol::{Reader, Value};
use pirql_values::chunks;
use pirql_values::values::Values;

use crate::design::{Grain, TableDesign};
use crate::{Session, Spill, Update};

const AMPLE_MEMORY: usize = 1 << 30;

fn build(arrays: &[ArrayRef], grain: Option<Grain>, memory: usize) -> Database {
    let names = (0..).map(|nth| format!("c{nth}"));
    let batch = RecordBatch::try_from_iter(names.zip(arrays.iter().cloned())).unwrap();
    let design = TableDesign::new(
        "t".into(),
        batch.schema(),
        Box::new([Ok(batch)].into_iter()),
    );

    let scheme = Scheme::new(Field::default(), 4, 1, 1).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let spill = Spill::new(memory, folder.path().to_owned());
    let session = Session {
        writer: Writer::in_memory(),
        spill: &spill,
        progress: &|_| (),
        grain,
        segment_records: None,
    };
    let update = Update::building(vec![design], scheme, session, None).unwrap();
    update.finish(None).unwrap().database
}

fn table(database: &Database) -> &Table {
    &database.catalog().tables[0]
}

/// Repeatable numbers below `bound` that have no pattern.
fn scattered(count: usize, bound: u64, seed: u64) -> Vec<i64> {
    let mut state = 0x2545_f491_4f6c_dd1d_u64.wrapping_mul(seed + 1);
    let mut numbers = Vec::new();
    for _ in 0..count {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        numbers.push(((state >> 16) % bound) as i64);
    }
    numbers
}

fn integers(numbers: impl Iterator<Item = i64>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(numbers))
}

/// Columns of several types, with NULLs, a very common key, and texts of many lengths.
fn varied_columns(records: usize) -> Vec<ArrayRef> {
    let numbers = scattered(records, 1000, 0);
    let each = numbers.iter().copied();

    let skewed = each
        .clone()
        .map(|n| (n % 5 != 0).then_some((n - 500).min(0) << 40));
    let texts = each
        .clone()
        .map(|n| (n % 7 != 0).then(|| n.to_string().repeat(n as usize % 20)));
    vec![
        integers(0..records as i64),
        Arc::new(skewed.collect::<Int64Array>()),
        Arc::new(texts.collect::<StringArray>()),
        Arc::new(
            each.clone()
                .map(|n| Some(n % 3 == 0))
                .collect::<BooleanArray>(),
        ),
        Arc::new(Float64Array::from_iter_values(
            each.map(|n| (n - 300) as f64 / 7.0),
        )),
        Arc::new(StringArray::new_null(records)),
        Arc::new(NullArray::new(records)),
    ]
}

fn written<'a>(values: impl IntoIterator<Item = &'a Value<'a>>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for value in values {
        value.write(&mut bytes);
    }
    bytes
}

fn assert_order(database: &Database, column: &Column, values: &[Value<'_>]) {
    let profile = column.profile.as_ref().unwrap();
    let mut sorted = values.to_vec();
    sorted.retain(|value| *value != Value::Null);
    sorted.sort();
    assert_eq!(profile.values as usize, sorted.len());

    let most_per_key = sorted.chunk_by(PartialEq::eq).map(<[_]>::len).max();
    assert_eq!(profile.most_per_key as usize, most_per_key.unwrap_or(0));

    let fences = written(sorted.iter().step_by(1 << profile.slice_bits));
    assert_eq!(database.blob(&profile.fences).unwrap(), fences);

    let range = match (sorted.first(), sorted.last()) {
        (Some(&Value::Integer(least)), Some(&Value::Integer(most))) => Some(least..=most),
        _ => None,
    };
    assert_eq!(profile.integer_range(), Ok(range));
}

fn assert_sizes(column: &Column, values: &[Value<'_>], is_text: bool) {
    let profile = column.profile.as_ref().unwrap();
    let mut sizes: Vec<u64> = values
        .iter()
        .map(|value| written([value]).len() as u64)
        .collect();
    sizes.sort();
    assert_eq!(profile.value_bytes, sizes.iter().sum::<u64>());

    let last_place = if is_text { profile.slice_bits + 3 } else { 0 };
    let mut longest = Vec::new();
    for place in 0..=last_place {
        longest.push(sizes.iter().rev().take(1 << place).sum::<u64>());
    }
    assert_eq!(profile.longest, longest);
}

fn assert_chunks(database: &Database, column: &Column, array: &dyn Array, values: &[Value<'_>]) {
    let profile = column.profile.as_ref().unwrap();
    let key_blob = database.blob(&column.key_blob).unwrap();
    let keys = Value::read_many(&mut Reader::new(&key_blob), column.keys as usize).unwrap();

    let mut rest = values;
    for chunk in &profile.chunks {
        let expected = rest
            .split_off(..chunk.records as usize)
            .unwrap()
            .iter()
            .copied();
        let bytes = database.blob(&chunk.blob).unwrap();
        if profile.coded {
            let codes = chunks::decode_codes(&bytes, chunk.records, column.keys).unwrap();
            assert!(
                codes
                    .values()
                    .iter()
                    .map(|&code| keys[code as usize])
                    .eq(expected)
            );
        } else {
            let found = chunks::decode_values(&bytes, chunk.records, array.data_type()).unwrap();
            assert!(Values::of(&found).unwrap().iter().eq(expected));
        }
    }
    assert!(rest.is_empty());
}

fn assert_profiles(database: &Database, arrays: &[ArrayRef]) {
    for (column, array) in table(database).columns.iter().zip(arrays) {
        let values = Values::of(array).unwrap();
        let values: Vec<Value<'_>> = values.iter().collect();
        assert_order(database, column, &values);
        assert_sizes(column, &values, array.data_type().is_string());
        assert_chunks(database, column, array, &values);
    }
}

#[test]
fn profiles_describe_their_columns() {
    for (records, slice_bits) in [
        (0, 0),
        (1, 0),
        (15, 0),
        (16, 1),
        (63, 1),
        (64, 2),
        (5000, 5),
    ] {
        let arrays = varied_columns(records);
        let database = build(&arrays, None, AMPLE_MEMORY);
        assert_profiles(&database, &arrays);

        let profile = table(&database).columns[0].profile.as_ref().unwrap();
        assert_eq!(profile.slice_bits, slice_bits);
        assert_eq!(profile.chunks.len(), records.min(1));
    }
}

#[test]
fn profiles_follow_a_forced_grain() {
    let arrays = varied_columns(300);
    for (slice_bits, chunk_records, chunk_count) in [(0, 0, 300), (2, 7, 43), (255, u32::MAX, 1)] {
        let grain = Grain {
            slice_bits,
            chunk_records,
        };
        let database = build(&arrays, Some(grain), AMPLE_MEMORY);
        assert_profiles(&database, &arrays);

        let profile = table(&database).columns[0].profile.as_ref().unwrap();
        assert_eq!(profile.slice_bits, slice_bits.min(24));
        assert_eq!(profile.chunks.len(), chunk_count);
    }
}

#[test]
fn profiles_end_a_chunk_at_its_limit_of_bytes() {
    let mebibytes = [7, 7, 7, 17, 0, 0];
    let texts = mebibytes.map(|size| "x".repeat(size << 20));
    let arrays: [ArrayRef; 1] = [Arc::new(StringArray::from_iter_values(texts))];
    let database = build(&arrays, None, AMPLE_MEMORY);
    assert_profiles(&database, &arrays);

    let profile = table(&database).columns[0].profile.as_ref().unwrap();
    let records: Vec<u32> = profile.chunks.iter().map(|chunk| chunk.records).collect();
    assert_eq!(records, [2, 1, 1, 2]);
}

#[test]
fn profiles_and_pairs_do_not_depend_on_memory_or_threads() {
    let arrays = varied_columns(20_000);
    let grain = Some(Grain {
        slice_bits: 4,
        chunk_records: 3000,
    });

    let mut catalogs = Vec::new();
    for (threads, memory) in [(1, 1 << 10), (5, AMPLE_MEMORY)] {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        let database = pool.install(|| build(&arrays, grain, memory));
        assert!(!table(&database).pairs.is_empty());
        catalogs.push(database.catalog().to_json());
    }
    assert_eq!(catalogs[0], catalogs[1]);
}

#[test]
fn pairs_are_those_with_few_combinations() {
    const RECORDS: usize = 40_000;
    let days = scattered(RECORDS, 300, 1);
    let delays = scattered(RECORDS, 10, 2);
    let ids = scattered(RECORDS, 4000, 3);
    let columns: [Vec<i64>; 7] = [
        days.iter()
            .zip(&delays)
            .map(|(day, delay)| day + delay)
            .collect(),
        ids.iter().map(|id| id * 7 % 3001).collect(),
        ids.iter()
            .zip(&delays)
            .map(|(id, delay)| id + delay % 3)
            .collect(),
        (0..RECORDS as i64).collect(),
        days,
        delays,
        ids,
    ];

    let keys = columns
        .each_ref()
        .map(|column| HashSet::<&i64>::from_iter(column).len());
    let mut expected = Vec::new();
    for second in 0..columns.len() {
        for first in 0..second {
            let combinations: HashSet<_> = columns[first].iter().zip(&columns[second]).collect();
            let product = keys[first] * keys[second];
            if product > 4096 && combinations.len() <= product.min(RECORDS) / 2 {
                expected.push((combinations.len() as u32, [first as u32, second as u32]));
            }
        }
    }
    expected.sort();
    assert_eq!(expected.len(), 4);

    let arrays = columns.map(|column| integers(column.into_iter()));
    let database = build(&arrays, None, AMPLE_MEMORY);
    let mut found = Vec::new();
    for pair in &table(&database).pairs {
        found.push((pair.combinations, pair.columns.map(|id| id.0)));
    }
    assert_eq!(found, expected);
}

#[test]
fn pairs_of_a_wide_table_are_limited() {
    let column = integers(scattered(1000, 100, 4).into_iter());
    let database = build(&vec![column; 60], None, AMPLE_MEMORY);
    let pairs = &table(&database).pairs;
    assert_eq!(pairs.len(), 512);
    assert!(pairs.iter().all(|pair| pair.combinations == 100));
}
