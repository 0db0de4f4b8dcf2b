//! Servers whose database lies in a bucket.

use std::fs;

use axum::http::StatusCode;
use pirql::Client;
use pirql_tests::rows;

use super::gate::{Manner, Stop};
use super::moto::Moto;
use super::user::{TOTALS, totals};
use crate::fleet::{assert_has, connect, eventually, soon};

const DB: &str = "s3://lake/db";

/// Waits until the servers have the ids below `end`. Until then they must have some such range.
pub(super) async fn wait_for(client: &Client, end: u32) {
    eventually(async || {
        let row = rows(&soon(client.query(TOTALS)).await.unwrap()).concat();
        let count = row.split('|').next().unwrap().parse().unwrap();
        assert_eq!(row.replace('|', ","), totals(count));
        count == end
    })
    .await;
}

#[tokio::test]
async fn servers_follow_appends_and_outlast_a_store_that_fails() {
    let Some(moto) = Moto::start().await else {
        return;
    };
    let writer = moto.user();
    writer.build("s3://lake/db --servers 2", 0..900).await;
    let operators = [moto.user(), moto.user()];
    let servers = [
        operators[0].serve(DB, 0).await,
        operators[1].serve(DB, 1).await,
    ];
    let client = connect(&servers.each_ref().map(|server| server.url.clone())).await;
    wait_for(&client, 900).await;

    // Each server fetches each new file once, and no other.
    let before = moto.keys(".data").await.len();
    moto.gate.count("", "");
    writer.append(DB, 900..1000).await;
    wait_for(&client, 1000).await;
    let added = moto.keys(".data").await.len() - before;
    assert_eq!(moto.gate.count("GET", ".data"), 2 * added);

    moto.gate.behave(Manner::Refuses(StatusCode::FORBIDDEN));
    eventually(async || servers[0].log().contains("cannot follow the store")).await;
    wait_for(&client, 1000).await;

    moto.gate.behave(Manner::Proper);
    writer.build("s3://lake/db --servers 2", 0..50).await;
    wait_for(&client, 50).await;
    eventually(async || operators[0].cached(".data").len() == 1).await;

    // A restart mends a damaged cache, and does without a store that is down.
    drop(servers);
    fs::write(&operators[0].cached(".data")[0], "damaged").unwrap();
    let mended = operators[0].serve(DB, 0).await;
    moto.gate
        .behave(Manner::Refuses(StatusCode::SERVICE_UNAVAILABLE));
    let alone = operators[1].serve(DB, 1).await;
    assert_has(&alone.log(), "starting with the cached version");
    wait_for(&connect(&[mended.url.clone(), alone.url.clone()]).await, 50).await;
}

#[tokio::test]
async fn a_reader_whose_files_are_removed_meanwhile_takes_the_next_version() {
    let Some(moto) = Moto::start().await else {
        return;
    };
    let mut writer = moto.user();
    writer.set("PIRQL_RETAIN_SECONDS", "0");
    writer.build(DB, 0..100).await;

    let reader = moto.user();
    let caught = moto.gate.trap("GET", ".data", Stop::BeforeStore);
    let (answer, ()) = tokio::join!(reader.ask(DB, TOTALS), async {
        let held = caught.await;
        writer.build(DB, 0..200).await;
        held.release();
    });
    assert_eq!(answer, totals(200));
}
