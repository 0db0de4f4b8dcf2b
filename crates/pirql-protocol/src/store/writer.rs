//! Collects blobs into a database, in memory or in a folder.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use bytes::Bytes;
use pirql_math::Packed;

use super::database::Database;
use super::error::StoreError;
use super::files::{Files, IN_MEMORY, OpenFile};
use super::folder::Staging;
use crate::catalog::{Array, Blob, Catalog, FORMAT, FileId, SEGMENTED_FORMAT};
use crate::digest::Digest;
use crate::limits::MAX_CATALOG_BYTES;

/// Every blob starts at a multiple of this many bytes, which is a cache line.
const ALIGNMENT: u64 = 64;

/// A database being written. Dropping it leaves its folder's database as it was.
///
/// Blobs go into one growing data file. If that is the only file at the end, the database has
/// format 1. Once a file has been [sealed](Writer::seal) or taken over, it has format 2.
pub struct Writer {
    sink: Sink,
    /// The files that no longer grow.
    sealed: Files,
    growing: Growing,
}

enum Sink {
    Memory(Vec<u8>),
    Folder(Staging),
}

/// What is known of the data file that the sink holds.
#[derive(Default)]
struct Growing {
    id: FileId,
    length: u64,
    written: HashMap<Digest, Blob>,
    /// Hashes the digest of each blob in turn. Those fix the file's bytes, and so can name it.
    contents: blake3::Hasher,
}

impl Writer {
    /// Writes to memory.
    pub fn in_memory() -> Self {
        Self {
            sink: Sink::Memory(Vec::new()),
            sealed: Files::default(),
            growing: Growing::default(),
        }
    }

    /// Writes to a folder that is new, empty or a database. Other builds are locked out meanwhile.
    pub fn in_folder(folder: &Path) -> Result<Self, StoreError> {
        Ok(Self {
            sink: Sink::Folder(Staging::begin(folder)?),
            ..Self::in_memory()
        })
    }

    /// Locks a database's folder and opens it. The new version can go on using its blobs.
    pub fn updating(folder: &Path) -> Result<(Self, Database), StoreError> {
        // A folder with no database is neither made nor marked.
        Database::read_catalog(folder)?;
        let staging = Staging::begin(folder)?;
        let database = Database::open(folder)?;

        // What a killed update left may be the very thing that fills the disk.
        let sealed = database.files().clone();
        staging.remove_data_files_except(&names_of(&sealed));
        let writer = Self {
            sink: Sink::Folder(staging),
            growing: Growing::after(&sealed),
            sealed,
        };
        Ok((writer, database))
    }

    /// Writes to an empty folder what is to join the database with these files.
    pub fn beside(folder: &Path, files: Files) -> Result<Self, StoreError> {
        Ok(Self {
            sink: Sink::Folder(Staging::begin(folder)?),
            growing: Growing::after(&files),
            sealed: files,
        })
    }

    /// Takes in a data file that another machine wrote, as if it had been sealed here, and returns
    /// its number. Its blobs cannot be read. No file may be growing.
    pub fn adopt(&mut self, name: Digest, length: u64) -> FileId {
        assert!(self.growing.written.is_empty(), "a file is still growing");
        if let Sink::Folder(staging) = &mut self.sink {
            staging.adopt(name);
        }

        let id = self.growing.id;
        self.sealed.insert(id, OpenFile::absent(name, length));
        self.growing = Growing::after(&self.sealed);
        id
    }

    /// The files that no longer grow, whose blobs can be read.
    pub fn sealed(&self) -> &Files {
        &self.sealed
    }

