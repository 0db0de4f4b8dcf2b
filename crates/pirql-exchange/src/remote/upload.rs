//! The body of a query, which reports how far it has been sent.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};
use tokio::sync::watch;
use tokio::time::Instant;

/// A query is handed to hyper in pieces of this size, so that its progress shows.
const PIECE_BYTES: usize = 16 << 10;

/// How far a request has come, and when it last moved.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    pub(super) stage: Stage,
    pub(super) at: Instant,
}

/// The stages of a request, in order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    /// The request waits for the server's status, or for a connection.
    Waiting,
    /// Some of the body has been taken.
    Sending,
    /// All of the body has been written to the connection.
    Written,
    /// The request has been answered, has failed, or was given up.
    Ended,
}

/// Publishes one request's progress. Clones publish to the same watchers.
#[derive(Clone)]
pub(super) struct Tracker(watch::Sender<Progress>);

impl Tracker {
    pub(super) fn new() -> Self {
        Self(watch::Sender::new(Progress {
            stage: Stage::Waiting,
            at: Instant::now(),
        }))
    }

    pub(super) fn watch(&self) -> watch::Receiver<Progress> {
        self.0.subscribe()
    }

    /// Notes that the request has just moved, and is now at this stage or a later one.
    pub(super) fn reach(&self, stage: Stage) {
        self.0.send_modify(|progress| {
            progress.stage = progress.stage.max(stage);
            progress.at = Instant::now();
        });
    }
}

/// A body that sends `query`, and reports to `tracker`.
///
/// It can be read only once, so no layer below can send the query a second time.
pub(super) fn body(query: Bytes, tracker: &Tracker) -> reqwest::Body {
    let buffer = Buffer {
        query,
        tracker: tracker.clone(),
    };
    reqwest::Body::wrap(Upload {
        rest: Bytes::from_owner(buffer),
        tracker: tracker.clone(),
    })
}

struct Upload {
    /// The part of the query that hyper has not yet taken.
    rest: Bytes,
    tracker: Tracker,
}

impl Body for Upload {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        self.tracker.reach(Stage::Sending);
        if self.rest.is_empty() {
            return Poll::Ready(None);
        }

        let length = self.rest.len().min(PIECE_BYTES);
        let piece = self.rest.split_to(length);
        Poll::Ready(Some(Ok(Frame::data(piece))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty()
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.rest.len() as u64)
    }
}

/// The memory that every piece of a query is a slice of.
///
/// hyper holds each piece until it has written it. So this is dropped just when the last piece has
/// been written, which hyper has no other way to report.
struct Buffer {
    query: Bytes,
    tracker: Tracker,
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.query
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.tracker.reach(Stage::Written);
    }
}
