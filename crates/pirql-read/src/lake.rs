//! Refuses the table formats whose folders also keep rows that were since changed or deleted.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::ReadError;
use super::format::Format;

/// Refuses a folder that is such a table.
pub(super) fn refuse_table(folder: &Path) -> Result<(), ReadError> {
    let kind = if folder.join("_delta_log").is_dir() {
        "a Delta Lake table, whose files also hold deleted rows"
    } else if folder.join(".hoodie").is_dir() {
        "an Apache Hudi table, whose files also hold superseded rows"
    } else if has_iceberg_metadata(folder) {
        "an Apache Iceberg table, whose files also hold deleted rows"
    } else {
        return Ok(());
    };
    Err(ReadError::Unsupported {
        path: folder.into(),
        kind,
        fix: "export its current version as Parquet",
    })
}

/// Refuses Parquet files that lie anywhere inside such a table, however a folder or glob found them.
pub(super) fn refuse_parts(files: &[PathBuf]) -> Result<(), ReadError> {
    let mut folders = BTreeSet::new();
    for file in files {
        if Format::of_path(file) == Some(Format::Parquet) {
            let whole = std::path::absolute(file).unwrap_or_else(|_| file.clone());
            folders.extend(whole.parent().and_then(|own| own.canonicalize().ok()));
        }
    }
    let around: BTreeSet<&Path> = folders.iter().flat_map(|own| own.ancestors()).collect();
    around.into_iter().try_for_each(refuse_table)
}

fn has_iceberg_metadata(folder: &Path) -> bool {
    let Ok(entries) = fs::read_dir(folder.join("metadata")) else {
        return false;
    };
    // Versions are named like v3.metadata.json, or like 00003-UUID.metadata.json.
    entries.flatten().any(|entry| {
        let name = entry.file_name().to_string_lossy().into_owned();
        let is_numbered = name
            .trim_start_matches('v')
            .starts_with(|first: char| first.is_ascii_digit());
        is_numbered && name.trim_end_matches(".gz").ends_with(".metadata.json")
    })
}
