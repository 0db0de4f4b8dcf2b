//! What can stop a build.

use std::io;
use std::path::PathBuf;

use pirql_error::{Error, raise};
use pirql_protocol::limits::{MAX_COLUMNS, MAX_RECORDS, MAX_SEGMENTS};
use pirql_protocol::store::StoreError;

/// Why a database cannot be built.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum BuildError {
    #[error(transparent)]
    Input(Error),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("cannot compute {what} of table {table}: {cause}; change its definition in the schema")]
    Compute {
        table: String,
        what: String,
        cause: String,
    },
    #[error(
        "table {0} has no column that can be stored; give it a number, text, boolean, date or time"
    )]
    NoColumns(String),
    #[error(
        "table {0} has more than {MAX_COLUMNS} columns; keep fewer with CREATE TABLE ... AS SELECT"
    )]
    TooManyColumns(String),
    #[error(
        "table {0} has more than {MAX_RECORDS} records, which is too many for a table that a \
         foreign key refers to; remove the key"
    )]
    TooManyRecords(String),
    #[error(
        "table {0} would give the database more than {MAX_SEGMENTS} segments; build it with a \
         larger --segment-records"
    )]
    TooManySegments(String),
    #[error("cannot spill to {}: {cause}; free some space there, or raise --memory", folder.display())]
    Spill { folder: PathBuf, cause: io::Error },
    #[error("the query of table {table} could not spill to disk ({cause})")]
    QuerySpill { table: String, cause: String },
    #[error("a worker's segment cannot be used ({0}); run the same release on every machine")]
    Delivery(String),
    #[error("the foreign key {key} cannot be built: {cause}")]
    ForeignKey { key: String, cause: String },
    #[error("keyword {keyword} cannot be built: {cause}")]
    Keyword {
        keyword: String,
        cause: &'static str,
    },
}

impl From<BuildError> for Error {
    fn from(error: BuildError) -> Self {
        let message = error.to_string();
        match error {
            BuildError::Input(error) => error,
            BuildError::Store(error) => raise::store(error),
            BuildError::Spill { cause, .. } => {
                raise::with_source(raise::storage(message), Some(cause))
            }
            BuildError::Keyword { .. } => raise::configuration(message),
            _ => raise::input(message),
        }
    }
}
