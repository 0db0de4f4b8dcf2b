//! Seeded random statements on segmented tables, against DataFusion and against their twins.
//!
//! The planner's costs are scrambled, so the segments of one table take different plans.

use pirql::internal::with_slices;
use pirql::{Builder, Settings};
use pirql_tests::{Harbour, JoinTrial, Oracle, RandomTable, SkewedTables, Statement, Topic, Trial};

use super::{Site, sizes};
use crate::random::joins;
use crate::random::trials::{Bench, RECORDS, SCHEMES, Score, Way, twins};
use crate::support::{shapes, with_scheme};

/// The appends of each database, and the segments that they leave.
const HISTORIES: [(&[usize], &[u64]); 3] = [
    (&[60, 20, 1], &[144, 60, 20, 1]),
    (&[30, 30, 30], &[135, 60, 30]),
    (&[100], &[125, 100]),
];

async fn on_appended_tables(topics: &[Topic], count: u64) -> Score {
    let mut score = Score::default();
    let first_seed = 300 + 10 * topics[0] as u64;
    for (seed, ((appends, expected), scheme)) in (first_seed..).zip(HISTORIES.iter().zip(SCHEMES)) {
        let tables = SkewedTables::new(seed, RECORDS);
        let site = Site::new();
        let builder = with_scheme(Builder::new(), scheme);
        let slice_bits = 1 + (seed % 3) as u8;
        let bench = Bench {
            database: tables
                .appended(builder, slice_bits, appends, &site.folder())
                .await,
            oracle: tables.oracle().await,
        };
        assert_eq!(sizes(&bench.database, "t"), *expected);

        for (shape, &topic) in shapes(seed, count).zip(topics.iter().cycle()) {
            score.run(&bench, shape, twins(&tables, topic, shape)).await;
        }
    }
    score
}

#[tokio::test]
async fn filters_keys_bins_and_feeds() {
    let topics = [Topic::Filters, Topic::Keys, Topic::Bins, Topic::Feeds];
    let score = on_appended_tables(&topics, 16).await;
    score.assert_at_least(&[(Way::Edges, 20), (Way::RowsByKey, 5), (Way::Feed, 5)]);
}

#[tokio::test]
async fn extremes_and_percentiles() {
    let score = on_appended_tables(&[Topic::Ranks], 24).await;
    score.assert_at_least(&[(Way::Ranks, 20), (Way::CommonCuts, 8)]);
}

#[tokio::test]
async fn top_rows() {
    let score = on_appended_tables(&[Topic::TopRows, Topic::TopRowsByGroup], 10).await;
    score.assert_at_least(&[(Way::Ranks, 8)]);
}

#[tokio::test]
async fn polynomials_and_statistics() {
    let score = on_appended_tables(&[Topic::Products], 14).await;
    score.assert_at_least(&[(Way::Products, 8)]);
}

/// Each segment has its own layout of a column's words, and its own lookups.
#[tokio::test]
async fn every_type_and_its_extremes() {
    let batched = "CREATE INDEX ON t (small) WITH (keyword = 'pair');
                   CREATE INDEX ON t (name) WITH (keyword = 'pair');";
    let tables = [
        (RandomTable::random(420, 100), ""),
        (RandomTable::random(421, 100), batched),
        (RandomTable::extreme(422, 100), ""),
    ];
    let mut score = Score::default();
    for (seed, (table, schema)) in (420..).zip(tables) {
        let builder = table.builder().schema(schema).segment_records(45);
        let bench = Bench {
            database: with_slices(builder, 1, 32).build().await.unwrap(),
            oracle: Oracle::of(&table).await,
        };
        assert_eq!(sizes(&bench.database, "t"), [45, 45, 10]);

        for shape in shapes(seed, 20) {
            let mut settings = Settings::default();
            settings.scramble = Some(shape).filter(|shape| shape % 2 == 0);
            let twins = [0, 1].map(|secret| Trial {
                statement: Statement::random(&table, shape, secret),
                settings,
                bounded: Vec::new(),
            });
            score.run(&bench, shape, twins).await;
        }
    }
    score.assert_at_least(&[(Way::Edges, 5), (Way::Read, 3)]);
}

#[tokio::test]
async fn joins_after_appends_to_every_table() {
    let harbour = Harbour::new(5);
    let site = Site::new();
    let examples: Vec<String> = shapes(5, 6).map(|own| JoinTrial::new(own, 0).sql).collect();
    let database = harbour.appended(&examples, &site.folder()).await;
    assert_eq!(sizes(&database, "ships"), [20]);
    assert_eq!(sizes(&database, "trips"), [81, 50, 20, 9]);
    joins::check(&harbour, &database, 5, 30).await;
}
