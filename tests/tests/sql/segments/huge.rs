//! A table with more than 2^32 records.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Decimal128Array, RecordBatch};
use pirql::Builder;
use pirql::internal::stored;
use pirql_protocol::catalog::{DataFile, FileId, SEGMENTED_FORMAT, TableId};
use pirql_protocol::limits::MAX_SEGMENTS;

use super::{Site, sizes};
use crate::support::rows;

const SEGMENT_RECORDS: u64 = 1 << 22;

/// Building so many records would take minutes. But segments with the same records share one file,
/// so a catalog that lists one segment again and again is what a build of them would give.
#[tokio::test]
async fn counts_and_sums_pass_what_a_segment_and_the_field_can_hold() {
    let values = (0..SEGMENT_RECORDS).map(|record| i128::from(u32::MAX) - i128::from(record == 0));
    let values = Decimal128Array::from_iter_values(values).with_precision_and_scale(20, 0);
    let flags = (0..SEGMENT_RECORDS).map(|record| Some(record > 0));
    let batch = RecordBatch::try_from_iter([
        ("v", Arc::new(values.unwrap()) as ArrayRef),
        ("flag", Arc::new(BooleanArray::from_iter(flags))),
    ]);
    let site = Site::new();
    let one = site
        .build(Builder::new().table("t", [batch.unwrap()]))
        .await;

    let segments = 1 + MAX_SEGMENTS;
    let one = stored(&one);
    let mut catalog = (**one.catalog()).clone();
    catalog.set_segments(TableId(0), vec![catalog.segment(TableId(0)); segments]);
    catalog.pirql_format = SEGMENTED_FORMAT;
    catalog.files = vec![DataFile {
        id: FileId::default(),
        name: one.digest(),
        length: one.files().listing()[0].length,
    }];
    std::fs::write(site.folder().join("catalog.json"), catalog.to_json()).unwrap();

    let records: u64 = sizes(&site.open(), "t").iter().sum();
    assert_eq!(records, (1 << 32) + SEGMENT_RECORDS);
    let flagged = records - segments as u64;
    let sum = u128::from(flagged) * u128::from(u32::MAX);
    assert!(sum > u128::from(u64::MAX));

    // The planner would read such repetitive columns, which takes a pass over every record.
    let client = site.open().client();
    client.query("SET plan = 'lookup'").await.unwrap();
    let sql = "SELECT count(*), sum(v), min(v) FROM t WHERE flag";
    let expected = format!("{flagged}|{sum}|{}", u32::MAX);
    assert_eq!(rows(&client, sql).await, [expected]);

    let sql = "SELECT count(*), avg(v) FROM t WHERE flag = false";
    let expected = format!("{segments}|{}.0000", u32::MAX - 1);
    assert_eq!(rows(&client, sql).await, [expected]);
}
