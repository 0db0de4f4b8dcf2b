//! Why a gateway may refuse to start.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;

use pirql_server::http::ServeError;

/// Why a gateway cannot start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum StartError {
    #[error(
        "{0} can be reached from other machines, and whoever sees a link would see its statements; \
         give --tls-cert and --tls-key, or listen on 127.0.0.1"
    )]
    Unencrypted(SocketAddr),

    #[error("cannot listen on {listen}: {cause}; give --listen a free address of this machine")]
    Listen {
        listen: SocketAddr,
        cause: io::Error,
    },

    #[error("cannot read {}: {cause}; check the path and its permissions", path.display())]
    Read { path: PathBuf, cause: io::Error },

    #[error(
        "{} does not hold a password; write one line of UTF-8 in it, of at most {most_bytes} bytes",
        path.display()
    )]
    NotAPassword { path: PathBuf, most_bytes: usize },

    #[error(transparent)]
    Tls(#[from] ServeError),
}
