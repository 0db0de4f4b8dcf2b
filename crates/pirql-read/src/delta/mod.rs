//! Delta Lake tables.
//!
//! delta_kernel replays a table's log, and so says which Parquet files make up its current version,
//! which of their rows are deleted, and what the columns are called. The files are then read as any
//! other Parquet files are.
//!
//! The kernel does no I/O itself, but asks an *engine*. Its own engine would bring a second crypto
//! library into every build, so `engine` is a small one that reads only the log and the deletion
//! vectors.

mod checkpoint;
mod deletions;
mod engine;
mod logical;
mod rows;
mod snapshot;

pub(super) use self::logical::DeltaFile;
pub(super) use self::snapshot::{current_files, is_table};

/// The folder within a table that holds its log.
pub(super) const LOG_FOLDER: &str = "_delta_log";
