//! An open database.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use pirql_math::Packed;

use super::error::StoreError;
use super::names::{CATALOG_FILE, data_path};
use crate::catalog::{Array, Blob, Catalog};
use crate::digest::Digest;
use crate::limits::MAX_CATALOG_BYTES;

/// A catalog and its data, in memory or mapped.
///
/// A blob is checked against its digest when it is first used, so opening reads no data.
pub struct Database {
    catalog: Arc<Catalog>,
    json: Bytes,
    digest: Digest,
    data: Bytes,
    /// The data file, which errors name.
    path: PathBuf,
    /// The blobs that are known to match their digests.
    checked: Mutex<HashSet<Blob>>,
}

impl Database {
    /// Opens the database in a folder. It stays usable after a rebuild has replaced it there.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        let mut json = Self::read_catalog(folder)?;
        loop {
            let catalog = parse(&json, folder)?;
            let path = data_path(folder, Digest::of(&json));
            match map(&path) {
                Ok(data) => return Self::new(catalog, json, data, path),
                Err(cause) if cause.kind() == ErrorKind::NotFound => {}
                Err(cause) => return Err(StoreError::Read { path, cause }),
            }

            // A rebuild may have replaced the catalog and removed its data since it was read.
            let newer = Self::read_catalog(folder)?;
            if newer == json {
                return Err(StoreError::MissingData(path));
            }
            json = newer;
        }
    }

    /// The bytes of the catalog that a folder holds now.
    pub fn read_catalog(folder: &Path) -> Result<Bytes, StoreError> {
        let path = folder.join(CATALOG_FILE);
        read_up_to(&path, MAX_CATALOG_BYTES).map_err(|cause| match cause.kind() {
            ErrorKind::NotFound | ErrorKind::NotADirectory => {
                StoreError::NotADatabase(folder.to_owned())
            }
            _ => StoreError::Read { path, cause },
        })
    }

    /// A database that this process has just written to memory, so that no blob needs checking.
    pub(super) fn fresh(json: Bytes, data: Bytes) -> Result<Self, StoreError> {
        let path = PathBuf::from("(memory)");
        let catalog = parse(&json, &path)?;
        let database = Self::new(catalog, json, data, path)?;
        database.checked().extend(database.catalog.blobs());
        Ok(database)
    }

    fn new(catalog: Catalog, json: Bytes, data: Bytes, path: PathBuf) -> Result<Self, StoreError> {
        for blob in catalog.blobs() {
            if blob.offset.saturating_add(blob.length) > data.len() as u64 {
                let what = "it is shorter than its catalog says";
                return Err(StoreError::Damaged { path, what });
            }
        }

        Ok(Self {
            catalog: Arc::new(catalog),
            digest: Digest::of(&json),
            json,
            data,
            path,
            checked: Mutex::default(),
        })
    }

    /// The catalog.
    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.catalog
    }

    /// The catalog as it is stored.
    pub fn catalog_json(&self) -> &Bytes {
        &self.json
    }

    /// The hash of [`Database::catalog_json`].
    pub fn digest(&self) -> Digest {
        self.digest
    }

    /// The bytes of the catalog and the data together.
    pub fn size(&self) -> u64 {
        (self.json.len() + self.data.len()) as u64
    }

    /// The bytes of one of the catalog's stored blobs.
    pub fn blob(&self, blob: &Blob) -> Result<Bytes, StoreError> {
        if !blob.is_stored() {
            return Err(self.damaged("it does not hold a blob that servers derive"));
        }
        let start = blob.offset as usize;
        let bytes = self.data.slice(start..start + blob.length as usize);

        // The lock is not held while hashing, so that other threads can use other blobs meanwhile.
        let is_checked = self.checked().contains(blob);
        if !is_checked {
            if Digest::of(&bytes) != blob.digest {
                return Err(self.damaged("some of it does not match its checksum"));
            }
            self.checked().insert(*blob);
        }
        Ok(bytes)
    }

    /// The numbers of one of the catalog's arrays.
    pub fn array(&self, array: &Array) -> Result<Packed, StoreError> {
        let bytes = self.blob(&array.blob)?;
        Packed::new(bytes, array.width.into()).ok_or_else(|| self.damaged("an array is ragged"))
    }

    /// Checks every blob against its digest.
    pub fn verify(&self) -> Result<(), StoreError> {
        for blob in self.catalog.blobs() {
            self.blob(blob)?;
        }
        Ok(())
    }

    /// The error for data that is not what the catalog describes.
    pub fn damaged(&self, what: &'static str) -> StoreError {
        StoreError::Damaged {
            path: self.path.clone(),
            what,
        }
    }

    fn checked(&self) -> MutexGuard<'_, HashSet<Blob>> {
        self.checked.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn read_up_to(path: &Path, most_bytes: u64) -> io::Result<Bytes> {
    let mut bytes = Vec::new();
    File::open(path)?.take(most_bytes).read_to_end(&mut bytes)?;
    Ok(bytes.into())
}

fn parse(json: &[u8], folder: &Path) -> Result<Catalog, StoreError> {
    Catalog::parse(json).map_err(|cause| StoreError::Catalog {
        path: folder.join(CATALOG_FILE),
        cause,
    })
}

#[allow(unsafe_code)]
fn map(path: &Path) -> io::Result<Bytes> {
    let file = File::open(path)?;
    // SAFETY: a data file is written under another name, and never changed after it takes this one.
    // A rebuild only unlinks it, which leaves the mapping whole.
    let mapping = unsafe { memmap2::Mmap::map(&file)? };
    Ok(Bytes::from_owner(mapping))
}
