//! All of a database's servers as one transport: a query goes to each, and a download to whichever is quick.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use futures::future::{BoxFuture, join_all};
use futures::stream::{BoxStream, FuturesUnordered};
use futures::{FutureExt, StreamExt};
use pirql_error::{Fault, Result, raise};
use pirql_protocol::Digest;
use pirql_protocol::catalog::Blob;
use pirql_protocol::http::{BLOB_ROUTE, CATALOG_ROUTE, Version};
use tokio::time::{Instant, sleep, timeout};

use super::delivery::{self, STALL};
use super::link::Link;
use crate::lock::locked;
use crate::round::{Audit, Health, Reply, ServerStatus, Transport};

/// A download also asks the next server after this long, plus the time for its bytes at [`HEDGE_RATE`].
const HEDGE: Duration = Duration::from_millis(250);
/// Bytes a second.
const HEDGE_RATE: f64 = 16e6;

pub(crate) struct Links {
    links: Vec<Arc<Link>>,
    /// The server that last won a download, which is asked first for the next.
    quickest: AtomicUsize,
    last_asked: Mutex<Instant>,
}

impl Links {
    pub(super) fn new(links: Vec<Arc<Link>>) -> Self {
        Self {
            links,
            quickest: 0.into(),
            last_asked: Instant::now().into(),
        }
    }

    /// Asks each server whether it serves this version.
    pub(crate) async fn statuses(&self, digest: Digest) -> Vec<ServerStatus> {
        let status = |link: &Arc<Link>| {
            let (id, address) = (link.id.0, link.address.to_string());
            timeout(STALL, link.probe()).map(move |probed| {
                let health = match probed {
                    Ok(Ok(versions)) if versions.iter().any(|each| each.digest == digest) => {
                        Health::Healthy
                    }
                    Ok(Ok(_)) => Health::Stale,
                    Ok(Err(failure)) => Health::Failed {
                        reason: failure.fault.reason,
                    },
                    Err(_) => Health::Failed {
                        reason: format!("it gave no status in {STALL:?}"),
                    },
                };
                ServerStatus {
                    id,
                    address,
                    health,
                }
            })
        };
        join_all(self.iter().map(status)).await
    }

    /// Waits until every query has been sent to every server that is taking it.
    pub(crate) async fn flush(&self) {
        join_all(self.iter().map(|link| delivery::flush(link))).await;
    }

    /// The faults that no statement has named: those of downloads, and those that came after enough answers.
    pub(crate) fn take_faults(&self) -> Vec<Fault> {
        self.iter()
            .filter_map(|link| link.deliveries.take_fault())
            .collect()
    }

    pub(super) fn iter(&self) -> std::slice::Iter<'_, Arc<Link>> {
        self.links.iter()
    }

    /// The versions that each server last named.
    pub(super) fn named(&self) -> Vec<Vec<Version>> {
        self.iter().map(|link| link.named()).collect()
    }

    /// Whether the servers have not been asked for this long. It is true for one caller, who is to ask them.
    pub(super) fn claim_idle(&self, idle: Duration) -> bool {
        let mut last_asked = locked(&self.last_asked);
        (last_asked.elapsed() > idle)
            .then(|| *last_asked = Instant::now())
            .is_some()
    }

    pub(super) async fn catalog(&self, version: Version) -> Result<Bytes, Vec<Fault>> {
        let Version {
            digest,
            catalog_bytes,
        } = version;
        self.fetch(
            digest,
            &format!("{CATALOG_ROUTE}/{digest}"),
            digest,
            catalog_bytes,
        )
        .await
    }

    /// Asks one server after another without giving up on any, and takes the first bytes that hash to `digest`.
    async fn fetch(
        &self,
        database: Digest,
        route: &str,
        digest: Digest,
        length: u64,
    ) -> Result<Bytes, Vec<Fault>> {
        let mut order: Vec<&Link> = self.iter().map(|link| &**link).collect();
        order.rotate_left(self.quickest.load(Relaxed));
        order.sort_by_cached_key(|link| {
            link.named()
                .iter()
                .all(|version| version.digest != database)
        });
        let (mut order, mut asked, mut faults) =
            (order.into_iter(), FuturesUnordered::new(), Vec::new());
        loop {
            asked.extend(
                order
                    .next()
                    .map(|link| checked(link, route, digest, length)),
            );
            let fetched = tokio::select! {
                fetched = asked.next() => fetched,
                () = sleep(HEDGE + Duration::from_secs_f64(length as f64 / HEDGE_RATE)), if order.len() > 0 => continue,
            };
            match fetched {
                Some(Ok((server, bytes))) => {
                    self.quickest.store(server, Relaxed);
                    faults.into_iter().for_each(|fault: Fault| {
                        self.links[fault.server as usize].deliveries.report(fault)
                    });
                    return Ok(bytes);
                }
                Some(Err(fault)) => faults.push(fault),
                None => {
                    faults.sort_by_key(|fault| fault.server);
                    return Err(faults);
                }
            }
        }
    }
}

impl Transport for Links {
    fn send(
        &self,
        messages: Vec<Bytes>,
        most_bytes: u64,
        audit: &Audit,
    ) -> BoxStream<'static, Result<Reply, Fault>> {
        *locked(&self.last_asked) = Instant::now();
        let reply = |(link, message)| delivery::deliver(link, message, most_bytes, audit.clone());
        self.iter()
            .zip(messages)
            .map(reply)
            .collect::<FuturesUnordered<_>>()
            .boxed()
    }

    fn download(&self, database: Digest, blob: Blob) -> BoxFuture<'_, Result<Bytes, Vec<Fault>>> {
        let route = format!("{BLOB_ROUTE}/{database}/{}", blob.digest);
        async move { self.fetch(database, &route, blob.digest, blob.length).await }.boxed()
    }
}

async fn checked(
    link: &Link,
    route: &str,
    digest: Digest,
    length: u64,
) -> Result<(usize, Bytes), Fault> {
    let bytes = link.get(route, length).await?;
    if bytes.len() as u64 != length || Digest::of(&bytes) != digest {
        return Err(raise::fault(
            link.id,
            "it lied: a download from it does not match its digest",
        ));
    }
    Ok((link.id.0 as usize, bytes))
}
