//! Downloads the public keys, pages and chunks that a plan needs before it can run.

use std::collections::HashSet;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use pirql_error::{Result, raise};
use pirql_protocol::catalog::Blob;
use pirql_protocol::client::{KnownVersion, spool_failure};

use super::transport::Transport;

/// The most blobs that are under way at once. Each is in memory until it has been verified.
const AT_ONCE: usize = 4;

/// Downloads and caches those of these blobs that are not cached. Returns how many bytes that took.
///
/// They are asked for in the order given. Only a failure of the servers or of the cache stops that.
pub async fn download(
    transport: &dyn Transport,
    version: &KnownVersion,
    blobs: Vec<Blob>,
) -> Result<u64> {
    let disk_cache = transport.disk_cache();
    let mut seen = HashSet::new();
    let mut missing = Vec::new();
    let mut bytes = 0u64;
    for blob in blobs {
        let is_new = seen.insert((blob.digest, blob.length));
        if !is_new || version.has(&blob) {
            continue;
        }
        if let Some(kept) = disk_cache.and_then(|cache| cache.read(&blob)) {
            keep(version, &blob, kept)?;
        } else {
            missing.push(blob);
            bytes = bytes.saturating_add(blob.length);
        }
    }

    stream::iter(missing)
        .map(Ok)
        .try_for_each_concurrent(AT_ONCE, |blob| download_one(transport, version, blob))
        .await?;
    Ok(bytes)
}

async fn download_one(transport: &dyn Transport, version: &KnownVersion, blob: Blob) -> Result<()> {
    match transport.download(version.digest, blob).await {
        Ok(bytes) => {
            // The statement does not need the copy on disk, so a failure to write it only warns.
            if let Some(cache) = transport.disk_cache()
                && let Err(cause) = cache.write(&blob, &bytes)
            {
                tracing::warn!("cannot keep a download in the cache's folder: {cause}");
            }
            keep(version, &blob, bytes)
        }
        Err(faults) => {
            let message =
                "no server sent the keys or columns that the catalog names; check the servers";
            Err(raise::servers(message, faults))
        }
    }
}

fn keep(version: &KnownVersion, blob: &Blob, bytes: Bytes) -> Result<()> {
    version
        .keep(blob, bytes)
        .map_err(|cause| raise::with_source(raise::storage(spool_failure(&cause)), Some(cause)))
}
