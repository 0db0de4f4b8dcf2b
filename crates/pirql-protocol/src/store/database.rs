//! An open database.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use pirql_math::Packed;

use super::{CATALOG_FILE, StoreError, data_path};
use crate::catalog::{Array, Blob};
use crate::limits::MAX_CATALOG_BYTES;
use crate::{Catalog, Digest};

/// A catalog and its data, in memory or mapped. A blob is checked against its digest when first used, so
/// opening reads no data.
pub struct Database {
    catalog: Arc<Catalog>,
    json: Bytes,
    digest: Digest,
    data: Bytes,
    path: PathBuf,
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
                Err(cause) if cause.kind() != ErrorKind::NotFound => {
                    return Err(StoreError::Read { path, cause });
                }
                // A rebuild may have finished between the two reads.
                Err(_) => match Self::read_catalog(folder)? {
                    newer if newer != json => json = newer,
                    _ => return Err(StoreError::MissingData(path)),
                },
            }
        }
    }

    /// The bytes of the catalog that a folder holds now.
    pub fn read_catalog(folder: &Path) -> Result<Bytes, StoreError> {
        let (path, mut json) = (folder.join(CATALOG_FILE), Vec::new());
        match File::open(&path).and_then(|file| file.take(MAX_CATALOG_BYTES).read_to_end(&mut json))
        {
            Ok(_) => Ok(json.into()),
            Err(cause)
                if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                Err(StoreError::NotADatabase(folder.to_owned()))
            }
            Err(cause) => Err(StoreError::Read { path, cause }),
        }
    }

    /// A database that this process has just written, so that no blob needs checking.
    pub(super) fn fresh(json: Bytes, data: Bytes) -> Result<Self, StoreError> {
        let path = PathBuf::from("(memory)");
        let mut database = Self::new(parse(&json, &path)?, json, data, path)?;
        database.checked = Mutex::new(database.catalog.blobs().copied().collect());
        Ok(database)
    }

    fn new(catalog: Catalog, json: Bytes, data: Bytes, path: PathBuf) -> Result<Self, StoreError> {
        let end = catalog
            .blobs()
            .map(|blob| blob.offset.saturating_add(blob.length))
            .max()
            .unwrap_or(0);
        if end > data.len() as u64 {
            return Err(StoreError::Damaged {
                path,
                what: "it is shorter than its catalog says",
            });
        }
        let digest = Digest::of(&json);
        Ok(Self {
            catalog: Arc::new(catalog),
            json,
            digest,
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

    /// One of the catalog's blobs.
    pub fn blob(&self, blob: &Blob) -> Result<Bytes, StoreError> {
        let bytes = self
            .data
            .slice(blob.offset as usize..(blob.offset + blob.length) as usize);
        let checked = || self.checked.lock().unwrap_or_else(PoisonError::into_inner);
        if !checked().contains(blob) {
            if Digest::of(&bytes) != blob.digest {
                return Err(self.damaged("some of it does not match its checksum"));
            }
            checked().insert(*blob);
        }
        Ok(bytes)
    }

    /// One of the catalog's arrays.
    pub fn array(&self, array: &Array) -> Result<Packed, StoreError> {
        Packed::new(self.blob(&array.blob)?, array.width.into())
            .ok_or_else(|| self.damaged("an array is ragged"))
    }

    /// Checks every blob.
    pub fn verify(&self) -> Result<(), StoreError> {
        self.catalog
            .blobs()
            .try_for_each(|blob| self.blob(blob).map(drop))
    }

    /// The error for data that is not what the catalog describes.
    pub fn damaged(&self, what: &'static str) -> StoreError {
        StoreError::Damaged {
            path: self.path.clone(),
            what,
        }
    }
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
    // SAFETY: a data file is written under another name and never changed after it takes this one. A rebuild
    // only unlinks it, which leaves the mapping whole.
    Ok(Bytes::from_owner(unsafe { memmap2::Mmap::map(&file)? }))
}
