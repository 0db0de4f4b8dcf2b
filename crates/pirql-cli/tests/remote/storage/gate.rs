//! A proxy in front of a store, which records requests and can hold them up or spoil them.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::body::to_bytes;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use tokio::net::TcpListener;
use tokio::sync::oneshot;

use crate::fleet::{http, soon};

pub(super) struct Gate {
    pub(super) url: String,
    shared: Arc<Shared>,
}

struct Shared {
    store: String,
    /// Each request's method and path.
    requests: Mutex<Vec<String>>,
    trap: Mutex<Option<Trap>>,
    manner: Mutex<Manner>,
    /// moto tests a write's condition and makes the write in two steps, so requests take turns.
    turn: tokio::sync::Mutex<()>,
}

/// How the store seems to behave.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Manner {
    Proper,
    IgnoresConditions,
    Refuses(StatusCode),
}

/// Where a trapped request stops.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stop {
    BeforeStore,
    AfterStore,
}

struct Trap {
    method: &'static str,
    ending: &'static str,
    stop: Stop,
    caught: oneshot::Sender<Held>,
}

/// A request that waits. Dropping this makes it fail where it stands.
pub(super) struct Held(oneshot::Sender<()>);

impl Held {
    pub(super) fn release(self) {
        self.0.send(()).unwrap();
    }
}

impl Gate {
    pub(super) async fn before(store: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let shared = Arc::new(Shared {
            store: store.to_owned(),
            requests: Mutex::default(),
            trap: Mutex::default(),
            manner: Mutex::new(Manner::Proper),
            turn: tokio::sync::Mutex::default(),
        });
        let router = Router::new().fallback(pass).with_state(Arc::clone(&shared));
        tokio::spawn(async { axum::serve(listener, router).await });
        Self { url, shared }
    }

    pub(super) fn behave(&self, manner: Manner) {
        *self.shared.manner.lock().unwrap() = manner;
    }

    /// Holds the next request with this method whose path ends like this.
    pub(super) fn trap(
        &self,
        method: &'static str,
        ending: &'static str,
        stop: Stop,
    ) -> impl Future<Output = Held> + use<> {
        let (caught, receiver) = oneshot::channel();
        *self.shared.trap.lock().unwrap() = Some(Trap {
            method,
            ending,
            stop,
            caught,
        });
        async { soon(receiver).await.unwrap() }
    }

    /// How many such requests have come since the last call.
    pub(super) fn count(&self, method: &str, ending: &str) -> usize {
        let requests = std::mem::take(&mut *self.shared.requests.lock().unwrap());
        let is_such = |line: &&String| line.starts_with(method) && line.ends_with(ending);
        requests.iter().filter(is_such).count()
    }
}

async fn pass(State(shared): State<Arc<Shared>>, request: Request) -> Response {
    let (mut head, body) = request.into_parts();
    let body = to_bytes(body, usize::MAX).await.unwrap_or_default();
    let path = head.uri.path().replace("%2E", ".");
    let line = format!("{} {path}", head.method);
    shared.requests.lock().unwrap().push(line);

    as_for_s3(&mut head.headers);
    let manner = *shared.manner.lock().unwrap();
    match manner {
        Manner::Proper => {}
        Manner::IgnoresConditions => _ = head.headers.remove("if-none-match"),
        Manner::Refuses(status) => return status.into_response(),
    }

    let is_caught = |trap: &mut Trap| head.method == trap.method && path.ends_with(trap.ending);
    let mut trap = shared.trap.lock().unwrap().take_if(is_caught);
    if !is_let_through(trap.take_if(|trap| trap.stop == Stop::BeforeStore)).await {
        return StatusCode::BAD_GATEWAY.into_response();
    }

    let turn = shared.turn.lock().await;
    let onward = http().request(head.method, format!("{}{}", shared.store, head.uri));
    let reply = onward
        .headers(head.headers)
        .body(body)
        .send()
        .await
        .unwrap();
    let status = reply.status();
    let mut headers = reply.headers().clone();
    let body = reply.bytes().await.unwrap();
    drop(turn);

    if !is_let_through(trap).await {
        return StatusCode::BAD_GATEWAY.into_response();
    }
    if let Some(tag) = headers.get("etag").cloned() {
        headers.insert("x-goog-generation", tag);
    }
    (status, headers, body).into_response()
}

async fn is_let_through(trap: Option<Trap>) -> bool {
    let Some(trap) = trap else {
        return true;
    };
    let (sender, released) = oneshot::channel();
    _ = trap.caught.send(Held(sender));
    released.await.is_ok()
}

/// Google's XML API is that of S3, but its conditions name a generation, which here is the tag.
fn as_for_s3(headers: &mut HeaderMap) {
    match headers.remove("x-goog-if-generation-match") {
        Some(none) if none == "0" => headers.insert("if-none-match", HeaderValue::from_static("*")),
        Some(tag) => headers.insert("if-match", tag),
        None => None,
    };
}
