//! Carries object_store's requests.
//!
//! Its own client needs aws-lc, or a default crypto provider for the whole process. This one uses
//! ring, as pirql's other links do, and sets nothing that belongs to the program.

use std::error::Error;
use std::io;
use std::sync::OnceLock;
use std::time::Duration;

use async_trait::async_trait;
use http_body_util::BodyExt;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
    HttpResponseBody, HttpService,
};
use object_store::{ClientConfigKey, ClientOptions};
use reqwest::{Client, redirect};
use rustls::{ClientConfig, RootCertStore};
use rustls_platform_verifier::BuilderVerifierExt;
use url::{Host, Url};

use crate::environment::is_true;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// How long a reply may stall. It also bounds the upload of one part of a file.
const READ_TIMEOUT: Duration = Duration::from_secs(120);

const MOST_REDIRECTS: usize = 5;

/// Makes the clients of one store.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Connector {
    /// Only requests that carry no credentials may be sent on to another address.
    pub(crate) follows_redirects: bool,
}

#[derive(Debug)]
struct Service {
    connector: Connector,
    /// Whether unencrypted requests may go beyond loopback.
    allows_http: bool,
    /// A client for each kind of link. Each is made when it is first needed, since a machine with
    /// no certificate authorities can still use an unencrypted store.
    clients: [[OnceLock<Result<Client, String>>; 2]; 2],
}

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let allows_http = options.get_config_value(&ClientConfigKey::AllowHttp);
        Ok(HttpClient::new(Service {
            connector: *self,
            allows_http: allows_http.is_some_and(|value| is_true(&value)),
            clients: Default::default(),
        }))
    }
}

#[async_trait]
impl HttpService for Service {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let (head, body) = request.into_parts();
        let url = Url::parse(&head.uri.to_string()).map_err(|cause| refusal(cause.to_string()))?;
        let client = self.client_for(&url).map_err(refusal)?;

        let mut request = reqwest::Request::new(head.method, url);
        *request.headers_mut() = head.headers;
        *request.body_mut() = Some(reqwest::Body::wrap(body));
        let response = client.execute(request).await.map_err(failure)?;

        // object_store fails on a file's name that is not ASCII, and pirql has no use for the name.
        let mut response = http::Response::<reqwest::Body>::from(response);
        response
            .headers_mut()
            .remove(http::header::CONTENT_DISPOSITION);
        Ok(response.map(|body| HttpResponseBody::new(body.map_err(failure))))
    }
}

impl Service {
    fn client_for(&self, url: &Url) -> Result<Client, String> {
        let is_encrypted = url.scheme() == "https";
        let is_local = is_loopback(url);
        if !is_encrypted && !is_local && !self.allows_http {
            return Err(
                "the endpoint is not encrypted; use https://, or on a network that you trust set \
                 AWS_ALLOW_HTTP, GOOGLE_ALLOW_HTTP or AZURE_ALLOW_HTTP to true"
                    .to_owned(),
            );
        }
        let client = &self.clients[usize::from(is_encrypted)][usize::from(is_local)];
        let make = || self.new_client(is_encrypted, is_local);
        client
            .get_or_init(|| make().map_err(|cause| causes(&*cause)))
            .clone()
    }

    fn new_client(&self, is_encrypted: bool, is_local: bool) -> Result<Client, Box<dyn Error>> {
        #[allow(
            deprecated,
            reason = "rustls deprecates ring only for lacking a post-quantum key exchange"
        )]
        let provider = rustls::crypto::ring::default_provider();
        let tls = ClientConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()?;
        let tls = if is_encrypted {
            tls.with_platform_verifier()?
        } else {
            tls.with_root_certificates(RootCertStore::empty())
        };

        let follows_redirects = self.connector.follows_redirects && is_encrypted;
        let redirects = if follows_redirects {
            redirect::Policy::limited(MOST_REDIRECTS)
        } else {
            redirect::Policy::none()
        };
        let mut builder = Client::builder()
            .tls_backend_preconfigured(tls.with_no_client_auth())
            .http1_only()
            .https_only(is_encrypted)
            .redirect(redirects)
            .user_agent(concat!("pirql/", env!("CARGO_PKG_VERSION")))
            .connect_timeout(CONNECT_TIMEOUT)
            .read_timeout(READ_TIMEOUT);

        // Another crate in the program can turn on decompression, which would change objects'
        // bytes.
        builder = builder.no_gzip().no_brotli().no_zstd().no_deflate();

        // A proxy from the environment cannot reach this machine, and must not see credentials.
        if is_local || !is_encrypted {
            builder = builder.no_proxy();
        }
        Ok(builder.build()?)
    }
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// A failure that is not tried again.
fn refusal(message: String) -> HttpError {
    HttpError::new(HttpErrorKind::Unknown, io::Error::other(message))
}

/// Converts an error, and tells object_store whether the request can have reached the store. If it
/// can have, object_store repeats it only if it is idempotent.
fn failure(error: reqwest::Error) -> HttpError {
    let kind = if error.is_connect() {
        HttpErrorKind::Connect
    } else if error.is_timeout() {
        HttpErrorKind::Timeout
    } else if error.is_builder() || error.is_redirect() {
        HttpErrorKind::Unknown
    } else {
        HttpErrorKind::Interrupted
    };
    // A URL can hold a signature.
    HttpError::new(kind, io::Error::other(causes(&error.without_url())))
}

/// An error's message, followed by those of its causes.
fn causes(error: &(dyn Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |&error| error.source());
    let messages: Vec<String> = chain.map(ToString::to_string).collect();
    messages.join(": ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unencrypted_link_beyond_loopback_must_be_allowed() {
        for (url, allows_http, gets_client) in [
            ("http://127.0.0.1:9000", false, true),
            ("http://store.invalid", false, false),
            ("http://store.invalid", true, true),
        ] {
            let service = Service {
                connector: Connector {
                    follows_redirects: false,
                },
                allows_http,
                clients: Default::default(),
            };
            let client = service.client_for(&Url::parse(url).unwrap());
            assert_eq!(client.is_ok(), gets_client, "{url}");
        }
    }
}
