//! A client whose servers are simulated, and which checks that a remote server 0 gives the same.

use std::sync::Arc;

use bytes::Bytes;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};
use pirql::internal::{Audit, Reply, Simulated, Transport, client_over, stored};
use pirql::{Client, Database, Fault};
use pirql_kernels::Cpu;
use pirql_math::ServerId;
use pirql_protocol::Digest;
use pirql_protocol::catalog::Blob;
use pirql_server::Engine;

use crate::site::http;

struct Mirror {
    simulated: Simulated,
    url: String,
    http: reqwest::Client,
}

/// The client panics unless each of that server's answers and downloads has the very bytes that a
/// server on one machine would send.
pub(crate) fn client(database: &Database, url: &str) -> Client {
    let stored = stored(database);
    let engine = Engine::new(Arc::clone(stored), Arc::new(Cpu::detect()));
    let mirror = Mirror {
        simulated: Simulated(Arc::new(engine)),
        url: url.to_owned(),
        http: http(),
    };
    client_over(
        Arc::new(mirror),
        stored.digest(),
        Arc::clone(stored.catalog()),
    )
    .unwrap()
}

impl Transport for Mirror {
    fn send(
        &self,
        messages: Vec<Bytes>,
        most_bytes: u64,
        audit: &Audit,
    ) -> BoxStream<'static, Result<Reply, Fault>> {
        let expected = self.simulated.0.answer(ServerId(0), &messages[0]).unwrap();
        let request = self.http.post(format!("{}/v1/query", self.url));
        let request = request.body(messages[0].clone());

        let replies = self.simulated.send(messages, most_bytes, audit);
        let checked = async move {
            assert!(body_of(request).await == expected, "the answers differ");
            replies
        };
        checked.flatten_stream().boxed()
    }

    fn download(&self, database: Digest, blob: Blob) -> BoxFuture<'_, Result<Bytes, Vec<Fault>>> {
        Box::pin(async move {
            let url = format!("{}/v1/blob/{database}/{}", self.url, blob.digest);
            let bytes = body_of(self.http.get(url)).await;
            assert_eq!(Digest::of(&bytes), blob.digest);
            Ok(bytes)
        })
    }
}

async fn body_of(request: reqwest::RequestBuilder) -> Bytes {
    let response = request.send().await.unwrap();
    let status = response.status();
    let body = response.bytes().await.unwrap();
    assert!(status.is_success(), "{status}: {body:?}");
    body
}
