//! All of a database's servers as one transport: a query goes to each, and a download to any one.

use std::cmp::Reverse;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;
use futures::StreamExt;
use futures::future::{BoxFuture, join_all};
use futures::stream::{BoxStream, FuturesUnordered};
use pirql_error::{Fault, Result};
use pirql_protocol::Digest;
use pirql_protocol::catalog::Blob;
use pirql_protocol::http::{BLOB_ROUTE, CATALOG_ROUTE, Version};
use tokio::time::timeout;

use super::courier::{Courier, STALL};
use super::fetch::{Stretch, Wanted, fetch};
use super::link::{Link, Probed};
use super::trust::{Claims, lists};
use super::views::Support;
use crate::round::{Audit, DiskCache, Health, Reply, ServerStatus, Transport};

/// The links to all of a database's servers.
pub(super) struct Links {
    /// Each server's courier, which holds its link, in the order of their ids.
    couriers: Vec<Arc<Courier>>,
    /// The id of the server that won the last download. It is asked first for the next.
    quickest: AtomicUsize,
    stretch: Stretch,
    disk_cache: Option<DiskCache>,
}

impl Links {
    pub(super) fn new(links: Vec<Arc<Link>>, disk_cache: Option<DiskCache>) -> Self {
        Self {
            couriers: links.into_iter().map(Courier::new).collect(),
            quickest: AtomicUsize::new(0),
            stretch: Stretch::new(),
            disk_cache,
        }
    }

    /// How many servers there are.
    pub(super) fn count(&self) -> usize {
        self.couriers.len()
    }

    /// Each server's link, in the order of their ids.
    pub(super) fn iter(&self) -> impl Iterator<Item = &Arc<Link>> {
        self.couriers.iter().map(|courier| &courier.link)
    }

    /// The versions that each server last named.
    pub(super) fn claims(&self) -> Claims {
        Claims(self.iter().map(|link| link.named()).collect())
    }

    /// The most that all but `spare` servers last said that they support.
    pub(super) fn support(&self, spare: u32) -> Support {
        let mut levels: Vec<Support> = self.iter().map(|link| link.support()).collect();
        levels.sort();
        levels.get(spare as usize).copied().unwrap_or_default()
    }

    /// Sends every server a status request of its own. Returns their outcomes, in the order of ids.
    pub(super) fn ask_statuses(&self) -> Vec<BoxFuture<'static, Probed>> {
        self.couriers.iter().map(Courier::ask_status).collect()
    }

    /// Asks each server whether it serves the version with this digest.
    pub(super) async fn statuses(&self, digest: Digest) -> Vec<ServerStatus> {
        join_all(self.iter().map(|link| status_of(link, digest))).await
    }

    /// Waits until every query has been sent to every server that is taking it.
    pub(super) async fn flush(&self) {
        join_all(self.couriers.iter().map(|courier| courier.flush())).await;
    }

    /// The faults that no statement has named: those of downloads, and those of late replies.
    pub(super) fn take_faults(&self) -> Vec<Fault> {
        let couriers = self.couriers.iter();
        couriers
            .filter_map(|courier| courier.take_fault())
            .collect()
    }

    /// Downloads a version's catalog, and checks it against the version's digest.
    pub(super) async fn catalog(&self, version: Version) -> Result<Bytes, Vec<Fault>> {
        let wanted = Wanted {
            route: format!("{CATALOG_ROUTE}/{}", version.digest),
            digest: version.digest,
            length: version.catalog_bytes,
        };
        self.fetch_part(version.digest, wanted).await
    }

    /// Downloads a part of the version whose digest is `database`.
    async fn fetch_part(&self, database: Digest, wanted: Wanted) -> Result<Bytes, Vec<Fault>> {
        // Begin with the server that won the last download. Servers that do not name the version
        // come last. Older releases lack some blobs, so they come just before those.
        let mut order: Vec<&Link> = self.iter().map(Arc::as_ref).collect();
        order.rotate_left(self.quickest.load(Relaxed));
        order.sort_by_cached_key(|link| (!lists(&link.named(), database), Reverse(link.support())));

        let fetched = fetch(order, &wanted, &self.stretch).await;
        let Some((winner, bytes)) = fetched.winner else {
            return Err(fetched.faults);
        };

        self.quickest.store(winner.0 as usize, Relaxed);
        for fault in fetched.faults {
            self.couriers[fault.server as usize].report(fault);
        }
        Ok(bytes)
    }
}

impl Transport for Links {
    fn send(
        &self,
        messages: Vec<Bytes>,
        most_bytes: u64,
        audit: &Audit,
    ) -> BoxStream<'static, Result<Reply, Fault>> {
        let replies = FuturesUnordered::new();
        for (courier, message) in self.couriers.iter().zip(messages) {
            replies.push(courier.deliver(message, most_bytes, audit.clone()));
        }
        replies.boxed()
    }

    fn download(&self, database: Digest, blob: Blob) -> BoxFuture<'_, Result<Bytes, Vec<Fault>>> {
        let wanted = Wanted {
            route: format!("{BLOB_ROUTE}/{database}/{}", blob.digest),
            digest: blob.digest,
            length: blob.length,
        };
        Box::pin(self.fetch_part(database, wanted))
    }

    fn disk_cache(&self) -> Option<&DiskCache> {
        self.disk_cache.as_ref()
    }
}

/// Asks one server whether it serves the version with this digest.
async fn status_of(link: &Arc<Link>, digest: Digest) -> ServerStatus {
    let health = match timeout(STALL, link.probe()).await {
        Ok(Ok(versions)) if lists(&versions, digest) => Health::Healthy,
        Ok(Ok(_)) => Health::Stale,
        Ok(Err(failure)) => Health::Failed {
            reason: failure.fault.reason,
        },
        Err(_) => Health::Failed {
            reason: format!("it gave no status in {STALL:?}"),
        },
    };
    ServerStatus {
        id: link.id.0,
        address: link.address.to_string(),
        health,
    }
}
