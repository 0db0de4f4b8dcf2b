//! Replaces the database in a folder atomically, and touches nothing else there.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{CATALOG_FILE, Database, StoreError, data_path};
use crate::Digest;

/// Locked during a build. It also marks a folder whose first build died as ours.
const LOCK_FILE: &str = "pirql.lock";
const NEW_DATA_FILE: &str = "pirql-data.partial";
const NEW_CATALOG_FILE: &str = "pirql-catalog.partial";

/// A locked folder, and the data file that is growing in it.
pub(super) struct Staging {
    folder: PathBuf,
    data: File,
    lock: File,
}

impl Staging {
    pub(super) fn begin(folder: &Path) -> Result<Self, StoreError> {
        let failed = write_error(folder);
        fs::create_dir_all(folder).map_err(&failed)?;
        if !is_ours(folder).map_err(&failed)? {
            return Err(StoreError::NotOurs(folder.to_owned()));
        }
        let lock = File::options()
            .create(true)
            .append(true)
            .open(folder.join(LOCK_FILE))
            .map_err(&failed)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StoreError::Busy(folder.to_owned()),
            TryLockError::Error(cause) => failed(cause),
        })?;
        let data = File::create(folder.join(NEW_DATA_FILE)).map_err(&failed)?;
        Ok(Self {
            folder: folder.to_owned(),
            data,
            lock,
        })
    }

    pub(super) fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        self.data
            .write_all(bytes)
            .map_err(write_error(&self.folder))
    }

    pub(super) fn publish(self, json: &[u8]) -> Result<Database, StoreError> {
        let data = data_path(&self.folder, Digest::of(json));
        self.swap(json, &data).map_err(write_error(&self.folder))?;
        // The new database is in place. An old data file that cannot be removed now goes with the next build.
        for entry in fs::read_dir(&self.folder).into_iter().flatten().flatten() {
            let digest = entry
                .path()
                .file_stem()
                .and_then(|stem| stem.to_str()?.parse().ok());
            if digest.is_some_and(|digest| data_path(&self.folder, digest) == entry.path())
                && entry.path() != data
            {
                _ = fs::remove_file(entry.path());
            }
        }
        Database::open(&self.folder)
    }

    /// Everything that the new catalog needs is durable before the rename that shows it.
    fn swap(&self, json: &[u8], data: &Path) -> io::Result<()> {
        let mut catalog = File::create(self.folder.join(NEW_CATALOG_FILE))?;
        catalog.write_all(json)?;
        catalog.sync_all()?;
        self.data.sync_all()?;
        fs::rename(self.folder.join(NEW_DATA_FILE), data)?;
        sync_folder(&self.folder)?;
        fs::rename(
            self.folder.join(NEW_CATALOG_FILE),
            self.folder.join(CATALOG_FILE),
        )?;
        sync_folder(&self.folder)
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        for name in [NEW_DATA_FILE, NEW_CATALOG_FILE] {
            _ = fs::remove_file(self.folder.join(name));
        }
        // Closing is not enough: a child that another thread has just forked shares the lock.
        _ = self.lock.unlock();
    }
}

/// Whether the folder is empty or was written by a build. Another program's `catalog.json` is not ours.
fn is_ours(folder: &Path) -> io::Result<bool> {
    let empty = fs::read_dir(folder)?.next().is_none();
    let has_catalog = || {
        Database::read_catalog(folder).is_ok_and(|json| json.starts_with(br#"{"pirql_format":"#))
    };
    Ok(empty || folder.join(LOCK_FILE).exists() || has_catalog())
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) {
        File::open(folder)?.sync_all()
    } else {
        Ok(())
    }
}

fn write_error(path: &Path) -> impl Fn(io::Error) -> StoreError {
    |cause| StoreError::Write {
        path: path.to_owned(),
        cause,
    }
}
