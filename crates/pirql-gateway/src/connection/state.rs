//! What a connection holds, and what a failure does to the rest of its batch.

use std::collections::HashMap;

use pgwire::messages::PgWireBackendMessage as Backend;
use pgwire::messages::response::{ReadyForQuery, TransactionStatus};
use pgwire::messages::startup::ParameterStatus;

use super::portal::{Portal, Prepared};
use crate::failure::{Failure, warning};
use crate::session::Session;
use crate::wire::Wire;

/// How the rest of a batch is treated. A batch is the statements of one simple query, or the
/// messages up to a Sync.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Batch {
    /// Nothing has failed.
    Answered,
    /// A failure came from a secret constant or a result. The client hears no more, as it would
    /// from Postgres. But the rest is carried out, because servers would notice if it were not.
    Silent,
    /// A failure came from something that is no secret, so the rest is dropped.
    Dropped,
}

pub(crate) struct Connection {
    pub(super) wire: Wire,
    pub(super) session: Session,
    /// The statements and portals by name. The unnamed one of each has the empty name.
    pub(super) prepared: HashMap<String, Prepared>,
    pub(super) portals: HashMap<String, Portal>,
    pub(super) batch: Batch,
    /// The portal that the last message asked to have described. Most often the next one runs it,
    /// and its columns are then known without binding it twice.
    pub(super) to_describe: Option<String>,
    /// Whether the client has begun a transaction. One never fails, so that no result can keep a
    /// later statement from being sent.
    pub(super) in_transaction: bool,
    /// The settings' values as the client last heard them.
    reported: HashMap<&'static str, String>,
}

impl Connection {
    pub(crate) fn new(wire: Wire, session: Session) -> Self {
        Self {
            wire,
            session,
            prepared: HashMap::new(),
            portals: HashMap::new(),
            batch: Batch::Answered,
            to_describe: None,
            in_transaction: false,
            reported: HashMap::new(),
        }
    }

    /// Sends a message, unless the batch has failed.
    pub(super) fn reply(&mut self, message: Backend) {
        self.send_warnings();
        if self.batch == Batch::Answered {
            self.wire.send(message);
        }
    }

    /// Reports a batch's first failure, and decides what becomes of the rest.
    pub(super) fn fail(&mut self, failure: &Failure) {
        self.reply(failure.error());
        self.batch = if failure.depends_on_secret {
            Batch::Silent
        } else {
            Batch::Dropped
        };
    }

    /// Ends a batch, and tells the client that it may send the next.
    pub(super) async fn end_batch(&mut self) {
        self.batch = Batch::Answered;
        if !self.in_transaction {
            self.end_portals();
        }

        self.send_warnings();
        self.report_settings();
        let status = if self.in_transaction {
            TransactionStatus::Transaction
        } else {
            TransactionStatus::Idle
        };
        self.wire
            .send(Backend::ReadyForQuery(ReadyForQuery::new(status)));
        self.wire.flush().await;
    }

    /// Drops the portals that end with their transaction.
    pub(super) fn end_portals(&mut self) {
        self.portals.retain(|_, portal| portal.outlives_transaction);
    }

    pub(super) fn report_settings(&mut self) {
        for (name, value) in self.session.reported() {
            if self.reported.get(name).is_none_or(|heard| heard != value) {
                self.reported.insert(name, value.to_owned());
                let status = ParameterStatus::new(name.to_owned(), value.to_owned());
                self.wire.send(Backend::ParameterStatus(status));
            }
        }
    }

    fn send_warnings(&mut self) {
        for text in self.session.warnings.drain(..) {
            self.wire.send(warning(&text));
        }
    }
}
