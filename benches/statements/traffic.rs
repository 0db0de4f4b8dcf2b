//! The traffic of statements that nobody declared, beside downloading their columns.
//!
//! These are counts of bytes, and so are the same in every build and on every machine.

use std::path::Path;

use arrow::array::RecordBatch;
use pirql::{Builder, Client, Database, QueryResult};
use pirql_benches::{Outcome, Report, bytes};
use pirql_tests::{Oracle, Statement, tpch};

use crate::download::{Download, traffic_of};
use crate::race::in_the_clear;

/// What each statement shows, and its SQL.
pub(crate) const STATEMENTS: [(&str, &str); 12] = [
    ("rows by key", "SELECT * FROM lineitem WHERE l_orderkey = 7"),
    (
        "a sum for one key",
        "SELECT sum(l_extendedprice) FROM lineitem WHERE l_partkey = 15519",
    ),
    (
        "a count for one text",
        "SELECT count(*) FROM lineitem WHERE l_comment = 'egular courts above the'",
    ),
    (
        "an OR across columns",
        "SELECT count(*) FROM lineitem WHERE l_partkey = 15519 OR l_suppkey = 770",
    ),
    (
        "a range",
        "SELECT count(*) FROM lineitem WHERE l_extendedprice BETWEEN 1000 AND 2000 AND l_shipmode = 'AIR'",
    ),
    (
        "a maximum",
        "SELECT max(l_extendedprice) FROM lineitem WHERE l_shipmode = 'AIR'",
    ),
    (
        "a median",
        "SELECT median(l_partkey) FROM lineitem WHERE l_shipmode = 'RAIL'",
    ),
    (
        "a histogram",
        "SELECT floor(l_extendedprice / 10000), count(*) FROM lineitem WHERE l_shipmode = 'AIR' GROUP BY 1",
    ),
    (
        "a polynomial",
        "SELECT sum(l_extendedprice * (1 - l_discount)) FROM lineitem WHERE l_shipdate <= DATE '1998-09-02'",
    ),
    (
        "a subquery in the filter",
        "SELECT sum(l_extendedprice) FROM lineitem WHERE l_quantity > (SELECT avg(l_quantity) FROM lineitem WHERE l_shipmode = 'RAIL')",
    ),
    (
        "top rows, with `max_rows = 10`",
        "SET max_rows = 10; SELECT l_orderkey, l_extendedprice FROM lineitem WHERE l_shipmode = 'AIR' ORDER BY 2 DESC, 1 LIMIT 5",
    ),
    (
        "a LIKE",
        "SELECT count(*) FROM lineitem WHERE l_comment LIKE '%special%requests%'",
    ),
];

/// What one statement moved.
struct Measured {
    plan: String,
    rounds: usize,
    /// All bytes between a new client and all of the servers, but for the catalog.
    traffic: u64,
    /// The bytes of the columns that it names, as Parquet with zstd.
    download: u64,
}

pub(crate) async fn run() -> Outcome {
    let small = measure(0.1).await?;
    let large = measure(1.0).await?;

    let table = Report::new(
        "A default build of TPC-H's lineitem at scale 1",
        &[
            "statement",
            "plan",
            "rounds",
            "traffic",
            "the download",
            "share",
            "growth from scale 0.1",
        ],
    );
    for (nth, own) in large.into_iter().enumerate() {
        let share = 100.0 * own.traffic as f64 / own.download as f64;
        let growth = own.traffic as f64 / small[nth].traffic as f64;
        table.row(
            STATEMENTS[nth].0,
            &[
                own.plan,
                own.rounds.to_string(),
                bytes(own.traffic),
                bytes(own.download),
                format!("{share:.2}%"),
                format!("{growth:.1} ×"),
            ],
        );
    }
    Ok(())
}

/// Builds the table at one scale, and runs each statement in a new client.
async fn measure(scale: f64) -> Outcome<Vec<Measured>> {
    let lineitem: Vec<RecordBatch> = tpch::lineitem(scale).collect();
    let mut download = Download::default();
    download.add_table(&lineitem)?;
    let oracle = Oracle::from(in_the_clear("lineitem", &lineitem)?);
    let folder = tempfile::tempdir()?;
    let built = folder.path().join("db");
    Builder::new()
        .table("lineitem", lineitem)
        .build_into(&built)
        .await?;

    let mut all = Vec::new();
    for (_, script) in STATEMENTS {
        all.push(measure_statement(&built, script, &oracle, &download).await?);
    }
    Ok(all)
}

async fn measure_statement(
    built: &Path,
    script: &str,
    oracle: &Oracle,
    download: &Download,
) -> Outcome<Measured> {
    let client = Database::open(built)?.client();
    let (sql, result) = run_checked(&client, script, oracle).await?;

    let stats = result.stats();
    Ok(Measured {
        plan: stats.plan.clone(),
        rounds: stats.rounds as usize,
        traffic: traffic_of(stats),
        download: download.of(sql),
    })
}

/// Runs one of [`STATEMENTS`], which may begin with a setting, and compares its result with the
/// oracle's. Returns the query without the setting, and the result.
pub(crate) async fn run_checked<'a>(
    client: &Client,
    script: &'a str,
    oracle: &Oracle,
) -> Outcome<(&'a str, QueryResult)> {
    let mut sql = script;
    if let Some((setting, query)) = script.split_once("; ") {
        client.query(setting).await?;
        sql = query;
    }
    let result = client.query(sql).await?;
    oracle.compare(&Statement::from(sql), &result).await;
    Ok((sql, result))
}
