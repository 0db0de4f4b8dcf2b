//! The local folder that holds copies of databases, and the files that are being worked on.
//!
//! Any number of processes can share it. File locks keep them apart, and end with their process.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::error::{Result, StorageError};

const LOCK_FILE: &str = "cache.lock";

/// The sole use of one folder of the cache.
pub(crate) struct Lock(File);

impl Lock {
    /// Makes the folder if need be, for this user alone, and waits until nobody else has it locked.
    pub(crate) fn wait_for(folder: &Path) -> Result<Self> {
        let lock = || {
            make_private_folder(folder)?;
            let file = open_lock_file(folder)?;
            file.lock()?;
            Ok(Self(file))
        };
        lock().map_err(StorageError::of_cache(folder))
    }

    /// As [`Lock::wait_for`], but gives `None` at once if somebody else has the folder locked.
    pub(crate) fn unless_taken(folder: &Path) -> Result<Option<Self>> {
        let lock = || {
            make_private_folder(folder)?;
            let file = open_lock_file(folder)?;
            match file.try_lock() {
                Ok(()) => Ok(Some(Self(file))),
                Err(TryLockError::WouldBlock) => Ok(None),
                Err(TryLockError::Error(cause)) => Err(cause),
            }
        };
        lock().map_err(StorageError::of_cache(folder))
    }
}

impl Drop for Lock {
    /// Unlocks the file. Closing it is not enough, since a child that another thread has just
    /// forked shares the lock.
    fn drop(&mut self) {
        _ = self.0.unlock();
    }
}

/// An empty folder that is removed with this value, or by a later process if this one is killed.
pub struct Scratch {
    files: PathBuf,
    _lock: Lock,
    _outer: TempDir,
}

impl Scratch {
    pub(crate) fn new(cache: &Path) -> Result<Self> {
        // While this is held, no scratch folder is between being made and being locked.
        let parent = cache.join("scratch");
        let _all = Lock::wait_for(&parent)?;
        remove_abandoned(&parent);

        let outer = TempDir::with_prefix_in("run-", &parent);
        let outer = outer.map_err(StorageError::of_cache(&parent))?;
        let lock = Lock::wait_for(outer.path())?;
        let files = outer.path().join("files");
        make_private_folder(&files).map_err(StorageError::of_cache(&files))?;
        Ok(Self {
            files,
            _lock: lock,
            _outer: outer,
        })
    }

    /// The folder.
    pub fn path(&self) -> &Path {
        &self.files
    }
}

/// Gives a file that never changes a second name. It is copied only if it cannot be linked.
pub(crate) fn link(from: &Path, to: &Path) -> io::Result<()> {
    if fs::hard_link(from, to).is_ok() {
        return Ok(());
    }
    let partial = to.with_extension(PARTIAL);
    fs::copy(from, &partial)?;
    install(&partial, to)
}

/// The extension of a file that is still being written.
pub(crate) const PARTIAL: &str = "partial";

/// Gives a whole file its lasting name, so that it is whole under that name even after a crash.
pub(crate) fn install(partial: &Path, path: &Path) -> io::Result<()> {
    File::options().write(true).open(partial)?.sync_all()?;
    fs::rename(partial, path)
}

/// Removes some of a folder's files. One that cannot be removed, as on Windows while it is mapped,
/// is left for a later time.
pub(crate) fn remove_files(folder: &Path, is_unwanted: impl Fn(&str) -> bool) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if is_unwanted(&entry.file_name().to_string_lossy()) {
            _ = fs::remove_file(entry.path());
        }
    }
}

fn remove_abandoned(parent: &Path) {
    for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
        let is_ours = entry.file_name().to_string_lossy().starts_with("run-");
        if is_ours && open_lock_file(&entry.path()).is_ok_and(|file| file.try_lock().is_ok()) {
            _ = fs::remove_dir_all(entry.path());
        }
    }
}

fn open_lock_file(folder: &Path) -> io::Result<File> {
    File::options()
        .create(true)
        .write(true)
        .truncate(false)
        .open(folder.join(LOCK_FILE))
}

fn make_private_folder(folder: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_scratch_folders_of_ended_processes_are_removed() {
        let cache = tempfile::tempdir().unwrap();
        let live = Scratch::new(cache.path()).unwrap();
        let abandoned = cache.path().join("scratch/run-killed/files");
        fs::create_dir_all(&abandoned).unwrap();

        let later = Scratch::new(cache.path()).unwrap();
        assert!(live.path().exists());
        assert!(!abandoned.exists());

        let path = later.path().to_owned();
        drop(later);
        assert!(!path.exists());
    }
}
