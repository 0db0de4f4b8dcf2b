//! Where the catalog's data lies in the data files.

use serde::{Deserialize, Serialize};

use super::ids::FileId;
use crate::digest::Digest;

/// The offset of every blob that servers derive. No data file is so long.
const NOT_STORED: u64 = u64::MAX;

/// One of the data files of a catalog that has segments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DataFile {
    /// The number by which blobs name it.
    pub id: FileId,
    /// The stem of its name in the database's folder. Files with one name have the same bytes.
    pub name: Digest,
    /// How many bytes it has.
    pub length: u64,
}

/// A stretch of a data file, or bytes of a joined column that a server derives from such.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Blob {
    /// The data file. A catalog of format 1 has only file 0.
    #[serde(default, skip_serializing_if = "FileId::is_first")]
    pub file: FileId,
    /// The position of its first byte in the data file.
    pub offset: u64,
    /// How many bytes it has.
    pub length: u64,
    /// The hash of its bytes.
    pub digest: Digest,
}

impl Blob {
    /// A blob that the data file does not hold.
    pub(super) fn derived(length: u64, digest: Digest) -> Self {
        Self {
            file: FileId::default(),
            offset: NOT_STORED,
            length,
            digest,
        }
    }

    /// Whether the data file holds it.
    pub fn is_stored(&self) -> bool {
        self.offset != NOT_STORED
    }
}

/// A blob of little-endian unsigned numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Array {
    /// The bytes in each number: 1, 2 or 4.
    pub width: u8,
    /// Where the numbers are stored.
    pub blob: Blob,
}

impl Array {
    /// How many numbers the array has.
    pub fn count(&self) -> u64 {
        self.blob.length / u64::from(self.width)
    }
}
