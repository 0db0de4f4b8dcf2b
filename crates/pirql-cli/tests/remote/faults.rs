//! Servers that are dead, hung, stale or lying.

use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use pirql::arrow::array::{Int64Array, RecordBatch};
use pirql::{Builder, Client, Error, Fault, Health};
use pirql_protocol::Digest;
use pirql_protocol::http::{BACKEND_HEADER, BLOB_ROUTE, CATALOG_ROUTE, Problem, Version};
use pirql_protocol::message::{Arrangement, HEADER_BYTES, Query, Request};
use pirql_tests::Oracle;

use crate::fleet::{
    Fleet, GROUPED, POINT, Server, assert_has, cluster, connect, counted, eventually, run, soon,
    sql, until,
};
use crate::proxy::{FOR_EVER, Passing, Proxy};

/// Honest answers are held back this long, so that the liar's is among the first.
const HEAD_START: Duration = Duration::from_millis(40);

/// Adds to the 64-bit element that ends this many bytes before the end of an answer.
fn add(answer: &mut [u8], before_end: usize, error: u64) {
    let element = answer.rchunks_exact_mut(8).nth(before_end / 8).unwrap();
    let sum = u128::from(u64::from_le_bytes(element.try_into().unwrap())) + u128::from(error);
    element.copy_from_slice(&((sum % ((1 << 64) - (1 << 32) + 1)) as u64).to_le_bytes());
}

/// The groups in an answer to `GROUPED`: one for each record, with a label of one byte.
const GROUPS: usize = 200;
const LABELS: usize = HEADER_BYTES as usize + 4;

type Lie = fn(&mut Passing);

/// Lies in an answer to `GROUPED`, and what the client says of each.
const LIES: [(&str, Lie); 7] = [
    ("it lied", |answer| add(&mut answer.body, 8, 1)),
    ("it lied", |answer| {
        (0..answer.body.len() - LABELS - GROUPS)
            .step_by(8)
            .for_each(|at| add(&mut answer.body, at, 1));
    }),
    ("it lied", |answer| answer.body.swap(LABELS, LABELS + 1)),
    ("malformed", |answer| answer.body.truncate(100)),
    ("more than", |answer| answer.endless = true),
    ("redirects", |answer| {
        answer.status = StatusCode::TEMPORARY_REDIRECT
    }),
    ("HTTP status 500", |answer| {
        (answer.status, answer.endless) = (StatusCode::INTERNAL_SERVER_ERROR, true)
    }),
];

fn on_answers(proxy: &Proxy, lie: impl Fn(&mut Passing) + Send + 'static) {
    proxy.change(move |passing| {
        if passing.is_answer() {
            lie(passing);
        }
    });
}

async fn check_both(oracle: &Oracle, client: &Client) -> Vec<Fault> {
    let mut faults = Vec::new();
    for sql in [POINT, GROUPED] {
        faults.extend(soon(oracle.check(client, sql)).await.stats().faults.clone());
    }
    faults.extend(soon(client.flush()).await);
    faults
}

/// Every answer is right, and before long this server alone is named, for this reason.
async fn assert_survives(oracle: &Oracle, client: &Client, server: usize, reason: &str) {
    eventually(async || {
        let faults = check_both(oracle, client).await;
        assert!(
            faults.iter().all(|fault| fault.server as usize == server),
            "{faults:?}"
        );
        faults.iter().any(|fault| fault.reason.contains(reason))
    })
    .await;
}

#[tokio::test]
async fn any_one_of_four_may_be_killed_or_stale() {
    let (mut fleet, oracle) = Fleet::random(4).await;
    let old = Fleet::unstarted(&counted(10, 1)).await;
    for id in 0..4 {
        let before = connect(&fleet.urls()).await;
        fleet.servers[id].signal("KILL");
        fleet.servers[id].exit().await;
        for client in [before, connect(&fleet.urls()).await] {
            assert_survives(&oracle, &client, id, "cannot connect").await;
            assert!(matches!(
                client.servers().await[id].health,
                Health::Failed { .. }
            ));
        }
        fleet.servers[id] = Server::start(&old.folder(0), id, &[]).await;
        let client = connect(&fleet.urls()).await;
        assert_survives(&oracle, &client, id, "stale").await;
        assert_eq!(client.servers().await[id].health, Health::Stale);
        fleet.servers[id] = Server::start(&fleet.folder(id), id, &[]).await;
    }
}

