//! Joins on large tables: their traffic beside the download, and their time beside DataFusion.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use datafusion::datasource::MemTable;
use datafusion::prelude::SessionContext;
use pirql::{Builder, Client, Database, QueryResult};
use pirql_benches::{Outcome, Report, bytes};
use pirql_tests::{Oracle, Statement, star, tpch};
use tempfile::TempDir;

use crate::download::{Download, traffic_of};

const COLUMNS: [&str; 9] = [
    "statement",
    "plan",
    "rounds",
    "traffic",
    "the download",
    "share",
    "first time",
    "again",
    "DataFusion",
];

/// How many keys the local table has.
const LOCAL_KEYS: i64 = 10_000;

/// TPC-H's 22 queries, with the queries as the only schema. Then a local table against the same
/// database.
pub(crate) async fn tpch(scale: f64) -> Outcome {
    let queries: Vec<String> = (1..=22).map(tpch::query).collect();
    let bench = Bench::new(tpch::tables(scale), &queries.join("\n")).await?;
    let title = format!("TPC-H at scale {scale}, with its queries as examples");
    let table = Report::new(&title, &COLUMNS);
    for (number, script) in (1..).zip(&queries) {
        let measured = bench.measure(script, None).await?;
        if scale == 1.0 {
            check_answer(number, &measured.result)?;
        }
        table.row(format!("Q{number}"), &measured.cells);
    }

    let table = Report::new(
        "A local table of 10,000 keys against its lineitem",
        &COLUMNS,
    );
    for (name, spacing, sql) in [
        (
            "parts, by IN",
            19,
            "SELECT sum(l_extendedprice) FROM lineitem WHERE l_partkey IN (SELECT key FROM watch)",
        ),
        (
            "parts, by NOT IN",
            19,
            "SELECT count(*) FROM lineitem WHERE l_partkey NOT IN (SELECT key FROM watch)",
        ),
        (
            "parts, weighted by team",
            19,
            "SELECT team, sum(weight * l_quantity) FROM lineitem JOIN watch ON l_partkey = key GROUP BY team",
        ),
        (
            "orders, weighted by team",
            577,
            "SELECT team, sum(weight * l_extendedprice) FROM lineitem JOIN watch ON l_orderkey = key GROUP BY team",
        ),
    ] {
        table.row(
            name,
            &bench.measure(sql, Some(watch(spacing)?)).await?.cells,
        );
    }
    Ok(())
}

/// The Star Schema Benchmark's 13 shapes, with only the foreign keys declared.
pub(crate) async fn star(scale: f64) -> Outcome {
    let bench = Bench::new(star::tables(scale), star::KEYS).await?;
    let table = Report::new(&format!("A star schema at scale {scale}"), &COLUMNS);
    for (name, sql) in star::statements() {
        table.row(name, &bench.measure(&sql, None).await?.cells);
    }
    Ok(())
}

/// Some tables, built in a folder and in the clear.
struct Bench {
    folder: TempDir,
    plaintext: SessionContext,
    download: Download,
}

struct Measured {
    result: QueryResult,
    cells: Vec<String>,
}

impl Bench {
    async fn new(tables: Vec<(&str, Vec<RecordBatch>)>, schema: &str) -> Outcome<Self> {
        let plaintext = SessionContext::new();
        let mut download = Download::default();
        let mut builder = Builder::new().schema(schema);
        for (name, batches) in tables {
            download.add_table(&batches)?;
            let table = MemTable::try_new(batches[0].schema(), vec![batches.clone()])?;
            plaintext.register_table(name, Arc::new(table))?;
            builder = builder.table(name, batches);
        }

        let folder = tempfile::tempdir()?;
        let start = Instant::now();
        let database = builder.build_into(folder.path().join("db")).await?;
        let catalog = std::fs::metadata(folder.path().join("db/catalog.json"))?;
        println!(
            "\nThe build took {:.0?}. It stores {}, and its catalog has {}.",
            start.elapsed(),
            bytes(database.size()),
            bytes(catalog.len())
        );
        for note in database.notes() {
            println!("{note}");
        }
        Ok(Self {
            folder,
            plaintext,
            download,
        })
    }

