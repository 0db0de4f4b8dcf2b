//! The half of a session that sends: its client, and the files that it may be built from.

use std::sync::Arc;
use std::time::Duration;

use pirql::internal::copy_locals;
use pirql::{Client, QueryResult, ServerStatus};

use crate::console;
use crate::failure::Result;
use crate::interrupt::Interrupt;
use crate::source::{RawFiles, Source};
use crate::spinner::Spinner;

/// A statement that answers sooner gets no spinner, which would only flicker.
const PATIENCE: Duration = Duration::from_millis(500);

pub(super) struct Connection {
    client: Arc<Client>,
    raw_files: Option<RawFiles>,
    interrupt: Interrupt,
}

impl Connection {
    pub(super) fn new(source: Source, interrupt: &Interrupt) -> Self {
        Self {
            client: source.client.into(),
            raw_files: source.raw_files,
            interrupt: interrupt.clone(),
        }
    }

    pub(super) fn client(&self) -> &Client {
        &self.client
    }

    pub(super) fn is_on_raw_files(&self) -> bool {
        self.raw_files.is_some()
    }

    pub(super) async fn statuses(&self) -> Result<Vec<ServerStatus>> {
        self.interrupt.or(self.client.servers()).await
    }

    /// Builds raw files again, with a statement as one more example. Returns false if the data is
    /// not raw files, or if the last build had that example already.
    pub(super) async fn rebuild_for(&mut self, sql: &str) -> Result<bool> {
        let Some(raw_files) = &mut self.raw_files else {
            return Ok(false);
        };
        if raw_files.has_example(sql) {
            return Ok(false);
        }

        console::note(
            "this statement needs an index or measure that was not built; building again with it",
        );
        let client = self.interrupt.or(raw_files.build(&[sql])).await??;
        client.set_settings(self.client.settings())?;
        copy_locals(&self.client, &client);
        self.client = client.into();
        Ok(true)
    }

    /// Runs a statement, with a spinner if it takes long.
    pub(super) async fn query(&self, sql: &str) -> Result<QueryResult> {
        let client = Arc::clone(&self.client);
        let sql = sql.to_owned();
        let query = async move { client.query(&sql).await };
        let mut work = std::pin::pin!(self.interrupt.or_spawned(query));
        if let Ok(result) = tokio::time::timeout(PATIENCE, &mut work).await {
            return Ok(result??);
        }
        let _spinner = Spinner::start("Running");
        Ok(work.await??)
    }
}