#[tokio::test]
async fn any_one_of_four_may_hang() {
    let (fleet, oracle) = Fleet::random(4).await;
    for id in 0..4 {
        // This client has not yet downloaded keys, and would ask server 0 first.
        let before = connect(&fleet.urls()).await;
        fleet.servers[id].signal("STOP");
        let after = connect(&fleet.urls()).await;
        let command = run(sql(&fleet.urls(), &["-c", GROUPED]));
        let (_, (), ran) = tokio::join!(
            check_both(&oracle, &before),
            assert_survives(&oracle, &after, id, "hung"),
            command
        );
        assert_eq!(ran.code, 0, "{}", ran.err);
        assert_has(&ran.err, &format!("server {id}: it is hung"));
        fleet.servers[id].signal("CONT");
        eventually(async || after.servers().await[id].health == Health::Healthy).await;
    }
}

#[tokio::test]
async fn any_one_of_four_may_lie_in_its_answers() {
    let (fleet, oracle) = Fleet::random(4).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    for (liar, (reason, lie)) in (0..4).flat_map(|liar| LIES.map(|lie| (liar, lie))) {
        proxies
            .iter()
            .for_each(|proxy| on_answers(proxy, |answer| answer.delay = HEAD_START));
        on_answers(&proxies[liar], lie);
        let client = connect(&urls).await;
        let faults = until(async || {
            Some(oracle.check(&client, GROUPED).await.stats().faults.clone())
                .filter(|faults| !faults.is_empty())
        });
        let [fault] = &faults.await[..] else {
            panic!("more than the liar were named")
        };
        assert_eq!(fault.server as usize, liar);
        assert_has(&fault.reason, reason);
    }
}

#[tokio::test]
async fn a_liar_that_answers_last_is_named_later() {
    let (fleet, oracle) = Fleet::random(4).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    for (reason, lie) in LIES {
        on_answers(&proxies[2], move |answer| {
            lie(answer);
            answer.delay = 10 * HEAD_START;
        });
        let client = connect(&urls).await;
        let mut faults = oracle.check(&client, GROUPED).await.stats().faults.clone();
        eventually(async || {
            faults.extend(client.flush().await);
            !faults.is_empty()
        })
        .await;
        assert!(
            faults
                .iter()
                .all(|fault| fault.server == 2 && fault.reason.contains(reason)),
            "{faults:?}"
        );
    }
}

#[tokio::test]
async fn the_first_server_asked_may_spoil_or_withhold_its_downloads() {
    let (fleet, oracle) = Fleet::random(4).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let lies: [(Option<&str>, Lie); 3] = [
        (Some("does not match its digest"), |download| {
            download.body[3] ^= 1
        }),
        (Some("more than"), |download| download.endless = true),
        (None, |download| download.delay = FOR_EVER),
    ];
    for (route, (reason, lie)) in [CATALOG_ROUTE, BLOB_ROUTE]
        .into_iter()
        .flat_map(|route| lies.map(|lie| (route, lie)))
    {
        proxies[0].change(move |passing| {
            if passing.route.starts_with(route) {
                lie(passing);
            }
        });
        // On a busy machine another server can win before the liar has been heard.
        eventually(async || {
            let asked = proxies[0].seen(route).len();
            let faults = check_both(&oracle, &connect(&urls).await).await;
            assert!(faults.iter().all(|fault| fault.server == 0), "{faults:?}");
            let named = reason
                .is_none_or(|reason| faults.iter().any(|fault| fault.reason.contains(reason)));
            named && proxies[0].seen(route).len() > asked
        })
        .await;
    }
}

#[tokio::test]
async fn any_one_of_four_may_name_a_forged_catalog() {
    let (fleet, oracle) = Fleet::random(4).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let forged = pirql::internal::stored(&counted(10, 1).build().await.unwrap())
        .catalog_json()
        .to_vec();
    let version = Version {
        digest: Digest::of(&forged),
        catalog_bytes: forged.len() as u64,
    };
    for proxy in &proxies {
        let forged = forged.clone();
        proxy.change(move |passing| {
            passing.restate(|status| status.versions = vec![version; 4]);
            if passing.route.starts_with(CATALOG_ROUTE) {
                (passing.status, passing.body) = (StatusCode::OK, forged.clone());
            }
        });
        check_both(&oracle, &connect(&urls).await).await;
        assert!(
            proxy
                .seen(&format!("{CATALOG_ROUTE}/{}", version.digest))
                .is_empty()
        );
        proxy.change(|_| {});
    }
}

#[tokio::test]
async fn with_two_servers_a_liar_gives_an_error() {
    let (fleet, oracle) = Fleet::random(2).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let client = connect(&urls).await;
    for proxy in &proxies {
        for (_, lie) in LIES {
            on_answers(proxy, lie);
            assert!(matches!(
                soon(client.query(GROUPED)).await,
                Err(Error::Servers { .. })
            ));
        }
        proxy.change(|_| {});
        oracle.check(&client, GROUPED).await;
    }
    eventually(async || {
        proxies
            .iter()
            .all(|proxy| proxy.queries().len() == 2 * (LIES.len() + 1))
    })
    .await;
}

