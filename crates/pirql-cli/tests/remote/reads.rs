//! Reads of whole columns, in many chunks.

use std::collections::BTreeSet;

use pirql::internal::{stored, with_slices};
use pirql::{Client, Error};
use pirql_protocol::http::BLOB_ROUTE;
use pirql_tests::rows;

use crate::fleet::{Fleet, assert_has, connect, run, shuffled, soon, sql};
use crate::proxy::Proxy;

const SUM: &str = "SELECT count(*), sum(x) FROM t WHERE x % 1000 = 7";

/// Servers of 3,000 records, in chunks of 100.
async fn chunked(servers: u32) -> Fleet {
    Fleet::start(
        &with_slices(shuffled(3000, 0).servers(servers), 4, 100),
        &[],
    )
    .await
}

async fn reader(urls: &[String]) -> Client {
    let client = connect(urls).await;
    client.query("SET plan = 'read'").await.unwrap();
    client
}

/// The routes of the blobs that any server has been asked for.
fn asked_blobs(proxies: &[Proxy]) -> BTreeSet<String> {
    let seen = proxies.iter().flat_map(|proxy| proxy.seen(BLOB_ROUTE));
    seen.map(|seen| seen.route).collect()
}

#[tokio::test]
async fn a_read_counts_each_blob_once_and_sends_no_query() {
    let fleet = chunked(4).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let flags = [
        "--plan",
        "read",
        "--stats",
        "-c",
        "\\timing on",
        "-c",
        SUM,
        "-c",
        SUM,
    ];
    let ran = run(sql(&urls, &flags)).await;
    assert_eq!(ran.out.matches("3,3021\n").count(), 2, "{}", ran.err);
    assert_has(&ran.err, "(read; no query sent; ");
    assert!(proxies.iter().all(|proxy| proxy.queries().is_empty()));

    let asked = asked_blobs(&proxies);
    assert!(asked.len() >= 30);
    let mut bytes = 0;
    for route in asked {
        let mut blobs = stored(&fleet.database).catalog().downloads();
        let blob = blobs.find(|blob| route.ends_with(&blob.digest.to_string()));
        bytes += blob.unwrap().length;
    }

    let mut downloaded = Vec::new();
    for line in ran.err.lines().filter(|line| line.starts_with('{')) {
        let stats: serde_json::Value = serde_json::from_str(line).unwrap();
        assert_eq!(stats["plan"], "read");
        for key in ["rounds", "bytes_up", "bytes_down"] {
            assert_eq!(stats[key], 0, "{key}");
        }
        downloaded.push(stats["bytes_downloaded"].as_u64().unwrap());
    }
    assert_eq!(downloaded, [bytes, 0]);
}

#[tokio::test]
async fn neither_a_limit_nor_an_error_shortens_a_read() {
    let fleet = chunked(2).await;
    let mut asked = Vec::new();
    for (statement, succeeds) in [
        ("SELECT x FROM t WHERE 100 / (x + 1) >= 0 LIMIT 1", true),
        ("SELECT x FROM t WHERE 100 / (x + 1) >= 500 LIMIT 1", true),
        ("SELECT x FROM t WHERE 100 / (x + 0) >= 0 LIMIT 5000", false),
    ] {
        let (proxies, urls) = Proxy::all(&fleet).await;
        let outcome = soon(reader(&urls).await.query(statement)).await;
        match outcome {
            Ok(_) => assert!(succeeds, "{statement}"),
            Err(error) => assert!(!succeeds && error.is_after_exchange(), "{error}"),
        }
        asked.push(asked_blobs(&proxies));
    }
    assert!(asked[0].len() >= 30);
    assert!(asked.iter().all(|blobs| *blobs == asked[0]));
}

#[tokio::test]
async fn a_read_needs_one_honest_server() {
    let fleet = chunked(2).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    for (liars, proxy) in (1..).zip(&proxies) {
        proxy.change(|passing| {
            if passing.route.starts_with(BLOB_ROUTE) {
                passing.body[0] ^= 1;
            }
        });

        let outcome = soon(reader(&urls).await.query(SUM)).await;
        if liars < proxies.len() {
            assert_eq!(rows(&outcome.unwrap()), ["3|3021"]);
        } else {
            let error = outcome.unwrap_err();
            assert!(matches!(error, Error::Servers { .. }));
            assert_has(&error.to_string(), "does not match its digest");
        }
    }
}
