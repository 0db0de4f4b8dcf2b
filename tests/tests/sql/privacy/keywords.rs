//! Servers learn which keyword is asked, and not which of its indexes.

use pirql::Builder;

use super::alike::{assert_alike, each};
use crate::support::{assert_says, batch, explained, flights, integers, rows, scatter, texts};

#[tokio::test]
async fn the_indexes_of_one_keyword_cannot_be_told_apart() {
    let people = batch([
        ("zip", integers(3000, |id| scatter(id, 1, 900))),
        (
            "diagnosis",
            texts(3000, |id| format!("code {}", scatter(id, 2, 7))),
        ),
        ("age", integers(3000, |id| scatter(id, 3, 90))),
        ("cost", integers(3000, |id| scatter(id, 4, 10_000))),
    ]);
    let schema = "
        CREATE VIEW seniors AS SELECT * FROM people WHERE age >= 65;
        CREATE INDEX ON people (zip) WITH (keyword = 'secret');
        CREATE INDEX ON people (diagnosis) INCLUDE (cost) WITH (keyword = 'secret');
        CREATE INDEX ON seniors (zip) WITH (keyword = 'secret');";
    let sources = [
        "people WHERE zip = 5",
        "people WHERE diagnosis = 'code 3'",
        "seniors WHERE zip = 5",
    ];
    let ranges = [
        "people WHERE zip > 5",
        "people WHERE diagnosis < 'code 3'",
        "seniors WHERE zip <= 5",
    ];
    for (servers, privacy) in [(2, 1), (4, 1), (6, 1), (5, 2), (10, 2)] {
        let database = Builder::new()
            .table("people", [people.clone()])
            .schema(schema)
            .servers(servers)
            .privacy(privacy)
            .build()
            .await
            .unwrap();
        for plan in ["auto", "lookup", "scan"] {
            let settings = format!("SET plan = '{plan}'");
            assert_alike(
                &database,
                &settings,
                &each("SELECT SUM(cost), MAX(age) FROM ?", &sources),
            )
            .await;
            assert_alike(
                &database,
                &settings,
                &each("SELECT AVG(age) FROM ?", &ranges),
            )
            .await;
        }
        assert_alike(
            &database,
            "SET plan = 'auto'",
            &each(
                "SELECT age, MEDIAN(cost) FROM ? AND age < 70 GROUP BY age",
                &sources,
            ),
        )
        .await;
    }
}

#[tokio::test]
async fn an_aggregate_of_one_indexs_key_does_not_tell_it_from_another() {
    let schema = "
        CREATE INDEX ON flights (flight) INCLUDE (distance) WITH (keyword = 'k');
        CREATE INDEX ON flights (dep_time) INCLUDE (distance) WITH (keyword = 'k');";
    let statements = each(
        "SELECT SUM(flight), COUNT(dep_time) FROM flights WHERE ? = 600",
        &["flight", "dep_time"],
    );
    assert_alike(
        &flights().schema(schema).build().await.unwrap(),
        "SET plan = 'auto'",
        &statements,
    )
    .await;
}

#[tokio::test]
async fn a_filtered_index_is_reached_only_by_naming_its_view() {
    let schema = "CREATE VIEW jfk AS SELECT * FROM flights WHERE origin = 'JFK'; CREATE INDEX ON jfk (dest);";
    let database = flights().schema(schema).build().await.unwrap();
    let statements = each(
        "SELECT COUNT(*) FROM flights WHERE dest = 'SFO' AND origin = ?",
        &["'JFK'", "'EWR'"],
    );
    assert_alike(&database, "SET plan = 'auto'", &statements).await;
    let (client, by_view) = (
        database.client(),
        "SELECT COUNT(*) FROM jfk WHERE dest = 'SFO'",
    );
    assert_says(explained(&client, by_view, "keyword").await, &["jfk.dest"]);
    assert_eq!(
        rows(&client, by_view).await,
        rows(&client, &statements[0]).await
    );
}
