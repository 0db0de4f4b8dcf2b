//! The routes, and what happens around each: the token, the status header, metrics and the log.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::rejection::PathRejection;
use axum::extract::{Path, Request, State};
use axum::http::HeaderValue;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Router};
use bytes::Bytes;
use pirql_protocol::Digest;
use pirql_protocol::http::{
    BINARY, BLOB_ROUTE, CATALOG_ROUTE, Code, HEALTH_ROUTE, METRICS_ROUTE, QUERY_ROUTE,
    STATUS_HEADER, STATUS_ROUTE,
};

use super::connection::Connection;
use super::memory::Leased;
use super::refusal::Refusal;
use super::service::Service;
use super::versions::Loaded;
use super::{metrics, query};

const JSON: &str = "application/json";
/// Lets a client cache a response for good. A shared cache may not, as it would ask for no token.
const IMMUTABLE: &str = "private, max-age=31536000, immutable";

/// The name of each route in the log and the metrics.
const ROUTE_NAMES: [(&str, &str); 6] = [
    (QUERY_ROUTE, "query"),
    (STATUS_ROUTE, "status"),
    (CATALOG_ROUTE, "catalog"),
    (BLOB_ROUTE, "blob"),
    (HEALTH_ROUTE, "healthz"),
    (METRICS_ROUTE, "metrics"),
];

type Shared = State<Arc<Service>>;

pub(super) fn router(service: &Arc<Service>) -> Router {
    Router::new()
        .route(STATUS_ROUTE, get(status))
        .route(CATALOG_ROUTE, get(newest_catalog))
        .route(&format!("{CATALOG_ROUTE}/{{database}}"), get(catalog))
        .route(&format!("{BLOB_ROUTE}/{{database}}/{{blob}}"), get(blob))
        .route(QUERY_ROUTE, post(query::answer))
        .route(HEALTH_ROUTE, get(async || "ok\n"))
        .route(METRICS_ROUTE, get(report))
        .fallback(no_such_route)
        .method_not_allowed_fallback(wrong_method)
        .layer(middleware::from_fn_with_state(Arc::clone(service), guard))
        .with_state(Arc::clone(service))
}

/// Runs around every handler: checks the token, adds the server's status, and records the outcome.
async fn guard(
    State(service): Shared,
    Extension(connection): Extension<Arc<Connection>>,
    request: Request,
    next: Next,
) -> Response {
    let start = Instant::now();
    let route = route_name(request.uri().path());
    let is_admitted = match &service.token {
        Some(token) => token.admits(request.headers()),
        None => true,
    };

    let mut response = if is_admitted || request.uri().path() == HEALTH_ROUTE {
        next.run(request).await
    } else {
        let message = "the token is missing or wrong; get this server's token from its operator";
        Refusal::new(Code::Unauthorized, message).into_response()
    };

    if is_admitted {
        let status = service.versions.status().to_json();
        let status = HeaderValue::try_from(status).expect("a status is ASCII");
        response.headers_mut().insert(STATUS_HEADER, status);
    }

    record(&service, &connection, route, &response, start.elapsed());
    response
}

/// Counts a response in the metrics, and logs it.
fn record(
    service: &Service,
    connection: &Connection,
    route: &'static str,
    response: &Response,
    time: Duration,
) {
    let refusal = response.extensions().get::<Refusal>();
    let outcome = refusal.map_or("ok", |refusal| refusal.code.name());
    service.metrics.count_response(route, outcome, time);

    let peer = connection.peer;
    let micros = time.as_micros() as u64;
    match refusal {
        Some(refusal) => {
            let reason = &refusal.message;
            tracing::warn!(%peer, route, outcome, micros, reason, "refused");
        }
        None => tracing::debug!(%peer, route, outcome, micros, "answered"),
    }
}

/// The name under which a request is recorded. A caller can put anything in a path, even a secret,
/// so the path itself is never recorded.
fn route_name(path: &str) -> &'static str {
    for (route, name) in ROUTE_NAMES {
        if path.starts_with(route) {
            return name;
        }
    }
    "other"
}

async fn status(State(service): Shared) -> impl IntoResponse {
    let json = service.versions.status().to_json();
    ([(CONTENT_TYPE, JSON), (CACHE_CONTROL, "no-store")], json)
}

async fn newest_catalog(State(service): Shared) -> impl IntoResponse {
    let json = service.versions.newest().catalog_json().clone();
    ([(CONTENT_TYPE, JSON), (CACHE_CONTROL, "no-store")], json)
}

async fn catalog(
    State(service): Shared,
    path: Result<Path<Digest>, PathRejection>,
) -> Result<Response, Refusal> {
    let Path(database) = path.map_err(bad_digest)?;
    let json = service.versions.get(database)?.catalog_json().clone();
    Ok(([(CONTENT_TYPE, JSON), (CACHE_CONTROL, IMMUTABLE)], json).into_response())
}

/// Sends keys, pages or chunks.
async fn blob(
    State(service): Shared,
    path: Result<Path<(Digest, Digest)>, PathRejection>,
) -> Result<Response, Refusal> {
    let Path((database, blob)) = path.map_err(bad_digest)?;
    let version = service.versions.get(database)?;

    let Some(bytes) = download(&service, version, blob).await? else {
        let message = "the catalog names no such keys or pages";
        return Err(Refusal::new(Code::NotFound, message));
    };
    Ok(([(CONTENT_TYPE, BINARY), (CACHE_CONTROL, IMMUTABLE)], bytes).into_response())
}

/// The bytes of a blob, if the version's catalog offers it for download.
async fn download(
    service: &Service,
    version: Arc<Loaded>,
    digest: Digest,
) -> Result<Option<Bytes>, Refusal> {
    let catalog = version.engine.database().catalog();
    let Some(blob) = catalog
        .downloads()
        .find(|own| own.digest == digest)
        .copied()
    else {
        return Ok(None);
    };

    let Some(held) = &version.held else {
        // These bytes are a slice of a mapped file, or a joined column's keys from the engine's
        // cache, so they need no lease of memory. Deriving such keys is a pass over their table.
        let read = move || version.engine.blob(&blob);
        let bytes = if blob.is_stored() {
            let task = tokio::task::spawn_blocking(read);
            task.await.map_err(Refusal::internal)?
        } else {
            service.passes.on_thread(read).await?
        };
        return bytes.map(Some).map_err(Refusal::internal);
    };

    // A worker's bytes pass through this server's memory, and count until the socket has them.
    let lease = Arc::new(service.memory.lease());
    lease.grow(blob.length)?;

    let bytes = held.download(digest).await?;
    Ok(bytes.map(|bytes| Bytes::from_owner(Leased { bytes, lease })))
}

/// Brings the gauges up to date, and sends all the metrics.
async fn report(State(service): Shared) -> impl IntoResponse {
    let free_places = service.places.available_permits() as i64;
    let queries = i64::from(service.limits.queries) - free_places;
    let versions = service.versions.status().versions.len();

    let metrics = &service.metrics;
    metrics.memory_bytes.set(service.memory.used() as i64);
    metrics.queries.set(queries);
    metrics.versions.set(versions as i64);
    ([(CONTENT_TYPE, metrics::CONTENT_TYPE)], metrics.to_text())
}

async fn no_such_route() -> Refusal {
    let message = "there is no such route; check the server's URL";
    Refusal::new(Code::NotFound, message)
}

async fn wrong_method() -> Refusal {
    Refusal::new(Code::WrongMethod, "POST a query, and GET all else")
}

fn bad_digest(_: PathRejection) -> Refusal {
    Refusal::new(Code::Malformed, "a digest is 64 hexadecimal digits")
}
