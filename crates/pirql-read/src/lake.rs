//! Refuses to read as plain files those of a table format, which also hold rows that were since
//! changed or deleted.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::ReadError;
use super::delta::{self, LOG_FOLDER};
use super::format::Format;

const HUDI_FOLDER: &str = ".hoodie";
const ICEBERG_FOLDER: &str = "metadata";

/// The subfolders by which such tables are known.
pub(super) const MARKER_FOLDERS: [&str; 3] = [LOG_FOLDER, HUDI_FOLDER, ICEBERG_FOLDER];

/// If a file shows that a folder around it is such a table, the path whose existence shows that.
pub(super) fn marker_of(file: &Path) -> Option<PathBuf> {
    let is_named = |path: &Path, name: &str| path.file_name().is_some_and(|own| own == name);
    let folder = file.parent()?;
    if is_named(folder, ICEBERG_FOLDER) {
        // Which of its files a listing gives first is a matter of chance.
        let name = file.file_name()?.to_string_lossy();
        let is_iceberg = is_iceberg_version(&name) || name.ends_with(".avro");
        return is_iceberg.then(|| folder.join("v0.metadata.json"));
    }
    let mut around = folder.ancestors();
    let marker = around.find(|own| is_named(own, LOG_FOLDER) || is_named(own, HUDI_FOLDER));
    marker.map(Path::to_owned)
}

/// Refuses a folder that is such a table.
pub(super) fn refuse_table(folder: &Path) -> Result<(), ReadError> {
    if delta::is_table(folder) {
        return Err(ReadError::Unsupported {
            path: folder.into(),
            kind: "a Delta Lake table, whose files also hold deleted rows",
            fix: "give exactly this folder to read its current version, or export a part of it",
        });
    }
    let kind = if folder.join(HUDI_FOLDER).is_dir() {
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
    let Ok(entries) = fs::read_dir(folder.join(ICEBERG_FOLDER)) else {
        return false;
    };
    let mut names = entries.flatten().map(|entry| entry.file_name());
    names.any(|name| is_iceberg_version(&name.to_string_lossy()))
}

/// Versions are named like v3.metadata.json, or like 00003-UUID.metadata.json.
fn is_iceberg_version(name: &str) -> bool {
    let is_numbered = name
        .trim_start_matches('v')
        .starts_with(|first: char| first.is_ascii_digit());
    is_numbered && name.trim_end_matches(".gz").ends_with(".metadata.json")
}
