//! A table with more than 2^32 records.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, RecordBatch, UInt32Array};
use pirql::Builder;
use pirql::internal::stored;
use pirql_protocol::catalog::{DataFile, FileId, SEGMENTED_FORMAT, TableId};
use pirql_protocol::limits::MAX_SEGMENTS;

use super::{Site, sizes};

const SEGMENT_RECORDS: u64 = 1 << 22;

/// Building so many records would take minutes. But segments with the same records share one file,
/// so a catalog that lists one segment again and again is what a build of them would give.
#[tokio::test]
async fn counts_and_sums_pass_what_a_segment_and_the_field_can_hold() {
    let values = (0..SEGMENT_RECORDS).map(|record| u32::MAX - u32::from(record == 0));
    let flags = (0..SEGMENT_RECORDS).map(|record| Some(record > 0));
    let batch = RecordBatch::try_from_iter([
        (
            "v",
            Arc::new(UInt32Array::from_iter_values(values)) as ArrayRef,
        ),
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

    let sql = "SELECT count(*), sum(CAST(v AS DECIMAL(20, 0))), min(v) FROM t WHERE flag";
    assert_eq!(
        site.rows(sql).await,
        [format!("{flagged}|{sum}|{}", u32::MAX)]
    );
    let sql = "SELECT flag, count(*) FROM t GROUP BY flag ORDER BY flag";
    assert_eq!(
        site.rows(sql).await,
        [format!("false|{segments}"), format!("true|{flagged}")]
    );
    let sql = "SELECT avg(v) FROM t WHERE flag";
    assert_eq!(site.rows(sql).await, [format!("{}.0", u32::MAX)]);

    // The sum of an unsigned column has 64 bits, and is refused rather than wrapped.
    let error = site
        .open()
        .client()
        .query("SELECT sum(v) FROM t")
        .await
        .unwrap_err();
    assert!(matches!(error, pirql::Error::Overflow { .. }), "{error}");
}
