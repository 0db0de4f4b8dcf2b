//! Replaces the database in a folder atomically, and touches nothing else there.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::database::Database;
use super::error::StoreError;
use super::names::{
    CATALOG_FILE, LOCK_FILE, NEW_CATALOG_FILE, NEW_DATA_FILE, data_path, is_data_path,
};
use crate::digest::Digest;

/// A locked folder, and the data files that are being added to it.
pub(super) struct Staging {
    folder: PathBuf,
    /// The data file that is growing.
    data: File,
    /// All that the folder held when it was locked.
    found: HashSet<PathBuf>,
    /// The data files that were added, and that no catalog names yet.
    added: Vec<PathBuf>,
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

        let entries = fs::read_dir(folder).map_err(write_error(folder))?;
        let found = entries.flatten().map(|entry| entry.path()).collect();
        let data = File::create(folder.join(NEW_DATA_FILE)).map_err(write_error(folder))?;
        Ok(Self {
            folder: folder.to_owned(),
            data,
            found,
            added: Vec::new(),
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

    /// The folder.
    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }

    /// Gives the growing data file its name, and starts an empty one.
    pub(super) fn seal(&mut self, name: Digest) -> Result<(), StoreError> {
        self.rename_data(name).map_err(write_error(&self.folder))
    }

    /// Counts a data file that a worker wrote as one of this build's, so that a failure removes it.
    pub(super) fn adopt(&mut self, name: Digest) {
        let data = data_path(&self.folder, name);
        if !self.found.contains(&data) {
            self.added.push(data);
        }
    }

    /// Replaces the folder's database by the one with this catalog and these sealed data files.
    ///
    /// Readers see the new database from the moment that the catalog is renamed. Everything else is
    /// on disk before that, so a crash at any point leaves one whole database.
    pub(super) fn publish(&mut self, json: &[u8], data: &[Digest]) -> Result<(), StoreError> {
        self.swap_catalog(json).map_err(write_error(&self.folder))?;
        self.remove_data_files_except(data);
        Ok(())
    }

    /// Removes the data files of earlier databases, and those that a killed update left. One that
    /// cannot be removed, as on Windows while a server has it mapped, is left to the next update.
    pub(super) fn remove_data_files_except(&self, current: &[Digest]) {
        let Ok(entries) = fs::read_dir(&self.folder) else {
            return;
        };
        let names = current.iter();
        let current: HashSet<PathBuf> = names.map(|&name| data_path(&self.folder, name)).collect();
        for entry in entries.flatten() {
            let path = entry.path();
            if is_data_path(&self.folder, &path) && !current.contains(&path) {
                _ = fs::remove_file(path);
            }
        }
    }

    fn rename_data(&mut self, name: Digest) -> io::Result<()> {
        let new_data = self.folder.join(NEW_DATA_FILE);
        let data = data_path(&self.folder, name);
        self.data.sync_all()?;

        if !data.exists() {
            self.added.push(data.clone());
        }
        if let Err(cause) = fs::rename(&new_data, &data) {
            // A build that changes nothing finds its data file there already. Windows may refuse to
            // replace that file while a server has it mapped, and then it can simply stay.
            if !have_same_bytes(&new_data, &data) {
                return Err(cause);
            }
        }
        self.data = File::create(new_data)?;
        Ok(())
    }

    fn swap_catalog(&mut self, json: &[u8]) -> io::Result<()> {
        let new_catalog = self.folder.join(NEW_CATALOG_FILE);
        let mut catalog = File::create(&new_catalog)?;
        catalog.write_all(json)?;
        catalog.sync_all()?;
        sync_folder(&self.folder)?;

        fs::rename(new_catalog, self.folder.join(CATALOG_FILE))?;
        self.added.clear();
        sync_folder(&self.folder)
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        for name in [NEW_DATA_FILE, NEW_CATALOG_FILE] {
            _ = fs::remove_file(self.folder.join(name));
        }
        for path in &self.added {
            _ = fs::remove_file(path);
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
    // A worker can store a data file after its build has failed, and has taken its lock file away.
    let mut entries = fs::read_dir(folder)?;
    let has_only_data = entries.all(|own| own.is_ok_and(|own| is_data_path(folder, &own.path())));
    if has_only_data || folder.join(LOCK_FILE).exists() {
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
