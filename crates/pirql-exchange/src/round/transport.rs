//! How bytes reach the servers. Simulated and remote servers take the same bytes.

use bytes::Bytes;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use pirql_error::{Fault, Result};
use pirql_protocol::Digest;
use pirql_protocol::catalog::Blob;

use super::audit::Audit;
use super::disk_cache::DiskCache;
use super::reply::Reply;

/// A way to reach all of a database's servers.
pub trait Transport: Send + Sync {
    /// Sends the nth message to server n, and yields each server's reply or fault as it comes.
    ///
    /// Every message is delivered even if the stream is dropped. No more than `most_bytes` is read
    /// of a reply. A transport that can report faults later passes the replies that were never
    /// taken from the stream to `audit`.
    fn send(
        &self,
        messages: Vec<Bytes>,
        most_bytes: u64,
        audit: &Audit,
    ) -> BoxStream<'static, Result<Reply, Fault>>;

    /// Fetches a blob of the version whose digest is `database`, from any server that sends bytes
    /// which match the blob's own digest.
    fn download(&self, database: Digest, blob: Blob) -> BoxFuture<'_, Result<Bytes, Vec<Fault>>>;

    /// Where these servers' downloads outlast the process, if anywhere.
    fn disk_cache(&self) -> Option<&DiskCache> {
        None
    }
}
