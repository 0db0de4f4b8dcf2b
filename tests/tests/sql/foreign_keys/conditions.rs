//! The conditions that examples store as columns, and the views that only examples have.

use pirql::internal::stored;
use pirql::{Builder, Database};

use crate::support::{assert_says, explained, rows};

const TABLES: &str = "
    CREATE TABLE t AS SELECT * FROM (VALUES (1, 1, 5), (2, 7, 3), (3, NULL, 1), (NULL, 2, 9)) v (k, a, b);
    CREATE TABLE u AS SELECT * FROM (VALUES (1, 2, 4), (1, 9, 4), (2, 3, 3), (4, 0, 1)) v (k, c, d);";

async fn build(schema: &str) -> Database {
    let builder = Builder::new().schema(TABLES).schema(schema);
    builder.build().await.unwrap()
}

/// The names of the columns that `t` stores beside its own three.
fn conditions_of(database: &Database) -> Vec<String> {
    let mut tables = stored(database).catalog().tables.iter();
    let table = tables.find(|table| table.name == "t").unwrap();
    let added = table.stored_columns().iter().skip(3);
    added.map(|column| column.name.clone()).collect()
}

#[tokio::test]
async fn a_condition_is_found_whatever_its_aliases_are_and_whatever_exists_selects() {
    let example = "SELECT COUNT(*) FROM t \
                   WHERE a < b AND EXISTS (SELECT * FROM u WHERE u.k = t.k AND c < d)";
    let database = build(example).await;
    assert_eq!(
        conditions_of(&database),
        ["(a < b) IS TRUE", "a subquery on k"]
    );

    let client = database.client();
    let sql = "SELECT COUNT(*) FROM t x \
               WHERE x.a < x.b AND EXISTS (SELECT 1 FROM u y WHERE y.k = x.k AND c < d)";
    rows(&client, "SET plan = 'lookup'").await;
    assert_eq!(rows(&client, sql).await, ["1"]);
    assert_eq!(explained(&client, sql, "plan").await, "lookup");
}

#[tokio::test]
async fn a_condition_with_a_secret_constant_is_not_stored() {
    for condition in [
        "a < b + 1",
        "a > (SELECT 0.5 * AVG(c) FROM u)",
        "EXISTS (SELECT * FROM u WHERE u.k = t.k AND c < 3)",
    ] {
        let database = build(&format!("SELECT COUNT(*) FROM t WHERE {condition}")).await;
        assert_eq!(conditions_of(&database), [""; 0], "{condition}");
    }
}

#[tokio::test]
async fn a_condition_is_never_stored_from_other_records_than_the_database_has() {
    let replace = "CREATE OR REPLACE TABLE u AS SELECT 3 AS k, 0 AS d, 0 AS c";
    for (condition, count) in [
        ("a > (SELECT AVG(c) FROM u)", "3"),
        ("a NOT IN (SELECT c FROM u)", "3"),
        ("b > (SELECT MAX(c) FROM u WHERE u.k = t.k)", "1"),
    ] {
        let sql = format!("SELECT COUNT(*) FROM t WHERE {condition}");
        let stale = build(&format!("{sql}; {replace}")).await;
        assert_eq!(conditions_of(&stale), [""; 0]);
        assert_says(stale.notes().join("\n"), &["is not stored", "replaces"]);
        assert_eq!(rows(&stale.client(), &sql).await, [count], "{sql}");

        let renewed = build(&format!("{sql}; {replace}; {sql}")).await;
        assert_eq!(conditions_of(&renewed).len(), 1);
        assert_eq!(rows(&renewed.client(), &sql).await, [count], "{sql}");
    }

    let sampled = build(
        "CREATE TABLE sample AS SELECT * FROM u WHERE random() < 0.5;
         CREATE TABLE copy AS SELECT c FROM sample;
         SELECT COUNT(*) FROM t WHERE a > (SELECT AVG(c) FROM copy)",
    )
    .await;
    assert_eq!(conditions_of(&sampled), [""; 0]);
    assert_says(sampled.notes().join("\n"), &["is not stored", "random()"]);
}

#[tokio::test]
async fn a_temporary_or_dropped_view_serves_examples_and_is_not_stored() {
    let query = "totals AS SELECT k, SUM(c) AS total FROM u WHERE d = 4 GROUP BY k";
    let sql = "SELECT MAX(total) FROM totals";
    for schema in [
        format!("CREATE TEMP VIEW {query}; {sql}"),
        format!("CREATE VIEW {query}; {sql}; DROP VIEW totals"),
    ] {
        let client = build(&schema).await.client();
        assert_says(client.query(sql).await.unwrap_err(), &["totals"]);
        let script = format!("SET plan = 'lookup'; CREATE VIEW {query}; {sql}");
        assert_eq!(rows(&client, &script).await, ["11"]);
    }

    let unknown = Builder::new().schema(TABLES).schema("DROP VIEW totals");
    assert_says(
        unknown.build().await.unwrap_err(),
        &["no view named totals"],
    );
}
