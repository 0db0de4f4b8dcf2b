//! A query that has been decoded and admitted.

use std::sync::Arc;

use pirql_math::Vectors;
use pirql_protocol::Catalog;
use pirql_protocol::message::{Query, Request};
use tokio::sync::OwnedSemaphorePermit;

use super::memory::Lease;
use super::versions::Loaded;
use crate::derived::cut_bytes;

/// An admitted query.
///
/// Each of its passes holds the job. So its place among the server's queries and its memory stay
/// taken until the last pass has ended, even if the caller has gone.
pub(super) struct Job {
    /// The version that the query names.
    pub(super) version: Arc<Loaded>,
    pub(super) query: Query,
    /// The most bytes that the answer can take.
    pub(super) most_bytes_down: u64,
    pub(super) lease: Arc<Lease>,
    _place: OwnedSemaphorePermit,
}

impl Job {
    pub(super) fn new(
        version: Arc<Loaded>,
        query: Query,
        lease: Arc<Lease>,
        place: OwnedSemaphorePermit,
    ) -> Self {
        let requests = query.requests.iter().map(|(request, _)| request);
        let most_bytes_down = Query::most_bytes_down(version.engine.database().catalog(), requests);
        Self {
            version,
            query,
            most_bytes_down,
            lease,
            _place: place,
        }
    }

    pub(super) fn catalog(&self) -> &Catalog {
        self.version.engine.database().catalog()
    }

    /// The public shape of the query's nth request.
    pub(super) fn request(&self, nth: usize) -> &Request {
        let (request, _) = &self.query.requests[nth];
        request
    }

    /// The runs of vectors of the query's nth request.
    pub(super) fn shares(&self, nth: usize) -> &[Vectors] {
        let (_, shares) = &self.query.requests[nth];
        shares
    }

    /// The bytes that the cuts of the query's bins take, which is far more than on the wire.
    pub(super) fn cut_bytes(&self) -> u64 {
        let mut bytes = 0;
        for (request, _) in &self.query.requests {
            let Request::Scan { tallies, .. } = request else {
                continue;
            };
            for tally in tallies {
                bytes += cut_bytes(&tally.derived) as u64;
            }
        }
        bytes
    }

    /// The estimated steps of work in all of the query's requests.
    pub(super) fn work(&self) -> u64 {
        let mut work = 0u64;
        for (request, _) in &self.query.requests {
            work = work.saturating_add(request.work(self.catalog()));
        }
        work
    }
}
