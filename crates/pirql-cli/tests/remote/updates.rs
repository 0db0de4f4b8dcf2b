//! Rebuilds, taken up one server at a time.

use std::cell::Cell;
use std::collections::HashSet;
use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use axum::http::StatusCode;
use pirql::Client;
use pirql::internal::stored;
use pirql_protocol::Digest;
use pirql_protocol::http::{CATALOG_ROUTE, Code, Problem, STATUS_ROUTE};
use pirql_protocol::message::Query;
use pirql_tests::rows;

use crate::fleet::{Fleet, POINT, assert_has, connect, counted, eventually, soon};
use crate::proxy::Proxy;

/// Two requests and a download, so that a mix of versions would show in the row.
const BOTH: &str = "SELECT * FROM (SELECT sum(small) AS one FROM t WHERE id = 7), (SELECT count(*) AS even FROM t WHERE id % 2 = 0)";
const OLD: &str = "3|1000";
const NEW: &str = "4|1500";

async fn row(client: &Client) -> String {
    rows(&soon(client.query(BOTH)).await.unwrap()).concat()
}

async fn roll(servers: u32) {
    let fleet = Fleet::start(&counted(2000, 3).servers(servers), &[]).await;
    let (long_lived, done) = (connect(&fleet.urls()).await, Cell::new(false));
    let update = async {
        for id in 0..servers as usize {
            assert_eq!(fleet.servers[id].status().await.versions.len(), 1);
            fleet.update(id, &counted(3000, 4).servers(servers)).await;
            assert_eq!(fleet.servers[id].status().await.versions.len(), 2);
            assert!([OLD, NEW].contains(&row(&connect(&fleet.urls()).await).await.as_str()));
        }
        eventually(async || row(&long_lived).await == NEW).await;
        done.set(true);
    };
    let ask = async {
        let mut seen = vec![row(&long_lived).await];
        while !done.get() {
            seen.push(row(&long_lived).await);
        }
        seen.push(row(&long_lived).await);
        seen.dedup();
        seen
    };
    assert_eq!(tokio::join!(update, ask).1, [OLD, NEW]);
    assert_eq!(row(&connect(&fleet.urls()).await).await, NEW);
}

#[tokio::test]
async fn queries_succeed_throughout_a_rolling_update() {
    for servers in 2..=4 {
        roll(servers).await;
    }
}

#[tokio::test]
async fn a_stale_client_retries_with_new_shares_and_keeps_unchanged_keys() {
    let fleet = Fleet::start(&counted(2000, 3), &["--grace", "0"]).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let client = connect(&urls).await;
    client.query("SET plan = 'scan'").await.unwrap();
    // These servers give the client no news until a query has failed.
    let old = fleet.servers[0].status().await.versions;
    assert!(client.query(POINT).await.unwrap().stats().bytes_downloaded > 0);
    eventually(async || proxies.iter().all(|proxy| proxy.queries().len() == 1)).await;
    let failed = Arc::new(AtomicU8::new(0));
    for proxy in &proxies {
        let (old, failed) = (old.clone(), failed.clone());
        proxy.change(move |passing| {
            if failed.fetch_or(passing.status.is_client_error().into(), Relaxed) == 0
                && passing.status.is_success()
            {
                passing.restate(|status| status.versions.clone_from(&old));
            }
        });
    }
    let new = counted(2000, 4);
    futures::future::join_all((0..4).map(|id| fleet.update(id, &new))).await;
    for server in &fleet.servers {
        eventually(async || server.status().await.versions.len() == 1).await;
    }
    let result = client.query(POINT).await.unwrap();
    assert_eq!(
        (
            rows(&result).concat().as_str(),
            result.stats().bytes_downloaded
        ),
        ("1|4", 0)
    );
    eventually(async || proxies.iter().all(|proxy| proxy.queries().len() == 3)).await;

    // The two versions differ only in their values, so either catalog decodes every query.
    let catalog = stored(&fleet.database).catalog();
    for proxy in &proxies {
        let mut limbs = Vec::new();
        for message in proxy.queries() {
            let query = Query::decode(&message, catalog).unwrap();
            for shares in query.requests.iter().flat_map(|(_, runs)| runs) {
                limbs.extend_from_slice(shares.limbs());
            }
        }
        assert!(!limbs.is_empty());
        assert_eq!(limbs.iter().collect::<HashSet<_>>().len(), limbs.len());
    }
}

