//! How a client learns of new versions without reading a clock, and warns when it is left behind.

use std::time::Duration;

use futures::future::join_all;
use pirql::{Builder, Client};
use pirql_protocol::http::{CATALOG_ROUTE, QUERY_ROUTE, STATUS_ROUTE};
use pirql_tests::rows;

use crate::fleet::{
    Fleet, POINT, assert_has, cluster, connect, counted, eventually, run, soon, sql,
};
use crate::proxy::{FOR_EVER, Proxy};

/// On a small table, this downloads a lookup whole. After that it needs nothing of the servers.
const READ: &str = "SELECT id, sum(small) FROM t GROUP BY id ORDER BY id";

/// The first row of a statement's result.
async fn first_row(client: &Client, sql: &str) -> String {
    rows(&soon(client.query(sql)).await.unwrap()).remove(0)
}

async fn update_all(fleet: &Fleet, builder: &Builder) {
    join_all((0..fleet.servers.len()).map(|id| fleet.update(id, builder))).await;
}

/// Runs statements with a pause after each of the first two. Returns, for each server, the route
/// and size of every status request and query that it got.
async fn trace(fleet: &Fleet, pause: Duration) -> Vec<Vec<(String, usize)>> {
    let (proxies, urls) = Proxy::all(fleet).await;
    let client = connect(&urls).await;
    let scanning = client.clone();
    scanning.query("SET plan = 'scan'").await.unwrap();

    assert_eq!(first_row(&scanning, POINT).await, "1|3");
    tokio::time::sleep(pause).await;
    assert_eq!(first_row(&scanning, POINT).await, "1|3");
    tokio::time::sleep(pause).await;
    assert_eq!(first_row(&client, READ).await, "0|3");
    assert_eq!(first_row(&client, "SELECT 1").await, "1");

    // One status request comes from connecting, and one from the statement that sends no query.
    eventually(async || {
        proxies
            .iter()
            .all(|proxy| proxy.seen(STATUS_ROUTE).len() >= 2)
    })
    .await;
    let mut traces = Vec::new();
    for proxy in &proxies {
        let mut trace = Vec::new();
        for seen in proxy.seen("/") {
            if seen.route == STATUS_ROUTE || seen.route == QUERY_ROUTE {
                trace.push((seen.route, seen.body.len()));
            }
        }
        traces.push(trace);
    }
    traces
}

/// The pause stands for the time that a large result takes to finish and print. It is long enough
/// for the client to give up its connections.
#[tokio::test]
async fn the_time_between_statements_changes_no_request() {
    let fleet = Fleet::start(&counted(20, 3).servers(2), &[]).await;
    let (hurried, slow) = tokio::join!(
        trace(&fleet, Duration::ZERO),
        trace(&fleet, Duration::from_secs(21))
    );
    assert_eq!(hurried, slow);

    let routes: Vec<&str> = slow[0].iter().map(|(route, _)| route.as_str()).collect();
    assert_eq!(
        routes,
        [STATUS_ROUTE, QUERY_ROUTE, QUERY_ROUTE, STATUS_ROUTE]
    );
}

/// If a statement joined a request that is still unanswered, the count would depend on its timing.
#[tokio::test]
async fn a_slow_server_gets_a_status_request_for_every_statement_without_a_query() {
    let fleet = Fleet::start(&counted(20, 3), &[]).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let client = connect(&urls).await;
    eventually(async || !proxies[3].seen(STATUS_ROUTE).is_empty()).await;

    proxies[3].change(|passing| passing.delay = FOR_EVER);
    for _ in 0..5 {
        assert_eq!(first_row(&client, READ).await, "0|3");
    }
    for proxy in &proxies {
        eventually(async || proxy.seen(STATUS_ROUTE).len() == 6).await;
    }
}