    /// Stores bytes. Bytes that the growing file has already get the same blob.
    pub fn blob(&mut self, bytes: &[u8]) -> Result<Blob, StoreError> {
        let growing = &mut self.growing;
        let digest = Digest::of(bytes);
        if let Some(blob) = growing.written.get(&digest) {
            return Ok(*blob);
        }

        let offset = growing.length.next_multiple_of(ALIGNMENT);
        let padding = (offset - growing.length) as usize;
        self.sink.append(&[0; ALIGNMENT as usize][..padding])?;
        self.sink.append(bytes)?;

        let blob = Blob {
            file: growing.id,
            offset,
            length: bytes.len() as u64,
            digest,
        };
        growing.length = offset + blob.length;
        growing.written.insert(digest, blob);
        growing.contents.update(&digest.0);
        Ok(blob)
    }

    /// Stores numbers.
    pub fn array(&mut self, numbers: &Packed) -> Result<Array, StoreError> {
        Ok(Array {
            width: numbers.width() as u8,
            blob: self.blob(numbers.bytes())?,
        })
    }

    /// Ends the growing data file, if it has any blob, and begins another.
    pub fn seal(&mut self) -> Result<(), StoreError> {
        if self.growing.written.is_empty() {
            return Ok(());
        }
        self.seal_as(Digest(self.growing.contents.finalize().into()))
    }

    /// Makes the database visible, all at once, and opens it.
    ///
    /// The catalog's format and its list of files are settled here. A file in which it has no blob
    /// is removed.
    pub fn finish(mut self, catalog: &Catalog) -> Result<Database, StoreError> {
        let mut catalog = catalog.clone();
        if self.sealed.listing().is_empty() {
            catalog.pirql_format = FORMAT;
        } else {
            self.seal()?;
            let used: HashSet<FileId> = catalog.blobs().map(|blob| blob.file).collect();
            self.sealed.retain(|id| used.contains(&id));
            catalog.pirql_format = SEGMENTED_FORMAT;
        }
        catalog.files = self.sealed.listing();

        let json = Bytes::from(catalog.to_json());
        if json.len() as u64 > MAX_CATALOG_BYTES {
            return Err(StoreError::CatalogTooLarge(json.len()));
        }
        if catalog.pirql_format == FORMAT {
            self.seal_as(Digest::of(&json))?;
        }

        // The database is opened first, so that one which cannot be opened is never published.
        let Sink::Folder(staging) = &mut self.sink else {
            return Database::open_version(Path::new(IN_MEMORY), json, &self.sealed);
        };
        let database = Database::open_version(staging.folder(), json, &self.sealed)?;
        staging.publish(database.catalog_json(), &names_of(database.files()))?;
        Ok(database)
    }

    fn seal_as(&mut self, name: Digest) -> Result<(), StoreError> {
        let file = match &mut self.sink {
            Sink::Memory(data) => OpenFile::fresh(name, aligned(std::mem::take(data))),
            Sink::Folder(staging) => {
                staging.seal(name)?;
                OpenFile::map(staging.folder(), name)?
            }
        };
        self.sealed.insert(self.growing.id, file);
        self.growing = Growing::after(&self.sealed);
        Ok(())
    }
}

impl Growing {
    /// An empty file, with a number that none of these has.
    fn after(sealed: &Files) -> Self {
        Self {
            id: sealed.free_id(),
            ..Self::default()
        }
    }
}

fn names_of(files: &Files) -> Vec<Digest> {
    files.listing().iter().map(|file| file.name).collect()
}

impl Sink {
    fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        match self {
            Sink::Memory(data) => data.extend_from_slice(bytes),
            Sink::Folder(staging) => staging.append(bytes)?,
        }
        Ok(())
    }
}

/// Moves data within its buffer so that it starts on a cache line, as a mapped file does.
fn aligned(mut data: Vec<u8>) -> Bytes {
    // Resizing can move the buffer, so the room to shift in is made before its address is read.
    let length = data.len();
    data.resize(length + ALIGNMENT as usize, 0);
    data.shrink_to_fit();

    let address = data.as_ptr().addr();
    let start = address.next_multiple_of(ALIGNMENT as usize) - address;
    data.copy_within(..length, start);
    Bytes::from(data).slice(start..start + length)
}
