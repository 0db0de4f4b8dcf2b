//! Downloads a catalog or a blob from whichever server is quick and honest.

use std::time::Duration;

use bytes::Bytes;
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use pirql_error::{Fault, raise};
use pirql_math::ServerId;
use pirql_protocol::Digest;
use tokio::time::sleep;

use super::link::Link;

/// How long a server has to begin a download, before the next server is asked too.
const HEDGE: Duration = Duration::from_millis(250);
/// That time is extended by how long the download would take at this many bytes a second.
const HEDGE_RATE: f64 = 16e6;

/// A catalog or a blob to download.
pub(super) struct Wanted {
    pub(super) route: String,
    /// The hash that the bytes must have.
    pub(super) digest: Digest,
    pub(super) length: u64,
}

/// The outcome of a download.
pub(super) struct Fetched {
    /// The server that was first with the right bytes, and those bytes, if any server had them.
    pub(super) winner: Option<(ServerId, Bytes)>,
    /// The servers that had failed by then.
    pub(super) faults: Vec<Fault>,
}

/// Asks the servers in this order, until one has sent the right bytes.
///
/// The next server is asked as soon as one fails, or takes too long. A slow server's request is not
/// given up, so it can still win.
pub(super) async fn fetch(order: Vec<&Link>, wanted: &Wanted) -> Fetched {
    let patience = HEDGE + Duration::from_secs_f64(wanted.length as f64 / HEDGE_RATE);
    let mut unasked = order.into_iter();
    let mut asked = FuturesUnordered::new();
    let mut faults = Vec::new();

    let winner = loop {
        if let Some(link) = unasked.next() {
            asked.push(fetch_from(link, wanted));
        }

        let outcome = tokio::select! {
            outcome = asked.next() => outcome,
            () = sleep(patience), if unasked.len() > 0 => continue,
        };
        match outcome {
            Some(Ok(winner)) => break Some(winner),
            Some(Err(fault)) => faults.push(fault),
            None => break None,
        }
    };

    faults.sort_by_key(|fault| fault.server);
    Fetched { winner, faults }
}

/// Downloads from one server, and checks the bytes.
async fn fetch_from(link: &Link, wanted: &Wanted) -> Result<(ServerId, Bytes), Fault> {
    let bytes = link.get(&wanted.route, wanted.length).await?;
    if bytes.len() as u64 != wanted.length || Digest::of(&bytes) != wanted.digest {
        let reason = "it lied: a download from it does not match its digest";
        return Err(raise::fault(link.id, reason));
    }
    Ok((link.id, bytes))
}
