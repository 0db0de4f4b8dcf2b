//! Runs random statements against DataFusion and against their twins, and counts their plans.

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;

use futures::FutureExt;
use pirql::{Client, Database, QueryResult};
use pirql_tests::{Event, Oracle, Recorder, SkewedTables, Topic, Trial};

use crate::support::{rows, with_scheme};

/// Servers, privacy, spare and field bits.
pub(crate) const SCHEMES: [[u32; 4]; 6] = [
    [4, 1, 1, 64],
    [2, 1, 0, 64],
    [7, 2, 0, 64],
    [3, 1, 0, 128],
    [3, 2, 0, 256],
    [4, 1, 0, 512],
];

pub(crate) const RECORDS: usize = 240;

/// A way of answering that the tests must reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Way {
    Edges,
    RowsByKey,
    Ranks,
    Bins,
    Products,
    SplitOr,
    Feed,
    Read,
    CommonCuts,
}

/// For each way, the start of a row of `EXPLAIN` that shows it, and some words in that row.
const SIGNS: [(Way, &str, &str); 9] = [
    (Way::Edges, "edge rows|", ""),
    (Way::RowsByKey, "rows|", ""),
    (Way::Ranks, "rows of round 2|", ""),
    (Way::Bins, "servers learn|", "at public cuts"),
    (Way::Products, "servers learn|", "that you summed"),
    (Way::SplitOr, "servers learn|", "that an OR joins"),
    (Way::Feed, "waits for|", ""),
    (Way::Read, "columns|", ""),
    (Way::CommonCuts, "bytes up|at most", ""),
];

/// Some tables, on simulated servers and in the clear.
pub(crate) struct Bench {
    pub(crate) database: Database,
    pub(crate) oracle: Oracle,
}

impl Bench {
    /// The seed also decides whether the narrowest slices have 2, 4 or 8 records.
    pub(crate) async fn new(tables: &SkewedTables, seed: u64, scheme: [u32; 4]) -> Self {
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
    pub(crate) async fn judge(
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
pub(crate) async fn explain(client: &Client, trial: &Trial) -> Vec<String> {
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
    if plan.iter().any(|row| row.starts_with("bytes up|at most")) {
        assert!(bytes_up <= figure(plan, "bytes up|at most "), "{sql}");
    } else {
        assert_eq!(bytes_up, figure(plan, "bytes up|"), "{sql}");
    }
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
pub(crate) struct Score {
    answered: BTreeMap<Way, usize>,
    failed_shapes: Vec<u64>,
}

impl Score {
    /// Runs a statement and its twin. It goes on after a failure, so that one run shows them all.
    pub(crate) async fn run(&mut self, bench: &Bench, shape: u64, twins: [Trial; 2]) {
        let run = AssertUnwindSafe(bench.run_twins(twins));
        match run.catch_unwind().await {
            Ok(Some(plan)) => self.count(&plan),
            Ok(None) => {}
            Err(_) => self.failed_shapes.push(shape),
        }
    }

    pub(crate) fn count(&mut self, plan: &[String]) {
        for (way, start, words) in SIGNS {
            let mut rows = plan.iter();
            if rows.any(|row| row.starts_with(start) && row.contains(words)) {
                *self.answered.entry(way).or_default() += 1;
            }
        }
    }

    /// Asserts that nothing failed, and that each of these ways answered so many statements.
    pub(crate) fn assert_at_least(&self, least: &[(Way, usize)]) {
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

pub(crate) fn twins(tables: &SkewedTables, topic: Topic, shape: u64) -> [Trial; 2] {
    [0, 1].map(|secret| Trial::new(tables, topic, shape, secret))
}
