//! Keeps a client's downloads in a folder, so that a later process need not fetch them again.
//!
//! What it holds depends only on which blobs were downloaded and on the catalog, never on how a
//! blob was used. It is consulted after a statement has been planned, and before any secret is
//! evaluated.

use std::collections::HashSet;
use std::fs::{self, DirBuilder};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use bytes::Bytes;
use pirql_error::{Result, raise};
use pirql_protocol::Digest;
use pirql_protocol::catalog::Blob;
use pirql_protocol::client::KnownVersion;

use crate::lock::locked;

/// One cluster's downloads, each in a file that is named by its digest.
pub struct DiskCache {
    folder: PathBuf,
    /// The version for which the folder was last pruned.
    pruned_for: Mutex<Option<Digest>>,
}

impl DiskCache {
    /// Makes a folder within `parent` for the servers at these URLs, for this user alone.
    ///
    /// Clusters share nothing. Otherwise one could list another's blobs in its catalog, and learn
    /// from the requests that do not come which of them this client has.
    pub(crate) fn open(parent: &Path, urls: &[String]) -> Result<Self> {
        let cluster = Digest::of(urls.join("\n").as_bytes()).to_string();
        let folder = parent.join(&cluster[..32]);

        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        if let Err(cause) = builder.recursive(true).create(&folder) {
            let message = format!(
                "cannot keep downloads in {}: {cause}; give the cache another folder",
                parent.display()
            );
            return Err(raise::with_source(
                raise::configuration(message),
                Some(cause),
            ));
        }
        Ok(Self {
            folder,
            pruned_for: Mutex::default(),
        })
    }

    /// A blob, if the folder has it whole. So a file that is damaged, or that another process is
    /// still writing, only costs a download.
    pub(super) fn read(&self, blob: &Blob) -> Option<Bytes> {
        let path = self.path_of(blob);
        if fs::metadata(&path).ok()?.len() != blob.length {
            return None;
        }
        let bytes = fs::read(path).ok()?;
        (Digest::of(&bytes) == blob.digest).then(|| bytes.into())
    }

    pub(super) fn write(&self, blob: &Blob, bytes: &[u8]) -> io::Result<()> {
        fs::write(self.path_of(blob), bytes)
    }

    /// Removes the blobs that a version does not have, so the folder never outgrows one version.
    pub(crate) fn prune_for(&self, version: &KnownVersion) {
        if locked(&self.pruned_for).replace(version.digest) == Some(version.digest) {
            return;
        }
        let downloads = version.catalog.downloads();
        let wanted: HashSet<Digest> = downloads.map(|blob| blob.digest).collect();
        for entry in fs::read_dir(&self.folder).into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().parse::<Digest>();
            if name.is_ok_and(|digest| !wanted.contains(&digest)) {
                _ = fs::remove_file(entry.path());
            }
        }
    }

    fn path_of(&self, blob: &Blob) -> PathBuf {
        self.folder.join(blob.digest.to_string())
    }
}
