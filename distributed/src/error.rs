//! Why a command did not start, or stopped.

use std::net::SocketAddr;

use pirql_kernels::KernelError;
use pirql_server::http::ServeError;
use pirql_storage::StorageError;

use crate::engine::{LinkError, MAX_WORKERS};

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(
        "{0} can be reached from other machines, and links to a worker carry shares; give \
         --tls-cert and --tls-key"
    )]
    Unencrypted(SocketAddr),

    /// The URL itself is left out, since it may hold a password.
    #[error("--worker number {place} {why}")]
    BadUrl { place: usize, why: &'static str },

    #[error("there can be at most {MAX_WORKERS} workers; give fewer --worker flags")]
    TooManyWorkers,

    #[error("cannot set up TLS: {0}; check the certificates")]
    Tls(String),

    #[error("the worker stopped listening: {0}")]
    Listening(String),

    #[error(transparent)]
    Link(#[from] LinkError),

    #[error(transparent)]
    Serve(#[from] ServeError),

    #[error(transparent)]
    Service(#[from] pirql_serve::Failure),

    #[error(transparent)]
    Storage(#[from] StorageError),

    #[error(transparent)]
    Kernel(#[from] KernelError),
}

impl From<Error> for pirql_cli::Failure {
    fn from(error: Error) -> Self {
        Self::Other(Box::new(error))
    }
}

/// An error with all of its causes. Those of the network's libraries say little by themselves.
pub(crate) fn with_causes(error: &dyn std::error::Error) -> String {
    let mut text = error.to_string();
    let mut cause = error.source();
    while let Some(next) = cause {
        let further = next.to_string();
        if !text.contains(&further) {
            text = format!("{text}: {further}");
        }
        cause = next.source();
    }
    text
}
