//! Builds a database.

use std::path::PathBuf;

use pirql::Builder;
use pirql::arrow::array::RecordBatch;
use pyo3::prelude::*;
use pyo3_arrow::PyTable;

use crate::database::Database;
use crate::progress::watched;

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
    segment_records: Option<u32>,
}

/// Builds a database. It calls `show(table, done, total)` on the caller's thread as it goes.
#[pyfunction]
pub(crate) fn build(options: BuildOptions, show: &Bound<'_, PyAny>) -> PyResult<Database> {
    let out = options.out.clone();
    let builder = builder_of(options);
    let built = watched(show, |reporter| async move {
        let builder = builder.progress(reporter);
        match out {
            Some(folder) => builder.build_into(folder).await,
            None => builder.build().await,
        }
    });
    built.map(Database)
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
    if let Some(records) = options.segment_records {
        builder = builder.segment_records(records);
    }
    builder
}
