//! A hundred appends, and what statements cost afterwards, beside a new build of the same records.

use std::path::Path;
use std::time::{Duration, Instant};

use arrow::array::RecordBatch;
use pirql::{Builder, Database, Stats, Updater};
use pirql_benches::{Outcome, Report, bytes, duration, ratio};
use pirql_tests::{Oracle, tpch};

use crate::download::traffic_of;
use crate::race::{in_the_clear, repeated};
use crate::traffic::{STATEMENTS, run_checked};

/// Each append has a hundredth of the first build's records, which are half of all.
const APPENDS: usize = 100;

/// After so many appends the table has the most segments. The hundredth then merges them all.
const MOST_SEGMENTED: usize = 95;

pub(crate) async fn run() -> Outcome {
    let lineitem: Vec<RecordBatch> = tpch::lineitem(2.0).collect();
    let half = lineitem.iter().map(RecordBatch::num_rows).sum::<usize>() / 2;
    let part = half / APPENDS;
    let scratch = tempfile::tempdir()?;
    let grown = scratch.path().join("grown");
    let segmented = scratch.path().join("segmented");
    let fresh = scratch.path().join("fresh");

    let first_build = build(records(&lineitem, 0, half), &grown).await?;
    let mut times = Vec::new();
    for nth in 0..APPENDS {
        let updater = Updater::new().batches(records(&lineitem, half + nth * part, part));
        let start = Instant::now();
        updater.append_to(&grown).await?;
        times.push(start.elapsed());
        if nth + 1 == MOST_SEGMENTED {
            keep_copy(&grown, &segmented)?;
        }
    }
    report_appends(first_build, times);

    let so_far = records(&lineitem, 0, half + MOST_SEGMENTED * part);
    let oracle = Oracle::from(in_the_clear("lineitem", &so_far)?);
    build(so_far, &fresh).await?;
    report_statements(&segmented, &fresh, &oracle).await
}

/// Keeps a database as it is now. Its data files never change, so links to them will do.
fn keep_copy(folder: &Path, copy: &Path) -> Outcome {
    std::fs::create_dir(copy)?;
    for entry in std::fs::read_dir(folder)? {
        let entry = entry?;
        std::fs::hard_link(entry.path(), copy.join(entry.file_name()))?;
    }
    Ok(())
}

/// So many of a table's records, from the one at this place on.
fn records(batches: &[RecordBatch], mut first: usize, mut count: usize) -> Vec<RecordBatch> {
    let mut taken = Vec::new();
    for batch in batches {
        let skipped = first.min(batch.num_rows());
        let own = count.min(batch.num_rows() - skipped);
        if own > 0 {
            taken.push(batch.slice(skipped, own));
        }
        first -= skipped;
        count -= own;
    }
    taken
}

async fn build(batches: Vec<RecordBatch>, folder: &Path) -> Outcome<Duration> {
    let start = Instant::now();
    let builder = Builder::new().table("lineitem", batches);
    builder.build_into(folder).await?;
    Ok(start.elapsed())
}

fn report_appends(first_build: Duration, mut times: Vec<Duration>) {
    times.sort();
    let mean = times.iter().sum::<Duration>() / times.len() as u32;
    let table = Report::new(
        "A hundred appends of 1% to TPC-H's lineitem at six million records",
        &["work", "time", "beside the first build"],
    );
    for (name, time) in [
        ("the first build", first_build),
        ("an append, on average", mean),
        ("the median append", times[times.len() / 2]),
        ("the longest append", times[times.len() - 1]),
    ] {
        table.row(name, &[duration(time), ratio(time, first_build)]);
    }
}

async fn report_statements(segmented: &Path, fresh: &Path, oracle: &Oracle) -> Outcome {
    let title = format!(
        "After {MOST_SEGMENTED} appends, in segments of {:?} records, beside a new build",
        Database::open(segmented)?.description().tables[0].segments
    );
    let table = Report::new(
        &title,
        &[
            "statement",
            "plan",
            "traffic",
            "beside the new build",
            "server",
            "beside the new build",
        ],
    );
    for (name, script) in STATEMENTS {
        let own = measure(segmented, script, oracle).await?;
        let baseline = measure(fresh, script, oracle).await?;
        let growth = traffic_of(&own) as f64 / traffic_of(&baseline) as f64;

        // A read asks no server to compute anything.
        let mut slowdown = String::new();
        if !baseline.server_time.is_zero() {
            slowdown = ratio(own.server_time, baseline.server_time);
        }
        table.row(
            name,
            &[
                own.plan.clone(),
                bytes(traffic_of(&own)),
                format!("{growth:.1} ×"),
                duration(own.server_time),
                slowdown,
            ],
        );
    }
    Ok(())
}

/// The traffic of a statement in a new client, and a server's time once it is warm.
async fn measure(folder: &Path, script: &str, oracle: &Oracle) -> Outcome<Stats> {
    let client = Database::open(folder)?.client();
    let (sql, result) = run_checked(&client, script, oracle).await?;

    let mut stats = result.stats().clone();
    if stats.rounds > 0 {
        stats.server_time = repeated(&client, sql).await?.server_time;
    }
    Ok(stats)
}
