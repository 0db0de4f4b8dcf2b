//! Asks the kernel for the files of a table's current version.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use delta_kernel::scan::StatsOptions;
use delta_kernel::scan::state::ScanFile;
use delta_kernel::{KernelError, KernelResult, Snapshot};
use pirql_protocol::Digest;
use tracing::subscriber::{NoSubscriber, with_default};

use super::LOG_FOLDER;
use super::deletions::DeletionVectors;
use super::engine::LogEngine;
use super::logical::{DeltaFile, DeltaTable};
use crate::ReadError;
use crate::guard::caught;
use crate::remote::Origin;

/// The most deleted rows that a table's files may still hold. Each takes 8 bytes of memory.
const MOST_DELETED_ROWS: u64 = 1 << 28;

/// Whether a local folder is a Delta Lake table.
pub(crate) fn is_table(folder: &Path) -> bool {
    folder.join(LOG_FOLDER).is_dir()
}

/// The data files of a table's current version, by their local paths. They can all be opened.
pub(crate) fn current_files(
    folder: &Path,
    origin: &Origin,
    notes: &mut Vec<String>,
) -> Result<BTreeMap<PathBuf, Arc<DeltaFile>>, ReadError> {
    // The kernel also logs each error that it returns.
    let outcome = with_default(NoSubscriber::new(), || caught(|| replay(folder, origin)));
    let (version, files) = outcome.map_err(|cause| ReadError::Delta {
        path: folder.to_owned(),
        cause: cause.replace("Generic delta kernel error: ", ""),
    })?;
    if files.is_empty() {
        return Err(ReadError::Unsupported {
            path: folder.to_owned(),
            kind: "a Delta Lake table with no rows",
            fix: "write some to it first",
        });
    }

    origin.fetch(&Vec::from_iter(files.keys().cloned()))?;
    notes.push(format!(
        "{}: read version {version} of this Delta Lake table",
        folder.display()
    ));
    Ok(files)
}

fn replay(
    folder: &Path,
    origin: &Origin,
) -> KernelResult<(u64, BTreeMap<PathBuf, Arc<DeltaFile>>)> {
    let engine = LogEngine::new(folder, origin)?;
    let snapshot = Snapshot::builder_for(&engine.root).build(&engine)?;
    let configuration = snapshot.table_configuration();
    let table = Arc::new(DeltaTable::new(
        Digest::of(configuration.metadata().id().as_bytes()),
        snapshot.schema(),
        configuration.column_mapping_mode(),
        configuration.metadata().partition_columns().to_vec(),
    )?);

    let scan = Arc::clone(&snapshot).scan_builder();
    let scan = scan.with_stats(StatsOptions::none()).build()?;
    let mut listed: Vec<ScanFile> = Vec::new();
    let mut vectors = DeletionVectors::default();
    for batch in scan.scan_metadata(&engine)? {
        let batch = batch?;
        vectors.add(batch.scan_files.data());
        listed = batch.visit_scan_files(listed, Vec::push)?;
    }

    let mut files = BTreeMap::new();
    let mut deleted_rows = 0u64;
    for file in listed {
        deleted_rows = deleted_rows.saturating_add(file.dv_info.cardinality()?.unwrap_or(0));
        if deleted_rows > MOST_DELETED_ROWS {
            return Err(KernelError::generic(format!(
                "its files hold more than the limit of {MOST_DELETED_ROWS} deleted rows"
            )));
        }
        let deleted = vectors.deleted_rows(&file, &engine, &engine.root)?;
        let path = engine.path_of(&engine.root.join(&file.path)?)?;
        let own = DeltaFile::new(&table, &file.path, deleted, file.partition_values);
        if files.insert(path, Arc::new(own)).is_some() {
            return Err(KernelError::generic("its log adds one file twice"));
        }
    }
    Ok((snapshot.version(), files))
}
