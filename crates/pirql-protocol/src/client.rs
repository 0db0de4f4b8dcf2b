//! What a client's compiler and its exchange with the servers hand to each other.
//!
//! The compiler fills one [`Ask`] for each request of a round. The exchange shares and sends them,
//! and gives back one [`Verified`] for each. Both work on the same [`KnownVersion`].

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use pirql_math::{Degree, Opened, Packed, Selection, Slot};

use crate::catalog::{Blob, Catalog};
use crate::digest::Digest;
use crate::message::Request;
use crate::spool::Spool;

/// How many bytes of downloads one version holds in memory.
const MEMORY_BYTES: usize = 64 << 20;

/// One request, and the secrets to share for it.
pub struct Ask {
    /// What the servers see.
    pub request: Request,
    /// The degree of its answer, which says how many servers must give one.
    pub degree: Degree,
    /// The slots at which the answer is checked and opened.
    pub slots: Vec<Slot>,
    /// One for each of [`Request::vector_shapes`]. The first gets the check.
    pub runs: Vec<Run>,
}

/// The secret vectors of one lookup, or of one factor of a scan. They all have one length.
pub struct Run {
    /// The vectors, without their checks.
    pub vectors: Vec<SecretVector>,
}

/// The selections that one vector carries, each at a slot of its own.
pub type SecretVector = Vec<Selection>;

/// The answer to one [`Ask`], once every word of it has passed the check.
pub struct Verified {
    /// One for a lookup, or one for each tally of a scan.
    pub passes: Vec<VerifiedPass>,
}

/// The part of an answer that one pass over the data gave.
pub struct VerifiedPass {
    /// For each group column, its code in each group. A lookup has none.
    pub labels: Vec<Packed>,
    /// The words, by vector and slot.
    pub opened: Opened,
}

/// One version of a database as a client knows it: the catalog, and the blobs downloaded so far.
pub struct KnownVersion {
    /// The hash of the catalog.
    pub digest: Digest,
    /// The catalog.
    pub catalog: Arc<Catalog>,
    blobs: Spool,
}

impl KnownVersion {
    /// A version of which nothing but the catalog has been downloaded.
    pub fn new(digest: Digest, catalog: Arc<Catalog>) -> Self {
        Self {
            digest,
            catalog,
            blobs: Spool::new(MEMORY_BYTES),
        }
    }

    /// Whether a blob has been downloaded. This reads nothing.
    pub fn has(&self, blob: &Blob) -> bool {
        self.blobs.has(blob)
    }

    /// A blob, if it has been downloaded. It fails if the temporary file cannot be read.
    pub fn cached(&self, blob: &Blob) -> io::Result<Option<Bytes>> {
        self.blobs.read(blob)
    }

    /// Keeps bytes that were checked against the blob's digest.
    ///
    /// The first 64 MiB stay in memory. The rest go to a temporary file, which can fail.
    pub fn keep(&self, blob: &Blob, bytes: Bytes) -> io::Result<()> {
        self.blobs.keep(blob, bytes)
    }

    /// Shares the blobs that were downloaded for another version, and that this one has too.
    pub fn inherit_blobs(&self, other: &KnownVersion) {
        for blob in self.catalog.downloads() {
            self.blobs.share_from(&other.blobs, blob);
        }
    }
}

/// The message for a failure of [`KnownVersion::keep`] or [`KnownVersion::cached`].
pub fn spool_failure(cause: &io::Error) -> String {
    let variable = if cfg!(windows) { "TMP" } else { "TMPDIR" };
    format!(
        "cannot keep downloads in the temporary folder {}: {cause}; \
         free some space there, or set {variable} to another folder",
        std::env::temp_dir().display()
    )
}
