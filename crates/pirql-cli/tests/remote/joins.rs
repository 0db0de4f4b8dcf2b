//! Joins along foreign keys, over HTTP, and on servers that do not support them.

use pirql::internal::{catalog_of, stored};
use pirql::{Builder, PlanKind};
use pirql_protocol::http::JOINS;
use pirql_protocol::message::Query;
use pirql_tests::rows;

use crate::fleet::{Fleet, cluster, connect, eventually, scanner, soon};
use crate::proxy::Proxy;

const JOIN: &str = "SELECT name, sum(x) FROM trips JOIN ports ON dest = faa \
                    WHERE zone = 8 GROUP BY name ORDER BY name";

const ANSWER: [&str; 2] = ["Oakland|4", "San Francisco|9"];

/// No trip goes to Seattle and one goes to no port, so the servers derive the keys of `name`.
fn trips_and_ports() -> Builder {
    Builder::new().schema(
        "CREATE TABLE trips AS SELECT * FROM (
            VALUES ('SFO', 1), ('BQN', 2), ('OAK', 4), ('SFO', 8), ('BOS', 16)
         ) v (dest, x);
         CREATE TABLE ports AS SELECT * FROM (
            VALUES ('SFO', 'San Francisco', 8), ('OAK', 'Oakland', 8), ('SEA', 'Seattle', 8),
                   ('BOS', 'Boston', 5)
         ) v (faa, name, zone);
         ALTER TABLE trips ADD FOREIGN KEY (dest) REFERENCES ports (faa);
         SELECT max(x) FROM trips JOIN ports ON dest = faa WHERE name = ?",
    )
}

fn forget_joins(proxy: &Proxy) {
    proxy.change(|passing| passing.restate(|status| status.supports.retain(|name| name != JOINS)));
}

#[tokio::test]
async fn servers_scan_joined_columns_and_serve_what_a_read_of_them_takes() {
    let fleet = Fleet::start(&trips_and_ports(), &[]).await;
    for (plan, kind) in [("scan", PlanKind::Scan), ("read", PlanKind::Read)] {
        let client = connect(&fleet.urls()).await;
        client.query(&format!("SET plan = '{plan}'")).await.unwrap();
        let result = soon(client.query(JOIN)).await.unwrap();
        assert_eq!(rows(&result), ANSWER);
        assert_eq!(result.stats().plan_kinds, [kind]);
        assert!(result.stats().faults.is_empty());
    }
}

#[tokio::test]
async fn joined_columns_are_used_only_while_all_but_the_spare_servers_support_them() {
    let fleet = Fleet::start(&trips_and_ports(), &[]).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    forget_joins(&proxies[0]);
    forget_joins(&proxies[1]);

    // The client joins the tables itself, by a query that means the same without the keys.
    let client = scanner(cluster(&urls)).await;
    assert_eq!(rows(&soon(client.query(JOIN)).await.unwrap()), ANSWER);
    assert_eq!(catalog_of(&client).foreign_keys().count(), 0);
    assert!(catalog_of(&client).tables[0].columns[0].profile.is_some());
    let unjoined = stored(&fleet.database).catalog().without_joins();
    eventually(async || !proxies[0].queries().is_empty()).await;
    Query::decode(&proxies[0].queries()[0], &unjoined).unwrap();

    // It hears of the next server's update without connecting again.
    proxies[1].change(|_| {});
    eventually(async || {
        assert_eq!(rows(&client.query(JOIN).await.unwrap()), ANSWER);
        catalog_of(&client).foreign_keys().count() == 1
    })
    .await;
    assert_eq!(rows(&soon(client.query(JOIN)).await.unwrap()), ANSWER);
}
