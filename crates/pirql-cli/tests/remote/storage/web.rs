//! Databases and inputs on a web server.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_DISPOSITION;
use axum::http::{HeaderValue, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Redirect, Response};
use axum::serve::Listener;
use rustls::ServerConfig;
use rustls::pki_types::PrivatePkcs8KeyDer;
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::following::wait_for;
use super::user::{TOTALS, User, totals};
use crate::fleet::connect;

struct TlsListener(TcpListener, TlsAcceptor);

impl Listener for TlsListener {
    type Io = TlsStream<TcpStream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            let (stream, address) = self.0.accept().await.unwrap();
            if let Ok(stream) = self.1.accept(stream).await {
                return (stream, address);
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }
}

/// Serves a publisher's folder over HTTPS, and leaves its certificate there as `web.pem`.
async fn publish(publisher: &User) -> String {
    let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    publisher.write("web.pem", identity.cert.pem());
    let key = PrivatePkcs8KeyDer::from(identity.signing_key.serialize_der());

    #[allow(deprecated, reason = "it is the provider that pirql uses")]
    let provider = rustls::crypto::ring::default_provider();
    let config = ServerConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![identity.cert.der().clone()], key.into())
        .unwrap();

    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("https://{}", listener.local_addr().unwrap());
    let listener = TlsListener(listener, Arc::new(config).into());
    let router = Router::new().fallback(file).with_state(publisher.path(""));
    tokio::spawn(async { axum::serve(listener, router).await });
    url
}

async fn file(State(folder): State<PathBuf>, method: Method, uri: Uri) -> Response {
    // Here the server answers only GET, and names its files in UTF-8.
    if let Some(rest) = uri.path().strip_prefix("/odd/") {
        let name = HeaderValue::from_bytes("attachment; filename=\"é.csv\"".as_bytes()).unwrap();
        return match std::fs::read(folder.join(rest)) {
            _ if method == Method::HEAD => StatusCode::METHOD_NOT_ALLOWED.into_response(),
            Ok(bytes) => ([(CONTENT_DISPOSITION, name)], bytes).into_response(),
            Err(_) => StatusCode::NOT_FOUND.into_response(),
        };
    }
    if let Some(rest) = uri.path().strip_prefix("/moved") {
        return Redirect::temporary(rest).into_response();
    }
    if uri.path().starts_with("/plain") {
        return Redirect::temporary("http://127.0.0.1:1/").into_response();
    }
    match std::fs::read(folder.join(&uri.path()[1..])) {
        Ok(bytes) => bytes.into_response(),
        Err(_) => StatusCode::NOT_FOUND.into_response(),
    }
}

#[tokio::test]
async fn servers_follow_a_folder_that_is_published_over_https() {
    let publisher = User::new(&[]);
    let site = publish(&publisher).await;
    publisher.build("db --servers 2", 0..900).await;

    let url = format!("{site}/db");
    let certificate = publisher.path("web.pem");
    let operator = User::new(&[("SSL_CERT_FILE", certificate.to_str().unwrap())]);
    let servers = [operator.serve(&url, 0).await, operator.serve(&url, 1).await];
    let client = connect(&servers.each_ref().map(|server| server.url.clone())).await;
    wait_for(&client, 900).await;
    publisher.append("db", 900..1000).await;
    wait_for(&client, 1000).await;

    assert_eq!(
        operator.ask(&format!("{site}/moved/db"), TOTALS).await,
        totals(1000)
    );
    assert_eq!(
        operator.ask(&format!("{site}/t.csv"), TOTALS).await,
        totals(900)
    );
    assert_eq!(
        operator.ask(&format!("{site}/odd/t.csv"), TOTALS).await,
        totals(900)
    );
    operator
        .fail(&format!("inspect {site}/plain/db"), "redirect")
        .await;

    // Someone who trusts only another certificate fetches nothing.
    let other = User::new(&[]);
    publish(&other).await;
    let certificate = other.path("web.pem");
    let wary = User::new(&[("SSL_CERT_FILE", certificate.to_str().unwrap())]);
    wary.fail(&format!("inspect {url}"), "certificate").await;
}

#[tokio::test]
async fn a_long_chain_of_redirects_is_not_followed() {
    let publisher = User::new(&[]);
    let site = publish(&publisher).await;
    publisher.build("db", 0..10).await;
    let certificate = publisher.path("web.pem");
    let reader = User::new(&[("SSL_CERT_FILE", certificate.to_str().unwrap())]);

    let line = |redirects: usize| format!("inspect {site}{}/db", "/moved".repeat(redirects));
    reader.succeed(&line(5)).await;
    reader.fail(&line(6), "redirect").await;
}
