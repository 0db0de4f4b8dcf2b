//! Requests past the limits are refused, and harm nobody else.

use std::time::Duration;

use futures::FutureExt;
use futures::future::join_all;
use pirql_protocol::catalog::{ColumnId, KeywordId, TableId, WordId};
use pirql_protocol::limits::{MAX_FACTORS, MAX_PASSES, MAX_VECTORS};
use pirql_protocol::message::{Arrangement, Bins, Derived, Factor, Request, Tally};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::fleet::{assert_has, counted, eventually};
use crate::service::{Lone, response};

fn scan(tallies: usize, groups: &[ColumnId]) -> Request {
    let tally = Tally {
        groups: groups.to_vec(),
        words: vec![WordId(0)],
        ..Tally::default()
    };
    Request::Scan {
        table: TableId(0),
        factors: Vec::new(),
        sliced: Vec::new(),
        tallies: vec![tally; tallies],
    }
}

#[tokio::test]
async fn sizes_vectors_groups_and_work_have_limits() {
    let lone = Lone::start(
        &counted(50_000, 3),
        &["--max-message", "1", "--max-work", "5000000"],
    )
    .await;
    assert_has(&response(lone.begin(1 << 50, b"").await).await, "413");
    let mut chunked = TcpStream::connect(lone.server.socket()).await.unwrap();
    let head = "POST /v1/query HTTP/1.1\r\nhost: x\r\ntransfer-encoding: chunked\r\n\r\n100001\r\n";
    chunked
        .write_all(&[head.as_bytes(), &[0; 0x100001]].concat())
        .await
        .unwrap();
    assert_has(&response(chunked).await, "413");

    let mut too_many_vectors = lone.query(&[lone.lookup(1)], 1).to_vec();
    too_many_vectors[52..56].copy_from_slice(&(MAX_VECTORS + 1).to_le_bytes());
    assert_eq!(
        lone.post(too_many_vectors).await.unwrap_err(),
        "400 malformed"
    );
    for (request, refusal) in [
        (scan(MAX_PASSES + 1, &[]), "400 malformed"),
        (scan(1, &[ColumnId(0)]), "413 too_large"),
        (scan(100, &[]), "413 too_large"),
    ] {
        assert_eq!(
            lone.post(lone.query(&[request], 1)).await.unwrap_err(),
            refusal
        );
    }
    assert_eq!(lone.server.metric("pirql_scan_passes_total").await, 0);
    lone.post(lone.query(&[scan(10, &[])], 1)).await.unwrap();
}

#[tokio::test]
async fn a_refusal_reaches_a_client_that_is_still_sending() {
    let lone = Lone::start(&counted(500, 3), &["--max-message", "1"]).await;
    for _ in 0..12 {
        assert_eq!(
            lone.post(vec![0; 12 << 20]).await.unwrap_err(),
            "413 too_large"
        );
    }
}

#[tokio::test]
async fn slow_truncated_and_garbled_requests_harm_nobody_else() {
    let lone = Lone::start(&counted(500, 3), &["--timeout", "3", "--max-queries", "1"]).await;
    let slow = join_all((0..8).map(|_| lone.begin(60 << 20, b"PIQ1"))).await;
    let mut truncated = lone.begin(1000, b"PIQ1").await;
    truncated.shutdown().await.unwrap();
    let long_head = format!("GET / HTTP/1.1\r\nx: {}", "x".repeat(40_000));
    for (garbage, status) in [
        (&b"\x16\x03\x01\xff\r\n\r\n"[..], "400"),
        (long_head.as_bytes(), "431"),
    ] {
        let mut stream = TcpStream::connect(lone.server.socket()).await.unwrap();
        stream.write_all(garbage).await.unwrap();
        assert_has(&response(stream).await, status);
    }
    lone.assert_answers().await;
    assert!(
        lone.server.metric("pirql_memory_bytes").await < 1 << 20,
        "a claimed length took memory"
    );
    for stream in slow {
        assert_has(&response(stream).await, "408");
    }
    assert!(!response(truncated).await.contains("200 OK"));
    eventually(async || lone.server.metric("pirql_memory_bytes").await == 0).await;
}

#[tokio::test]
async fn large_queries_cannot_take_the_memory_of_small_ones() {
    let lone = Lone::start(&counted(30_000, 3), &["--max-memory", "4"]).await;
    let large = lone.query(&[scan(1, &[ColumnId(0)])], 1);
    let stalled = lone.begin(2 << 20, &vec![0; 3 << 19]).await;
    eventually(async || lone.server.metric("pirql_memory_bytes").await == 3 << 20).await;
    assert_eq!(lone.post(large.clone()).await.unwrap_err(), "503 busy");
    lone.assert_answers().await;
    drop(stalled);
    eventually(async || lone.server.metric("pirql_memory_bytes").await == 0).await;
    lone.post(large).await.unwrap();
    assert_eq!(
        lone.post(lone.query(&[scan(2, &[ColumnId(0)])], 1))
            .await
            .unwrap_err(),
        "413 too_large"
    );
}

