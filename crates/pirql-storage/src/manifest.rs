//! Which data files a catalog needs, and how to tell that a copy of one is right.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::time::{Duration, Instant};

use pirql_protocol::Digest;
use pirql_protocol::catalog::{Blob, Catalog};
use pirql_protocol::limits::MAX_CATALOG_BYTES;
use pirql_protocol::store::{CATALOG_FILE, data_names, data_path};

use crate::error::{Result, StorageError};
use crate::store::{Object, Store};

/// How long an unchanged tag is taken to mean an unchanged catalog. Web servers make their tags
/// from a file's size and its time in seconds, which two versions can share.
const TRUST_IN_TAGS: Duration = Duration::from_secs(60);

/// Reads a store's catalog again and again, and has it sent only when it may have changed.
#[derive(Default)]
pub(crate) struct CatalogWatch {
    /// The catalog that was last read, and when it was last sent in full.
    seen: Option<(Object, Instant)>,
}

/// The data files of one version.
#[derive(Default)]
pub(crate) struct Manifest {
    pub(crate) files: Vec<DataFile>,
}

pub(crate) struct DataFile {
    /// Its name in a folder, and in a store.
    pub(crate) name: String,
    /// A catalog of format 1 does not give the length.
    pub(crate) length: Option<u64>,
    /// In the order of their offsets.
    blobs: Vec<Blob>,
}

/// The catalog that a store holds now, if any. It is not sent again if it is the `known` one.
pub(crate) fn read_catalog(store: &Store, known: Option<&Object>) -> Result<Option<Object>> {
    store.read(&store.key(CATALOG_FILE), MAX_CATALOG_BYTES, known)
}

/// Whether this is the name of a data file of some version.
pub(crate) fn is_data_name(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or_default();
    stem.parse().is_ok_and(|digest| file_name(digest) == name)
}

impl CatalogWatch {
    /// The catalog that the store holds now.
    pub(crate) fn read(&mut self, store: &Store) -> Result<Object> {
        let recent = self.seen.take();
        let recent = recent.filter(|(_, at)| at.elapsed() < TRUST_IN_TAGS);
        let known = recent.as_ref().map(|(catalog, _)| catalog);
        let Some(catalog) = read_catalog(store, known)? else {
            return Err(StorageError::NotADatabase(store.location.to_string()));
        };

        let at = recent.map_or_else(Instant::now, |(_, at)| at);
        self.seen = Some((catalog.clone(), at));
        Ok(catalog)
    }
}

impl Manifest {
    /// Parses a catalog that is in this store, or is meant for it.
    pub(crate) fn parse(store: &Store, json: &[u8]) -> Result<Self> {
        let catalog = Catalog::parse(json).map_err(|cause| StorageError::Catalog {
            url: store.location.url_of(&store.key(CATALOG_FILE)),
            cause,
        })?;

        let mut files: Vec<DataFile> = Vec::new();
        for (id, digest) in data_names(&catalog, Digest::of(json)) {
            let own = catalog.blobs().filter(|blob| blob.file == id);
            let blobs: HashSet<Blob> = own.copied().collect();
            let name = file_name(digest);

            // Two segments with the same records have one file, under two numbers.
            if let Some(twin) = files.iter_mut().find(|file| file.name == name) {
                twin.blobs.extend(blobs);
                continue;
            }
            let listed = catalog.files.iter().find(|file| file.id == id);
            files.push(DataFile {
                name,
                length: listed.map(|file| file.length),
                blobs: blobs.into_iter().collect(),
            });
        }
        for file in &mut files {
            file.blobs.sort_by_key(|blob| blob.offset);
        }
        Ok(Self { files })
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.files.iter().any(|file| file.name == name)
    }
}

impl DataFile {
    /// Whether the file at this path holds each of the blobs, with its checksum.
    pub(crate) fn matches(&self, path: &Path) -> io::Result<bool> {
        let mut file = File::open(path)?;
        let length = file.metadata()?.len();
        for blob in &self.blobs {
            if blob.offset.saturating_add(blob.length) > length {
                return Ok(false);
            }
            file.seek(SeekFrom::Start(blob.offset))?;
            let mut hasher = blake3::Hasher::new();
            hasher.update_reader((&file).take(blob.length))?;
            if Digest(hasher.finalize().into()) != blob.digest {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The name that a data file has in a folder, and in a store.
pub(crate) fn file_name(digest: Digest) -> String {
    data_path(Path::new(""), digest).display().to_string()
}
