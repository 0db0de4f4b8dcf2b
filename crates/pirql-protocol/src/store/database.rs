//! An open database.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use pirql_math::Packed;

use super::error::StoreError;
use super::files::{Files, OpenFile};
use super::names::{CATALOG_FILE, data_names};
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
    files: Files,
}

impl Database {
    /// Opens the database in a folder. It stays usable after an update has replaced it there.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        Self::open_sharing(folder, &Files::default())
    }

    /// As [`Database::open`], but a data file that is among the `known` ones is taken from there.
    /// So what an update leaves alone is neither mapped nor checked again.
    pub fn open_sharing(folder: &Path, known: &Files) -> Result<Self, StoreError> {
        let mut json = Self::read_catalog(folder)?;
        loop {
            let missing = match Self::open_version(folder, json.clone(), known) {
                Err(missing @ StoreError::MissingData(_)) => missing,
                outcome => return outcome,
            };

            // An update may have replaced the catalog and removed its data since it was read.
            let newer = Self::read_catalog(folder)?;
            if newer == json {
                return Err(missing);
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

    /// The database with this catalog, whose data files are `known` or lie in the folder.
    pub(super) fn open_version(
        folder: &Path,
        json: Bytes,
        known: &Files,
    ) -> Result<Self, StoreError> {
        let catalog = Catalog::parse(&json).map_err(|cause| StoreError::Catalog {
            path: folder.join(CATALOG_FILE),
            cause,
        })?;
        let digest = Digest::of(&json);

        let mut files = Files::default();
        for (id, name) in data_names(&catalog, digest) {
            let file = match known.named(name) {
                Some(file) => file,
                None => OpenFile::map(folder, name)?,
            };
            files.insert(id, file);
        }
        files.check_lengths(catalog.blobs())?;

        Ok(Self {
            catalog: Arc::new(catalog),
            json,
            digest,
            files,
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

    /// Its data files.
    pub fn files(&self) -> &Files {
        &self.files
    }

    /// The bytes of the catalog and the data together.
    pub fn size(&self) -> u64 {
        let data: u64 = self.files.listing().iter().map(|file| file.length).sum();
        self.json.len() as u64 + data
    }

    /// The bytes of one of the catalog's stored blobs.
    pub fn blob(&self, blob: &Blob) -> Result<Bytes, StoreError> {
        self.files.blob(blob)
    }

    /// The numbers of one of the catalog's arrays.
    pub fn array(&self, array: &Array) -> Result<Packed, StoreError> {
        self.files.array(array)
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
        self.files.damaged(what)
    }
}

fn read_up_to(path: &Path, most_bytes: u64) -> io::Result<Bytes> {
    let mut bytes = Vec::new();
    File::open(path)?.take(most_bytes).read_to_end(&mut bytes)?;
    Ok(bytes.into())
}
