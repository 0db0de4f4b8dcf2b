//! Whose certificates a link accepts.
//!
//! The process's default crypto provider belongs to the program, and is neither used nor set here.

use std::path::Path;

use pirql_error::{Result, raise};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use rustls_platform_verifier::BuilderVerifierExt;

use super::text_file;

/// The certificate authorities that a link trusts.
pub(super) enum Roots<'a> {
    /// No authority. An unencrypted link needs none, and must work on a machine that has none.
    None,
    /// The authorities that the operating system trusts.
    System,
    /// Only the authorities in this PEM file.
    File(&'a Path),
}

pub(super) fn config(roots: Roots<'_>) -> Result<ClientConfig> {
    #[allow(
        deprecated,
        reason = "rustls deprecates ring only for lacking a post-quantum key exchange"
    )]
    let provider = rustls::crypto::ring::default_provider();
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .map_err(raise::configuration)?;

    let builder = match roots {
        Roots::None => builder.with_root_certificates(RootCertStore::empty()),
        Roots::File(path) => builder.with_root_certificates(read_roots(path)?),
        Roots::System => builder.with_platform_verifier().map_err(|cause| {
            raise::configuration(format_args!(
                "cannot load this system's certificate authorities ({cause}); give --tls-ca"
            ))
        })?,
    };

    let mut config = builder.with_no_client_auth();
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    // A resumed session would tie a client's connections together, even from another address.
    config.resumption = rustls::client::Resumption::disabled();
    Ok(config)
}

fn read_roots(path: &Path) -> Result<RootCertStore> {
    let text = text_file::read(path)?;
    parse_roots(&text).ok_or_else(|| {
        raise::configuration(format_args!(
            "{} does not hold certificates in PEM form; give the certificate of the servers' \
             authority",
            path.display()
        ))
    })
}

/// Returns `None` if the text holds no certificate, or any that is malformed.
fn parse_roots(pem: &str) -> Option<RootCertStore> {
    let mut roots = RootCertStore::empty();
    for certificate in CertificateDer::pem_slice_iter(pem.as_bytes()) {
        roots.add(certificate.ok()?).ok()?;
    }
    if roots.is_empty() { None } else { Some(roots) }
}
