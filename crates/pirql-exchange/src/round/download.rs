//! Downloads the public keys and pages that a plan needs before it can be sent.

use futures::future::try_join_all;
use pirql_error::{Result, raise};
use pirql_protocol::catalog::Blob;
use pirql_protocol::client::{KnownVersion, spool_failure};

use super::transport::Transport;

/// Downloads and caches those of these blobs that are not cached. Returns how many bytes that took.
pub async fn download(
    transport: &dyn Transport,
    version: &KnownVersion,
    mut blobs: Vec<Blob>,
) -> Result<u64> {
    blobs.sort_by_key(|blob| blob.digest);
    blobs.dedup();
    blobs.retain(|blob| !version.has(blob));

    let mut downloads = Vec::new();
    let mut bytes = 0u64;
    for blob in blobs {
        downloads.push(download_one(transport, version, blob));
        bytes = bytes.saturating_add(blob.length);
    }
    try_join_all(downloads).await?;
    Ok(bytes)
}

async fn download_one(transport: &dyn Transport, version: &KnownVersion, blob: Blob) -> Result<()> {
    match transport.download(version.digest, blob).await {
        Ok(bytes) => {
            version.keep(&blob, bytes).map_err(|cause| {
                raise::with_source(raise::storage(spool_failure(&cause)), Some(cause))
            })?;
            Ok(())
        }
        Err(faults) => {
            let message = "no server sent the keys that the catalog names; check the servers";
            Err(raise::servers(message, faults))
        }
    }
}
