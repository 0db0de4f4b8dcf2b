//! An open database.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use pirql_math::Packed;

use super::error::StoreError;
use super::files::{Files, OpenFile};
use super::names::{CATALOG_FILE, data_names};
use crate::catalog::{Array, Blob, Catalog, FileId, TableId};
use crate::digest::Digest;
use crate::limits::MAX_CATALOG_BYTES;

/// A catalog and its data, in memory or mapped.
///
/// A blob is checked against its digest when it is first used, so opening reads no data. Where
/// workers share a database, each process holds only some of its data files.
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
        let catalog = parse(folder, &json)?;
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

    /// The database with this catalog, and with none of its data. `folder` names it in errors.
    pub fn without_data(folder: &Path, json: Bytes) -> Result<Self, StoreError> {
        let catalog = parse(folder, &json)?;
        let digest = Digest::of(&json);

        // A catalog of format 1 gives no length, so its file is taken to end with its last blob.
        let mut lengths = BTreeMap::new();
        for blob in catalog.blobs() {
            let length = lengths.entry(blob.file).or_insert(0);
            *length = blob.offset.saturating_add(blob.length).max(*length);
        }
        lengths.extend(catalog.files.iter().map(|file| (file.id, file.length)));

        let mut files = Files::default();
        for (id, name) in data_names(&catalog, digest) {
            let length = lengths.get(&id).copied().unwrap_or(0);
            files.insert(id, OpenFile::absent(name, length));
        }
        Ok(Self {
            catalog: Arc::new(catalog),
            json,
            digest,
            files,
        })
    }

    /// The same version, with these data files too. Each is taken from the first of the `known`
    /// that holds it, and is otherwise mapped anew from the folder.
    pub fn with_files(
        &self,
        names: &BTreeSet<Digest>,
        folder: &Path,
        known: &[&Files],
    ) -> Result<Self, StoreError> {
        let mut files = self.files.clone();
        let mut mapped = Files::default();
        for (id, name) in data_names(&self.catalog, self.digest) {
            if !names.contains(&name) {
                continue;
            }
            let held = known.iter().find_map(|source| source.held(name));
            let file = match held.or_else(|| mapped.held(name)) {
                Some(file) => file,
                None => OpenFile::map(folder, name)?,
            };
            mapped.insert(id, Arc::clone(&file));
            files.insert(id, file);
        }
        Ok(Self {
            catalog: Arc::clone(&self.catalog),
            json: self.json.clone(),
            digest: self.digest,
            files,
        })
    }

    /// The names of the data files that a server needs to answer for one segment.
    pub fn files_needed_by(&self, segment: TableId) -> BTreeSet<Digest> {
        let blobs = self.catalog.blobs_needed_by(segment);
        let ids: BTreeSet<FileId> = blobs.iter().map(|blob| blob.file).collect();

        let listing = self.files.listing().into_iter();
        let needed = listing.filter(|file| ids.contains(&file.id));
        needed.map(|file| file.name).collect()
    }

    /// The segments whose data is all here, with that of the tables that they refer to.
    pub fn held_segments(&self) -> Vec<TableId> {
        let mut segments = Vec::from_iter((0..self.catalog.tables.len() as u32).map(TableId));
        let listing = self.files.listing();
        if !listing.iter().all(|file| self.files.holds(file.id)) {
            segments.retain(|&segment| {
                let needed = self.catalog.blobs_needed_by(segment);
                needed.iter().all(|blob| self.files.holds(blob.file))
            });
        }
        segments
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

fn parse(folder: &Path, json: &[u8]) -> Result<Catalog, StoreError> {
    Catalog::parse(json).map_err(|cause| StoreError::Catalog {
        path: folder.join(CATALOG_FILE),
        cause,
    })
}

fn read_up_to(path: &Path, most_bytes: u64) -> io::Result<Bytes> {
    let mut bytes = Vec::new();
    File::open(path)?.take(most_bytes).read_to_end(&mut bytes)?;
    Ok(bytes.into())
}
