//! Seeded random statements on tiny slices, against DataFusion and against their twins.
//!
//! The planner's costs are scrambled, so that a small table gets every kind of plan.

use pirql::Settings;
use pirql::internal::with_slices;
use pirql_tests::{Oracle, RandomTable, SkewedTables, Statement, Topic, Trial};

use super::trials::{Bench, RECORDS, SCHEMES, Score, Way, explain, twins};
use crate::support::{gpu_client, shapes};

/// Tries so many statements of one topic under each scheme.
async fn under_every_scheme(topic: Topic, count: u64) -> Score {
    let mut score = Score::default();
    for (seed, scheme) in (100 + 10 * topic as u64..).zip(SCHEMES) {
        let tables = SkewedTables::new(seed, RECORDS);
        let bench = Bench::new(&tables, seed, scheme).await;
        for shape in shapes(seed, count) {
            score.run(&bench, shape, twins(&tables, topic, shape)).await;
        }
    }
    score
}

#[tokio::test]
async fn points_lists_and_ranges() {
    let score = under_every_scheme(Topic::Filters, 16).await;
    score.assert_at_least(&[(Way::Edges, 30), (Way::SplitOr, 2), (Way::Read, 3)]);
}

#[tokio::test]
async fn rows_and_aggregates_by_key() {
    let score = under_every_scheme(Topic::Keys, 16).await;
    score.assert_at_least(&[(Way::RowsByKey, 20), (Way::Edges, 20)]);
}

#[tokio::test]
async fn extremes_and_percentiles() {
    let score = under_every_scheme(Topic::Ranks, 16).await;
    score.assert_at_least(&[(Way::Ranks, 20), (Way::Edges, 20)]);
}

#[tokio::test]
async fn top_rows() {
    let score = under_every_scheme(Topic::TopRows, 12).await;
    score.assert_at_least(&[(Way::Ranks, 8)]);
}

#[tokio::test]
async fn top_rows_by_group() {
    let score = under_every_scheme(Topic::TopRowsByGroup, 8).await;
    score.assert_at_least(&[(Way::Ranks, 8)]);
}

#[tokio::test]
async fn subqueries_that_feed_filters() {
    let score = under_every_scheme(Topic::Feeds, 12).await;
    score.assert_at_least(&[(Way::Feed, 40), (Way::Edges, 10), (Way::RowsByKey, 5)]);
}

#[tokio::test]
async fn polynomials_and_statistics() {
    let score = under_every_scheme(Topic::Products, 10).await;
    score.assert_at_least(&[(Way::Products, 6)]);
}

#[tokio::test]
async fn bins() {
    let score = under_every_scheme(Topic::Bins, 10).await;
    score.assert_at_least(&[(Way::Bins, 10)]);
}

#[tokio::test]
async fn empty_and_tiny_tables() {
    let mut score = Score::default();
    for (seed, records) in (200..).zip([0, 1, 2, 17]) {
        let tables = SkewedTables::new(seed, records);
        let bench = Bench::new(&tables, seed, SCHEMES[0]).await;
        for (shape, topic) in shapes(seed, 16).zip(Topic::ALL.into_iter().cycle()) {
            score.run(&bench, shape, twins(&tables, topic, shape)).await;
        }
    }
    score.assert_at_least(&[(Way::Edges, 5), (Way::Ranks, 3), (Way::Read, 3)]);
}

/// The skewed tables have neither every type, nor the extremes of each, nor a batched keyword.
#[tokio::test]
async fn every_type_and_its_extremes() {
    let batched = "CREATE INDEX ON t (small) WITH (keyword = 'pair');
                   CREATE INDEX ON t (name) WITH (keyword = 'pair');";
    let tables = [
        (RandomTable::random(220, 150), ""),
        (RandomTable::random(221, 150), batched),
        (RandomTable::extreme(222, 150), ""),
    ];
    let mut score = Score::default();
    for (seed, (table, schema)) in (220..).zip(tables) {
        let builder = with_slices(table.builder().schema(schema), 1, 32);
        let bench = Bench {
            database: builder.build().await.unwrap(),
            oracle: Oracle::of(&table).await,
        };
        for shape in shapes(seed, 24) {
            let mut settings = Settings::default();
            settings.scramble = Some(shape);
            let twins = [0, 1].map(|secret| Trial {
                statement: Statement::random(&table, shape, secret),
                settings,
                bounded: Vec::new(),
            });
            score.run(&bench, shape, twins).await;
        }
    }
    score.assert_at_least(&[(Way::Edges, 10), (Way::Ranks, 5), (Way::Read, 3)]);
}

#[tokio::test]
async fn on_the_gpu() {
    let mut score = Score::default();
    for (seed, scheme) in (210..).zip([[4, 1, 1, 64], [2, 1, 0, 256]]) {
        let tables = SkewedTables::new(seed, RECORDS);
        let bench = Bench::new(&tables, seed, scheme).await;
        let Some(client) = gpu_client(&bench.database) else {
            return;
        };

        // Few statements of other topics take bins or products, so those two come more often.
        let topics = Topic::ALL
            .into_iter()
            .chain([Topic::Bins, Topic::Products].repeat(2));
        for (shape, topic) in shapes(seed, 36).zip(topics.cycle()) {
            let trial = Trial::new(&tables, topic, shape, 0);
            let plan = explain(&client, &trial).await;
            let result = client.query(&trial.statement.sql).await;
            if let Ok(result) = &result
                && let Some(backend) = &result.stats().backend
            {
                assert!(backend.starts_with("gpu"), "{backend}");
            }
            if bench.judge(&trial, result, &plan).await {
                score.count(&plan);
            }
        }
    }
    score.assert_at_least(&[
        (Way::Edges, 10),
        (Way::RowsByKey, 3),
        (Way::Ranks, 5),
        (Way::Bins, 1),
        (Way::Products, 1),
    ]);
}
