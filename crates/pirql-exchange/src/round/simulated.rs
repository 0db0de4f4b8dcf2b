//! Servers in this process. They get the encoded messages, and nothing else of the client's.

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use futures::future::BoxFuture;
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt};
use pirql_error::{Fault, Result, raise};
use pirql_math::ServerId;
use pirql_protocol::Digest;
use pirql_protocol::catalog::Blob;
use pirql_protocol::message::Request;
use pirql_server::Engine;

use super::audit::Audit;
use super::reply::Reply;
use super::status::ServerStatus;
use super::transport::Transport;

/// The most bytes in a query that is looked at before it goes to another thread.
const BRIEF_BYTES: usize = 64 << 10;

/// So many steps of all servers together take about as long as planning a statement does.
const BRIEF_STEPS: u64 = 1 << 20;

/// All of a database's servers, over one copy of its public data.
pub struct Simulated(pub Arc<Engine>);

impl Simulated {
    /// The statuses of this many simulated servers, which are always healthy.
    pub fn statuses(servers: u32) -> Vec<ServerStatus> {
        (0..servers).map(ServerStatus::simulated).collect()
    }
}

impl Transport for Simulated {
    fn send(
        &self,
        messages: Vec<Bytes>,
        _most_bytes: u64,
        _audit: &Audit,
    ) -> BoxStream<'static, Result<Reply, Fault>> {
        if is_brief(&self.0, &messages) {
            return stream::iter(answer_all(&self.0, messages)).boxed();
        }

        let engine = Arc::clone(&self.0);
        let task = tokio::task::spawn_blocking(move || answer_all(&engine, messages));

        let replies = async move {
            match task.await {
                Ok(replies) => stream::iter(replies),
                Err(error) => stream::iter(vec![Err(raise::fault(ServerId(0), error))]),
            }
        };
        replies.flatten_stream().boxed()
    }

    fn download(&self, _database: Digest, blob: Blob) -> BoxFuture<'_, Result<Bytes, Vec<Fault>>> {
        // The first use of a blob hashes it, which for a large read would hold up the runtime.
        let engine = Arc::clone(&self.0);
        let task = tokio::task::spawn_blocking(move || engine.blob(&blob));

        Box::pin(async move {
            match task.await {
                Ok(Ok(bytes)) => Ok(bytes),
                Ok(Err(error)) => Err(vec![raise::fault(ServerId(0), error)]),
                Err(error) => Err(vec![raise::fault(ServerId(0), error)]),
            }
        })
    }
}

/// Whether answering these queries takes so little time that another thread would only add to it.
///
/// Only lookups can be: any other request may have to derive something from a whole table first.
fn is_brief(engine: &Engine, messages: &[Bytes]) -> bool {
    let Some(first) = messages.first().filter(|own| own.len() <= BRIEF_BYTES) else {
        return false;
    };
    let Ok(query) = engine.decode(ServerId(0), first) else {
        return false;
    };
    let [(request @ Request::Lookup { .. }, _)] = &query.requests[..] else {
        return false;
    };
    request.work(engine.database().catalog()) <= BRIEF_STEPS / messages.len() as u64
}

/// Answers as each server in turn. They do not run at once, so that each one's time is its own.
fn answer_all(engine: &Engine, messages: Vec<Bytes>) -> Vec<Result<Reply, Fault>> {
    let mut replies = Vec::new();
    for (id, message) in (0..).zip(messages) {
        replies.push(answer_as(engine, ServerId(id), &message));
    }
    replies
}

fn answer_as(engine: &Engine, server: ServerId, message: &[u8]) -> Result<Reply, Fault> {
    let start = Instant::now();
    match engine.answer(server, message) {
        Ok(answer) => Ok(Reply {
            server,
            answer,
            time: start.elapsed(),
            backend: Some(engine.backend().name()),
        }),
        Err(error) => Err(raise::fault(server, error)),
    }
}
