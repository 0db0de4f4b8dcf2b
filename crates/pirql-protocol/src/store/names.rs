//! The names of the files in a database's folder.

use std::path::{Path, PathBuf};

use crate::catalog::{Catalog, FORMAT, FileId};
use crate::digest::Digest;

/// The catalog's name in a database's folder.
pub const CATALOG_FILE: &str = "catalog.json";

/// A build locks this file. It also marks the folder as pirql's, even if its first build died.
pub(super) const LOCK_FILE: &str = "pirql.lock";

/// The data file while a build writes it.
pub(super) const NEW_DATA_FILE: &str = "pirql-data.partial";

/// The catalog while a build writes it.
pub(super) const NEW_CATALOG_FILE: &str = "pirql-catalog.partial";

/// The number and the name of each data file of the catalog that has this digest.
pub fn data_names(catalog: &Catalog, digest: Digest) -> Vec<(FileId, Digest)> {
    if catalog.pirql_format == FORMAT {
        return vec![(FileId::default(), digest)];
    }
    let files = catalog.files.iter();
    files.map(|file| (file.id, file.name)).collect()
}

/// The path of the data file with this name.
pub fn data_path(folder: &Path, name: Digest) -> PathBuf {
    folder.join(format!("{name}.data"))
}

/// Whether this is the path in `folder` of some database's data file.
pub(super) fn is_data_path(folder: &Path, path: &Path) -> bool {
    let Some(stem) = path.file_stem().and_then(|stem| stem.to_str()) else {
        return false;
    };
    match stem.parse() {
        Ok(digest) => data_path(folder, digest) == path,
        Err(_) => false,
    }
}
