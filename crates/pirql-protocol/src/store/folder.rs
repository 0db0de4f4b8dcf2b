//! Replaces the database in a folder atomically, and touches nothing else there.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::database::Database;
use super::error::StoreError;
use super::names::{
    CATALOG_FILE, LOCK_FILE, NEW_CATALOG_FILE, NEW_DATA_FILE, data_path, is_data_path,
};
use crate::digest::Digest;

/// A locked folder, and the data file that is growing in it.
pub(super) struct Staging {
    folder: PathBuf,
    data: File,
    lock: File,
    /// Whether this build made the lock file, which a failure then takes away again.
    made_lock: bool,
    /// Is dropped last, once the files are closed.
    _made_folders: MadeFolders,
}

/// The folders that a build made, innermost first. Those that are left empty are removed again.
struct MadeFolders(Vec<PathBuf>);

impl Drop for MadeFolders {
    fn drop(&mut self) {
        for folder in &self.0 {
            _ = fs::remove_dir(folder);
        }
    }
}

impl Staging {
    /// Makes the folder if need be, locks it against other builds, and starts an empty data file.
    pub(super) fn begin(folder: &Path) -> Result<Self, StoreError> {
        let missing = folder.ancestors().take_while(|own| !own.exists());
        let made_folders = MadeFolders(missing.map(Path::to_owned).collect());
        fs::create_dir_all(folder).map_err(write_error(folder))?;
        if !is_ours(folder).map_err(write_error(folder))? {
            return Err(StoreError::NotOurs(folder.to_owned()));
        }

        let made_lock = !folder.join(LOCK_FILE).exists();
        let lock = open_lock_file(folder).map_err(write_error(folder))?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Err(StoreError::Busy(folder.to_owned())),
            Err(TryLockError::Error(cause)) => return Err(write_error(folder)(cause)),
        }

        // A failed first build removes its lock file, and a lock on that one excludes nobody.
        if !folder.join(LOCK_FILE).exists() {
            return Err(StoreError::Busy(folder.to_owned()));
        }

        let data = File::create(folder.join(NEW_DATA_FILE)).map_err(write_error(folder))?;
        Ok(Self {
            folder: folder.to_owned(),
            data,
            lock,
            made_lock,
            _made_folders: made_folders,
        })
    }

    /// Appends to the new data file.
    pub(super) fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        self.data
            .write_all(bytes)
            .map_err(write_error(&self.folder))
    }

    /// Replaces the folder's database by the new data under this catalog, and opens the result.
    pub(super) fn publish(self, json: &[u8]) -> Result<Database, StoreError> {
        let data = data_path(&self.folder, Digest::of(json));
        self.swap(json, &data).map_err(write_error(&self.folder))?;
        self.remove_data_files_except(&data);
        Database::open(&self.folder)
    }

    /// Renames the data file into place, and then the catalog.
    ///
    /// Readers see the new database from the moment that the catalog is renamed. Everything else is
    /// on disk before that, so a crash at any point leaves one whole database.
    fn swap(&self, json: &[u8], data: &Path) -> io::Result<()> {
        let new_catalog = self.folder.join(NEW_CATALOG_FILE);
        let mut catalog = File::create(&new_catalog)?;
        catalog.write_all(json)?;
        catalog.sync_all()?;

        self.data.sync_all()?;
        let new_data = self.folder.join(NEW_DATA_FILE);
        if let Err(cause) = fs::rename(&new_data, data) {
            // A build that changes nothing finds its data file there already. Windows may refuse to
            // replace that file while a server has it mapped, and then it can simply stay.
            if !have_same_bytes(&new_data, data) {
                return Err(cause);
            }
        }
        sync_folder(&self.folder)?;

        fs::rename(new_catalog, self.folder.join(CATALOG_FILE))?;
        sync_folder(&self.folder)
    }

    /// Removes earlier databases' data files. One that cannot be removed, as on Windows while a
    /// server has it mapped, is left to the next build.
    fn remove_data_files_except(&self, current: &Path) {
        let Ok(entries) = fs::read_dir(&self.folder) else {
            return;
        };
        for entry in entries.flatten() {
            let path = entry.path();
            if is_data_path(&self.folder, &path) && path != current {
                _ = fs::remove_file(path);
            }
        }
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        for name in [NEW_DATA_FILE, NEW_CATALOG_FILE] {
            _ = fs::remove_file(self.folder.join(name));
        }
        // Without a database the folder goes back to what it was. A half-published one stays marked.
        let mut entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        if self.made_lock && entries.all(|entry| entry.file_name() == LOCK_FILE) {
            _ = fs::remove_file(self.folder.join(LOCK_FILE));
        }
        // Closing is not enough: a child that another thread has just forked shares the lock.
        _ = self.lock.unlock();
    }
}

/// Whether the folder is empty or was written by a build.
fn is_ours(folder: &Path) -> io::Result<bool> {
    let is_empty = fs::read_dir(folder)?.next().is_none();
    if is_empty || folder.join(LOCK_FILE).exists() {
        return Ok(true);
    }

    // A copied database may lack the lock file, and other programs write `catalog.json` too.
    let json = Database::read_catalog(folder);
    Ok(json.is_ok_and(|json| json.starts_with(br#"{"pirql_format":"#)))
}

/// Opens the lock file for writing. Windows cannot lock a file that is open only for appending.
fn open_lock_file(folder: &Path) -> io::Result<File> {
    File::options()
        .create(true)
        .write(true)
        .truncate(false)
        .open(folder.join(LOCK_FILE))
}

/// Whether two files can both be read, and hold the same bytes.
fn have_same_bytes(one: &Path, other: &Path) -> bool {
    match (hash_file(one), hash_file(other)) {
        (Ok(one), Ok(other)) => one == other,
        _ => false,
    }
}

fn hash_file(path: &Path) -> io::Result<blake3::Hash> {
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(File::open(path)?)?;
    Ok(hasher.finalize())
}

/// Makes the renames in a folder durable. Only Unix can open a folder as a file to do that.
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

#[cfg(test)]
mod tests {
    use std::io::Seek;

    use super::*;

    /// Windows locks only a file that is open for reading or for writing in place.
    #[test]
    fn the_lock_file_is_not_opened_only_for_appending() {
        let folder = tempfile::tempdir().unwrap();
        let mut lock = open_lock_file(folder.path()).unwrap();
        lock.write_all(b"a").unwrap();
        lock.rewind().unwrap();
        lock.write_all(b"b").unwrap();
        assert_eq!(fs::read(folder.path().join(LOCK_FILE)).unwrap(), b"b");
    }

    #[test]
    fn only_a_whole_copy_can_stand_in_for_a_new_data_file() {
        let folder = tempfile::tempdir().unwrap();
        let new = folder.path().join("new");
        let old = folder.path().join("old");
        fs::write(&new, "data").unwrap();
        assert!(!have_same_bytes(&new, &old));

        for (bytes, is_whole) in [("data", true), ("dat", false), ("date", false)] {
            fs::write(&old, bytes).unwrap();
            assert_eq!(have_same_bytes(&new, &old), is_whole);
        }
    }
}
