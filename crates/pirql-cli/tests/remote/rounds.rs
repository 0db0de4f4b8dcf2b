//! Statements of two rounds, with liars in either round and updates between them.

use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use pirql::internal::stored;
use pirql::{Client, Error};
use pirql_math::Vectors;
use pirql_protocol::Catalog;
use pirql_protocol::message::{Answer, Query, Request, RowField};
use pirql_tests::rows;
use tokio::sync::watch;

use crate::fleet::{
    Fleet, GREATEST, MANY, assert_has, cluster, eventually, run, scanner, shuffled, soon, sql,
};
use crate::proxy::{Passing, Proxy};

/// The twin of `GREATEST` that matches no record.
const MISS: &str = "SELECT max(x) FROM t WHERE g = 9";
/// A twin that fails on what the servers return.
const FAILING: &str = "SELECT 1 / (max(x) - max(x)) FROM t WHERE g = 1";

/// Honest answers are held back this long, so that the liar's is among the first.
const HEAD_START: Duration = Duration::from_millis(40);

#[derive(Clone, Copy, Debug)]
enum Lie {
    /// One element of the answer is changed.
    Element { round: u32 },
    /// The pages of values in the second round are a word shorter, and still well formed.
    Length,
}

const LIES: [Lie; 3] = [
    Lie::Element { round: 1 },
    Lie::Element { round: 2 },
    Lie::Length,
];

fn tell(lie: Lie, passing: &mut Passing, catalog: &Catalog) {
    let query = Query::decode(&passing.request, catalog).unwrap();
    let requests: Vec<&Request> = query.requests.iter().map(|(request, _)| request).collect();
    let fetch = match requests[0] {
        Request::Fetch(fetch) => Some(fetch),
        _ => None,
    };

    match (lie, fetch) {
        (Lie::Element { round: 1 }, None) | (Lie::Element { round: 2 }, Some(_)) => {
            let last_element = passing.body.len() - 8;
            passing.body[last_element] ^= 1;
        }
        (Lie::Length, Some(fetch)) => {
            let body = passing.body.clone().into();
            let mut answer =
                Answer::decode(&body, catalog, query.header, requests.clone()).unwrap();
            let mut fields = fetch.fields.iter();
            let values = fields.position(|field| matches!(field, RowField::Value(_)));
            let sums = &mut answer.requests[0][values.expect("the fetch returns values")];
            sums.vectors = shortened(&sums.vectors);
            passing.body = answer.encode(requests).into();
        }
        _ => {}
    }
}

/// The same vectors without their last elements.
fn shortened(vectors: &Vectors) -> Vectors {
    let field = vectors.field();
    let kept = vectors.limbs().len() - vectors.count() * field.limbs();
    Vectors::new(field, vectors.count(), vectors.limbs()[..kept].to_vec()).unwrap()
}

/// Makes one server tell a lie, ahead of the others' answers.
fn make_liar(fleet: &Fleet, proxies: &[Proxy], liar: usize, lie: Lie) {
    for (id, proxy) in proxies.iter().enumerate() {
        let catalog = Arc::clone(stored(&fleet.database).catalog());
        proxy.change(move |passing| {
            if passing.is_answer() && id == liar {
                tell(lie, passing, &catalog);
            } else if passing.is_answer() {
                passing.delay = HEAD_START;
            }
        });
    }
}

async fn wait_for_queries(proxies: &[Proxy], count: usize) {
    eventually(async || proxies.iter().all(|proxy| proxy.queries().len() == count)).await;
}

/// The sizes of the queries that a server has been sent, in ascending order.
fn sizes(proxy: &Proxy) -> Vec<usize> {
    let mut sizes: Vec<usize> = proxy.queries().iter().map(|query| query.len()).collect();
    sizes.sort_unstable();
    sizes
}

#[tokio::test]
async fn stats_add_up_the_rounds() {
    let fleet = Fleet::start(&shuffled(MANY, 0).servers(2), &[]).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let (answered, answer_bytes) = watch::channel(0);
    proxies[0].change(move |passing| {
        if passing.is_answer() {
            answered.send_modify(|bytes| *bytes += passing.body.len() as u64);
        }
    });

    let ran = run(sql(
        &urls,
        &[
            "--plan",
            "scan",
            "--stats",
            "-c",
            "\\timing on",
            "-c",
            GREATEST,
        ],
    ))
    .await;
    assert_eq!(ran.out.lines().last(), Some("199996"), "{}", ran.err);
    assert_has(&ran.err, "scan; 2 rounds");

    let line = ran.err.lines().rfind(|line| line.starts_with('{')).unwrap();
    let stats: serde_json::Value = serde_json::from_str(line).unwrap();
    assert_eq!(stats["rounds"], 2);
    wait_for_queries(&proxies, 2).await;
    for proxy in &proxies {
        assert_eq!(stats["bytes_up"], sizes(proxy).iter().sum::<usize>());
    }
    assert_eq!(stats["bytes_down"], *answer_bytes.borrow());
}

