//! Takes a query from its first byte to its answer, refusing it as soon as it is known to pass a limit.

use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::body::{Body, HttpBody};
use axum::extract::State;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http_body_util::BodyExt;
use pirql_protocol::http::{self, Code};
use pirql_protocol::limits::MAX_MESSAGE_BYTES;
use pirql_protocol::message::{Header, Query};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::timeout;

use super::Service;
use super::connections::Connection;
use super::memory::Lease;
use super::refusal::Refusal;
use crate::{AnswerError, Engine, engine};

/// A query and an answer are each held twice: as bytes, and as vectors.
const COPIES: u64 = 2;

/// Up to this size, decoding or encoding takes less time than moving to another thread.
const INLINE_BYTES: u64 = 64 << 10;

/// An admitted query. Its passes hold it, so its place and memory count until the last one has ended.
pub(super) struct Job {
    pub(super) engine: Arc<Engine>,
    pub(super) query: Query,
    most_bytes_down: u64,
    lease: Arc<Lease>,
    _place: OwnedSemaphorePermit,
}

pub(super) async fn answer(
    State(service): State<Arc<Service>>,
    Extension(connection): Extension<Arc<Connection>>,
    body: Body,
) -> Result<Response, Refusal> {
    let (time, lease) = (service.limits.time, Arc::new(service.memory.lease()));
    let late = |code, what: &str| {
        Refusal::new(
            code,
            format!("the query {what} in {time:?}; ask for less, or raise the server's --timeout"),
        )
    };
    let message = timeout(time, receive(&service, body, &lease)).await;
    let message = message.map_err(|_| late(Code::TooSlow, "did not arrive"))??;
    service.metrics.bytes_up.inc_by(message.len() as u64);
    connection.start_work();
    let computed = async { compute(&service, admit(&service, message, lease).await?).await };
    timeout(time, computed)
        .await
        .map_err(|_| late(Code::Busy, "was not computed"))?
}

/// Memory is leased as bytes arrive, so a length that is only claimed takes none.
async fn receive(service: &Service, mut body: Body, lease: &Lease) -> Result<Vec<u8>, Refusal> {
    within_size(service, "query", body.size_hint().lower())?;
    let mut message = Vec::new();
    while let Some(frame) = body.frame().await {
        let frame = frame
            .map_err(|_| Refusal::new(Code::Malformed, "the query was cut short; send it again"))?;
        if let Some(bytes) = frame.data_ref() {
            within_size(service, "query", (message.len() + bytes.len()) as u64)?;
            lease.grow(COPIES * bytes.len() as u64)?;
            message.extend_from_slice(bytes);
        }
    }
    Ok(message)
}

async fn admit(
    service: &Service,
    message: Vec<u8>,
    lease: Arc<Lease>,
) -> Result<Arc<Job>, Refusal> {
    let engine = service.versions.get(
        Header::of_query(&message)
            .map_err(AnswerError::from)?
            .digest,
    )?;
    let place = Arc::clone(&service.places).try_acquire_owned();
    let place =
        place.map_err(|_| Refusal::new(Code::Busy, "too many queries are waiting; try again"))?;
    let own = service.versions.id;
    let job = off_async_if_large(message.len() as u64, move || {
        let query = engine.decode(own, &message)?;
        let requests = query.requests.iter().map(|(request, _)| request);
        let most_bytes_down = Query::most_bytes_down(engine.database().catalog(), requests);
        Ok(Job {
            engine,
            query,
            most_bytes_down,
            lease,
            _place: place,
        })
    })
    .await?;
    within_size(service, "answer", job.most_bytes_down)?;
    let work = job
        .query
        .requests
        .iter()
        .map(|(request, _)| request.work(job.engine.database().catalog()));
    let (work, most) = (work.fold(0, u64::saturating_add), service.limits.work);
    if work > most {
        let message = format!(
            "the query takes {work} steps, past the limit of {most}; split it, or raise --max-work"
        );
        return Err(Refusal::new(Code::TooLarge, message));
    }
    job.lease.grow(COPIES * job.most_bytes_down)?;
    Ok(job.into())
}

async fn compute(service: &Service, job: Arc<Job>) -> Result<Response, Refusal> {
    let (sums, time) = service.passes.run(&job).await?;
    let backend = http::printable(&job.engine.backend().name());
    let answer = off_async_if_large(job.most_bytes_down, move || {
        Ok(Leased {
            bytes: engine::encode(&job.query, sums),
            lease: Arc::clone(&job.lease),
        })
    })
    .await?;
    answer.lease.shrink_to(answer.bytes.len() as u64);
    service.metrics.bytes_down.inc_by(answer.bytes.len() as u64);
    Ok(respond(answer, time, backend))
}

fn respond(answer: Leased, time: Duration, backend: String) -> Response {
    let fixed = [(CONTENT_TYPE, http::BINARY), (CACHE_CONTROL, "no-store")];
    let own = [
        (http::TIME_HEADER, time.as_micros().to_string()),
        (http::BACKEND_HEADER, backend),
    ];
    (fixed, own, Bytes::from_owner(answer)).into_response()
}

/// An answer that counts against the budget until the socket has taken it.
struct Leased {
    bytes: Bytes,
    lease: Arc<Lease>,
}

impl AsRef<[u8]> for Leased {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

fn within_size(service: &Service, what: &str, bytes: u64) -> Result<(), Refusal> {
    let most = service.limits.message_bytes.min(MAX_MESSAGE_BYTES);
    if bytes <= most {
        return Ok(());
    }
    let message = format!(
        "the {what} is past this server's limit of {most} bytes; ask for less, or SET max_bytes = {most}"
    );
    Err(Refusal::new(Code::TooLarge, message))
}

async fn off_async_if_large<T: Send + 'static>(
    bytes: u64,
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
) -> Result<T, Refusal> {
    if bytes <= INLINE_BYTES {
        return work();
    }
    tokio::task::spawn_blocking(work)
        .await
        .map_err(Refusal::internal)?
}
