//! Checks every script, or rewrites its expected output.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use futures::executor::block_on;
use pirql_tests::{Oracle, joined, rows};
use sqllogictest::{
    DB, DBOutput, DefaultColumnType, Normalizer, Runner, default_normalizer,
    strict_column_validator,
};
use tokio::runtime::Runtime;

use super::deployment::{Deployment, Outcome};
use super::report::{Section, report};
use crate::support::{batch, integers};

/// The records of the table `numbers`, from which scripts make their own tables.
const NUMBERS: i64 = 200_000;

#[test]
fn golden_plans_are_unchanged() {
    let rewrites = std::env::var_os("PIRQL_REWRITE").is_some_and(|value| value == "1");
    let runtime = Arc::new(Runtime::new().unwrap());

    let mut failures = Vec::new();
    for path in scripts() {
        let mut runner = Runner::new(|| async { Ok(Script::new(Arc::clone(&runtime))) });
        runner.with_validator(is_exactly);
        if rewrites {
            let rewrite = runner.update_test_file(
                &path,
                " ",
                is_exactly,
                default_normalizer,
                strict_column_validator,
            );
            block_on(rewrite).unwrap();
        } else if let Err(error) = runner.run_file(&path) {
            failures.push(error.display(false).to_string());
        }
    }
    assert!(
        failures.is_empty(),
        "{}\nIf the change is intended, run this test with PIRQL_REWRITE=1, and read the diff.",
        failures.join("\n")
    );
}

fn scripts() -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("golden");
    let mut scripts = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "slt") {
            scripts.push(path);
        }
    }
    assert!(!scripts.is_empty(), "tests/golden has no script");
    scripts.sort();
    scripts
}

/// Compares whole lines. The default validator would pass over spaces and wildcards.
fn is_exactly(_: Normalizer, actual: &[Vec<String>], expected: &[String]) -> bool {
    actual.concat() == expected
}

/// Runs the records of one script.
struct Script {
    runtime: Arc<Runtime>,
    /// What the script's last `BUILD` made.
    built: Option<Built>,
}

impl Script {
    fn new(runtime: Arc<Runtime>) -> Self {
        Self {
            runtime,
            built: None,
        }
    }
}

impl DB for Script {
    type Error = pirql::Error;
    type ColumnType = DefaultColumnType;

    fn run(&mut self, sql: &str) -> pirql::Result<DBOutput<DefaultColumnType>> {
        if sql.starts_with("BUILD") {
            let built = self.runtime.block_on(Built::new(sql));
            let lines = built.deployments[0].describe();
            self.built = Some(built);
            return Ok(output(lines));
        }

        let built = self.built.as_ref().expect("a script starts with BUILD");
        if sql.starts_with("SET") || sql.starts_with("RESET") {
            for deployment in &built.deployments {
                self.runtime.block_on(deployment.set(sql))?;
            }
            return Ok(DBOutput::StatementComplete(0));
        }
        Ok(output(self.runtime.block_on(built.run(&expand(sql)))))
    }
}

/// One schema on each of a script's deployments, and in the clear.
struct Built {
    deployments: Vec<Deployment>,
    oracle: Oracle,
}

impl Built {
    /// Takes a `BUILD` line for each deployment, followed by the schema.
    async fn new(mut text: &str) -> Self {
        let mut all_options = Vec::new();
        while let Some(rest) = text.strip_prefix("BUILD ") {
            let (options, rest) = rest.split_once('\n').expect("a schema follows BUILD");
            all_options.push(options);
            text = rest;
        }

        let numbers = batch([("n", integers(NUMBERS, |n| n))]);
        let mut deployments = Vec::new();
        for options in all_options {
            deployments.push(Deployment::build(options, &numbers, text).await);
        }

        let mut tables = pirql::statements(text);
        tables.retain(|sql| sql.starts_with("CREATE TABLE") || sql.starts_with("CREATE VIEW"));
        let oracle = Oracle::new(&[("numbers", numbers)], &tables.join(";")).await;
        Self {
            deployments,
            oracle,
        }
    }

    /// A statement's plans and then its rows, which must be the same everywhere, and DataFusion's.
    async fn run(&self, sql: &str) -> Vec<String> {
        let mut outcomes: Vec<Outcome> = Vec::new();
        for deployment in &self.deployments {
            outcomes.push(deployment.run(sql).await);
        }

        let mut sections = Vec::new();
        for (deployment, outcome) in self.deployments.iter().zip(&outcomes) {
            sections.push(Section {
                name: &deployment.name,
                lines: &outcome.lines,
            });
        }
        let mut lines = report(&sections);

        let mut results = outcomes.iter().flat_map(|outcome| &outcome.result);
        if let Some(first) = results.next() {
            self.oracle.compare(&sql.into(), first).await;
            for other in results {
                assert_eq!(rows(other), rows(first), "{sql}");
            }
            lines.push("rows".to_owned());
            lines.extend(rows(first).iter().map(|row| format!("  {row}")));
        }
        lines
    }
}

/// Writes out each `{COUNT|SEPARATOR|ITEM}`, with the item's number in the place of its `#`.
fn expand(mut sql: &str) -> String {
    let mut expanded = String::new();
    while let Some((before, rest)) = sql.split_once('{') {
        let (list, after) = rest.split_once('}').expect("a list ends with a brace");
        let parts: Vec<&str> = list.splitn(3, '|').collect();
        let [count, separator, item] = parts[..] else {
            panic!("{list} is not COUNT|SEPARATOR|ITEM");
        };
        expanded += before;
        expanded += &joined(count.parse().unwrap(), separator, |nth| {
            item.replace('#', &nth.to_string())
        });
        sql = after;
    }
    expanded + sql
}

fn output(lines: Vec<String>) -> DBOutput<DefaultColumnType> {
    DBOutput::Rows {
        types: vec![DefaultColumnType::Text],
        rows: lines.into_iter().map(|line| vec![line]).collect(),
    }
}
