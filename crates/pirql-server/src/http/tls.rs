//! The certificate and key, by which a server proves who it is.

use std::path::Path;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use super::config::Tls;
use super::error::{ServeError, read_file};
use super::key_kind;

impl Tls {
    /// Reads the certificate and its key, and prepares to make TLS handshakes with them for the
    /// protocol that has this name in ALPN.
    pub fn acceptor(&self, protocol: &[u8]) -> Result<TlsAcceptor, ServeError> {
        #[allow(
            deprecated,
            reason = "rustls deprecates ring only for lacking a post-quantum key exchange"
        )]
        let provider = rustls::crypto::ring::default_provider();
        let chain = read_chain(&self.certificate)?;
        let key = read_key(&self.key, &provider)?;

        let mut config = ServerConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(chain, key)
            .map_err(|error| explain(error, self))?;
        config.alpn_protocols = vec![protocol.to_vec()];
        Ok(Arc::new(config).into())
    }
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

/// Reads a private key, and checks that the provider can sign with it.
fn read_key(path: &Path, provider: &CryptoProvider) -> Result<PrivateKeyDer<'static>, ServeError> {
    let pem = read_file(path)?;

    // The parser's own error can quote a line of the key, so it is not passed on.
    let Ok(key) = PrivateKeyDer::from_pem_slice(&pem) else {
        // The parser skips OpenSSL's older format for DSA keys, as if it were no key.
        if key_kind::contains(&pem, b"BEGIN DSA PRIVATE KEY") {
            return Err(ServeError::UnusableKey {
                path: path.to_owned(),
                kind: key_kind::DSA,
            });
        }
        return Err(ServeError::NotPem {
            path: path.to_owned(),
            wanted: "an unencrypted private key",
            flag: "--tls-key",
        });
    };

    match provider.key_provider.load_private_key(key.clone_key()) {
        Ok(_) => Ok(key),
        Err(_) => Err(ServeError::UnusableKey {
            path: path.to_owned(),
            kind: key_kind::describe_unusable(&key),
        }),
    }
}

/// Says why a usable key could not be put together with its certificate.
fn explain(error: rustls::Error, files: &Tls) -> ServeError {
    match error {
        rustls::Error::InconsistentKeys(_) => ServeError::NotAPair {
            certificate: files.certificate.clone(),
            key: files.key.clone(),
        },
        rustls::Error::InvalidCertificate(_) => {
            ServeError::UnusableCertificate(files.certificate.clone())
        }
        other => ServeError::Tls(other),
    }
}
