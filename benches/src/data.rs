//! Seeded data in the shapes of the paper's case studies.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch};
use arrow::datatypes::Int64Type;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// The records and the users of the paper's Twitter table.
pub const TWITTER: (usize, usize) = (1_004_129, 333_286);

/// A column in which each of `keys` values occurs, in random order.
pub fn keys(records: usize, keys: usize, seed: u64) -> ArrayRef {
    let rng = &mut StdRng::seed_from_u64(seed);
    let mut codes: Vec<usize> = (0..records)
        .map(|record| {
            if record < keys {
                record
            } else {
                rng.random_range(0..keys)
            }
        })
        .collect();
    codes.shuffle(rng);
    Arc::new(codes.into_iter().map(key).collect::<Int64Array>())
}

/// The nth smallest value of [`keys`]. They are spread out, as real ids are.
pub fn key(nth: usize) -> i64 {
    100_012 + 997 * nth as i64
}

/// A column of counts below `bound`, most of them small.
pub fn counts(records: usize, bound: i64, seed: u64) -> ArrayRef {
    let rng = &mut StdRng::seed_from_u64(seed);
    Arc::new(
        (0..records)
            .map(|_| rng.random_range(0..bound) >> rng.random_range(0..=bound.ilog2()))
            .collect::<Int64Array>(),
    )
}

/// Tweets: `user_id`, `like_count` and `retweet_count`.
pub fn twitter(records: usize, users: usize) -> RecordBatch {
    table([
        ("user_id", keys(records, users, 1)),
        ("like_count", counts(records, 100_000, 2)),
        ("retweet_count", counts(records, 5_000, 3)),
    ])
}

/// A batch of these columns.
pub fn table<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).expect("the columns are of one length")
}

/// One of the columns that this module makes.
pub fn integers(table: &RecordBatch, column: usize) -> &[i64] {
    table.column(column).as_primitive::<Int64Type>().values()
}

/// A table in batches of the size that DataFusion works in.
pub fn batches(table: &RecordBatch) -> Vec<RecordBatch> {
    (0..table.num_rows())
        .step_by(8192)
        .map(|start| table.slice(start, 8192.min(table.num_rows() - start)))
        .collect()
}
