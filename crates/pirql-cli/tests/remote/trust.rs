//! What a client refuses to talk to, and where it refuses to send things.

use std::time::Duration;

use axum::http::StatusCode;
use axum::http::header::LOCATION;
use pirql::{Cluster, Health};

use crate::fleet::{
    Fleet, POINT, Server, assert_has, cluster, connect, counted, eventually, refusal, run, soon,
    sql,
};
use crate::proxy::Proxy;

#[tokio::test]
async fn each_token_goes_to_its_own_server_and_a_wrong_one_is_refused() {
    let mut fleet = Fleet::unstarted(&counted(50, 3).servers(2)).await;
    for id in 0..2 {
        let token = fleet.write(&format!("{id}.token"), &format!("hush-{id}\n"));
        fleet.servers.push(
            Server::start(
                &fleet.folder(0),
                id,
                &["--token-file", &token, "--log", "debug"],
            )
            .await,
        );
    }
    let (proxies, urls) = Proxy::all(&fleet).await;
    let first = cluster(&urls).token(0, "hush-0");
    first
        .clone()
        .token(1, "hush-1")
        .connect()
        .await
        .unwrap()
        .query(POINT)
        .await
        .unwrap();
    for (id, proxy) in proxies.iter().enumerate() {
        assert!(
            proxy
                .seen("/")
                .iter()
                .all(|seen| seen.authorization == Some(format!("Bearer hush-{id}")))
        );
    }
    assert_has(&refusal(first.clone()).await, "server 1: it wants a token");
    for wrong in ["hush-0", "hush-", "hush-11"] {
        let error = refusal(first.clone().token(1, wrong)).await;
        assert_has(&error, "server 1: it refused the token");
        assert!(!error.contains("hush"));
    }
    assert!(!refusal(first.token(1, "hush\n1")).await.contains("hush"));

    let server = &fleet.servers[1];
    for route in [
        "/v1/status",
        "/v1/catalog",
        "/v1/query",
        "/metrics",
        "/healthz/../metrics",
        "/hush",
    ] {
        let response = server.get(route).await;
        assert_eq!(response.status(), 401, "{route}");
        assert!(!response.headers().contains_key("pirql-status"));
    }
    assert_eq!(server.get("/healthz").await.status(), 200);
    assert!(!server.log().contains("hush"));
}

#[tokio::test]
async fn a_duplicated_or_misplaced_server_gets_no_share() {
    let fleet = Fleet::start(&counted(50, 3), &[]).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let with_last = |url: &str| [&urls[..3], &[url.to_owned()]].concat();
    for alias in [
        urls[0].clone(),
        urls[0].replace("127.0.0.1", "LocalHost"),
        format!("{}/other", urls[0]),
    ] {
        assert_has(
            &refusal(cluster(&with_last(&alias))).await,
            "server 3: it has the address of server 0",
        );
    }
    assert!(proxies.iter().all(|proxy| proxy.seen("/").is_empty()));

    let alias = Proxy::to(&fleet.servers[0].url).await;
    eventually(async || {
        cluster(&with_last(&alias.url))
            .connect()
            .await
            .is_err_and(|error| error.to_string().contains("says that it is server 0"))
    })
    .await;
    let ran = run(sql(
        &[1, 0, 3, 2].map(|id| urls[id].clone()),
        &["-c", POINT],
    ))
    .await;
    assert_eq!(ran.code, 1);
    assert_has(&ran.err, "in the order of their ids");
    assert!(proxies.iter().all(|proxy| proxy.queries().is_empty()));

    // An alias that is too slow to be refused at the start is refused before its share.
    alias.change(|passing| passing.delay = Duration::from_millis(1500));
    let client = connect(&with_last(&alias.url)).await;
    client.query(POINT).await.unwrap();
    eventually(async || matches!(&client.servers().await[3].health, Health::Failed { reason, .. } if reason.contains("two ids"))).await;
    client.query(POINT).await.unwrap();
    client.flush().await;
    assert!(alias.queries().is_empty());
}