#[tokio::test]
async fn a_needed_server_that_hangs_times_out_and_a_lost_cause_does_not_wait() {
    let (mut fleet, _) = Fleet::random(2).await;
    let patient = connect(&fleet.urls()).await;
    let hasty = until(async || {
        cluster(&fleet.urls())
            .timeout(Duration::from_secs(2))
            .connect()
            .await
            .ok()
    })
    .await;
    fleet.servers[1].signal("STOP");
    assert_has(
        &soon(hasty.query(POINT)).await.unwrap_err().to_string(),
        "timed out",
    );
    fleet.servers[0].signal("KILL");
    fleet.servers[0].exit().await;
    assert_has(
        &soon(patient.query(POINT)).await.unwrap_err().to_string(),
        "server 0: ",
    );
}

#[tokio::test]
async fn a_servers_text_is_cut_and_made_printable() {
    let fleet = Fleet::start(&counted(50, 3).servers(2), &[]).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let client = cluster(&urls).token(0, "hush").connect().await.unwrap();
    let name = format!("cpu\t{}", "x".repeat(2000));
    for proxy in &proxies {
        let name = name.clone();
        on_answers(proxy, move |answer| {
            _ = answer.headers.insert(BACKEND_HEADER, name.parse().unwrap())
        });
    }
    let backend = client
        .query(POINT)
        .await
        .unwrap()
        .stats()
        .backend
        .clone()
        .unwrap();
    assert!(
        backend.starts_with("cpux") && backend.len() < 300,
        "{backend}"
    );
    on_answers(&proxies[0], move |answer| {
        let problem = Problem {
            code: "busy".to_owned(),
            message: format!("\x1b[2J\n\u{202e}hu\0sh{name}"),
        };
        (answer.status, answer.body) = (StatusCode::SERVICE_UNAVAILABLE, problem.to_json().into());
    });
    let Err(Error::Servers { faults, .. }) = client.query(POINT).await else {
        panic!("it was answered")
    };
    assert!(
        faults[0]
            .reason
            .starts_with("it said (503): [2J(token)cpux")
            && faults[0].reason.len() < 300
    );
}

/// Among five servers, the weights of servers 0 and 1 are 5 and −10 at slot 0, and 15 and −40 at
/// slot 1.
#[tokio::test]
async fn two_colluders_cannot_make_failure_depend_on_the_slot() {
    const CANCELLING: [[u64; 2]; 2] = [[2, 1], [8, 3]];
    let column = |(name, step): (_, i64)| {
        (
            name,
            Arc::new(Int64Array::from_iter_values(
                (0..1600).map(|record| record / step % 40),
            )) as _,
        )
    };
    let table =
        RecordBatch::try_from_iter([("a", 1), ("b", 40), ("c", 1), ("d", 40)].map(column)).unwrap();
    let schema = "CREATE INDEX ON t (a) WITH (keyword = 'both'); CREATE INDEX ON t (b) WITH (keyword = 'both');";
    let builder = Builder::new().table("t", [table.clone()]).schema(schema);
    let fleet = Fleet::start(&builder.servers(5).privacy(2).spare(0), &[]).await;
    let ((proxies, urls), oracle) = (
        Proxy::all(&fleet).await,
        Oracle::new(&[("t", table)], "").await,
    );
    let client = cluster(&urls).privacy(2).connect().await.unwrap();
    client.query("SET plan = 'scan'").await.unwrap();
    let by_slot = [
        "SELECT count(*) FROM t WHERE a > 5",
        "SELECT count(*) FROM t WHERE b > 5",
    ];
    for sql in by_slot {
        oracle.check(&client, sql).await;
        let query = Query::decode(
            &proxies[0].queries().pop().unwrap(),
            &pirql::internal::catalog_of(&client),
        );
        let Request::Scan { factors, .. } = &query.unwrap().requests[0].0 else {
            panic!("it is not a scan")
        };
        assert_eq!(factors[0].arrangement, Arrangement::Slots);
    }
    for (slot, errors) in CANCELLING.into_iter().enumerate() {
        for (proxy, error) in proxies.iter().zip(errors) {
            on_answers(proxy, move |answer| add(&mut answer.body, 8, error));
        }
        for sql in by_slot {
            assert_has(
                &client.query(sql).await.unwrap_err().to_string(),
                "no 5 of the 5 answers verify",
            );
        }
        // The errors do cancel: a scan of the same degree that uses only slot 0 does not notice the
        // first pair.
        let unbatched = client
            .query("SELECT count(*) FROM t WHERE c > 5 AND d > 5")
            .await;
        assert_eq!(unbatched.is_ok(), slot == 0);
    }
}
