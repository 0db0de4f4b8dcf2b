//! Why a server may refuse to start.

use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use pirql_kernels::KernelError;
use pirql_protocol::store::StoreError;

use super::workers::Unavailable;

/// Why a server cannot start, or cannot take up a rebuilt database.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum ServeError {
    #[error(
        "{0} can be reached from other machines, and links would be unencrypted; give --tls-cert \
         and --tls-key, or --allow-unencrypted behind a proxy that ends TLS"
    )]
    Unencrypted(SocketAddr),

    #[error("cannot listen on {listen}: {cause}; give --listen a free address of this machine")]
    Listen {
        listen: SocketAddr,
        cause: io::Error,
    },

    #[error(
        "the database is built for {servers} servers, so there is no id {id}; give --id from 0 \
         to {}",
        servers - 1
    )]
    NoSuchId { id: u32, servers: u32 },

    #[error("cannot read {}: {cause}; check the path and its permissions", path.display())]
    Read { path: PathBuf, cause: io::Error },

    #[error("{} does not hold {wanted} in PEM form; check {flag}", path.display())]
    NotPem {
        path: PathBuf,
        wanted: &'static str,
        flag: &'static str,
    },

    #[error(
        "{} holds {kind}; pirql can use ECDSA keys on P-256 or P-384, Ed25519 keys, and RSA keys \
         of 2048, 3072 or 4096 bits; make one with `openssl genpkey -algorithm EC -pkeyopt \
         ec_paramgen_curve:P-256` and get a certificate for it",
        path.display()
    )]
    UnusableKey { path: PathBuf, kind: &'static str },

    #[error(
        "the first certificate in {} is damaged, or is not of X.509 version 3; make it again, with \
         a subjectAltName",
        .0.display()
    )]
    UnusableCertificate(PathBuf),

    #[error(
        "the first certificate in {} is not for the key in {}; check that --tls-cert and --tls-key \
         are a pair, and that the server's own certificate comes first",
        certificate.display(),
        key.display()
    )]
    NotAPair { certificate: PathBuf, key: PathBuf },

    #[error("cannot set up TLS: {0}; check --tls-cert and --tls-key")]
    Tls(#[from] rustls::Error),

    #[error(
        "{} must hold a token alone: one line of up to 1024 visible ASCII characters; \
         make one with `openssl rand -hex 32`",
        .0.display()
    )]
    Token(PathBuf),

    #[error(transparent)]
    Workers(#[from] Unavailable),

    #[error(transparent)]
    Store(#[from] StoreError),

    #[error(transparent)]
    Kernel(#[from] KernelError),
}

/// Reads a file that the operator named.
pub fn read_file(path: &Path) -> Result<Vec<u8>, ServeError> {
    std::fs::read(path).map_err(|cause| ServeError::Read {
        path: path.to_owned(),
        cause,
    })
}
