//! How a server proves who it is, and checks who calls.

use std::path::Path;
use std::sync::Arc;

use axum::http::HeaderMap;
use axum::http::header::AUTHORIZATION;
use pirql_protocol::{Digest, http};
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use subtle::ConstantTimeEq;
use tokio_rustls::TlsAcceptor;

use super::{ServeError, Tls};

/// The hash of the bearer token. Comparing hashes hides the token's length too.
pub(super) struct Token(Digest);

impl Token {
    pub(super) fn read(path: &Path) -> Result<Self, ServeError> {
        let bytes = read(path)?;
        let token = str::from_utf8(bytes.trim_ascii())
            .ok()
            .filter(|text| http::is_token(text));
        token
            .map(|token| Self(Digest::of(token.as_bytes())))
            .ok_or_else(|| ServeError::Token(path.to_owned()))
    }

    pub(super) fn admits(&self, headers: &HeaderMap) -> bool {
        let given = headers
            .get(AUTHORIZATION)
            .and_then(|value| value.as_bytes().split_at_checked(7));
        given.is_some_and(|(scheme, token)| {
            scheme.eq_ignore_ascii_case(b"bearer ")
                && Digest::of(token.trim_ascii()).0.ct_eq(&self.0.0).into()
        })
    }
}

pub(super) fn acceptor(tls: &Tls) -> Result<TlsAcceptor, ServeError> {
    // A PEM error can quote a line of the key, so none is passed on.
    let not_pem = |path: &Path, wanted, flag| ServeError::NotPem {
        path: path.to_owned(),
        wanted,
        flag,
    };
    let chain =
        CertificateDer::pem_slice_iter(&read(&tls.certificate)?).collect::<Result<Vec<_>, _>>();
    let chain = chain.ok().filter(|chain| !chain.is_empty());
    let chain = chain.ok_or_else(|| not_pem(&tls.certificate, "a certificate", "--tls-cert"))?;
    let key = PrivateKeyDer::from_pem_slice(&read(&tls.key)?)
        .map_err(|_| not_pem(&tls.key, "an unencrypted private key", "--tls-key"))?;
    #[allow(
        deprecated,
        reason = "rustls deprecates ring only for lacking a post-quantum key exchange"
    )]
    let provider = rustls::crypto::ring::default_provider();
    let mut config = ServerConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, key)?;
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(Arc::new(config).into())
}

fn read(path: &Path) -> Result<Vec<u8>, ServeError> {
    std::fs::read(path).map_err(|cause| ServeError::Read {
        path: path.to_owned(),
        cause,
    })
}