#[tokio::test]
async fn a_liar_in_either_round_is_outvoted_and_named() {
    let fleet = Fleet::start(&shuffled(MANY, 0), &[]).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let mut statements = 0;
    for lie in LIES {
        for liar in [0, 3] {
            make_liar(&fleet, &proxies, liar, lie);
            let client = scanner(cluster(&urls)).await;
            let result = soon(client.query(GREATEST)).await.unwrap();
            assert_eq!(rows(&result), ["199996"], "{lie:?}");

            let mut faults = result.stats().faults.clone();
            eventually(async || {
                faults.extend(client.flush().await);
                !faults.is_empty()
            })
            .await;
            for fault in faults {
                assert_eq!(fault.server as usize, liar, "{lie:?}");
                assert_has(&fault.reason, "it lied");
            }

            // The liar is still sent its second round.
            statements += 1;
            wait_for_queries(&proxies, 2 * statements).await;
        }
    }
}

#[tokio::test]
async fn with_no_spare_a_liar_in_either_round_gives_an_error_whatever_the_constant() {
    let fleet = Fleet::start(&shuffled(MANY, 0).servers(2), &[]).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let client = scanner(cluster(&urls)).await;
    let mut queries = 0;
    for lie in LIES {
        for liar in 0..2 {
            make_liar(&fleet, &proxies, liar, lie);
            for statement in [GREATEST, MISS, FAILING] {
                let error = soon(client.query(statement)).await.unwrap_err();
                assert!(matches!(error, Error::Servers { .. }), "{lie:?}: {error}");
                assert!(error.is_untrusted() && !error.is_after_exchange());

                queries += match lie {
                    Lie::Element { round } => round as usize,
                    Lie::Length => 2,
                };
                wait_for_queries(&proxies, queries).await;
            }
        }
    }
}

/// Runs a statement for each client, and updates every server between their first two rounds.
///
/// Returns each statement's rows or error, and checks that all sent queries of the same sizes.
async fn across_an_update(
    grace: &str,
    is_pinned: bool,
    queries: usize,
) -> Vec<pirql::Result<Vec<String>>> {
    let fleet = Fleet::start(&shuffled(MANY, 0).servers(2), &["--grace", grace]).await;
    let (opener, gate) = watch::channel(false);
    let (held, held_count) = watch::channel(0);

    let mut proxies_by_client = Vec::new();
    let mut clients: Vec<Client> = Vec::new();
    for _ in [GREATEST, MISS, FAILING] {
        let (proxies, urls) = Proxy::all(&fleet).await;
        for proxy in &proxies {
            let gate = gate.clone();
            let held = held.clone();
            proxy.change(move |passing| {
                if passing.is_answer() {
                    passing.gate = Some(gate.clone());
                    held.send_modify(|count| *count += 1);
                }
            });
        }

        let mut cluster = cluster(&urls);
        if is_pinned {
            cluster = cluster.digest(fleet.database.description().digest);
        }
        clients.push(scanner(cluster).await);
        proxies_by_client.push(proxies);
    }

    let update = async {
        eventually(async || *held_count.borrow() == 2 * clients.len()).await;
        let newer = shuffled(MANY, 1_000).servers(2);
        for (id, server) in fleet.servers.iter().enumerate() {
            fleet.update(id, &newer).await;
            if grace == "0" {
                eventually(async || server.status().await.versions.len() == 1).await;
            }
        }
        opener.send_replace(true);
    };
    let statements = clients.iter().zip([GREATEST, MISS, FAILING]);
    let asked = join_all(statements.map(|(client, statement)| client.query(statement)));
    let ((), results) = tokio::join!(update, soon(asked));

    for proxies in &proxies_by_client {
        wait_for_queries(proxies, queries).await;
        assert_eq!(sizes(&proxies[0]), sizes(&proxies_by_client[0][0]));
    }
    results
        .into_iter()
        .map(|result| Ok(rows(&result?)))
        .collect()
}

#[tokio::test]
async fn a_version_that_is_still_served_answers_the_second_round() {
    let outcomes = across_an_update("600", false, 2).await;
    assert_eq!(outcomes[0].as_ref().unwrap(), &["199996"]);
    assert_eq!(outcomes[1].as_ref().unwrap(), &["NULL"]);
    assert!(outcomes[2].as_ref().unwrap_err().is_after_exchange());
}

#[tokio::test]
async fn a_statement_whose_version_is_dropped_between_rounds_starts_again_whole() {
    let outcomes = across_an_update("0", false, 4).await;
    assert_eq!(outcomes[0].as_ref().unwrap(), &["200996"]);
    assert_eq!(outcomes[1].as_ref().unwrap(), &["NULL"]);
    assert!(outcomes[2].as_ref().unwrap_err().is_after_exchange());
}

#[tokio::test]
async fn a_pinned_version_that_is_dropped_between_rounds_gives_an_error() {
    for outcome in across_an_update("0", true, 2).await {
        let error = outcome.unwrap_err();
        assert_has(&error.to_string(), "stale");
        assert!(!error.is_after_exchange());
    }
}
