//! Finds the local folder of a database whose path may be a URL.

use std::path::{Path, PathBuf};

use pirql_error::{Error, Result, raise};
use pirql_protocol::store::CATALOG_FILE;
use pirql_storage::{Location, Refetch, Replica, StorageError};

/// Whether a path or a URL is a built database. Any other folder is a table of several files.
pub fn is_database(path: &Path) -> Result<bool> {
    match Location::of(path).map_err(failure)? {
        Some(location) => pirql_storage::is_database(&location).map_err(failure),
        None => Ok(path.join(CATALOG_FILE).is_file()),
    }
}

/// The folder that holds a database: the path itself, or the cache's copy of what a URL holds now.
pub(crate) fn local_folder(path: &Path, refetch: Refetch) -> Result<PathBuf> {
    let Some(location) = Location::of(path).map_err(failure)? else {
        return Ok(path.to_owned());
    };
    let mut replica = Replica::open(&location).map_err(failure)?;
    replica.pull(refetch).map_err(failure)?;
    Ok(replica.folder().to_owned())
}

pub(crate) fn failure(error: StorageError) -> Error {
    raise::with_source(raise::storage(&error), error.io_kind().map(Into::into))
}
