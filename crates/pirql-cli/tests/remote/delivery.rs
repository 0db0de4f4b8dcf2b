//! Every server gets its query, whatever becomes of the statement.

use std::collections::HashSet;
use std::time::Duration;

use futures::FutureExt;
use pirql_protocol::http::{BLOB_ROUTE, STATUS_ROUTE};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::fleet::{
    Fleet, GROUPED, POINT, Server, assert_has, connect, counted, eventually, run, soon, sql,
};
use crate::proxy::{FOR_EVER, Proxy};

#[tokio::test]
async fn a_dropped_statement_is_still_sent() {
    let fleet = Fleet::start(&counted(5000, 3), &[]).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let client = connect(&urls).await;
    client.query("SET plan = 'lookup'").await.unwrap();
    for _ in 0..20 {
        assert!(client.query(POINT).now_or_never().is_none());
    }
    drop(client);
    eventually(async || proxies.iter().all(|proxy| proxy.queries().len() == 20)).await;
}

#[tokio::test]
async fn servers_see_the_same_whether_a_statement_hits_misses_or_fails() {
    let fleet = Fleet::start(&counted(50, i64::MAX), &[]).await;
    let mut traces = Vec::new();
    for (bound, code) in [(1, 0), (0, 0), (9, 1)] {
        let (proxies, urls) = Proxy::all(&fleet).await;
        // The statement ends before server 3 has said who it is, and server 2 never answers.
        proxies[3].change(|passing| {
            passing.delay = Duration::from_millis(600 * u64::from(passing.route == STATUS_ROUTE))
        });
        proxies[2].change(|passing| passing.delay = FOR_EVER * u32::from(passing.is_answer()));
        let statement = format!("SET plan = 'scan'; SELECT sum(small) FROM t WHERE id < {bound}");
        let ran = run(sql(&urls, &["-c", &statement])).await;
        assert_eq!(ran.code, code, "{}", ran.err);
        eventually(async || proxies.iter().all(|proxy| proxy.queries().len() == 1)).await;
        traces.push(
            proxies
                .iter()
                .map(|proxy| proxy.queries()[0].len())
                .collect::<Vec<_>>(),
        );
    }
    assert!(traces.iter().all(|trace| *trace == traces[0]), "{traces:?}");
}

#[tokio::test]
async fn the_command_does_not_exit_during_an_upload() {
    // A query of 16 MB, more than the sockets hold. Slices cannot serve its filter.
    let mut fleet = Fleet::unstarted(&counted(250_000, 3).servers(3).field_bits(256)).await;
    for id in 0..3 {
        fleet
            .servers
            .push(Server::start(&fleet.folder(0), id, &[]).await);
    }
    let (listener, mut urls) = (
        TcpListener::bind("127.0.0.1:0").await.unwrap(),
        fleet.urls(),
    );
    urls[2] = format!("http://{}", listener.local_addr().unwrap());
    let slow_link = async {
        let mut client = listener.accept().await.unwrap().0;
        let mut server = TcpStream::connect(fleet.servers[2].socket()).await.unwrap();
        let ((mut from_client, mut to_client), (mut from_server, mut to_server)) =
            (client.split(), server.split());
        let up = async {
            let (mut piece, mut total) = (vec![0; 64 << 10], 0);
            while let Ok(length @ 1..) = from_client.read(&mut piece).await {
                to_server.write_all(&piece[..length]).await.unwrap();
                total += length;
                tokio::time::sleep(Duration::from_millis(15)).await;
            }
            total
        };
        tokio::select! {
            total = up => total,
            never = tokio::io::copy(&mut from_server, &mut to_client).then(|_| std::future::pending()) => never,
        }
    };
    let command = sql(
        &urls,
        &[
            "--plan",
            "scan",
            "--stats",
            "-c",
            "SELECT count(*) FROM t WHERE id % 1000000 < 9",
        ],
    );
    let (ran, relayed) = tokio::join!(run(command), soon(slow_link));
    assert_has(&ran.out, "\n9\n");
    let stats: serde_json::Value = serde_json::from_str(ran.err.trim()).unwrap();
    assert!(
        relayed as u64 > stats["bytes_up"].as_u64().unwrap().max(16_000_000),
        "{relayed} of {stats}"
    );
}

#[tokio::test]
async fn a_hung_server_holds_a_bounded_backlog_and_gets_it_when_it_wakes() {
    let fleet = Fleet::start(&counted(5000, 3), &[]).await;
    fleet.servers[3].signal("STOP");
    let (client, mut shed) = (connect(&fleet.urls()).await, false);
    for _ in 0..300 {
        let result = soon(client.query(POINT)).await.unwrap();
        shed |= result
            .stats()
            .faults
            .iter()
            .any(|fault| fault.server == 3 && fault.reason.contains("not sent"));
    }
    assert!(shed);
    fleet.servers[3].signal("CONT");
    eventually(async || fleet.servers[3].metric("pirql_query_bytes_total").await > 0).await;
}

#[tokio::test]
async fn connections_are_kept_and_downloads_are_cached() {
    let (fleet, oracle) = Fleet::random(2).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let client = connect(&urls).await;
    let downloads = || {
        proxies
            .iter()
            .map(|proxy| proxy.seen(BLOB_ROUTE).len())
            .sum::<usize>()
    };
    for (sql, plan) in [
        (GROUPED, "scan"),
        (
            "SELECT tiny, min(big), max(day) FROM t GROUP BY tiny",
            "read",
        ),
    ] {
        let first = oracle.check(&client, sql).await.stats().clone();
        assert!(
            first.plan == plan && first.bytes_downloaded > 0,
            "{first:?}"
        );
        let before = downloads();
        assert_eq!(
            oracle
                .check(&client.clone(), sql)
                .await
                .stats()
                .bytes_downloaded,
            0
        );
        assert_eq!(downloads(), before);
    }
    // What a server logs of each request includes the port that it came from.
    let watched = Server::start(&fleet.folder(1), 1, &["--log", "debug"]).await;
    let client = connect(&[urls[0].clone(), watched.url.clone()]).await;
    for _ in 0..20 {
        client.query(POINT).await.unwrap();
    }
    let events = watched.events();
    let peers: Vec<_> = events
        .iter()
        .filter(|event| event["route"] == "query")
        .map(|event| &event["peer"])
        .collect();
    assert!(
        peers.len() == 20 && peers.iter().collect::<HashSet<_>>().len() < 5,
        "{peers:?}"
    );
}