#[tokio::test]
async fn a_client_that_slept_through_an_update_catches_up() {
    let fleet = Fleet::start(&counted(20, 3).servers(2), &[]).await;
    let scanning = connect(&fleet.urls()).await;
    let reading = connect(&fleet.urls()).await;
    let refused = connect(&fleet.urls()).await;
    scanning.query("SET plan = 'scan'").await.unwrap();
    assert_eq!(first_row(&reading, READ).await, "0|3");

    let new_table = "CREATE TABLE added AS SELECT * FROM (VALUES (5)) v (x)";
    update_all(&fleet, &counted(20, 4).servers(2).schema(new_table)).await;

    // Within the grace, one more query is answered from the old version, and says so.
    let late = soon(scanning.query(POINT)).await.unwrap();
    assert_eq!(rows(&late), ["1|3"]);
    assert!(late.stats().newer_version.is_some());
    let next = soon(scanning.query(POINT)).await.unwrap();
    assert_eq!(rows(&next), ["1|4"]);
    assert_eq!(next.stats().newer_version, None);

    // Statements that would send no query ask for news first.
    eventually(async || first_row(&reading, READ).await == "0|4").await;
    eventually(async || refused.query("SELECT sum(x) FROM added").await.is_ok()).await;
}

#[tokio::test]
async fn an_unusable_version_is_tried_again_after_a_number_of_statements() {
    let fleet = Fleet::start(&counted(20, 3).servers(2), &[]).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let client = connect(&urls).await;
    client.query("SET plan = 'scan'").await.unwrap();

    let new = counted(20, 4).servers(2);
    update_all(&fleet, &new).await;
    let digest = fleet.servers[0].status().await.versions[0].digest;
    let new_catalog = format!("{CATALOG_ROUTE}/{digest}");
    for proxy in &proxies {
        proxy.change(|passing| {
            if passing.route.starts_with(CATALOG_ROUTE) {
                passing.body.clear();
            }
        });
    }

    // The first statement hears of the version. The pause between tries then doubles.
    let mut tries = Vec::new();
    for statement in 0..12 {
        assert_eq!(first_row(&client, POINT).await, "1|3");
        if proxies[0].seen(&new_catalog).len() > tries.len() {
            tries.push(statement);
        }
    }
    assert_eq!(tries, [1, 3, 6, 11]);

    for proxy in &proxies {
        proxy.change(|_| {});
    }
    eventually(async || first_row(&client, POINT).await == "1|4").await;
}

#[tokio::test]
async fn a_client_that_one_stale_server_holds_back_warns() {
    const WARNING: &str = "servers 0 and 1 have a newer version";
    let fleet = Fleet::start(&counted(2000, 3).servers(3), &[]).await;
    let urls = fleet.urls();
    let old_digest = fleet.database.description().digest;
    let new = counted(2000, 4).servers(3);

    // One server alone could be lying.
    fleet.update(0, &new).await;
    assert_eq!(connect(&urls).await.newer_version(), None);
    assert_eq!(run(sql(&urls, &["-c", POINT])).await.err, "");

    fleet.update(1, &new).await;
    let client = connect(&urls).await;
    client.servers().await;
    let result = soon(client.query(POINT)).await.unwrap();
    assert_eq!(rows(&result), ["1|3"]);
    let newer = result.stats().newer_version.clone().unwrap();
    assert_eq!(newer.servers, [0, 1]);
    assert_eq!(newer.digest_in_use, old_digest);
    assert_eq!(client.newer_version(), Some(newer));

    // On a busy machine, the command can end before a third server has been heard.
    eventually(async || {
        let ran = run(sql(&urls, &["-c", POINT, "-c", POINT])).await;
        assert_eq!(ran.code, 0, "{}", ran.err);
        ran.out.contains("\n1,3\n") && ran.err.matches(WARNING).count() == 1
    })
    .await;

    fleet.update(2, &new).await;
    eventually(async || first_row(&client, POINT).await == "1|4").await;
    assert_eq!(client.newer_version(), None);

    // A pinned client stays where it is, and is told so.
    let pinned = cluster(&urls).digest(old_digest).connect().await.unwrap();
    pinned.servers().await;
    let warning = pinned.newer_version().unwrap().to_string();
    assert_has(&warning, "servers 0, 1 and 2 have a newer version");
}