    /// Runs a script in a new client, and compares its `SELECT` with DataFusion's.
    ///
    /// It runs twice. The first run finds the caches of the client and the servers empty.
    async fn measure(&self, script: &str, watch: Option<RecordBatch>) -> Outcome<Measured> {
        let client = Database::open(self.folder.path().join("db"))?.client();
        if let Some(watch) = watch {
            client.register_batches("watch", [watch.clone()])?;
            self.plaintext.deregister_table("watch")?;
            self.plaintext.register_batch("watch", watch)?;
        }
        let first = select_of(&client, script).await?;
        let again = select_of(&client, script).await?;
        let in_the_clear = self.compare(script, &first).await?;

        let stats = first.stats();
        let traffic = traffic_of(stats);
        let download = self.download.of(script);
        let cells = vec![
            stats.plan.clone(),
            stats.rounds.to_string(),
            bytes(traffic),
            bytes(download),
            format!("{:.2}%", 100.0 * traffic as f64 / download as f64),
            milliseconds(stats.total_time),
            milliseconds(again.stats().total_time),
            milliseconds(in_the_clear),
        ];
        Ok(Measured {
            result: first,
            cells,
        })
    }

    /// Panics unless a result is DataFusion's. Returns the time that DataFusion takes for it.
    async fn compare(&self, script: &str, result: &QueryResult) -> Outcome<Duration> {
        // DataFusion alone does not take the standard's precision on an interval.
        let script = script.replace("day (3)", "day");
        let mut time = Duration::ZERO;
        for sql in pirql::statements(&script) {
            let start = Instant::now();
            self.plaintext.sql(sql).await?.collect().await?;
            if sql.to_lowercase().starts_with("select") {
                time = start.elapsed();
                let statement = Statement {
                    sql: sql.to_owned(),
                    ordered: false,
                };
                Oracle::from(self.plaintext.clone())
                    .compare(&statement, result)
                    .await;
            }
        }
        Ok(time)
    }
}

/// The result of the one statement of a script that has columns.
async fn select_of(client: &Client, script: &str) -> Outcome<QueryResult> {
    let mut selected = None;
    for sql in pirql::statements(script) {
        let result = client.query(sql).await?;
        if result.batch().num_columns() > 0 {
            selected = Some(result);
        }
    }
    Ok(selected.ok_or("a script has no SELECT")?)
}

/// Fails unless a result is the one that TPC-H publishes.
fn check_answer(number: usize, result: &QueryResult) -> Outcome {
    let rows = pirql_tests::rows(result);
    let reference = tpch::answer(number);
    if rows.len() != reference.len() {
        return Err(format!("Q{number} has {} rows, not {}", rows.len(), reference.len()).into());
    }
    for (row, wanted) in rows.iter().zip(reference) {
        let mut cells = row.split('|').zip(&wanted).enumerate();
        if !cells.all(|(column, (found, wanted))| is_published(number, column, found, wanted)) {
            return Err(format!("Q{number} has {row}, not {}", wanted.join("|")).into());
        }
    }
    Ok(())
}

/// Whether a value in a column of a query's result is the published one, to its two decimal places.
fn is_published(number: usize, column: usize, found: &str, wanted: &str) -> bool {
    let (Ok(found), Ok(wanted)) = (found.parse::<f64>(), wanted.parse::<f64>()) else {
        return found.trim() == wanted;
    };
    match (number, column) {
        // The copy of the answers in `tpchgen` lacks the last two digits of these keys.
        (11, 0) => (found / 100.0).floor() == wanted,
        // The exact quotient is 348406.054, and the published one is 348406.02.
        (17, 0) => (found - wanted).abs() <= 0.04,
        _ => (found - wanted).abs() <= 0.0101,
    }
}

/// A local table whose keys lie this far apart.
fn watch(spacing: i64) -> Outcome<RecordBatch> {
    let numbers = 1..=LOCAL_KEYS;
    let keys: Int64Array = numbers.clone().map(|nth| nth * spacing).collect();
    let teams: Int64Array = numbers.clone().map(|nth| nth % 7).collect();
    let weights: Float64Array = numbers.map(|nth| (nth % 9) as f64 / 4.0).collect();
    Ok(RecordBatch::try_from_iter([
        ("key", Arc::new(keys) as ArrayRef),
        ("team", Arc::new(teams)),
        ("weight", Arc::new(weights)),
    ])?)
}

fn milliseconds(time: Duration) -> String {
    format!("{:.0} ms", time.as_secs_f64() * 1e3)
}
