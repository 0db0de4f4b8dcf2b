//! Stands in front of a real server, records what it is sent, and changes what it says.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes, to_bytes};
use axum::extract::Request;
use axum::http::header::{AUTHORIZATION, CONTENT_LENGTH};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use futures::{StreamExt, stream};
use pirql_protocol::http::{QUERY_ROUTE, STATUS_HEADER, STATUS_ROUTE, Status};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinHandle;

use crate::fleet::{Fleet, http};

pub(crate) struct Proxy {
    pub(crate) url: String,
    shared: Arc<Shared>,
    task: JoinHandle<std::io::Result<()>>,
}

type Change = dyn Fn(&mut Passing) + Send;

struct Shared {
    target: String,
    http: reqwest::Client,
    change: Mutex<Box<Change>>,
    seen: Mutex<Vec<Seen>>,
}

/// A request that arrived whole.
#[derive(Clone)]
pub(crate) struct Seen {
    pub(crate) route: String,
    pub(crate) authorization: Option<String>,
    pub(crate) body: Bytes,
}

/// A response on its way back.
pub(crate) struct Passing {
    pub(crate) route: String,
    /// The body of the request that it answers.
    pub(crate) request: Bytes,
    pub(crate) status: StatusCode,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Vec<u8>,
    pub(crate) delay: Duration,
    /// The response is held until this turns true.
    pub(crate) gate: Option<watch::Receiver<bool>>,
    /// Whether zeros follow the body for ever.
    pub(crate) endless: bool,
}

pub(crate) const FOR_EVER: Duration = Duration::from_secs(100_000);

impl Passing {
    pub(crate) fn is_answer(&self) -> bool {
        self.route == QUERY_ROUTE
    }

    /// Changes the server's status, wherever it appears.
    pub(crate) fn restate(&mut self, change: impl FnOnce(&mut Status)) {
        let mut status = Status::parse(self.headers[STATUS_HEADER].as_bytes()).unwrap();
        change(&mut status);
        self.headers
            .insert(STATUS_HEADER, status.to_json().try_into().unwrap());
        if self.route == STATUS_ROUTE {
            self.body = status.to_json().into();
        }
    }
}

impl Proxy {
    pub(crate) async fn to(target: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let change = Mutex::new(Box::new(|_: &mut Passing| {}) as Box<Change>);
        let shared = Arc::new(Shared {
            target: target.to_owned(),
            http: http(),
            change,
            seen: Mutex::default(),
        });
        let own = Arc::clone(&shared);
        let router = Router::new().fallback(move |request| forward(Arc::clone(&own), request));
        Self {
            url,
            shared,
            task: tokio::spawn(axum::serve(listener, router).into_future()),
        }
    }

    /// One for each server, and their URLs.
    pub(crate) async fn all(fleet: &Fleet) -> (Vec<Self>, Vec<String>) {
        let proxies =
            futures::future::join_all(fleet.servers.iter().map(|server| Self::to(&server.url)))
                .await;
        let urls = proxies.iter().map(|proxy| proxy.url.clone()).collect();
        (proxies, urls)
    }

    pub(crate) fn change(&self, change: impl Fn(&mut Passing) + Send + 'static) {
        *self.shared.change.lock().unwrap() = Box::new(change);
    }

    /// The requests so far to routes that start so.
    pub(crate) fn seen(&self, route: &str) -> Vec<Seen> {
        self.shared
            .seen
            .lock()
            .unwrap()
            .iter()
            .filter(|seen| seen.route.starts_with(route))
            .cloned()
            .collect()
    }

    pub(crate) fn queries(&self) -> Vec<Bytes> {
        self.seen(QUERY_ROUTE)
            .into_iter()
            .map(|seen| seen.body)
            .collect()
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn forward(shared: Arc<Shared>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let Ok(body) = to_bytes(body, usize::MAX).await else {
        return StatusCode::BAD_REQUEST.into_response();
    };
    let route = head.uri.path().to_owned();
    let authorization = head
        .headers
        .get(AUTHORIZATION)
        .map(|value| value.to_str().unwrap().to_owned());
    shared.seen.lock().unwrap().push(Seen {
        route: route.clone(),
        authorization,
        body: body.clone(),
    });
    let request = shared
        .http
        .request(head.method, format!("{}{route}", shared.target));
    let Ok(response) = request
        .headers(head.headers)
        .body(body.clone())
        .send()
        .await
    else {
        return StatusCode::BAD_GATEWAY.into_response();
    };
    let (status, mut headers) = (response.status(), response.headers().clone());
    headers.remove(CONTENT_LENGTH);
    let mut passing = Passing {
        route,
        request: body,
        status,
        headers,
        body: response.bytes().await.unwrap_or_default().to_vec(),
        delay: Duration::ZERO,
        gate: None,
        endless: false,
    };
    shared.change.lock().unwrap()(&mut passing);
    tokio::time::sleep(passing.delay).await;
    if let Some(gate) = &mut passing.gate {
        _ = gate.wait_for(|&is_open| is_open).await;
    }
    let body = if passing.endless {
        let pieces = stream::iter([passing.body]).chain(stream::repeat(vec![0; 4096]));
        Body::from_stream(pieces.map(Ok::<_, std::io::Error>))
    } else {
        Body::from(passing.body)
    };
    (passing.status, passing.headers, body).into_response()
}
