//! Dummies and settings hide how much a statement needs.

use std::sync::Arc;

use bytes::Bytes;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use pirql::internal::{Audit, Reply, Transport, catalog_of, client_over, stored};
use pirql::{Builder, Fault};
use pirql_math::field::F64;
use pirql_protocol::catalog::Blob;
use pirql_protocol::message::{Query, Request};
use pirql_protocol::{Catalog, Digest};
use pirql_tests::{Event, Recorder};

use super::alike::{assert_alike, each};
use crate::support::{batch, flights, integers, rows};

#[tokio::test]
async fn dummies_fill_the_pages_that_a_statement_does_not_need() {
    let database = flights().servers(2).build().await.unwrap();
    for (settings, test, pages) in [
        ("", "= 1", 1),
        ("", "IN (1, 1)", 2),
        ("", "IN (1, 1, 1)", 4),
        ("", "BETWEEN 9 AND 1", 2),
        ("SET pad = 5;", "= 1", 8),
    ] {
        let script = format!(
            "SET plan = 'lookup'; {settings} SELECT COUNT(*) FROM flights WHERE flight {test}"
        );
        let [Event::Round(round)] = &Recorder::run(&database, &script).await.0[..] else {
            panic!("{script}")
        };
        assert!(
            matches!(round[0].1[..], [Request::Lookup { vectors, .. }] if vectors == pages),
            "{script}: {round:?}"
        );
    }
}

/// The fault that the comparison of twins exists to catch: a client that sends only the pages that it needs.
struct DropsDummies(Arc<Recorder>, Arc<Catalog>);

impl Transport for DropsDummies {
    fn send(
        &self,
        messages: Vec<Bytes>,
        most_bytes: u64,
        audit: &Audit,
    ) -> BoxStream<'static, Result<Reply, Fault>> {
        let mut queries: Vec<Query> = messages
            .iter()
            .map(|message| Query::decode(message, &self.1).unwrap())
            .collect();
        // At privacy 1 a share is secret + slope · x, so the secret is zero where server 1 has twice server 0's.
        let is_dummy = |nth: usize| {
            let [first, second] = [0, 1].map(|server| queries[server].requests[nth].1[0].limbs());
            first
                .iter()
                .zip(second)
                .all(|(&first, &second)| F64::from(first) + F64::from(first) == F64::from(second))
        };
        if let Some(dummy) = (0..queries[0].requests.len()).find(|&nth| is_dummy(nth)) {
            queries
                .iter_mut()
                .for_each(|query| _ = query.requests.remove(dummy));
        }
        self.0.send(
            queries.iter().map(Query::encode).collect(),
            most_bytes,
            audit,
        )
    }

    fn download(&self, database: Digest, blob: Blob) -> BoxFuture<'_, Result<Bytes, Vec<Fault>>> {
        self.0.download(database, blob)
    }
}

#[tokio::test]
async fn the_comparison_fails_for_a_client_that_drops_a_dummy() {
    let database = flights().servers(2).build().await.unwrap();
    let statements = each(
        "SELECT COUNT(*) FROM flights WHERE flight = ?",
        &["1545", "-1"],
    );
    assert_alike(&database, "SET plan = 'lookup'", &statements).await;
    let (recorder, honest) = Recorder::connect(&database);
    let transport = Arc::new(DropsDummies(Arc::clone(&recorder), catalog_of(&honest)));
    let (faulty, mut seen) = (
        client_over(transport, stored(&database).digest(), catalog_of(&honest)).unwrap(),
        Vec::new(),
    );
    for sql in &statements {
        _ = faulty.query(sql).await;
        seen.push(recorder.take());
    }
    assert_ne!(seen[0], seen[1]);
}

#[tokio::test]
async fn settings_hide_more() {
    let database = flights().build().await.unwrap();
    let lengths = each(
        "SELECT COUNT(*) FROM flights WHERE flight ?",
        &["= 1", "IN (1, 2, 3)", "> 7", "IN (1, 2, 3, 4, 5, 6, 7, 8)"],
    );
    assert_alike(&database, "SET plan = 'lookup'; SET pad = 8", &lengths).await;
    let measures = each(
        "SELECT ? FROM flights WHERE dest = 'SFO'",
        &["COUNT(*)", "SUM(distance)", "AVG(air_time), COUNT(tailnum)"],
    );
    assert_alike(&database, "SET plan = 'lookup'", &measures).await;
    assert_alike(
        &database,
        "SET plan = 'scan'; SET hide_measures = true",
        &measures,
    )
    .await;

    let seen = async |sql| {
        Recorder::run(&database, &format!("SET plan = 'scan'; {sql}"))
            .await
            .0
    };
    assert_ne!(
        seen(&measures[0]).await,
        seen(&measures[1]).await,
        "without the setting, a scan shows its measures"
    );
    let client = database.client();
    let plain = rows(&client, &measures[2]).await;
    assert_eq!(
        rows(
            &client,
            &format!(
                "SET plan = 'scan'; SET hide_measures = true; {}",
                measures[2]
            )
        )
        .await,
        plain
    );
}

#[tokio::test]
async fn a_list_shows_only_its_rounded_length_however_many_pages_an_item_takes() {
    // The entries of each first column span some pages, and the builds differ in how many.
    for firsts in [10, 14, 20, 28] {
        let table = batch([
            ("a", integers(4000, |at| at % firsts)),
            ("b", integers(4000, |at| at)),
        ]);
        let builder = Builder::new().table("t", [table]);
        let database = builder
            .schema("CREATE INDEX ON t (a, b)")
            .build()
            .await
            .unwrap();
        let statements = each(
            "SELECT COUNT(*) FROM t WHERE a IN (1, 2, 3, 4, ?) AND b % 2 = 0",
            &["5", "5, 6", "5, 6, 7", "5, 6, 7, 8"],
        );
        assert_alike(&database, "SET plan = 'lookup'", &statements).await;
    }
}

#[tokio::test]
async fn a_list_that_release_0_1_fitted_into_the_size_limit_still_fits() {
    let table = batch([
        ("a", integers(4000, |at| at % 40)),
        ("b", integers(4000, |at| at)),
    ]);
    let builder = Builder::new().table("t", [table]);
    let database = builder
        .schema("CREATE INDEX ON t (a, b)")
        .build()
        .await
        .unwrap();
    let catalog = stored(&database).catalog();
    let mut lookups = catalog.keywords.iter().flat_map(|keyword| &keyword.lookup);
    assert!(!lookups.next().unwrap().spans[1].is_power_of_two());

    let client = database.client();
    let sql = "SELECT COUNT(*) FROM t WHERE a IN (1, 2, 3, 4, 5) AND b % 2 = 0";
    rows(&client, "SET plan = 'lookup'").await;
    let usual = client.query(sql).await.unwrap().stats().bytes_down;
    assert_eq!(
        rows(&client, &format!("SET max_bytes = {}; {sql}", usual - 1)).await,
        ["200"]
    );
}
