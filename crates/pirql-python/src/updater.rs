//! Appends to a built database, and compacts it.

use std::path::PathBuf;

use pirql::Updater;
use pyo3::prelude::*;
use pyo3_arrow::PyTable;

use crate::database::Database;
use crate::progress::watched;

/// The attributes of `UpdateOptions`, in `_build.py`.
#[derive(FromPyObject)]
pub(crate) struct UpdateOptions {
    folder: PathBuf,
    compacts: bool,
    files: Vec<PathBuf>,
    frames: Vec<PyTable>,
    table: Option<String>,
    again: bool,
    read_options: Vec<(String, String)>,
    memory: Option<u32>,
}

/// Updates a database. It calls `show(table, done, total)` on the caller's thread as it goes.
#[pyfunction]
pub(crate) fn update(options: UpdateOptions, show: &Bound<'_, PyAny>) -> PyResult<Database> {
    let mut updater = Updater::new().again(options.again);
    for path in options.files {
        updater = updater.file(path);
    }
    for frame in options.frames {
        let (batches, _) = frame.into_inner();
        updater = updater.batches(batches);
    }
    for (name, value) in options.read_options {
        updater = updater.read_option(name, value);
    }
    if let Some(name) = options.table {
        updater = updater.table(name);
    }
    if let Some(mebibytes) = options.memory {
        updater = updater.memory_mib(mebibytes);
    }

    let updated = watched(show, |reporter| async move {
        let updater = updater.progress(reporter);
        let updated = if options.compacts {
            updater.compact(options.folder).await?
        } else {
            updater.append_to(options.folder).await?
        };
        Ok(updated.database)
    });
    updated.map(Database)
}
