//! What is sent and downloaded, and what `EXPLAIN` foretells of it.

use std::collections::HashSet;

use pirql::internal::{catalog_of, messages};
use pirql::{Error, Param};
use pirql_protocol::message::Query;
use pirql_tests::{Event, Recorder};

use crate::support::{assert_says, explained, flights};

#[tokio::test]
async fn a_read_never_answers_a_filter_and_is_cached_whole() {
    let database = flights().index("origin").build().await.unwrap();
    let (recorder, client) = Recorder::connect(&database);
    let histogram = "SELECT origin, MAX(distance) FROM flights GROUP BY origin";
    assert_eq!(client.query(histogram).await.unwrap().stats().plan, "read");
    assert!(matches!(recorder.take()[..], [Event::Download(_)]));
    client.query(histogram).await.unwrap();
    assert_eq!(recorder.take(), []);
    assert_eq!(
        client
            .query("SELECT MAX(distance) FROM flights WHERE origin = 'JFK'")
            .await
            .unwrap()
            .stats()
            .plan,
        "lookup"
    );
    assert!(matches!(recorder.take()[..], [Event::Round(_)]));
}

#[tokio::test]
async fn several_aggregates_share_one_round() {
    let sql = "
        WITH a AS (SELECT origin, COUNT(*) n FROM flights WHERE dest = 'SFO' GROUP BY origin),
             b AS (SELECT origin, COUNT(*) n FROM flights WHERE dest = 'LAX' GROUP BY origin)
        SELECT origin, a.n + b.n FROM a JOIN b USING (origin)
        UNION ALL SELECT 'all', COUNT(*) FROM flights WHERE carrier = 'UA'";
    let (seen, result) = Recorder::run(&flights().build().await.unwrap(), sql).await;
    let rounds: Vec<_> = seen
        .iter()
        .filter_map(|event| {
            if let Event::Round(round) = event {
                Some(round[0].1.len())
            } else {
                None
            }
        })
        .collect();
    assert_eq!(
        (rounds, result.unwrap().stats().plan.as_str()),
        (vec![3], "lookup+scan")
    );
}

#[tokio::test]
async fn every_share_is_new_and_no_constant_is_in_a_message_or_in_debug_output() {
    let client = flights().build().await.unwrap().client();
    let (mut elements, mut count) = (HashSet::new(), 0);
    for plan in ["lookup", "scan", "lookup", "scan"] {
        client.query(&format!("SET plan = '{plan}'")).await.unwrap();
        let params: [Param; 1] = ["N725MQ".into()];
        let result = client
            .query_with(
                "SELECT MIN(tailnum) FROM flights WHERE tailnum = $1",
                &params,
            )
            .await
            .unwrap();
        assert_eq!(pirql_tests::rows(&result), ["N725MQ"]);
        assert!(!format!("{client:?} {params:?} {result:?}").contains("N725MQ"));
        for message in messages(&result) {
            assert!(!message.windows(6).any(|bytes| bytes == b"N725MQ"));
            for vectors in Query::decode(message, &catalog_of(&client))
                .unwrap()
                .requests
                .iter()
                .flat_map(|(_, shares)| shares)
            {
                elements.extend(vectors.limbs().iter().copied());
                count += vectors.limbs().len();
            }
        }
    }
    assert_eq!(elements.len(), count);
}

#[tokio::test]
async fn explain_sends_nothing_and_tells_what_would_be_sent() {
    let database = flights().build().await.unwrap();
    let (recorder, client) = Recorder::connect(&database);
    let lookup = "SELECT AVG(arr_delay) FROM flights WHERE tailnum IN ('N725MQ', 'N14228')";
    let scan = "SELECT origin, SUM(distance) FROM flights WHERE dest = 'SFO' AND carrier = 'UA' GROUP BY origin";
    for (sql, item, says) in [
        (lookup, "keyword", "flights.tailnum"),
        (lookup, "slots", "2 in each vector"),
        (lookup, "vectors", "1 of"),
        (lookup, "degree", "2"),
        (lookup, "servers needed", "any 3 of 4"),
        (
            lookup,
            "servers learn",
            "2 pages of keyword flights.tailnum",
        ),
        (
            lookup,
            "servers do not learn",
            "which of its measures and aggregates",
        ),
        (
            scan,
            "servers learn",
            "filtered on flights.dest and flights.carrier; that you grouped by origin; that you aggregated distance",
        ),
        (scan, "servers do not learn", "the constants in WHERE"),
    ] {
        assert_says(explained(&client, sql, item).await, &[says]);
    }
    assert_eq!(recorder.take(), []);
    for sql in [lookup, scan] {
        let stats = client.query(sql).await.unwrap().stats().clone();
        assert_eq!(
            explained(&client, sql, "bytes up").await,
            format!("{} to each server", stats.bytes_up)
        );
        assert_eq!(
            explained(&client, sql, "bytes down").await,
            format!("at most {} from each server", stats.bytes_down)
        );
    }

    let case =
        "SELECT SUM(CASE WHEN origin = 'JFK' THEN distance END) FROM flights WHERE dest LIKE 'S%'";
    let client = flights().example(case).build().await.unwrap().client();
    assert_says(
        explained(&client, case, "servers learn").await,
        &["'JFK'", "constants inside those stored expressions"],
    );
    assert!(matches!(
        client.query("EXPLAIN ANALYZE SELECT 1").await,
        Err(Error::Sql { .. })
    ));
}
