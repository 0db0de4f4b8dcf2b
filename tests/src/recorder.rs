//! Records all that servers see of a client.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use futures::StreamExt;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use pirql::internal::{Audit, Reply, Simulated, Transport, client_over, stored};
use pirql::{Client, Database, Fault, QueryResult};
use pirql_kernels::Cpu;
use pirql_protocol::catalog::Blob;
use pirql_protocol::message::{Header, Query, Request};
use pirql_protocol::{Catalog, Digest};
use pirql_server::Engine;

/// Something that a server sees, without the values of the shares.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// A blob was downloaded.
    Download(Digest),
    /// One round: for each server, its query's header, public fields and size, and its answer's size.
    Round(Vec<(Header, Vec<Request>, usize, usize)>),
}

/// Simulated servers that keep a log.
pub struct Recorder {
    servers: Simulated,
    catalog: Arc<Catalog>,
    events: Mutex<Vec<Event>>,
}

impl Recorder {
    /// Runs statements on a client with nothing cached. Returns what the servers saw, and the last result.
    pub async fn run(
        database: &Database,
        script: &str,
    ) -> (Vec<Event>, pirql::Result<QueryResult>) {
        let (recorder, client) = Self::connect(database);
        let statements = pirql::statements(script);
        let (last, settings) = statements.split_last().unwrap();
        for setting in settings {
            client.query(setting).await.unwrap();
        }
        let result = client.query(last).await;
        (recorder.take(), result)
    }

    /// A client with nothing cached, and the log of its servers.
    pub fn connect(database: &Database) -> (Arc<Self>, Client) {
        Self::connect_as(database, Catalog::clone(stored(database).catalog()))
    }

    /// As [`Recorder::connect`], for a client that plans with only this part of the catalog.
    pub fn connect_as(database: &Database, catalog: Catalog) -> (Arc<Self>, Client) {
        let stored = stored(database);
        let catalog = Arc::new(catalog);
        let servers = Simulated(Engine::new(Arc::clone(stored), Arc::new(Cpu::detect())).into());
        let recorder = Arc::new(Self {
            servers,
            catalog: Arc::clone(&catalog),
            events: Mutex::default(),
        });
        (
            Arc::clone(&recorder),
            client_over(recorder, stored.digest(), catalog).unwrap(),
        )
    }

    /// What the servers saw since the last call.
    pub fn take(&self) -> Vec<Event> {
        std::mem::take(&mut self.events.lock().unwrap())
    }
}

impl Transport for Recorder {
    fn send(
        &self,
        messages: Vec<Bytes>,
        _: u64,
        _: &Audit,
    ) -> BoxStream<'static, Result<Reply, Fault>> {
        let (mut round, mut replies) = (Vec::new(), Vec::new());
        for (server, message) in self.catalog.scheme.server_ids().zip(messages) {
            let (query, answer) = (
                Query::decode(&message, &self.catalog).unwrap(),
                self.servers.0.answer(server, &message).unwrap(),
            );
            round.push((
                query.header,
                query
                    .requests
                    .into_iter()
                    .map(|(request, _)| request)
                    .collect(),
                message.len(),
                answer.len(),
            ));
            replies.push(Ok(Reply {
                server,
                answer,
                time: Default::default(),
                backend: None,
            }));
        }
        self.events.lock().unwrap().push(Event::Round(round));
        futures::stream::iter(replies).boxed()
    }

    fn download(&self, database: Digest, blob: Blob) -> BoxFuture<'_, Result<Bytes, Vec<Fault>>> {
        self.events
            .lock()
            .unwrap()
            .push(Event::Download(blob.digest));
        self.servers.download(database, blob)
    }
}
