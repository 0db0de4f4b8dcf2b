//! Why a server did not start.

use std::io;

use pirql_server::http::ServeError;
use pirql_storage::StorageError;

/// Why a server did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Failure {
    #[error(transparent)]
    Serve(#[from] ServeError),

    #[error(transparent)]
    Storage(#[from] StorageError),

    #[error("cannot start threads: {0}")]
    Threads(io::Error),

    #[error("cannot listen for signals: {0}")]
    Signals(io::Error),
}
