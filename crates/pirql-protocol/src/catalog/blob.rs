//! Where the catalog's data lies in the data file.

use serde::{Deserialize, Serialize};

use crate::digest::Digest;

/// A stretch of the data file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Blob {
    /// The position of its first byte in the data file.
    pub offset: u64,
    /// How many bytes it has.
    pub length: u64,
    /// The hash of its bytes.
    pub digest: Digest,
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
