//! Takes a query from its first byte to its answer, and refuses it as soon as it passes a limit.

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
use pirql_protocol::message::Header;
use tokio::time::timeout;

use super::config::Limits;
use super::connection::Connection;
use super::job::Job;
use super::memory::{Lease, Leased};
use super::refusal::Refusal;
use super::service::Service;
use crate::engine;
use crate::error::AnswerError;

/// A query and an answer are each held twice: as bytes, and as vectors.
const COPIES: u64 = 2;

/// Up to this size, decoding or encoding takes less time than moving to another thread.
const INLINE_BYTES: u64 = 64 << 10;

/// Handles `POST /v1/query`. Receiving the query and computing it each have the server's time-out.
pub(super) async fn answer(
    State(service): State<Arc<Service>>,
    Extension(connection): Extension<Arc<Connection>>,
    body: Body,
) -> Result<Response, Refusal> {
    let time = service.limits.time;
    let lease = Arc::new(service.memory.lease());

    let message = match timeout(time, receive(&service.limits, body, &lease)).await {
        Ok(received) => received?,
        Err(_) => return Err(out_of_time(Code::TooSlow, "did not arrive", time)),
    };
    service.metrics.bytes_up.inc_by(message.len() as u64);

    connection.start_work();
    let response = async {
        let job = admit(&service, message, lease).await?;
        compute(&service, job).await
    };
    match timeout(time, response).await {
        Ok(response) => response,
        Err(_) => Err(out_of_time(Code::Busy, "was not computed", time)),
    }
}

/// Reads a query's bytes. Memory is leased as they arrive, so a length that is only claimed takes
/// none.
async fn receive(limits: &Limits, mut body: Body, lease: &Lease) -> Result<Vec<u8>, Refusal> {
    let claimed_length = body.size_hint().lower();
    check_size(limits, "query", claimed_length)?;

    let mut message = Vec::new();
    while let Some(frame) = body.frame().await {
        let Ok(frame) = frame else {
            let message = "the query was cut short; send it again";
            return Err(Refusal::new(Code::Malformed, message));
        };
        if let Some(bytes) = frame.data_ref() {
            check_size(limits, "query", (message.len() + bytes.len()) as u64)?;
            lease.grow(COPIES * bytes.len() as u64)?;
            message.extend_from_slice(bytes);
        }
    }
    Ok(message)
}

/// Gives a query a place, decodes it, checks it against the limits, and leases its answer's memory.
async fn admit(
    service: &Service,
    message: Vec<u8>,
    lease: Arc<Lease>,
) -> Result<Arc<Job>, Refusal> {
    let header = Header::of_query(&message).map_err(AnswerError::from)?;
    let version = service.versions.get(header.digest)?;
    let Ok(place) = Arc::clone(&service.places).try_acquire_owned() else {
        let message = "too many queries are waiting; try again";
        return Err(Refusal::new(Code::Busy, message));
    };

    let own = service.versions.id;
    let is_large = message.len() as u64 > INLINE_BYTES;
    let decode = move || -> Result<Job, Refusal> {
        let query = version.engine.decode(own, &message)?;
        let job = Job::new(version, query, lease, place);
        job.lease.grow(job.cut_bytes())?;
        Ok(job)
    };

    // Until they are leased, decoded cuts are scratch space, of which each core has one lot.
    let job = if is_large {
        service.passes.on_thread(decode).await??
    } else {
        decode()?
    };

    check_size(&service.limits, "answer", job.most_bytes_down)?;
    check_work(&service.limits, job.work())?;
    job.lease.grow(COPIES * job.most_bytes_down)?;
    Ok(Arc::new(job))
}

/// Runs a job's passes, and encodes their sums as the response.
async fn compute(service: &Service, job: Arc<Job>) -> Result<Response, Refusal> {
    let computed = match &job.version.held {
        Some(held) => held.answer(&job.query).await?,
        None => service.passes.run(&job).await?,
    };
    let headers = [
        (http::TIME_HEADER, computed.time.as_micros().to_string()),
        (http::BACKEND_HEADER, http::printable(&computed.backend)),
    ];

    let answer = on_own_thread_if_large(job.most_bytes_down, move || {
        Ok(Leased {
            bytes: engine::encode(&job.query, computed.sums),
            lease: Arc::clone(&job.lease),
        })
    })
    .await?;

    // From here on, only the answer's bytes take memory.
    let length = answer.bytes.len() as u64;
    answer.lease.shrink_to(length);
    service.metrics.bytes_down.inc_by(length);

    let fixed_headers = [(CONTENT_TYPE, http::BINARY), (CACHE_CONTROL, "no-store")];
    Ok((fixed_headers, headers, Bytes::from_owner(answer)).into_response())
}

/// Refuses a query or an answer, as `what` says, that has too many bytes.
fn check_size(limits: &Limits, what: &str, bytes: u64) -> Result<(), Refusal> {
    let most = limits.message_bytes.min(MAX_MESSAGE_BYTES);
    if bytes <= most {
        return Ok(());
    }
    let message = format!(
        "the {what} is past this server's limit of {most} bytes; ask for less, or \
         SET max_bytes = {most}"
    );
    Err(Refusal::new(Code::TooLarge, message))
}

fn check_work(limits: &Limits, work: u64) -> Result<(), Refusal> {
    let most = limits.work;
    if work <= most {
        return Ok(());
    }
    let message = format!(
        "the query takes {work} steps, past the limit of {most}; split it, or raise --max-work"
    );
    Err(Refusal::new(Code::TooLarge, message))
}

fn out_of_time(code: Code, what: &str, time: Duration) -> Refusal {
    let message =
        format!("the query {what} in {time:?}; ask for less, or raise the server's --timeout");
    Refusal::new(code, message)
}

/// Does work on this many bytes, on another thread if it would hold up the network's threads.
async fn on_own_thread_if_large<T: Send + 'static>(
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