#[tokio::test]
async fn an_answer_that_is_not_read_stays_within_the_budget() {
    let lone = Lone::start(&counted(30_000, 3), &["--max-memory", "100"]).await;
    let query = lone.query(&[scan(32, &[ColumnId(0)])], 1);
    let unread = lone.begin(query.len() as u64, &query).await;
    eventually(async || lone.server.metric("pirql_answer_bytes_total").await > 0).await;
    assert_eq!(
        lone.server.metric("pirql_memory_bytes").await,
        lone.server.metric("pirql_answer_bytes_total").await
    );
    assert_eq!(lone.post(query).await.unwrap_err(), "503 busy");
    lone.assert_answers().await;
    drop(unread);
    eventually(async || lone.server.metric("pirql_memory_bytes").await == 0).await;
}

#[tokio::test]
async fn queries_past_the_queue_are_turned_away() {
    let lone = Lone::start(&counted(50_000, 3), &["--max-queries", "2"]).await;
    let query = lone.query(&[scan(MAX_PASSES, &[])], 1);
    eventually(async || {
        let outcomes = join_all((0..8).map(|_| lone.post(query.clone()))).await;
        assert!(outcomes.iter().any(Result::is_ok));
        outcomes
            .into_iter()
            .filter_map(Result::err)
            .inspect(|refusal| assert_eq!(refusal, "503 busy"))
            .count()
            > 0
    })
    .await;
    eventually(async || lone.server.metric("pirql_queries").await == 0).await;
    lone.assert_answers().await;
}

#[tokio::test]
async fn work_that_runs_out_of_time_is_given_up() {
    const QUERIES: usize = 256;
    let lone = Lone::start(&counted(200_000, 3), &["--timeout", "1"]).await;
    let keyword = lone
        .engine
        .database()
        .catalog()
        .keywords
        .iter()
        .position(|keyword| keyword.height() == 1);
    let factor = Factor {
        keyword: KeywordId(keyword.unwrap() as u32),
        arrangement: Arrangement::EndToEnd,
    };
    let tallies = vec![Tally::default(); MAX_PASSES];
    // Together these take 2 × 10^11 multiplications.
    let query = lone.query(
        &[Request::Scan {
            table: TableId(0),
            factors: vec![factor; MAX_FACTORS],
            sliced: Vec::new(),
            tallies,
        }],
        1,
    );
    let outcomes = join_all((0..QUERIES).map(|_| lone.post(query.clone()))).await;
    assert!(outcomes.contains(&Err("503 busy".to_owned())));
    eventually(async || lone.server.metric("pirql_queries").await == 0).await;
    assert!(lone.server.metric("pirql_scan_passes_total").await < (QUERIES * MAX_PASSES) as u64);
    assert_eq!(lone.server.metric("pirql_memory_bytes").await, 0);
}

#[tokio::test]
async fn idle_connections_give_way_to_new_ones() {
    let lone = Lone::start(&counted(500, 3), &["--max-connections", "4"]).await;
    let mut idle = Vec::new();
    for _ in 0..20 {
        idle.push(lone.begin(1000, b"P").await);
    }
    lone.assert_answers().await;
    assert!(lone.server.metric("pirql_connections").await <= 4);
    assert_eq!(response(idle.remove(0)).await, "");
}

#[tokio::test]
async fn an_idle_connection_is_closed_as_soon_as_it_is_no_longer_served() {
    let lone = Lone::start(&counted(500, 3), &["--idle-timeout", "1"]).await;

    // A server that lingered for two seconds after its time-out would fail every try. A busy
    // machine can fail only some.
    eventually(async || {
        let mut stream = TcpStream::connect(lone.server.socket()).await.unwrap();
        let request = b"GET /healthz HTTP/1.1\r\nhost: x\r\n\r\n";
        stream.write_all(request).await.unwrap();
        tokio::time::sleep(Duration::from_secs(2)).await;

        let mut text = String::new();
        let is_closed = stream.read_to_string(&mut text).now_or_never().is_some();
        is_closed && text.contains("200 OK")
    })
    .await;
}

#[tokio::test]
async fn cuts_are_charged_as_they_are_held() {
    let lone = Lone::start(&counted(10, 3), &["--max-memory", "8"]).await;
    let bins = Bins {
        column: ColumnId(0),
        cuts: (-4096..4096).collect(),
    };
    let tally = Tally {
        derived: vec![Derived::Bins(bins); 16],
        ..Tally::default()
    };
    let request = Request::Scan {
        table: TableId(0),
        factors: Vec::new(),
        sliced: Vec::new(),
        tallies: vec![tally; 8],
    };
    // It is 2 MiB on the wire, and 16 MiB once decoded.
    assert_eq!(
        lone.post(lone.query(&[request], 1)).await.unwrap_err(),
        "413 too_large"
    );
}
