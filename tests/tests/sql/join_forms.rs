//! Joins and subqueries that DataFusion alone would answer wrongly, or not at all.

use arrow::array::{Int64Array, StringArray};
use pirql::{Builder, Client};

use crate::support::{array, assert_says, batch, explained, rows};

const TABLES: &str = "
    CREATE TABLE trips AS SELECT * FROM (
        VALUES (1, 10, '7', 4), (1, 4, '9', 9), (2, 20, 'x', -1), (9, 5, 'y', 0)
    ) v (k, x, note, square);
    CREATE TABLE ports AS SELECT * FROM (VALUES (1, 'one'), (2, 'two'), (4, 'four')) v (k, name);";

const KEY: &str = "ALTER TABLE trips ADD FOREIGN KEY (k) REFERENCES ports (k)";

/// A client of the tables without their key, and one with it. Each has a local table `watch`.
async fn clients() -> Vec<Client> {
    let mut clients = Vec::new();
    for keys in ["", KEY] {
        let builder = Builder::new().schema(TABLES).schema(keys);
        let client = builder.build().await.unwrap().client();
        let watch = batch([
            ("k", array(Int64Array::from(vec![1, 7]))),
            ("team", array(StringArray::from(vec!["a", "b"]))),
        ]);
        client.register_batches("watch", [watch]).unwrap();
        clients.push(client);
    }
    clients
}

/// Checks the rows of each statement, which are separated by spaces.
async fn check(cases: &[(&str, &str)]) {
    for client in clients().await {
        for (sql, expected) in cases {
            assert_eq!(rows(&client, sql).await.join(" "), *expected, "{sql}");
        }
    }
}

#[tokio::test]
async fn the_shared_column_of_an_outer_join_comes_from_the_side_that_has_a_row() {
    check(&[
        (
            "SELECT * FROM watch LEFT JOIN ports USING (k) ORDER BY k",
            "a|1|one b|7|NULL",
        ),
        (
            "SELECT * FROM watch NATURAL LEFT JOIN ports WHERE ports.k IS NULL",
            "b|7|NULL",
        ),
        (
            "SELECT K, COUNT(x) FROM trips RIGHT JOIN ports USING (k) GROUP BY k ORDER BY k",
            "1|2 2|1 4|0",
        ),
        (
            "SELECT k, COUNT(*) FROM trips t FULL JOIN ports p USING (k) \
             GROUP BY k HAVING k > 1 ORDER BY k",
            "2|1 4|1 9|1",
        ),
        (
            "SELECT name FROM trips FULL JOIN ports USING (k) WHERE k > 2 ORDER BY k",
            "four NULL",
        ),
        (
            "SELECT SUM(k) FROM (SELECT * FROM ports FULL JOIN watch USING (k))",
            "14",
        ),
        (
            "SELECT COUNT(*) FROM ports p FULL JOIN watch w USING (k) \
             JOIN (SELECT 7 AS id) seven ON id = k",
            "1",
        ),
        (
            "SELECT p.k, w.k FROM ports p RIGHT JOIN watch w USING (k) ORDER BY w.k",
            "1|1 NULL|7",
        ),
    ])
    .await;

    let chain = "SELECT x FROM ports FULL JOIN watch USING (k) JOIN trips USING (k)";
    let error = clients().await[0].query(chain).await.unwrap_err();
    assert_says(error, &["cannot follow a right or full join", "with ON"]);
}

#[tokio::test]
async fn a_semi_join_or_an_anti_join_need_not_name_its_side() {
    check(&[
        ("SELECT SUM(x) FROM trips SEMI JOIN watch USING (k)", "14"),
        ("SELECT x FROM trips t ANTI JOIN ports p ON t.k = p.k", "5"),
    ])
    .await;
}

#[tokio::test]
async fn an_expression_does_not_fail_on_records_that_the_join_leaves_out() {
    check(&[
        (
            "SELECT SUM(CAST(note AS INT)) FROM trips JOIN ports USING (k) WHERE name = 'one'",
            "16",
        ),
        (
            "SELECT sqrt(square), COUNT(*) FROM trips t JOIN ports p ON t.k = p.k AND square > p.k \
             GROUP BY 1 ORDER BY 1",
            "2.0|1 3.0|1",
        ),
        (
            "SELECT MAX(substr(note, 1, square)) FROM trips t \
             JOIN ports p ON t.k = p.k AND square > p.k",
            "9",
        ),
    ])
    .await;
}

#[tokio::test]
async fn a_group_or_an_argument_can_test_a_list() {
    let by_list = "SELECT k IN (SELECT k FROM watch) AS watched, SUM(x) FROM trips \
                   GROUP BY 1 ORDER BY 1";
    check(&[
        (by_list, "false|25 true|14"),
        (
            "SELECT SUM(CASE WHEN k NOT IN (SELECT k FROM watch) THEN x END), COUNT(*) FROM trips",
            "25|4",
        ),
        (
            "SELECT SUM(CASE WHEN EXISTS (SELECT 1 FROM ports p WHERE p.k = t.k) THEN 1 ELSE 0 END) \
             FROM trips t",
            "3",
        ),
        (
            "SELECT SUM(x) FILTER (WHERE x IN (SELECT k * 10 FROM ports)), COUNT(*) \
             FROM trips JOIN watch USING (k)",
            "10|2",
        ),
    ])
    .await;

    // The servers sum by the tested column, and the list stays at the client.
    let client = &clients().await[0];
    assert_says(explained(client, by_list, "keyword").await, &["trips.k"]);
}

#[tokio::test]
async fn a_correlated_subquery_can_stand_for_one_value() {
    check(&[
        (
            "SELECT x, (SELECT name FROM ports p WHERE p.k = t.k) FROM trips t ORDER BY x",
            "4|one 5|NULL 10|one 20|two",
        ),
        (
            "SELECT SUM(x) FROM trips t WHERE (SELECT team FROM watch w WHERE w.k = t.k) = 'a'",
            "14",
        ),
        (
            "SELECT team, (SELECT upper(name) FROM ports p WHERE p.k = w.k) FROM watch w ORDER BY 1",
            "a|ONE b|NULL",
        ),
    ])
    .await;
}

#[tokio::test]
async fn a_join_that_cannot_be_run_says_why_after_its_exchange() {
    let cases: [(&str, &[&str]); 5] = [
        (
            "SELECT (SELECT x FROM trips t WHERE t.k = w.k) FROM watch w",
            &["more than one row", "aggregate"],
        ),
        (
            "SELECT COUNT(*) FROM trips t LEFT JOIN ports p \
             ON t.k = p.k AND x IN (SELECT k FROM watch)",
            &["subquery as a join"],
        ),
        (
            "SELECT COUNT(*) FROM trips t JOIN ports p ON t.k = p.name",
            &["Cannot cast string '", "column name is text", "AS TEXT"],
        ),
        (
            "SELECT COUNT(*) FROM trips WHERE k IN (SELECT team FROM watch)",
            &["string 'a'", "column team is text"],
        ),
        (
            "SELECT COUNT(*) FROM trips WHERE note IN (SELECT k FROM watch)",
            &["string 'x'", "column note is text"],
        ),
    ];
    for client in clients().await {
        for (sql, says) in cases {
            let error = client.query(sql).await.expect_err(sql);
            assert!(error.is_after_exchange(), "{sql}");
            assert_says(error, says);
        }
    }
}
