//! Frees data files of which little is still in use.
//!
//! A first build puts all tables into one file. Once the large table in it has been merged into a
//! new file, the small ones would keep its old bytes on every server's disk.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use pirql_protocol::catalog::{Blob, Catalog, FileId};
use pirql_protocol::store::{StoreError, Writer};

/// Copies the blobs of each file that is more than half unused into the writer's growing file.
pub(super) fn vacuum(catalog: &mut Catalog, writer: &mut Writer) -> Result<(), StoreError> {
    let mut used: BTreeMap<FileId, u64> = BTreeMap::new();
    for blob in catalog.blobs().collect::<HashSet<&Blob>>() {
        // Each blob counts with its padding, so that a file of tiny blobs is not taken for empty.
        *used.entry(blob.file).or_default() += blob.length.next_multiple_of(64);
    }

    let files = writer.sealed().clone();
    let mut wasteful = BTreeSet::new();
    for file in files.listing() {
        if used.get(&file.id).is_some_and(|&own| own < file.length / 2) {
            wasteful.insert(file.id);
        }
    }

    for blob in catalog.blobs_mut() {
        if wasteful.contains(&blob.file) {
            *blob = writer.blob(&files.blob(blob)?)?;
        }
    }
    Ok(())
}
