//! Servers in this process. They get the encoded messages, and share nothing else with the client.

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
use pirql_server::Engine;

use super::{Audit, Reply, ServerStatus, Transport};

/// All of a database's servers, over one copy of its public data.
pub struct Simulated(pub Arc<Engine>);

impl Simulated {
    /// The statuses of so many simulated servers, which are always healthy.
    pub fn statuses(servers: u32) -> Vec<ServerStatus> {
        (0..servers).map(ServerStatus::simulated).collect()
    }
}

impl Transport for Simulated {
    /// The servers answer one after another, so that each one's time is its own.
    fn send(
        &self,
        messages: Vec<Bytes>,
        _: u64,
        _: &Audit,
    ) -> BoxStream<'static, Result<Reply, Fault>> {
        let engine = Arc::clone(&self.0);
        let answer = move |(server, message): (ServerId, Bytes)| {
            let start = Instant::now();
            let answer = engine
                .answer(server, &message)
                .map_err(|error| raise::fault(server, error))?;
            Ok(Reply {
                server,
                answer,
                time: start.elapsed(),
                backend: Some(engine.backend().name()),
            })
        };
        let replies = tokio::task::spawn_blocking(|| {
            (0..)
                .map(ServerId)
                .zip(messages)
                .map(answer)
                .collect::<Vec<_>>()
        });
        let replies = replies.map(|replies| {
            replies.unwrap_or_else(|error| vec![Err(raise::fault(ServerId(0), error))])
        });
        replies.map(stream::iter).flatten_stream().boxed()
    }

    fn download(&self, _: Digest, blob: Blob) -> BoxFuture<'_, Result<Bytes, Vec<Fault>>> {
        async move {
            self.0
                .database()
                .blob(&blob)
                .map_err(|error| vec![raise::fault(ServerId(0), error)])
        }
        .boxed()
    }
}
