//! Downloads a catalog or a blob from whichever server is quick and honest.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use pirql_error::{Fault, raise};
use pirql_math::ServerId;
use pirql_protocol::Digest;
use tokio::time::{Instant, sleep};

use super::link::Link;

/// How long a server has to begin a download, before the next server is asked too.
const HEDGE: Duration = Duration::from_millis(250);
/// That time is extended by how long the download would take at this many bytes a second.
const HEDGE_RATE: f64 = 16e6;
/// The most that a slow network can multiply that time by.
const MOST_STRETCH: u32 = 128;

/// How many times longer than usual a server gets for a download, before the next is asked too.
///
/// On a slow network every server is late. Asking them all for each chunk of a large read would
/// multiply its traffic, so the client learns to wait. It learns that only when a second server was
/// late as well, so one server cannot win more time by being slow.
pub(super) struct Stretch(AtomicU32);

impl Stretch {
    pub(super) fn new() -> Self {
        Self(AtomicU32::new(1))
    }
}

/// The stretch for later downloads, after one that was given `patience` and lasted `took`.
fn next_stretch(stretch: u32, patience: Duration, took: Duration) -> u32 {
    if took > patience + patience / 2 {
        (stretch * 2).min(MOST_STRETCH)
    } else if took < patience / 4 {
        (stretch / 2).max(1)
    } else {
        stretch
    }
}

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
pub(super) async fn fetch(order: Vec<&Link>, wanted: &Wanted, learned: &Stretch) -> Fetched {
    let start = Instant::now();
    let stretch = learned.0.load(Relaxed);
    let usual = HEDGE + Duration::from_secs_f64(wanted.length as f64 / HEDGE_RATE);
    let patience = usual.saturating_mul(stretch);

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

    // If another download has changed the stretch meanwhile, its value is kept.
    if winner.is_some() {
        let next = next_stretch(stretch, patience, start.elapsed());
        _ = learned.0.compare_exchange(stretch, next, Relaxed, Relaxed);
    }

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

#[cfg(test)]
mod tests {
    use super::*;

    /// The stretch after twenty downloads, each of which takes the time that `took` gives for the
    /// patience that it had.
    fn settled(mut stretch: u32, took: impl Fn(Duration) -> Duration) -> u32 {
        for _ in 0..20 {
            let patience = HEDGE * stretch;
            stretch = next_stretch(stretch, patience, took(patience));
        }
        stretch
    }

    #[test]
    fn patience_follows_the_network_and_not_one_slow_server() {
        assert_eq!(settled(1, |_| HEDGE * 15), 16);
        assert_eq!(settled(16, |_| HEDGE / 10), 1);
        assert_eq!(settled(1, |_| HEDGE * 1000), MOST_STRETCH);

        // The first server stalls, and the second is quick once it is asked.
        assert_eq!(settled(1, |patience| patience + HEDGE / 10), 1);
    }
}
