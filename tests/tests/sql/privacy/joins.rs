//! A join hides what a batched keyword and the settings hide of a single table.

use pirql::{Builder, Database};
use pirql_tests::Recorder;

use super::alike::{assert_alike, each};
use crate::support::{assert_says, batch, flights, integers, sample, scatter};

/// The flights, with a key to their airlines that some of them miss.
async fn with_lines(indexes: &str) -> Database {
    let schema = format!(
        "CREATE TABLE lines AS
         SELECT carrier, name, lower(name) AS low FROM airlines WHERE carrier <> 'UA';
         ALTER TABLE flights ADD FOREIGN KEY (carrier) REFERENCES lines (carrier);
         {indexes}"
    );
    let builder = flights().file(sample("airlines.csv")).schema(schema);
    builder.build().await.unwrap()
}

#[tokio::test]
async fn a_join_along_a_key_does_not_undo_a_batched_keyword() {
    let database = with_lines(
        "CREATE INDEX ON lines (name) WITH (keyword = 'named');
         CREATE INDEX ON lines (low) WITH (keyword = 'named');
         CREATE INDEX ON lines (carrier) WITH (keyword = 'named')",
    )
    .await;
    let joined = each(
        "SELECT SUM(distance) FROM flights f JOIN lines l ON f.carrier = l.carrier WHERE l.? = 'x'",
        &["name", "low"],
    );
    let listed = each(
        "SELECT SUM(distance) FROM flights WHERE carrier IN (SELECT carrier FROM lines WHERE ? = 'x')",
        &["name", "low", "carrier"],
    );
    assert_alike(&database, "SET plan = 'auto'", &joined).await;
    assert_alike(&database, "SET plan = 'auto'", &listed[..2]).await;

    // Only following the key would take one round, and that is refused.
    for sql in listed {
        let script = format!("SET plan = 'scan'; SET max_rounds = 1; {sql}");
        let (seen, result) = Recorder::run(&database, &script).await;
        assert_eq!(seen, []);
        assert_says(result.unwrap_err(), &["batched keyword", "max_rounds"]);
    }
}

#[tokio::test]
async fn pad_hides_the_operator_on_a_joined_column() {
    let statements = each(
        "SELECT SUM(distance) FROM flights JOIN lines USING (carrier) WHERE ?",
        &["name = 'x'", "upper(name) = 'x'", "name IS NULL"],
    );
    let settings = "SET plan = 'scan'; SET pad = 2";
    assert_alike(&with_lines("").await, settings, &statements).await;
}

#[tokio::test]
async fn pad_keeps_to_a_lookup_whatever_another_join_would_save() {
    let facts = batch([
        ("did", integers(100_000, |at| scatter(at, 1, 3100))),
        ("y", integers(100_000, |at| scatter(at, 2, 1_000_000))),
    ]);
    let dimension = batch([
        ("id", integers(3000, |at| at)),
        ("alt", integers(3000, |at| scatter(at, 3, 5000))),
    ]);
    let start = "SELECT SUM(alt) FROM t JOIN d ON did = id WHERE y";
    let builder = Builder::new().table("t", [facts]).table("d", [dimension]);
    let database = builder
        .schema(format!("{start} = ?"))
        .build()
        .await
        .unwrap();

    let statements = each(&format!("{start} ? 5"), &["=", "<"]);
    assert_alike(&database, "SET pad = 17", &statements).await;
}
