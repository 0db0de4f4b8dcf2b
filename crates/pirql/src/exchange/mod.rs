//! The one round: shares go out to every server, and the first answers that verify are opened.

mod audit;
mod simulated;
mod status;
mod transport;
mod verify;

use std::time::Duration;

use bytes::Bytes;
use futures::StreamExt;
use futures::future::try_join_all;
use pirql_math::{Check, Vectors};
use pirql_protocol::catalog::Blob;
use pirql_protocol::message::{Header, Query};

pub use self::audit::Audit;
pub use self::simulated::Simulated;
pub use self::status::{Health, ServerStatus};
pub use self::transport::{Fault, Reply, Transport};
pub(crate) use self::verify::Verified;
use self::verify::Verifier;
use crate::select::Ask;
use crate::snapshot::Snapshot;
use crate::{Error, Result};

/// What one round sent and brought back.
#[derive(Default)]
pub(crate) struct Exchanged {
    /// One for each ask.
    pub(crate) verified: Vec<Verified>,
    /// One for each server.
    pub(crate) messages: Vec<Bytes>,
    pub(crate) bytes_down: u64,
    /// The time of the slowest server whose answer was used.
    pub(crate) server_time: Duration,
    pub(crate) backend: Option<String>,
    pub(crate) faults: Vec<Fault>,
}

/// Downloads those of these blobs that are not cached. Returns how many bytes that took.
pub(crate) async fn download(
    transport: &dyn Transport,
    snapshot: &Snapshot,
    mut blobs: Vec<Blob>,
) -> Result<u64> {
    blobs.sort_by_key(|blob| blob.digest);
    blobs.dedup();
    blobs.retain(|blob| snapshot.cached(blob).is_none());
    let fetch = |blob: Blob| async move {
        match transport.download(snapshot.digest, blob).await {
            Ok(bytes) => {
                snapshot.keep(&blob, bytes);
                Ok(blob.length)
            }
            Err(faults) => Err(Error::Servers {
                message: "no server sent the keys that the catalog names; check the servers"
                    .to_owned(),
                faults,
            }),
        }
    };
    Ok(try_join_all(blobs.into_iter().map(fetch))
        .await?
        .into_iter()
        .sum())
}

/// Shares the asks with fresh randomness, sends them, and waits until every one has verified.
pub(crate) async fn exchange(
    transport: &dyn Transport,
    snapshot: &Snapshot,
    asks: &[Ask],
) -> Result<Exchanged> {
    if asks.is_empty() {
        return Ok(Exchanged::default());
    }
    let checks: Vec<Check> = asks
        .iter()
        .map(|_| Check::draw(snapshot.catalog.scheme.field()))
        .collect();
    let messages = encode(snapshot, asks, &checks);
    let most_bytes = Query::most_bytes_down(&snapshot.catalog, asks.iter().map(|ask| &ask.request));
    let audit = Audit::default();
    let mut replies = transport.send(messages.clone(), most_bytes, &audit);
    let mut verifier = Verifier::new(snapshot, asks, checks);
    while let Some(reply) = replies.next().await {
        if verifier.offer(reply) || verifier.has_too_few() {
            break;
        }
    }
    verifier.finish(&audit).map(|exchanged| Exchanged {
        messages,
        ..exchanged
    })
}

/// One message for each server.
fn encode(snapshot: &Snapshot, asks: &[Ask], checks: &[Check]) -> Vec<Bytes> {
    let scheme = &snapshot.catalog.scheme;
    let query = |server| Query {
        header: Header {
            digest: snapshot.digest,
            server,
        },
        requests: asks
            .iter()
            .map(|ask| (ask.request.clone(), Vec::new()))
            .collect(),
    };
    let mut queries: Vec<Query> = scheme.server_ids().map(query).collect();
    for (nth, (ask, check)) in asks.iter().zip(checks).enumerate() {
        for (run, (vectors, (_, length))) in ask
            .vectors
            .iter()
            .zip(ask.request.vector_shapes(&snapshot.catalog))
            .enumerate()
        {
            let shares: Vec<Vectors> =
                scheme.share(length as usize, vectors, (run == 0).then_some(check));
            queries
                .iter_mut()
                .zip(shares)
                .for_each(|(query, shares)| query.requests[nth].1.push(shares));
        }
    }
    queries.into_iter().map(|query| query.encode()).collect()
}
