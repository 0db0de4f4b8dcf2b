//! What a server needs of the workers that hold its data, if it holds none itself.
//!
//! Such a server reads, checks and limits each query as any other does. Only the passes over data
//! and the bytes of downloads come from elsewhere, so its clients get the very same responses.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use pirql_protocol::Digest;
use pirql_protocol::message::{Query, Sums};
use pirql_protocol::store::Database;

/// A future of something that workers were asked for. Dropping it abandons the work.
pub type Pending<'a, T> = Pin<Box<dyn Future<Output = Result<T, Unavailable>> + Send + 'a>>;

/// All workers of one server. Each method blocks, and is called on a thread of a tokio runtime
/// that may block.
pub trait Workers: Send + Sync {
    /// The catalog of the database's newest version.
    fn read_catalog(&self) -> Result<Bytes, Unavailable>;

    /// Has the workers fetch and check a version, and returns once each segment is held by one.
    fn hold(&self, version: &Arc<Database>) -> Result<Box<dyn Held>, Unavailable>;
}

/// One version of the database that workers hold. They let go of it when this is dropped.
pub trait Held: Send + Sync {
    /// Has each request answered by the worker that holds its segment.
    fn answer<'a>(&'a self, query: &'a Query) -> Pending<'a, Computed>;

    /// The keys, pages or chunk with this digest, if the catalog offers them for download.
    fn download(&self, digest: Digest) -> Pending<'_, Option<Bytes>>;
}

/// The outcome of all of a query's passes.
pub struct Computed {
    /// For each request, the sums of each of its passes.
    pub sums: Vec<Vec<Sums>>,
    /// How long the passes took, not counting any wait. Of several workers, the slowest counts.
    pub time: Duration,
    /// The name of the back end that computed them, for people to read.
    pub backend: String,
}

/// Why workers cannot do something now. It is logged, and never sent to a client.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unavailable(pub String);
