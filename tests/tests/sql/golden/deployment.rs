//! A script's database on one arrangement of servers, and what a statement does there.

use std::sync::Arc;

use arrow::array::RecordBatch;
use pirql::internal::stored;
use pirql::{Builder, Client, QueryResult};
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{ColumnId, Table};
use pirql_protocol::message::{Request, Tally};
use pirql_tests::{Event, Recorder, rows};

/// The items of `EXPLAIN` that follow from the others. Only a script's own `EXPLAIN` shows them.
const DERIVED_ITEMS: [&str; 6] = [
    "servers needed",
    "servers do not learn",
    "timing",
    "traffic",
    "the download",
    "privacy",
];

/// Simulated servers, and one client of them.
pub(super) struct Deployment {
    /// The options that it was built with, such as `servers=7 privacy=2`.
    pub(super) name: String,
    catalog: Arc<Catalog>,
    recorder: Arc<Recorder>,
    client: Client,
}

/// What came of one statement.
pub(super) struct Outcome {
    /// The plan and any error, as `item: detail` lines.
    pub(super) lines: Vec<String>,
    /// The result, if the statement is a query that succeeded.
    pub(super) result: Option<QueryResult>,
}

impl Deployment {
    /// Builds a schema over the table `numbers`, which is then left out of the database.
    pub(super) async fn build(options: &str, numbers: &RecordBatch, schema: &str) -> Self {
        let mut builder = Builder::new()
            .table("numbers", [numbers.clone()])
            .schema(schema)
            .schema("DROP TABLE numbers");
        for option in options.split_whitespace() {
            let (name, value) = option.split_once('=').expect("an option is name=value");
            let value = value.parse().expect("an option's value is a number");
            builder = match name {
                "servers" => builder.servers(value),
                "privacy" => builder.privacy(value),
                "spare" => builder.spare(value),
                "field_bits" => builder.field_bits(value),
                _ => panic!("BUILD takes servers, privacy, spare and field_bits, not {name}"),
            };
        }

        let database = builder.build().await.unwrap();
        let (recorder, client) = Recorder::connect(&database);
        Self {
            name: options.to_owned(),
            catalog: Arc::clone(stored(&database).catalog()),
            recorder,
            client,
        }
    }

    /// One line for each lookup and each fold that the build made.
    pub(super) fn describe(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for keyword in &self.catalog.keywords {
            if let Some(lookup) = &keyword.lookup {
                lines.push(format!(
                    "lookup: {}, pages {} of {} bytes",
                    keyword.name,
                    lookup.pages(),
                    4 * lookup.page_words
                ));
            }
        }
        for table in &self.catalog.tables {
            for fold in &table.folds {
                let columns: Vec<_> = fold.columns.iter().map(|own| own.column).collect();
                lines.push(format!(
                    "fold: {} by ({}), records {}",
                    table.name,
                    names(table, &columns),
                    fold.records
                ));
            }
        }
        lines
    }

    /// Runs a `SET` or a `RESET`.
    pub(super) async fn set(&self, sql: &str) -> pirql::Result<()> {
        self.client.query(sql).await.map(drop)
    }

    /// Runs a query and its `EXPLAIN`, or an `EXPLAIN` alone.
    pub(super) async fn run(&self, sql: &str) -> Outcome {
        let result = self.client.query(sql).await;
        let events = self.recorder.take();

        match result {
            Ok(explained) if sql.starts_with("EXPLAIN") => {
                assert_eq!(events, [], "EXPLAIN must send nothing");
                Outcome {
                    lines: items(&explained),
                    result: None,
                }
            }
            Ok(result) => Outcome {
                lines: self.plan(sql, &events).await,
                result: Some(result),
            },
            Err(error) if events.is_empty() => Outcome {
                lines: error_lines("refused", &error),
                result: None,
            },
            Err(error) => {
                let mut lines = self.plan(sql, &events).await;
                lines.extend(error_lines("failed after the exchange", &error));
                Outcome {
                    lines,
                    result: None,
                }
            }
        }
    }

    /// A query's `EXPLAIN`, and then the tallies that servers received, which it does not list.
    async fn plan(&self, sql: &str, events: &[Event]) -> Vec<String> {
        let explained = self.client.query(&format!("EXPLAIN {sql}")).await.unwrap();
        let mut lines = items(&explained);
        lines.retain(|line| !DERIVED_ITEMS.iter().any(|item| line.starts_with(item)));

        for event in events {
            let Event::Round(servers) = event else {
                continue;
            };
            let (_, requests, ..) = &servers[0];
            for request in requests {
                if let Request::Scan { table, tallies, .. } = request {
                    lines.push(tally_line(self.catalog.table(*table), tallies));
                }
            }
        }
        lines
    }
}

fn items(explained: &QueryResult) -> Vec<String> {
    let rows = rows(explained);
    rows.iter().map(|row| row.replacen('|', ": ", 1)).collect()
}

fn error_lines(label: &str, error: &pirql::Error) -> Vec<String> {
    let place = match error.position() {
        Some(position) => format!(" at {}:{}", position.line, position.column),
        None => String::new(),
    };
    let text = format!("{label}{place}: {error}");
    text.lines().map(str::to_owned).collect()
}

fn tally_line(table: &Table, tallies: &[Tally]) -> String {
    let mut described = Vec::new();
    for tally in tallies {
        let groups = names(table, &tally.groups);
        let mut line = format!("groups ({groups}), words {}", tally.words.len());
        if !tally.derived.is_empty() {
            line += &format!(", derived groups {}", tally.derived.len());
        }
        if !tally.products.is_empty() {
            line += &format!(", products {}", tally.products.len());
        }
        described.push(line);
    }
    format!("tallies: {}", described.join("; "))
}

fn names(table: &Table, columns: &[ColumnId]) -> String {
    let mut names = Vec::new();
    for &id in columns {
        names.push(table.column(id).name.as_str());
    }
    names.join(", ")
}
