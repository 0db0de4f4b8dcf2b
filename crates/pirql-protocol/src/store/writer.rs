//! Collects blobs into a database, in memory or in a folder.

use std::collections::HashMap;
use std::path::Path;

use bytes::Bytes;
use pirql_math::Packed;

use super::database::Database;
use super::error::StoreError;
use super::folder::Staging;
use crate::catalog::{Array, Blob, Catalog};
use crate::digest::Digest;
use crate::limits::MAX_CATALOG_BYTES;

/// Every blob starts at a multiple of this many bytes, which is a cache line.
const ALIGNMENT: u64 = 64;

/// A database being written. Dropping it leaves its folder's database as it was.
pub struct Writer {
    sink: Sink,
    /// How many bytes the sink holds.
    length: u64,
    written: HashMap<Digest, Blob>,
}

enum Sink {
    Memory(Vec<u8>),
    Folder(Staging),
}

impl Writer {
    /// Writes to memory.
    pub fn in_memory() -> Self {
        Self {
            sink: Sink::Memory(Vec::new()),
            length: 0,
            written: HashMap::new(),
        }
    }

    /// Writes to a folder that is new, empty or a database. Other builds are locked out meanwhile.
    pub fn in_folder(folder: &Path) -> Result<Self, StoreError> {
        Ok(Self {
            sink: Sink::Folder(Staging::begin(folder)?),
            ..Self::in_memory()
        })
    }

    /// Stores bytes. Bytes that were stored before are not stored again, and get the same blob.
    pub fn blob(&mut self, bytes: &[u8]) -> Result<Blob, StoreError> {
        let digest = Digest::of(bytes);
        if let Some(blob) = self.written.get(&digest) {
            return Ok(*blob);
        }

        let offset = self.length.next_multiple_of(ALIGNMENT);
        let padding = (offset - self.length) as usize;
        self.sink.append(&[0; ALIGNMENT as usize][..padding])?;
        self.sink.append(bytes)?;

        let blob = Blob {
            offset,
            length: bytes.len() as u64,
            digest,
        };
        self.length = offset + blob.length;
        self.written.insert(digest, blob);
        Ok(blob)
    }

    /// Stores numbers.
    pub fn array(&mut self, numbers: &Packed) -> Result<Array, StoreError> {
        Ok(Array {
            width: numbers.width() as u8,
            blob: self.blob(numbers.bytes())?,
        })
    }

    /// Makes the database visible, all at once, and opens it.
    pub fn finish(self, catalog: &Catalog) -> Result<Database, StoreError> {
        let json = catalog.to_json();
        if json.len() as u64 > MAX_CATALOG_BYTES {
            return Err(StoreError::CatalogTooLarge(json.len()));
        }
        match self.sink {
            Sink::Memory(data) => Database::fresh(json.into(), aligned(data)),
            Sink::Folder(staging) => staging.publish(&json),
        }
    }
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