#[tokio::test]
async fn a_client_that_only_reads_its_cache_still_learns_of_an_update() {
    let fleet = Fleet::start(&counted(20, 3).servers(2), &[]).await;
    let (client, new) = (connect(&fleet.urls()).await, counted(20, 4).servers(2));
    let read = async || {
        let result = client
            .query("SELECT id, sum(small) FROM t GROUP BY id ORDER BY id")
            .await
            .unwrap();
        assert_eq!(result.stats().plan, "read");
        rows(&result).remove(0)
    };
    assert_eq!(read().await, "0|3");
    tokio::join!(fleet.update(0, &new), fleet.update(1, &new));
    eventually(async || read().await == "0|4").await;
}

#[tokio::test]
async fn a_liar_cannot_force_refreshes() {
    for servers in [2, 4] {
        let fleet = Fleet::start(&counted(2000, 3).servers(servers), &[]).await;
        let (proxies, urls) = Proxy::all(&fleet).await;
        let (client, lies) = (connect(&urls).await, AtomicU8::new(0));
        let catalogs = || {
            proxies
                .iter()
                .map(|proxy| proxy.seen(CATALOG_ROUTE).len())
                .sum::<usize>()
        };
        let before = catalogs();
        proxies[0].change(move |passing| {
            passing.restate(|status| {
                status.versions[0].digest = Digest::of(&[lies.fetch_add(1, Relaxed)])
            });
            if passing.is_answer() {
                let problem = Problem {
                    code: Code::UnknownDigest.name().to_owned(),
                    message: String::new(),
                };
                (passing.status, passing.body) = (StatusCode::CONFLICT, problem.to_json().into());
            }
        });
        for _ in 0..5 {
            assert_eq!(soon(client.query(POINT)).await.is_ok(), servers == 4);
        }
        eventually(async || proxies[1].queries().len() == 5).await;
        assert!(catalogs() == before && proxies[1].seen(STATUS_ROUTE).len() <= 7);
    }
}

#[tokio::test]
async fn a_connected_client_never_lowers_its_privacy() {
    let fleet = Fleet::start(&counted(2000, 3).privacy(2), &["--grace", "0"]).await;
    let (client, weaker) = (connect(&fleet.urls()).await, counted(3000, 4));
    futures::future::join_all((0..4).map(|id| fleet.update(id, &weaker))).await;
    for server in &fleet.servers {
        eventually(async || server.status().await.versions.len() == 1).await;
    }
    assert_has(
        &client.query(POINT).await.unwrap_err().to_string(),
        "privacy 1, below this client's 2",
    );
    assert_eq!(client.description().privacy, 2);
}

#[tokio::test]
async fn a_half_copied_database_is_not_served_and_an_old_one_can_be_put_back() {
    let fleet = Fleet::start(&counted(2000, 3).servers(2), &[]).await;
    let (new, server) = (
        Fleet::unstarted(&counted(3000, 4).servers(2)).await,
        &fleet.servers[0],
    );
    let (old, data) = (
        server.status().await.versions[0],
        format!("{}.data", new.database.description().digest),
    );
    let size = fs::metadata(new.folder(0).join(&data)).unwrap().len() as usize;
    fs::write(fleet.folder(0).join(&data), vec![0; size]).unwrap();
    fs::rename(
        new.folder(0).join("catalog.json"),
        fleet.folder(0).join("catalog.json"),
    )
    .unwrap();
    eventually(async || server.metric("pirql_update_failures_total").await > 0).await;
    assert_eq!(server.status().await.versions, [old]);
    assert_eq!(row(&connect(&fleet.urls()).await).await, OLD);

    fs::rename(new.folder(0).join(&data), fleet.folder(0).join(&data)).unwrap();
    eventually(async || server.status().await.versions[1..] == [old]).await;
    fleet.update(0, &counted(2000, 3).servers(2)).await;
    assert_eq!(server.status().await.versions.len(), 2);
}

#[tokio::test]
async fn a_server_answers_at_most_eight_versions() {
    let fleet = Fleet::start(&counted(100, 3), &[]).await;
    let first = fleet.servers[0].status().await.versions[0];
    for more in 1..=8 {
        fleet.update(0, &counted(100 + more, 3)).await;
    }
    let versions = fleet.servers[0].status().await.versions;
    assert_eq!(versions.len(), 8);
    assert!(!versions.contains(&first));
}
