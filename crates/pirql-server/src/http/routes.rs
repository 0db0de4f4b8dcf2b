//! The routes, and what happens around each: the token, the status header, the metrics and the log.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::rejection::PathRejection;
use axum::extract::{Path, Request, State};
use axum::http::HeaderValue;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Router};
use pirql_protocol::Digest;
use pirql_protocol::http::{
    BINARY, BLOB_ROUTE, CATALOG_ROUTE, Code, HEALTH_ROUTE, METRICS_ROUTE, QUERY_ROUTE,
    STATUS_HEADER, STATUS_ROUTE,
};

use super::connections::Connection;
use super::refusal::Refusal;
use super::{Service, metrics, query};

const JSON: &str = "application/json";
/// Private, since a shared cache would hand it out without the token.
const IMMUTABLE: &str = "private, max-age=31536000, immutable";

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
        .fallback(async || {
            Refusal::new(
                Code::NotFound,
                "there is no such route; check the server's URL",
            )
        })
        .method_not_allowed_fallback(async || {
            Refusal::new(Code::WrongMethod, "POST a query, and GET all else")
        })
        .layer(middleware::from_fn_with_state(Arc::clone(service), guard))
        .with_state(Arc::clone(service))
}

async fn guard(
    State(service): Shared,
    Extension(connection): Extension<Arc<Connection>>,
    request: Request,
    next: Next,
) -> Response {
    let (start, route) = (Instant::now(), route_name(request.uri().path()));
    let admitted = service
        .token
        .as_ref()
        .is_none_or(|token| token.admits(request.headers()));
    let mut response = if admitted || request.uri().path() == HEALTH_ROUTE {
        next.run(request).await
    } else {
        let message = "the token is missing or wrong; get this server's token from its operator";
        Refusal::new(Code::Unauthorized, message).into_response()
    };
    if admitted {
        let status =
            HeaderValue::try_from(service.versions.status().to_json()).expect("a status is ASCII");
        response.headers_mut().insert(STATUS_HEADER, status);
    }
    let (refusal, time) = (response.extensions().get::<Refusal>(), start.elapsed());
    let (outcome, micros) = (
        refusal.map_or("ok", |refusal| refusal.code.name()),
        time.as_micros() as u64,
    );
    service.metrics.responded(route, outcome, time);
    match refusal {
        Some(Refusal {
            message: reason, ..
        }) => {
            tracing::warn!(peer = %connection.peer, route, outcome, micros, reason, "refused");
        }
        None => tracing::debug!(peer = %connection.peer, route, outcome, micros, "answered"),
    }
    response
}

/// A caller can put anything in a path, so only these names are recorded.
fn route_name(path: &str) -> &'static str {
    let names = [
        (QUERY_ROUTE, "query"),
        (STATUS_ROUTE, "status"),
        (CATALOG_ROUTE, "catalog"),
        (BLOB_ROUTE, "blob"),
        (HEALTH_ROUTE, "healthz"),
        (METRICS_ROUTE, "metrics"),
    ];
    names
        .into_iter()
        .find(|(route, _)| path.starts_with(route))
        .map_or("other", |(_, name)| name)
}

async fn status(State(service): Shared) -> impl IntoResponse {
    (
        [(CONTENT_TYPE, JSON), (CACHE_CONTROL, "no-store")],
        service.versions.status().to_json(),
    )
}

async fn newest_catalog(State(service): Shared) -> impl IntoResponse {
    let json = service.versions.newest().database().catalog_json().clone();
    ([(CONTENT_TYPE, JSON), (CACHE_CONTROL, "no-store")], json)
}

async fn catalog(
    State(service): Shared,
    path: Result<Path<Digest>, PathRejection>,
) -> Result<Response, Refusal> {
    let json = service
        .versions
        .get(digests(path)?)?
        .database()
        .catalog_json()
        .clone();
    Ok(([(CONTENT_TYPE, JSON), (CACHE_CONTROL, IMMUTABLE)], json).into_response())
}

/// A blob is a slice of the mapped file, checked when it was opened, so sending it takes no memory or work.
async fn blob(
    State(service): Shared,
    path: Result<Path<(Digest, Digest)>, PathRejection>,
) -> Result<Response, Refusal> {
    let (database, blob) = digests(path)?;
    let bytes = service
        .versions
        .get(database)?
        .download(blob)
        .map_err(Refusal::internal)?;
    let bytes = bytes
        .ok_or_else(|| Refusal::new(Code::NotFound, "the catalog names no such keys or pages"))?;
    Ok(([(CONTENT_TYPE, BINARY), (CACHE_CONTROL, IMMUTABLE)], bytes).into_response())
}

async fn report(State(service): Shared) -> impl IntoResponse {
    let Service {
        metrics,
        memory,
        limits,
        places,
        versions,
        ..
    } = &*service;
    metrics.memory_bytes.set(memory.used() as i64);
    metrics
        .queries
        .set(i64::from(limits.queries) - places.available_permits() as i64);
    metrics
        .versions
        .set(versions.status().versions.len() as i64);
    ([(CONTENT_TYPE, metrics::CONTENT_TYPE)], metrics.to_text())
}

fn digests<T>(path: Result<Path<T>, PathRejection>) -> Result<T, Refusal> {
    path.map(|path| path.0)
        .map_err(|_| Refusal::new(Code::Malformed, "a digest is 64 hexadecimal digits"))
}
