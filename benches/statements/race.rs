//! Times one statement privately and in the clear, and compares the results.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow::array::RecordBatch;
use datafusion::datasource::MemTable;
use datafusion::prelude::SessionContext;
use pirql::{Client, Stats};
use pirql_benches::{Outcome, Samples};
use pirql_tests::{Oracle, Statement};

/// DataFusion with its defaults, over a table in memory that is split among all cores.
pub(crate) fn in_the_clear(name: &str, batches: &[RecordBatch]) -> Outcome<SessionContext> {
    let context = SessionContext::new();
    let partitions = batches
        .chunks(batches.len().div_ceil(rayon::current_num_threads()))
        .map(<[_]>::to_vec)
        .collect();
    context.register_table(
        name,
        Arc::new(MemTable::try_new(batches[0].schema(), partitions)?),
    )?;
    Ok(context)
}

/// As [`private`], and DataFusion's time from the SQL text to the result.
///
/// The two take turns, so that a busy machine slows them alike. Each turn is two runs, and only the
/// second counts, so that neither pays for the other's use of the caches.
pub(crate) async fn beside_plaintext(
    client: &Client,
    context: &SessionContext,
    sql: &str,
) -> Outcome<(Stats, Duration)> {
    let (mut stats, portable) = (private(client, context, sql).await?, portable(sql));
    let [mut server, mut total, mut clear] = [(); 3].map(|()| Samples::default());
    while total.wants_more() {
        client.query(sql).await?;
        stats = client.query(sql).await?.stats().clone();
        server.push(stats.server_time);
        total.push(stats.total_time);
        context.sql(&portable).await?.collect().await?;
        let start = Instant::now();
        context.sql(&portable).await?.collect().await?;
        clear.push(start.elapsed());
    }
    (stats.server_time, stats.total_time) = (server.median(), total.median());
    Ok((stats, clear.median()))
}

/// Checks a statement's result against DataFusion's. Returns its stats, with the medians of its
/// times.
pub(crate) async fn private(
    client: &Client,
    context: &SessionContext,
    sql: &str,
) -> Outcome<Stats> {
    Oracle::from(context.clone())
        .compare(
            &Statement::from(&portable(sql)[..]),
            &client.query(sql).await?,
        )
        .await;
    repeated(client, sql).await
}

/// The statement's stats, with the medians of its times.
pub(crate) async fn repeated(client: &Client, sql: &str) -> Outcome<Stats> {
    let (mut server, mut total, mut stats) =
        (Samples::default(), Samples::default(), Stats::default());
    while total.wants_more() {
        stats = client.query(sql).await?.stats().clone();
        server.push(stats.server_time);
        total.push(stats.total_time);
    }
    (stats.server_time, stats.total_time) = (server.median(), total.median());
    Ok(stats)
}

/// The median time of some work.
pub(crate) async fn median<T>(mut work: impl AsyncFnMut() -> Outcome<T>) -> Outcome<Duration> {
    let mut samples = Samples::default();
    while samples.wants_more() {
        let start = Instant::now();
        work().await?;
        samples.push(start.elapsed());
    }
    Ok(samples.median())
}

/// The statement as plain DataFusion takes it, which is without the precision of an interval.
pub(crate) fn portable(sql: &str) -> String {
    sql.replace("day (3)", "day")
}

/// Runs some work, and returns the most heap that the process had meanwhile: its resident anonymous
/// memory, as Linux reports it every few milliseconds.
pub(crate) async fn with_peak_heap<T>(work: impl Future<Output = Outcome<T>>) -> Outcome<(T, u64)> {
    let heap = || -> Option<u64> {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        Some(
            status
                .lines()
                .find_map(|line| line.strip_prefix("RssAnon:"))?
                .trim()
                .strip_suffix(" kB")?
                .parse::<u64>()
                .ok()?
                << 10,
        )
    };
    let (stop, stopped) = std::sync::mpsc::channel::<()>();
    let watcher = std::thread::spawn(move || {
        let running = || {
            stopped.recv_timeout(Duration::from_millis(4))
                == Err(std::sync::mpsc::RecvTimeoutError::Timeout)
        };
        std::iter::from_fn(|| running().then(heap)?).max()
    });
    let result = work.await?;
    drop(stop);
    Ok((
        result,
        watcher
            .join()
            .ok()
            .flatten()
            .ok_or("memory is measured only on Linux")?,
    ))
}
