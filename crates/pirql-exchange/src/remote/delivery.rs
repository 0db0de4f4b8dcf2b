//! Sees each query out to its server, whether or not its statement still wants the answer.
//!
//! Dropping a request makes hyper close its connection with the body half sent, so each one runs in a task of
//! its own. A server that stops reading can hold only a fixed budget of such tasks.

use std::collections::HashMap;
use std::convert::Infallible;
use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use futures::FutureExt;
use futures::future::join_all;
use hyper::body::{Body, Frame, SizeHint};
use pirql_error::{Fault, Result, raise};
use tokio::sync::{Semaphore, SemaphorePermit, oneshot, watch};
use tokio::time::{Instant, timeout_at};

use super::link::Link;
use crate::lock::locked;
use crate::round::{Audit, Reply};

/// For each server, the mebibytes of queries that are still unsent after their statements have ended, and of
/// their answers. Each counts as at least one.
const UNSENT_BUDGET: usize = 256;
/// The same for answers that are read only to be audited, and to keep their connections alive.
const UNWANTED_BUDGET: usize = 128;

/// A query is handed over in pieces of this size, so that its progress shows.
const PIECE_BYTES: usize = 16 << 10;
/// A server that takes nothing for this long is hung, and a flush goes on without it.
pub(super) const STALL: Duration = Duration::from_secs(2);
/// TLS and the socket can still hold the end of a written query. This leaves them time to send it.
const LINGER: Duration = Duration::from_millis(200);

/// The queries under way to one server.
pub(super) struct Deliveries {
    unsent: Semaphore,
    unwanted: Semaphore,
    next: AtomicU64,
    open: Mutex<HashMap<u64, watch::Receiver<Progress>>>,
    /// The latest fault that no statement was told of.
    unreported: Mutex<Option<Fault>>,
}

#[derive(Clone, Copy)]
struct Progress {
    stage: Stage,
    at: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    /// For the server's status, or a connection.
    Waiting,
    Sending,
    Written,
    Ended,
}

/// Starts to send a query, and returns its reply. Dropping that future does not stop it.
pub(super) fn deliver(
    link: &Arc<Link>,
    query: Bytes,
    most_bytes: u64,
    audit: Audit,
) -> impl Future<Output = Result<Reply, Fault>> + use<> {
    let (wanted, arrival) = oneshot::channel();
    tokio::spawn(see_out(Ticket::new(link), query, most_bytes, audit, wanted));
    let id = link.id;
    async move {
        let reply = arrival
            .await
            .ok()
            .and_then(|mut arrival: Arrival| arrival.reply.take());
        reply.unwrap_or_else(|| Err(raise::fault(id, "the runtime stopped before it answered")))
    }
}

async fn see_out(
    ticket: Ticket,
    query: Bytes,
    most_bytes: u64,
    audit: Audit,
    mut wanted: oneshot::Sender<Arrival>,
) {
    let Ticket { link, progress, .. } = &ticket;
    let (deliveries, length) = (&link.deliveries, query.len() as u64);
    let rest = Bytes::from_owner(Tracked {
        query,
        progress: progress.clone(),
    });
    let post = link.post(
        reqwest::Body::wrap(Upload {
            rest,
            progress: progress.clone(),
        }),
        most_bytes,
    );
    let mut post = pin!(post.map(|reply| Arrival {
        reply: Some(reply),
        link: Arc::clone(link),
        audit
    }));
    tokio::select! {
        arrival = &mut post => return drop(wanted.send(arrival)),
        () = wanted.closed() => {}
    }
    let mut watched = progress.subscribe();
    if watched.borrow().stage < Stage::Written {
        let Some(_unsent) = take(&deliveries.unsent, length + most_bytes) else {
            return deliveries.report(raise::fault(
                link.id,
                "it has stopped taking queries, so one was not sent",
            ));
        };
        tokio::select! {
            _ = &mut post => return,
            _ = watched.wait_for(|progress| progress.stage >= Stage::Written) => {}
        }
    }
    if let Some(_unwanted) = take(&deliveries.unwanted, most_bytes) {
        post.await;
    }
}

