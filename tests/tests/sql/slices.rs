//! Seeded random statements on tiny slices, against DataFusion and against their twins.
//!
//! The planner's costs are scrambled, so that a small table gets every kind of plan.
//! `PIRQL_SEEDS=n` multiplies the number of statements, for a longer search.

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;

use futures::FutureExt;
use pirql::internal::with_slices;
use pirql::{Client, Database, QueryResult, Settings};
use pirql_tests::{Event, Oracle, RandomTable, Recorder, SkewedTables, Statement, Topic, Trial};

use crate::support::{gpu_client, rows, shapes, with_scheme};

/// Servers, privacy, spare and field bits.
const SCHEMES: [[u32; 4]; 6] = [
    [4, 1, 1, 64],
    [2, 1, 0, 64],
    [7, 2, 0, 64],
    [3, 1, 0, 128],
    [3, 2, 0, 256],
    [4, 1, 0, 512],
];

const RECORDS: usize = 240;

/// A way of answering that the tests must reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Way {
    Edges,
    RowsByKey,
    Ranks,
    Bins,
    Products,
    SplitOr,
    Feed,
    Read,
}

/// For each way, the start of a row of `EXPLAIN` that shows it, and some words in that row.
const SIGNS: [(Way, &str, &str); 8] = [
    (Way::Edges, "edge rows|", ""),
    (Way::RowsByKey, "rows|", ""),
    (Way::Ranks, "rows of round 2|", ""),
    (Way::Bins, "servers learn|", "at public cuts"),
    (Way::Products, "servers learn|", "that you summed"),
    (Way::SplitOr, "servers learn|", "that an OR joins"),
    (Way::Feed, "waits for|", ""),
    (Way::Read, "columns|", ""),
];

/// Some tables, on simulated servers and in the clear.
struct Bench {
    database: Database,
    oracle: Oracle,
}

impl Bench {
    /// The seed also decides whether the narrowest slices have 2, 4 or 8 records.
    async fn new(tables: &SkewedTables, seed: u64, scheme: [u32; 4]) -> Self {
        let builder = tables.builder(1 + (seed % 3) as u8);
        Self {
            database: with_scheme(builder, scheme).build().await.unwrap(),
            oracle: tables.oracle().await,
        }
    }

    /// Runs a statement and its twin on new clients. The servers must see the same of both, and
    /// what `EXPLAIN` foretold. Returns the plan, if it gave a result.
    async fn run_twins(&self, [trial, twin]: [Trial; 2]) -> Option<Vec<String>> {
        let (recorder, client) = Recorder::connect(&self.database);
        let plan = explain(&client, &trial).await;
        let result = client.query(&trial.statement.sql).await;
        let seen = recorder.take();
        let is_answered = self.judge(&trial, result, &plan).await;
        assert_foretold(&plan, &seen, &trial);

        let (recorder, client) = Recorder::connect(&self.database);
        client.set_settings(twin.settings).unwrap();
        let result = client.query(&twin.statement.sql).await;
        assert!(
            recorder.take() == seen,
            "the servers can tell these apart:\n{}\n{}\n{:?}",
            trial.statement.sql,
            twin.statement.sql,
            result.err()
        );
        let is_twin_answered = self.judge(&twin, result, &plan).await;
        (is_answered || is_twin_answered).then_some(plan)
    }

    /// Panics unless the result is DataFusion's, or `max_rows` was truly too small. Returns whether
    /// there was a result.
    async fn judge(
        &self,
        trial: &Trial,
        result: pirql::Result<QueryResult>,
        plan: &[String],
    ) -> bool {
        let context = format!("{:?}\n{}", trial.settings, plan.join("\n"));
        let error = match result {
            Ok(result) => {
                if let Some(difference) = self.oracle.difference(&trial.statement, &result).await {
                    panic!("{difference}\n{context}");
                }
                return true;
            }
            Err(error) => error,
        };

        let mut most_rows = 0;
        for sql in &trial.bounded {
            most_rows = most_rows.max(self.oracle.count(sql).await);
        }
        let max_rows = trial.settings.max_rows;
        let lacks_room = max_rows.is_some_and(|room| most_rows > room as usize);
        assert!(
            lacks_room && error.is_after_exchange() && error.to_string().contains("max_rows"),
            "{}\n{error}\nIt needs room for {most_rows} rows.\n{context}",
            trial.statement.sql
        );
        false
    }
}

/// Gives the client a trial's settings, and returns the rows of the trial's `EXPLAIN`.
async fn explain(client: &Client, trial: &Trial) -> Vec<String> {
    client.set_settings(trial.settings).unwrap();
    rows(client, &format!("EXPLAIN {}", trial.statement.sql)).await
}

/// The rounds and the upload are those of `EXPLAIN`, and the answers are within its bound.
fn assert_foretold(plan: &[String], seen: &[Event], trial: &Trial) {
    let mut rounds = 0;
    let mut bytes_up = 0;
    let mut bytes_down = 0;
    for event in seen {
        if let Event::Round(servers) = event {
            let (_, _, query_bytes, answer_bytes) = servers[0];
            rounds += 1;
            bytes_up += query_bytes;
            bytes_down += answer_bytes;
        }
    }

    let sql = &trial.statement.sql;
    assert!(rounds <= trial.settings.max_rounds as usize, "{sql}");
    assert_eq!(rounds, figure(plan, "rounds|"), "{sql}");
    assert_eq!(bytes_up, figure(plan, "bytes up|"), "{sql}");
    assert!(bytes_down <= figure(plan, "bytes down|at most "), "{sql}");
}

/// The number that follows these words at the start of a row of `EXPLAIN`.
fn figure(plan: &[String], start: &str) -> usize {
    let rest = plan.iter().find_map(|row| row.strip_prefix(start)).unwrap();
    let digits: String = rest.chars().take_while(char::is_ascii_digit).collect();
    digits.parse().unwrap()
}

/// How many statements each way has answered, and which have failed.
#[derive(Default)]
struct Score {
    answered: BTreeMap<Way, usize>,
    failed_shapes: Vec<u64>,
}

impl Score {
    /// Runs a statement and its twin. It goes on after a failure, so that one run shows them all.
    async fn run(&mut self, bench: &Bench, shape: u64, twins: [Trial; 2]) {
        let run = AssertUnwindSafe(bench.run_twins(twins));
        match run.catch_unwind().await {
            Ok(Some(plan)) => self.count(&plan),
            Ok(None) => {}
            Err(_) => self.failed_shapes.push(shape),
        }
    }

    fn count(&mut self, plan: &[String]) {
        for (way, start, words) in SIGNS {
            let mut rows = plan.iter();
            if rows.any(|row| row.starts_with(start) && row.contains(words)) {
                *self.answered.entry(way).or_default() += 1;
            }
        }
    }

    /// Asserts that nothing failed, and that each of these ways answered so many statements.
    fn assert_at_least(&self, least: &[(Way, usize)]) {
        println!("{:?}", self.answered);
        assert!(
            self.failed_shapes.is_empty(),
            "these shapes failed: {:?}",
            self.failed_shapes
        );
        for (way, count) in least {
            let answered = self.answered.get(way).copied().unwrap_or(0);
            assert!(answered >= *count, "only {answered} by {way:?}");
        }
    }
}

fn twins(tables: &SkewedTables, topic: Topic, shape: u64) -> [Trial; 2] {
    [0, 1].map(|secret| Trial::new(tables, topic, shape, secret))
}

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
