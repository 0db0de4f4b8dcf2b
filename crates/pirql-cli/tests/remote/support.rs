//! Servers that do not say that they support profiles, as those of release 0.1 do not.

use std::time::Duration;

use pirql::Error;
use pirql::internal::{catalog_of, stored};
use pirql_protocol::Catalog;
use pirql_protocol::message::Query;
use pirql_tests::rows;

use crate::fleet::{
    Fleet, GREATEST, MANY, assert_has, cluster, connect, eventually, scanner, shuffled, soon,
};
use crate::proxy::Proxy;

/// No lookup holds its answer, so only whole columns can be read for it.
const EVEN: &str = "SELECT count(*) FROM t WHERE (x + g) % 2 = 0";

fn make_old(proxy: &Proxy) {
    proxy.change(|passing| passing.restate(|status| status.supports.clear()));
}

fn has_profiles(catalog: &Catalog) -> bool {
    catalog.tables[0].columns[0].profile.is_some()
}

#[tokio::test]
async fn profiles_are_used_only_while_all_but_the_spare_servers_support_them() {
    let fleet = Fleet::start(&shuffled(MANY, 0), &[]).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    make_old(&proxies[0]);
    make_old(&proxies[1]);

    let client = scanner(cluster(&urls)).await;
    let result = soon(client.query(GREATEST)).await.unwrap();
    assert_eq!(rows(&result), ["199996"]);
    assert_eq!(result.stats().rounds, 1);

    // The query means the same to a server that cannot see profiles.
    let plain = stored(&fleet.database).catalog().without_profiles();
    eventually(async || proxies[0].queries().len() == 1).await;
    Query::decode(&proxies[0].queries()[0], &plain).unwrap();

    let reader = client.clone();
    reader.query("SET plan = 'read'").await.unwrap();
    let refusal = soon(reader.query(EVEN)).await.unwrap_err();
    assert!(matches!(refusal, Error::Refused { .. }));
    assert_has(&refusal.to_string(), "release 0.1");

    // The client hears of the next server's update without connecting again.
    proxies[1].change(|_| {});
    eventually(async || reader.query(EVEN).await.is_ok()).await;
    let result = soon(client.query(GREATEST)).await.unwrap();
    assert_eq!(rows(&result), ["199996"]);
    assert_eq!(result.stats().rounds, 2);
}

#[tokio::test]
async fn a_new_client_waits_to_hear_what_distant_servers_support() {
    let fleet = Fleet::start(&shuffled(3000, 0), &[]).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    for proxy in &proxies[2..] {
        proxy.change(|passing| passing.delay = Duration::from_millis(900));
    }

    // On a busy machine, the servers can take longer than a client waits.
    eventually(async || has_profiles(&catalog_of(&connect(&urls).await))).await;
}