/// Waits until each query under way has been sent, or the server has stalled.
pub(super) async fn flush(link: &Link) {
    let open: Vec<_> = locked(&link.deliveries.open).values().cloned().collect();
    let sent = |mut watched: watch::Receiver<Progress>| async move {
        loop {
            let Progress { stage, at } = *watched.borrow_and_update();
            let deadline = match stage {
                // A server that was hung before the query began gets no new time for it.
                Stage::Waiting => link.unanswered_since().map_or(at, |since| since.min(at)) + STALL,
                Stage::Sending => at + STALL,
                Stage::Written => at + LINGER,
                Stage::Ended => return true,
            };
            if !matches!(timeout_at(deadline, watched.changed()).await, Ok(Ok(()))) {
                return stage == Stage::Written;
            }
        }
    };
    if join_all(open.into_iter().map(sent)).await.contains(&false) {
        link.deliveries.report(raise::fault(
            link.id,
            format_args!("it is hung: it took nothing for {STALL:?}"),
        ));
    }
}

impl Default for Deliveries {
    fn default() -> Self {
        let (next, open, unreported) = Default::default();
        Self {
            unsent: Semaphore::new(UNSENT_BUDGET),
            unwanted: Semaphore::new(UNWANTED_BUDGET),
            next,
            open,
            unreported,
        }
    }
}

impl Deliveries {
    /// Keeps a fault for the next statement or flush to name.
    pub(super) fn report(&self, fault: Fault) {
        *locked(&self.unreported) = Some(fault);
    }

    pub(super) fn take_fault(&self) -> Option<Fault> {
        locked(&self.unreported).take()
    }
}

/// A reply. If it is dropped unread, it is judged, and any fault is kept to be named later.
struct Arrival {
    reply: Option<Result<Reply, Fault>>,
    link: Arc<Link>,
    audit: Audit,
}

impl Drop for Arrival {
    fn drop(&mut self) {
        if let Some(Err(fault)) = self.reply.take().map(|reply| self.audit.examine(&reply?)) {
            self.link.deliveries.report(fault);
        }
    }
}

fn take(budget: &Semaphore, bytes: u64) -> Option<SemaphorePermit<'_>> {
    budget
        .try_acquire_many(bytes.div_ceil(1 << 20).max(1).try_into().ok()?)
        .ok()
}

/// Lists a query as under way, from before its task starts until that ends in any way.
struct Ticket {
    link: Arc<Link>,
    number: u64,
    progress: watch::Sender<Progress>,
}

impl Ticket {
    fn new(link: &Arc<Link>) -> Self {
        let (progress, watched) = watch::channel(Progress {
            stage: Stage::Waiting,
            at: Instant::now(),
        });
        let number = link.deliveries.next.fetch_add(1, Relaxed);
        locked(&link.deliveries.open).insert(number, watched);
        Self {
            link: Arc::clone(link),
            number,
            progress,
        }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        reach(&self.progress, Stage::Ended);
        locked(&self.link.deliveries.open).remove(&self.number);
    }
}

fn reach(progress: &watch::Sender<Progress>, stage: Stage) {
    progress.send_modify(|progress| {
        *progress = Progress {
            stage: stage.max(progress.stage),
            at: Instant::now(),
        }
    });
}

/// hyper holds each piece until it has written it, so the last piece to go marks the query as written.
struct Tracked {
    query: Bytes,
    progress: watch::Sender<Progress>,
}

impl AsRef<[u8]> for Tracked {
    fn as_ref(&self) -> &[u8] {
        &self.query
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        reach(&self.progress, Stage::Written);
    }
}

/// A body that can be read only once, so nothing below can send it twice.
struct Upload {
    rest: Bytes,
    progress: watch::Sender<Progress>,
}

impl Body for Upload {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        reach(&self.progress, Stage::Sending);
        let length = self.rest.len().min(PIECE_BYTES);
        Poll::Ready((length > 0).then(|| Ok(Frame::data(self.rest.split_to(length)))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty()
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.rest.len() as u64)
    }
}
