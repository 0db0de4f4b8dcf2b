//! Scans of one shape that wait together share a pass, and each still gets its own answer.

use std::sync::Arc;

use futures::future::join_all;
use pirql::Builder;
use pirql::arrow::array::{Int64Array, RecordBatch};
use pirql::internal::messages;
use pirql_tests::rows;

use crate::fleet::{Fleet, cluster, eventually, http, scanner};

/// So many records give a fold that is large enough for its scans to be joined.
const RECORDS: i64 = 600_000;

fn first(record: i64) -> i64 {
    record % 1009
}

fn second(record: i64) -> i64 {
    record % 1013
}

#[tokio::test(flavor = "multi_thread")]
async fn joined_scans_give_each_client_its_own_result() {
    let column = |value: fn(i64) -> i64| {
        Arc::new(Int64Array::from_iter_values((0..RECORDS).map(value))) as _
    };
    let table = RecordBatch::try_from_iter([
        ("a", column(first)),
        ("b", column(second)),
        ("id", column(|record| record)),
    ]);

    // With no spare, every server's answer is needed. With a `pad`, a scan uses no slices.
    let builder = Builder::new()
        .table("t", [table.unwrap()])
        .index("a")
        .servers(3)
        .spare(0);
    let fleet = Fleet::start(&builder, &[]).await;
    let client = scanner(cluster(&fleet.urls())).await;
    client.query("SET pad = 2").await.unwrap();

    // Each statement's query is kept, with the answer that it got alone.
    let url = format!("{}/v1/query", fleet.servers[0].url);
    let http = http();
    let post = async |query: &Vec<u8>| {
        let response = http.post(&url).body(query.clone()).send().await.unwrap();
        response.error_for_status().unwrap().bytes().await.unwrap()
    };
    let mut queries = Vec::new();
    let mut answers = Vec::new();
    for bound in 100..132 {
        let sql = format!("SELECT count(*), sum(id) FROM t WHERE a < {bound} AND b > {bound}");
        let result = client.query(&sql).await.unwrap();
        let ids = (0..RECORDS).filter(|&id| first(id) < bound && second(id) > bound);
        let expected = format!("{}|{}", ids.clone().count(), ids.sum::<i64>());
        assert_eq!(rows(&result), [expected]);

        let query = messages(&result)[0].to_vec();
        answers.push(post(&query).await);
        queries.push(query);
    }

    let passes = async || fleet.servers[0].metric("pirql_scan_passes_total").await;
    eventually(async || {
        let before = passes().await;
        assert!(join_all(queries.iter().map(&post)).await == answers);
        passes().await - before < 24
    })
    .await;
}
