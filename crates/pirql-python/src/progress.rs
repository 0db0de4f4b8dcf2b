//! Shows the progress of a build or an update, and stops it on Ctrl-C.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use pirql::Progress;
use pyo3::prelude::*;
use tokio::sync::watch;

use crate::errors::OrRaise;
use crate::waiting::Task;

/// How long an interrupted caller waits for the build to clean up and unlock its folder.
const TIME_TO_STOP: Duration = Duration::from_secs(2);

/// What a build or an update reports its progress to.
pub(crate) type Reporter = Box<dyn Fn(Progress<'_>) + Send + Sync>;

/// How far a build has come with one table.
#[derive(Clone)]
struct Stage {
    table: String,
    /// The records that have been read, or else the keywords that have been built.
    done: u64,
    /// How many keywords the table has. It is `None` while the table is being read.
    total: Option<u64>,
}

/// Runs the work that `start` makes, and calls `show(table, done, total)` on the caller's thread as
/// it goes.
pub(crate) fn watched<Work>(
    show: &Bound<'_, PyAny>,
    start: impl FnOnce(Reporter) -> Work,
) -> PyResult<pirql::Database>
where
    Work: Future<Output = pirql::Result<pirql::Database>> + Send + 'static,
{
    let py = show.py();
    let (reporter, latest) = watch::channel(None);
    let is_stopped = Arc::new(AtomicBool::new(false));

    let stop = Arc::clone(&is_stopped);
    let mut task = Task::start(start(Box::new(move |progress| {
        // Unwinding drops the build's writer, which leaves the folder as it was.
        if stop.load(Ordering::Relaxed) {
            resume_unwind(Box::new("it was interrupted"));
        }
        reporter.send_replace(stage_of(progress));
    })))?;

    let show_latest = || {
        let stage = latest.borrow().clone();
        match stage {
            Some(Stage { table, done, total }) => show.call1((table, done, total)).map(drop),
            None => Ok(()),
        }
    };
    match task.wait(py, show_latest) {
        Ok(built) => {
            let database = built.or_raise(py)?;
            show_latest()?;
            Ok(database)
        }
        Err(interruption) => {
            is_stopped.store(true, Ordering::Relaxed);
            task.linger(py, TIME_TO_STOP);
            Err(interruption)
        }
    }
}

fn stage_of(progress: Progress<'_>) -> Option<Stage> {
    match progress {
        Progress::Reading { table, records, .. } => Some(Stage {
            table: table.to_owned(),
            done: records,
            total: None,
        }),
        Progress::Indexing {
            table, done, total, ..
        } => Some(Stage {
            table: table.to_owned(),
            done: done as u64,
            total: Some(total as u64),
        }),
        _ => None,
    }
}
