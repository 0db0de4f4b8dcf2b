//! The certificate and key, by which a server proves who it is.

use std::path::Path;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use super::config::Tls;
use super::error::{ServeError, read_file};

/// Reads the certificate and its key, and prepares to make TLS handshakes with them.
pub(super) fn acceptor(files: &Tls) -> Result<TlsAcceptor, ServeError> {
    let chain = read_chain(&files.certificate)?;
    let key = read_key(&files.key)?;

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

fn read_chain(path: &Path) -> Result<Vec<CertificateDer<'static>>, ServeError> {
    let pem = read_file(path)?;
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&pem).collect();
    match chain {
        Ok(chain) if !chain.is_empty() => Ok(chain),
        _ => Err(ServeError::NotPem {
            path: path.to_owned(),
            wanted: "a certificate",
            flag: "--tls-cert",
        }),
    }
}

fn read_key(path: &Path) -> Result<PrivateKeyDer<'static>, ServeError> {
    let pem = read_file(path)?;

    // The parser's own error can quote a line of the key, so it is not passed on.
    PrivateKeyDer::from_pem_slice(&pem).map_err(|_| ServeError::NotPem {
        path: path.to_owned(),
        wanted: "an unencrypted private key",
        flag: "--tls-key",
    })
}
