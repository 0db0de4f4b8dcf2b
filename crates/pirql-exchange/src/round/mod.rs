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
use pirql_error::{Fault, Result, raise};
use pirql_math::{Check, Vectors};
use pirql_protocol::catalog::Blob;
use pirql_protocol::message::{Header, Query};

pub use self::audit::Audit;
pub use self::simulated::Simulated;
pub use self::status::{Health, ServerStatus};
pub use self::transport::{Reply, Transport};
use self::verify::Verifier;
use pirql_protocol::client::{Ask, KnownVersion, Verified};

/// What one round sent and brought back.
#[derive(Default)]
pub struct Exchanged {
    /// One for each ask.
    pub verified: Vec<Verified>,
    /// One for each server.
    pub messages: Vec<Bytes>,
    /// The size of the largest answer that was used.
    pub bytes_down: u64,
    /// The time of the slowest server whose answer was used.
    pub server_time: Duration,
    /// What a server computed on, if it said.
    pub backend: Option<String>,
    /// The servers that were seen to fail or lie.
    pub faults: Vec<Fault>,
}

/// Downloads those of these blobs that are not cached. Returns how many bytes that took.
pub async fn download(
    transport: &dyn Transport,
    version: &KnownVersion,
    mut blobs: Vec<Blob>,
) -> Result<u64> {
    blobs.sort_by_key(|blob| blob.digest);
    blobs.dedup();
    blobs.retain(|blob| version.cached(blob).is_none());
    let fetch = |blob: Blob| async move {
        match transport.download(version.digest, blob).await {
            Ok(bytes) => {
                version.keep(&blob, bytes);
                Ok(blob.length)
            }
            Err(faults) => Err(raise::servers(
                "no server sent the keys that the catalog names; check the servers",
                faults,
            )),
        }
    };
    Ok(try_join_all(blobs.into_iter().map(fetch))
        .await?
        .into_iter()
        .sum())
}

/// Shares the asks with fresh randomness, sends them, and waits until every one has verified.
pub async fn exchange(
    transport: &dyn Transport,
    version: &KnownVersion,
    asks: &[Ask],
) -> Result<Exchanged> {
    if asks.is_empty() {
        return Ok(Exchanged::default());
    }
    let checks: Vec<Check> = asks
        .iter()
        .map(|_| Check::draw(version.catalog.scheme.field()))
        .collect();
    let messages = encode(version, asks, &checks);
    let most_bytes = Query::most_bytes_down(&version.catalog, asks.iter().map(|ask| &ask.request));
    let audit = Audit::default();
    let mut replies = transport.send(messages.clone(), most_bytes, &audit);
    let mut verifier = Verifier::new(version, asks, checks);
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
fn encode(version: &KnownVersion, asks: &[Ask], checks: &[Check]) -> Vec<Bytes> {
    let scheme = &version.catalog.scheme;
    let query = |server| Query {
        header: Header {
            digest: version.digest,
            server,
        },
        requests: asks
            .iter()
            .map(|ask| (ask.request.clone(), Vec::new()))
            .collect(),
    };
    let mut queries: Vec<Query> = scheme.server_ids().map(query).collect();
    for (nth, (ask, check)) in asks.iter().zip(checks).enumerate() {
        for (run, (own, (_, length))) in ask
            .runs
            .iter()
            .zip(ask.request.vector_shapes(&version.catalog))
            .enumerate()
        {
            let shares: Vec<Vectors> =
                scheme.share(length as usize, &own.vectors, (run == 0).then_some(check));
            queries
                .iter_mut()
                .zip(shares)
                .for_each(|(query, shares)| query.requests[nth].1.push(shares));
        }
    }
    queries.into_iter().map(|query| query.encode()).collect()
}
