//! How bytes reach the servers. Simulated and remote ones take the same bytes.

use std::time::Duration;

use bytes::Bytes;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use pirql_error::{Fault, Result};
use pirql_math::ServerId;
use pirql_protocol::Digest;
use pirql_protocol::catalog::Blob;

use super::Audit;

/// A way to reach all of a database's servers.
pub trait Transport: Send + Sync {
    /// Sends the nth message to server n, and yields each server's reply or fault as it comes.
    ///
    /// Every message is delivered even if the stream is dropped. No more than `most_bytes` is read of a reply.
    /// A transport that can report faults later has `audit` judge the replies left unread.
    fn send(
        &self,
        messages: Vec<Bytes>,
        most_bytes: u64,
        audit: &Audit,
    ) -> BoxStream<'static, Result<Reply, Fault>>;

    /// Fetches a blob of the database with this digest from any server whose bytes match the blob's digest.
    fn download(&self, database: Digest, blob: Blob) -> BoxFuture<'_, Result<Bytes, Vec<Fault>>>;
}

/// What one server sent back. None of it is trusted yet.
pub struct Reply {
    /// Who sent it.
    pub server: ServerId,
    /// The encoded answer.
    pub answer: Bytes,
    /// How long the server worked on it.
    pub time: Duration,
    /// What it computed on.
    pub backend: Option<String>,
}
