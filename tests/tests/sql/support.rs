//! The sample tables, small builders of batches, and assertions that all of these tests share.

use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Int64Array, RecordBatch, StringArray};
use pirql::{Backend, Builder, Client, Database};

pub(crate) fn sample(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "..", "examples", "data", name]
        .iter()
        .collect()
}

pub(crate) fn hospital() -> Builder {
    Builder::new().file(sample("hospital.csv"))
}

pub(crate) fn flights() -> Builder {
    Builder::new().file(sample("flights.csv")).null("NA")
}

pub(crate) fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).unwrap()
}

pub(crate) fn array(array: impl Array + 'static) -> ArrayRef {
    Arc::new(array)
}

pub(crate) fn integers(records: i64, value: impl FnMut(i64) -> i64) -> ArrayRef {
    array(Int64Array::from_iter_values((0..records).map(value)))
}

pub(crate) fn texts<T: AsRef<str>>(records: i64, value: impl FnMut(i64) -> T) -> ArrayRef {
    array(StringArray::from_iter_values((0..records).map(value)))
}

/// A number below `bound` that looks random, for a record and a column.
pub(crate) fn scatter(record: i64, column: u64, bound: i64) -> i64 {
    let mixed = (record as u64 ^ column << 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 33) as i64 % bound
}

/// The seeds of one test's random statements. `PIRQL_SEEDS=n` multiplies their number.
pub(crate) fn shapes(first: u64, count: u64) -> Range<u64> {
    let count = count * std::env::var("PIRQL_SEEDS").map_or(1, |times| times.parse().unwrap());
    first * 1_000_000..first * 1_000_000 + count
}

pub(crate) fn with_scheme(builder: Builder, [servers, privacy, spare, bits]: [u32; 4]) -> Builder {
    builder
        .servers(servers)
        .privacy(privacy)
        .spare(spare)
        .field_bits(bits)
}

/// A client whose servers compute on the GPU. If there is none, this says so loudly.
pub(crate) fn gpu_client(database: &Database) -> Option<Client> {
    match database.client_on(Backend::Gpu) {
        Ok(client) => Some(client),
        Err(error) => {
            assert!(std::env::var_os("PIRQL_REQUIRE_GPU").is_none(), "{error}");

            // Past the harness's capture, so that it shows although the test passes.
            let notice = format!("GPU TESTS DID NOT RUN (SQL against DataFusion): {error}\n");
            std::io::stderr().write_all(notice.as_bytes()).unwrap();
            None
        }
    }
}

/// Runs a script, and returns the rows of its last statement.
pub(crate) async fn rows(client: &Client, script: &str) -> Vec<String> {
    let mut rows = Vec::new();
    for sql in pirql::statements(script) {
        rows = pirql_tests::rows(
            &client
                .query(sql)
                .await
                .unwrap_or_else(|error| panic!("{sql}\n{error}")),
        );
    }
    rows
}

/// The details of one item of a statement's `EXPLAIN`, joined by ` & `.
pub(crate) async fn explained(client: &Client, sql: &str, item: &str) -> String {
    let rows = rows(client, &format!("EXPLAIN {sql}")).await;
    rows.iter()
        .filter_map(|row| row.strip_prefix(item)?.strip_prefix('|'))
        .collect::<Vec<_>>()
        .join(" & ")
}

#[track_caller]
pub(crate) fn assert_says(message: impl ToString, parts: &[&str]) {
    let message = message.to_string();
    assert!(
        parts.iter().all(|part| message.contains(part)),
        "{message:?} should have all of {parts:?}"
    );
}
