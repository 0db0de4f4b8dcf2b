//! Statements that have been prepared, and those that have been given their parameters.

use std::sync::Arc;

use arrow::array::RecordBatch;

use crate::command::Command;
use crate::failure::{Failure, code};
use crate::session::Arguments;
use crate::values::{Format, Type};

/// A statement that has been read.
#[derive(Clone)]
pub(super) struct Prepared {
    pub(super) command: Arc<Command>,
    /// The type of each parameter, where the client has declared it or has been told it.
    pub(super) parameters: Vec<Option<Type>>,
    /// The type of each column, if the client has been told them.
    pub(super) columns: Option<Vec<Type>>,
}

/// One run of a statement. A cursor is a portal that `DECLARE` made.
pub(super) struct Portal {
    pub(super) progress: Progress,
    /// The codes by which the client chose its columns' formats.
    pub(super) formats: Vec<i16>,
    /// As [`Prepared::columns`].
    pub(super) columns: Option<Vec<Type>>,
    pub(super) outlives_transaction: bool,
}

/// How far a portal has come.
#[derive(Clone)]
pub(super) enum Progress {
    Bound(Arc<Command>, Arc<Arguments>),
    /// It has run, and these rows are still to be sent.
    Rows(Rows),
    /// It has run, and has no rows. The tag reports it.
    Done(String),
    /// It failed. It stays open, so that what follows it in a batch fails no differently.
    Failed(Failure),
}

/// Rows for the client.
#[derive(Clone)]
pub(super) struct Rows {
    pub(super) batch: RecordBatch,
    /// The first word of the command tag that follows the rows, such as `SELECT`.
    pub(super) verb: &'static str,
    /// Their format under the simple protocol, which lets only a cursor choose one.
    pub(super) format: Format,
}

impl Rows {
    pub(super) fn new(batch: RecordBatch, verb: &'static str) -> Self {
        Self {
            batch,
            verb,
            format: Format::Text,
        }
    }

    /// Removes the first rows, and returns them.
    pub(super) fn take(&mut self, most: usize) -> RecordBatch {
        let count = most.min(self.batch.num_rows());
        let taken = self.batch.slice(0, count);
        self.batch = self.batch.slice(count, self.batch.num_rows() - count);
        taken
    }

    /// The tag that reports so many of these rows.
    pub(super) fn tag(&self, count: usize) -> String {
        match self.verb {
            "SHOW" => self.verb.to_owned(),
            verb => format!("{verb} {count}"),
        }
    }
}

pub(super) fn no_statement(name: &str) -> Failure {
    let message = format!("there is no prepared statement named \"{name}\"; prepare it first");
    Failure::new(code::INVALID_SQL_STATEMENT_NAME, message)
}

pub(super) fn no_portal(name: &str) -> Failure {
    let message = format!(
        "there is no cursor or portal named \"{name}\"; one ends with its transaction, unless it \
         is declared WITH HOLD"
    );
    Failure::new(code::INVALID_CURSOR_NAME, message)
}
