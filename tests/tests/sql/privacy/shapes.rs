//! What slices, feeds and reads show of a statement's shape, and what they keep hidden.

use pirql::{Builder, Database};
use pirql_tests::{Event, Oracle, Recorder};

use crate::support::{assert_says, batch, explained, integers, scatter, texts};

const RECORDS: i64 = 40_000;

/// A table whose columns `id`, `client` and `amount` have too many keys for a plain scan.
async fn orders(schema: &str) -> (Database, Oracle) {
    let table = batch([
        ("id", integers(RECORDS, |id| id)),
        ("client", integers(RECORDS, |id| scatter(id, 1, 20_000))),
        ("amount", integers(RECORDS, |id| scatter(id, 2, 1_000_000))),
        ("region", integers(RECORDS, |id| scatter(id, 3, 3))),
        (
            "note",
            texts(RECORDS, |id| format!("note {}", scatter(id, 4, 1 << 30))),
        ),
    ]);
    let builder = Builder::new()
        .table("orders", [table.clone()])
        .schema(schema);
    let oracle = Oracle::new(&[("orders", table)], "").await;
    (builder.build().await.unwrap(), oracle)
}

async fn seen(database: &Database, script: &str) -> Vec<Event> {
    let (events, result) = Recorder::run(database, script).await;
    result.unwrap();
    events
}

#[tokio::test]
async fn rows_by_key_hide_the_other_filters_and_the_counted_columns() {
    let (database, _) = orders("").await;
    let by_key = "SET plan = 'scan'; SELECT amount, region FROM orders WHERE client = 5";
    let plain = seen(&database, by_key).await;
    for other in [
        "region <> 1",
        "region IN (0, 1, 2) AND amount IN (1, 2, 3, 4)",
    ] {
        assert_eq!(
            seen(&database, &format!("{by_key} AND {other}")).await,
            plain,
            "{other}"
        );
    }

    let mut views = Vec::new();
    for aggregate in ["COUNT(*)", "COUNT(note)", "SUM(amount)"] {
        let script = format!(
            "SET plan = 'scan'; SET hide_measures = true; SELECT {aggregate} FROM orders WHERE id > 5"
        );
        views.push(seen(&database, &script).await);
    }
    assert!(views.iter().all(|view| *view == views[0]));
}

#[tokio::test]
async fn pad_keeps_to_the_plans_that_hide_operators() {
    let (database, _) = orders("CREATE INDEX ON orders (client) INCLUDE (amount)").await;
    for settings in ["SET pad = 32", "SET pad = 2; SET plan = 'scan'"] {
        let start = format!("{settings}; SELECT COUNT(*) FROM orders WHERE client");
        let point = seen(&database, &format!("{start} = 5")).await;
        for other in ["BETWEEN 5 AND 9", "IN (1, 2, 3)"] {
            assert_eq!(
                seen(&database, &format!("{start} {other}")).await,
                point,
                "{settings}: {other}"
            );
        }
    }

    // With no `pad`, the choice of keys over slices says something of the operator.
    let client = database.client();
    client.query("SET plan = 'scan'").await.unwrap();
    let sql = "SELECT COUNT(*) FROM orders WHERE client % 7 = 5";
    let hidden = explained(&client, sql, "servers do not learn").await;
    assert_says(hidden, &["your filters' operators, except for"]);
}

#[tokio::test]
async fn a_lack_of_rounds_does_not_undo_a_batched_keyword() {
    let schema = "CREATE INDEX ON orders (client) WITH (keyword = 'secret');
                  CREATE INDEX ON orders (amount) WITH (keyword = 'secret')";
    let (database, _) = orders(schema).await;
    let script = "SET max_rounds = 1; SELECT COUNT(*) FROM orders WHERE client = (SELECT COUNT(*) FROM orders WHERE region = 1)";
    let (events, result) = Recorder::run(&database, script).await;
    assert_eq!(events, []);
    assert_says(result.unwrap_err(), &["max_rounds"]);
}

#[tokio::test]
async fn a_feed_sends_no_cuts_and_explain_warns_of_its_constants_and_its_time() {
    let (database, oracle) = orders("").await;
    let client = database.client();
    let sql = "SELECT COUNT(*) FROM orders WHERE region IN (SELECT CASE WHEN amount > 91500 THEN 1 ELSE 2 END FROM orders WHERE region = 0)";
    oracle.check(&client, sql).await;

    let plan = client.query(&format!("EXPLAIN {sql}")).await.unwrap();
    let words = format!("{:?}", pirql_tests::rows(&plan));
    assert_says(
        &words,
        &[
            "the constants in what a subquery groups",
            "servers can time that",
        ],
    );
    assert!(!words.contains("public cuts"), "{words}");
}

#[tokio::test]
async fn max_rows_does_not_bound_records_that_are_not_returned() {
    let (database, oracle) = orders("").await;
    let client = database.client();
    client.query("SET max_rows = 10").await.unwrap();
    for sql in [
        "SELECT SUM(id) FROM (SELECT id FROM orders WHERE amount > 5 UNION ALL SELECT 1)",
        "SELECT COUNT(*) FROM orders WHERE region IN (SELECT id % 2 FROM orders WHERE amount > 5)",
        "SELECT COUNT(*) FROM orders WHERE EXISTS (SELECT * FROM orders WHERE amount > 5)",
        "SELECT id FROM orders WHERE amount > 5 ORDER BY region, id LIMIT 3",
    ] {
        oracle.check(&client, sql).await;
    }
}

#[tokio::test]
async fn a_cast_that_fails_only_on_other_records_does_not_fail_a_maximum() {
    let schema = "CREATE TABLE dated AS SELECT id,
                  CASE WHEN id = 7 THEN DATE '0001-01-01' ELSE CAST(CAST(id AS INT) AS DATE) END AS day FROM orders";
    let (database, _) = orders(schema).await;
    let client = database.client();
    let latest = client
        .query(
            "SELECT MAX(CAST(day AS TIMESTAMP)) = TIMESTAMP '2079-07-07' FROM dated WHERE id > 10",
        )
        .await
        .unwrap();
    let expected = client.query("SELECT true").await.unwrap();
    assert_eq!(latest.batch().column(0), expected.batch().column(0));
}