#[tokio::test]
async fn the_clients_privacy_is_a_floor_and_a_pinned_digest_is_the_only_one() {
    let (fleet, other) = (
        Fleet::start(&counted(50, 3), &[]).await,
        Fleet::start(&counted(50, 4), &[]).await,
    );
    let (urls, digest) = (fleet.urls(), fleet.database.description().digest);
    assert_has(
        &refusal(cluster(&urls).privacy(2)).await,
        "privacy 1, below this client's 2",
    );
    assert_has(
        &refusal(cluster(&urls).privacy(2).digest(&digest)).await,
        "below this client's 2",
    );
    assert_has(
        &run(sql(&urls, &["--privacy", "2", "-c", POINT])).await.err,
        "below this client's 2",
    );
    assert_has(&refusal(cluster(&urls).privacy(0)).await, "privacy 0");
    assert_has(
        &refusal(cluster(&urls[..3])).await,
        "built for 4 servers, and 3 are listed",
    );
    assert_has(
        &refusal(cluster(&[urls[0].clone(), other.urls()[1].clone()])).await,
        "only when 2 servers name it",
    );
    assert_has(
        &refusal(cluster(&urls).digest("beef")).await,
        "64 hexadecimal digits",
    );
    assert_has(
        &refusal(cluster(&other.urls()).digest(&digest)).await,
        "no server serves the pinned digest",
    );

    let outvoted = [&urls[..1], &other.urls()[1..]].concat();
    let pinned = cluster(&outvoted).digest(&digest).connect().await.unwrap();
    assert_has(&pinned.query(POINT).await.unwrap_err().to_string(), "stale");
    assert_eq!(pinned.description().digest, digest);
    assert_has(
        &run(sql(&urls, &["--digest", &digest, "-c", POINT]))
            .await
            .out,
        "\n1,3\n",
    );
}

#[tokio::test]
async fn no_redirect_is_followed_and_no_proxy_sees_an_unencrypted_link() {
    let fleet = Fleet::start(&counted(50, 3).servers(2), &[]).await;
    let ((proxies, urls), elsewhere) = (
        Proxy::all(&fleet).await,
        Proxy::to(&fleet.servers[1].url).await,
    );
    let mut command = sql(&urls, &["-c", POINT]);
    command.envs(["http_proxy", "HTTP_PROXY", "ALL_PROXY"].map(|name| (name, &elsewhere.url)));
    command.env_remove("no_proxy").env_remove("NO_PROXY");
    assert_has(&run(command).await.out, "\n1,3\n");

    let (client, target) = (connect(&urls).await, elsewhere.url.clone());
    proxies[1].change(move |passing| {
        passing.status = StatusCode::TEMPORARY_REDIRECT;
        passing.headers.insert(
            LOCATION,
            format!("{target}{}", passing.route).parse().unwrap(),
        );
    });
    assert_has(
        &client.query(POINT).await.unwrap_err().to_string(),
        "redirects are never followed",
    );
    assert_has(
        &refusal(cluster(&urls)).await,
        "redirects are never followed",
    );
    assert!(elsewhere.seen("/").is_empty());
}

#[test]
fn public_futures_can_move_between_threads() {
    fn is_send<T: Send>(_: T) -> bool {
        true
    }
    let cluster = Cluster::new(["https://localhost:1", "https://localhost:2"]);
    assert!(is_send(async {
        let client = cluster.connect().await.unwrap();
        (
            client.query(POINT).await,
            client.servers().await,
            client.flush().await,
        )
    }));
}

#[tokio::test]
async fn an_error_tells_untrusted_servers_from_those_that_are_down() {
    let mut fleet = Fleet::start(&counted(2000, 3).servers(3).spare(0), &[]).await;
    let (proxies, urls) = Proxy::all(&fleet).await;

    let swapped = [urls[1].clone(), urls[0].clone(), urls[2].clone()];
    let unknown_digest = "0".repeat(64);
    for untrusted in [
        cluster(&swapped),
        cluster(&urls).privacy(2),
        cluster(&urls).digest(unknown_digest),
    ] {
        let error = soon(untrusted.connect()).await.unwrap_err();
        assert!(error.is_untrusted(), "{error}");
    }

    // Each liar changes another word, so no two answers verify together.
    let client = connect(&urls).await;
    for (id, proxy) in proxies.iter().enumerate() {
        proxy.change(move |passing| {
            if passing.is_answer() {
                let element = passing.body.len() - 16 * (id + 1);
                passing.body[element] ^= 1;
            }
        });
    }
    let error = soon(client.query(POINT)).await.unwrap_err();
    assert!(error.is_untrusted(), "{error}");

    let client = connect(&fleet.urls()).await;
    for server in &mut fleet.servers[1..] {
        server.signal("KILL");
        server.exit().await;
    }
    let unanswered = soon(client.query(POINT)).await.unwrap_err();
    let unconnected = soon(cluster(&fleet.urls()).connect()).await.unwrap_err();
    for error in [unanswered, unconnected] {
        assert!(matches!(error, pirql::Error::Servers { .. }), "{error}");
        assert!(!error.is_untrusted(), "{error}");
    }
}
