//! Builds a database, shows its progress, and stops it on Ctrl-C.

use std::panic::resume_unwind;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use pirql::arrow::array::RecordBatch;
use pirql::{Builder, Progress};
use pyo3::prelude::*;
use pyo3_arrow::PyTable;
use tokio::sync::watch;

use crate::database::Database;
use crate::errors::OrRaise;
use crate::waiting::Task;

/// How long an interrupted caller waits for the build to clean up and unlock its folder.
const TIME_TO_STOP: Duration = Duration::from_secs(2);

/// The attributes of `BuildOptions`, in `_build.py`.
#[derive(FromPyObject)]
pub(crate) struct BuildOptions {
    files: Vec<PathBuf>,
    tables: Vec<(String, PyTable)>,
    out: Option<PathBuf>,
    indexes: Vec<String>,
    schema_file: Option<PathBuf>,
    schema_sql: Option<String>,
    read_options: Vec<(String, String)>,
    servers: Option<u32>,
    privacy: Option<u32>,
    spare: Option<u32>,
    field_bits: Option<u32>,
    memory: Option<u32>,
}

/// How far a build has come with one table.
#[derive(Clone)]
struct Stage {
    table: String,
    /// The records that have been read, or else the keywords that have been built.
    done: u64,
    /// How many keywords the table has. It is `None` while the table is being read.
    total: Option<u64>,
}

/// Builds a database. It calls `show(table, done, total)` on the caller's thread as it goes.
#[pyfunction]
pub(crate) fn build(options: BuildOptions, show: &Bound<'_, PyAny>) -> PyResult<Database> {
    let py = show.py();
    let out = options.out.clone();
    let (reporter, latest) = watch::channel(None);
    let is_stopped = Arc::new(AtomicBool::new(false));

    let stop = Arc::clone(&is_stopped);
    let builder = builder_of(options).progress(move |progress| {
        // Unwinding drops the build's writer, which leaves the folder as it was.
        if stop.load(Ordering::Relaxed) {
            resume_unwind(Box::new("it was interrupted"));
        }
        reporter.send_replace(stage_of(progress));
    });
    let mut task = Task::start(async move {
        match out {
            Some(folder) => builder.build_into(folder).await,
            None => builder.build().await,
        }
    })?;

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
            Ok(Database(database))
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

fn builder_of(options: BuildOptions) -> Builder {
    let mut builder = Builder::new();
    for path in options.files {
        builder = builder.file(path);
    }
    for (name, table) in options.tables {
        // The library takes a table's columns from its batches, so an empty table needs one too.
        let (mut batches, schema) = table.into_inner();
        if batches.is_empty() {
            batches.push(RecordBatch::new_empty(schema));
        }
        builder = builder.table(name, batches);
    }
    for columns in options.indexes {
        builder = builder.index(columns);
    }
    for (name, value) in options.read_options {
        builder = builder.read_option(name, value);
    }

    if let Some(path) = options.schema_file {
        builder = builder.schema_file(path);
    }
    if let Some(sql) = options.schema_sql {
        builder = builder.schema(sql);
    }
    if let Some(servers) = options.servers {
        builder = builder.servers(servers);
    }
    if let Some(privacy) = options.privacy {
        builder = builder.privacy(privacy);
    }
    if let Some(spare) = options.spare {
        builder = builder.spare(spare);
    }
    if let Some(bits) = options.field_bits {
        builder = builder.field_bits(bits);
    }
    if let Some(mebibytes) = options.memory {
        builder = builder.memory_mib(mebibytes);
    }
    builder
}
