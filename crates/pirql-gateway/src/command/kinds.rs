//! The kinds of statement.

use std::sync::Arc;

use bytes::Bytes;

use super::copy::CopyOptions;
use super::query::Query;
use crate::values::Type;

/// One statement. It holds secret constants, and has no `Debug`.
pub(crate) enum Command {
    /// No statement at all.
    Empty,
    /// A statement that returns rows.
    Query(Query),
    /// A statement for the library that returns none, and the tag that reports it.
    Define(Query, String),
    /// `COPY ... TO STDOUT`.
    Copy(Query, CopyOptions),
    Transaction(Transaction),
    /// `SET`, or `RESET` where there is no value.
    Set {
        name: String,
        value: Option<String>,
        tag: &'static str,
    },
    ResetAll,
    Show(String),
    ShowAll,
    /// Drops local tables and views.
    DiscardTemporary,
    /// Makes the connection as it was at its start.
    DiscardAll,
    /// `PREPARE`, with the types that it declares for the first parameters.
    Prepare {
        name: String,
        types: Vec<Option<Type>>,
        command: Arc<Command>,
    },
    /// `EXECUTE`, with the text of each value that is not NULL.
    Execute {
        name: String,
        values: Vec<Option<Bytes>>,
    },
    /// Forgets one prepared statement, or all.
    Deallocate(Option<String>),
    Declare {
        cursor: String,
        query: Query,
        is_binary: bool,
        outlives_transaction: bool,
    },
    /// `FETCH`, or `MOVE` where the rows are not wanted.
    Fetch {
        cursor: String,
        most_rows: usize,
        wants_rows: bool,
    },
    /// Closes one cursor, or all.
    Close(Option<String>),
    /// A statement that has nothing to do here, and the tag that reports it.
    Nothing(&'static str),
}

/// A start or an end of a transaction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Transaction {
    Begin,
    Commit,
    Rollback,
}

impl Command {
    /// The query that it runs, which takes any parameters that it has.
    pub(crate) fn query(&self) -> Option<&Query> {
        match self {
            Self::Query(query)
            | Self::Define(query, _)
            | Self::Copy(query, _)
            | Self::Declare { query, .. } => Some(query),
            _ => None,
        }
    }
}
