//! The open data files of a database, and the blobs in them.

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use pirql_math::Packed;

use super::error::StoreError;
use super::names::data_path;
use crate::catalog::{Array, Blob, DataFile, FileId};
use crate::digest::Digest;

/// What errors call a file that is only in memory.
pub(super) const IN_MEMORY: &str = "(memory)";

/// Data files by their numbers. Clones share the files, and what is known of their checksums.
///
/// A blob is checked against its digest when it is first used, so opening reads no data.
#[derive(Clone, Default)]
pub struct Files(BTreeMap<FileId, Arc<OpenFile>>);

/// One data file: in memory, mapped, or left to another machine.
pub(super) struct OpenFile {
    name: Digest,
    length: u64,
    /// It is `None` if this process knows only the file's name and length.
    data: Option<Bytes>,
    /// What errors call it.
    path: PathBuf,
    /// The blobs that are known to match their digests. It is `None` if that holds for all, since
    /// this process wrote them to memory.
    checked: Option<Mutex<HashSet<Blob>>>,
}

impl Files {
    /// The bytes of one of the catalog's stored blobs.
    pub fn blob(&self, blob: &Blob) -> Result<Bytes, StoreError> {
        match self.0.get(&blob.file) {
            Some(file) if blob.is_stored() => file.blob(blob),
            _ => Err(self.damaged("it does not hold a blob that is asked for")),
        }
    }

    /// The numbers of one of the catalog's arrays.
    pub fn array(&self, array: &Array) -> Result<Packed, StoreError> {
        let bytes = self.blob(&array.blob)?;
        Packed::new(bytes, array.width.into()).ok_or_else(|| self.damaged("an array is ragged"))
    }

    /// The error for data that is not what the catalog describes.
    pub fn damaged(&self, what: &'static str) -> StoreError {
        // Among several files, only their folder can be named.
        let path = match self.0.values().next() {
            Some(only) if self.0.len() == 1 => &only.path,
            first => first
                .and_then(|file| file.path.parent())
                .unwrap_or(Path::new(IN_MEMORY)),
        };
        StoreError::Damaged {
            path: path.to_owned(),
            what,
        }
    }

    /// The files as a catalog lists them, in the order of their numbers.
    pub fn listing(&self) -> Vec<DataFile> {
        let mut listing = Vec::new();
        for (&id, file) in &self.0 {
            listing.push(DataFile {
                id,
                name: file.name,
                length: file.length,
            });
        }
        listing
    }

    /// Whether the bytes of the file with this number are here.
    pub fn holds(&self, id: FileId) -> bool {
        self.0.get(&id).is_some_and(|file| file.data.is_some())
    }

    pub(super) fn insert(&mut self, id: FileId, file: Arc<OpenFile>) {
        self.0.insert(id, file);
    }

    pub(super) fn retain(&mut self, keep: impl Fn(FileId) -> bool) {
        self.0.retain(|&id, _| keep(id));
    }

    /// The file with this name, under whatever number.
    pub(super) fn named(&self, name: Digest) -> Option<Arc<OpenFile>> {
        let twins = self.0.values().filter(|file| file.name == name);
        twins.max_by_key(|file| file.data.is_some()).cloned()
    }

    /// As [`Files::named`], but only if the file's bytes are here.
    pub(super) fn held(&self, name: Digest) -> Option<Arc<OpenFile>> {
        self.named(name).filter(|file| file.data.is_some())
    }

    /// The lowest number that no file has.
    pub(super) fn free_id(&self) -> FileId {
        let free = (0..).map(FileId).find(|id| !self.0.contains_key(id));
        free.expect("there are fewer files than numbers")
    }

    /// Checks that no blob passes the end of its file.
    pub(super) fn check_lengths<'a>(
        &self,
        blobs: impl Iterator<Item = &'a Blob>,
    ) -> Result<(), StoreError> {
        for blob in blobs {
            if let Some(file) = self.0.get(&blob.file) {
                file.range_of(blob)?;
            }
        }
        Ok(())
    }
}

impl OpenFile {
    /// Maps the data file with this name in a folder.
    pub(super) fn map(folder: &Path, name: Digest) -> Result<Arc<Self>, StoreError> {
        let path = data_path(folder, name);
        match map(&path) {
            Ok(data) => Ok(Arc::new(Self {
                name,
                length: data.len() as u64,
                data: Some(data),
                path,
                checked: Some(Mutex::default()),
            })),
            Err(cause) if cause.kind() == ErrorKind::NotFound => Err(StoreError::MissingData(path)),
            Err(cause) => Err(StoreError::Read { path, cause }),
        }
    }

    /// Bytes that this process has just written to memory, so that no blob needs checking.
    pub(super) fn fresh(name: Digest, data: Bytes) -> Arc<Self> {
        Arc::new(Self {
            name,
            length: data.len() as u64,
            data: Some(data),
            path: IN_MEMORY.into(),
            checked: None,
        })
    }

    /// A file that another machine holds.
    pub(super) fn absent(name: Digest, length: u64) -> Arc<Self> {
        Arc::new(Self {
            name,
            length,
            data: None,
            path: data_path(Path::new(""), name),
            checked: None,
        })
    }

    fn blob(&self, blob: &Blob) -> Result<Bytes, StoreError> {
        let Some(data) = &self.data else {
            return Err(StoreError::Elsewhere(self.path.clone()));
        };
        let bytes = data.slice(self.range_of(blob)?);

        let Some(checked) = &self.checked else {
            return Ok(bytes);
        };

        // The lock is not held while hashing, so that other threads can use other blobs meanwhile.
        let is_checked = locked(checked).contains(blob);
        if !is_checked {
            if Digest::of(&bytes) != blob.digest {
                return Err(self.damaged("some of it does not match its checksum"));
            }
            locked(checked).insert(*blob);
        }
        Ok(bytes)
    }

    fn range_of(&self, blob: &Blob) -> Result<Range<usize>, StoreError> {
        let end = blob.offset.saturating_add(blob.length);
        if end > self.length {
            return Err(self.damaged("it is shorter than its catalog says"));
        }
        Ok(blob.offset as usize..end as usize)
    }

    fn damaged(&self, what: &'static str) -> StoreError {
        StoreError::Damaged {
            path: self.path.clone(),
            what,
        }
    }
}

fn locked(checked: &Mutex<HashSet<Blob>>) -> MutexGuard<'_, HashSet<Blob>> {
    checked.lock().unwrap_or_else(PoisonError::into_inner)
}

#[allow(unsafe_code)]
fn map(path: &Path) -> io::Result<Bytes> {
    let file = File::open(path)?;
    // SAFETY: a data file is written under another name, and never changed after it takes this one.
    // An update only unlinks it, which leaves the mapping whole.
    let mapping = unsafe { memmap2::Mmap::map(&file)? };
    Ok(Bytes::from_owner(mapping))
}
