//! Finishes sending each query to its server, whether or not its statement still wants the answer.
//!
//! A statement stops waiting once enough servers have answered. If it dropped the other requests,
//! hyper would close their connections with the bodies half sent. So each request runs in a task of
//! its own. A server that stops reading can hold only a fixed budget of such tasks.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use futures::future::{BoxFuture, join_all};
use pirql_error::{Fault, Result, raise};
use pirql_protocol::http::MAX_JSON_BYTES;
use tokio::sync::{Semaphore, SemaphorePermit, oneshot, watch};
use tokio::time::timeout_at;

use super::link::{Link, Probed};
use super::upload::{self, Progress, Stage, Tracker};
use crate::lock::locked;
use crate::round::{Audit, Reply};

/// The most mebibytes in the queries, and their answers, that are still unsent to one server after
/// their statements have ended. Each query counts as at least one mebibyte.
const UNSENT_BUDGET: usize = 256;

/// The most mebibytes in the answers that one server still owes to statements which have ended.
/// These are read to audit them, and to keep their connections. Each counts as at least one.
const UNWANTED_BUDGET: usize = 128;

/// A server that takes nothing for this long is hung, and a flush goes on without it.
pub(super) const STALL: Duration = Duration::from_secs(2);

/// TLS and the socket can still hold the end of a written query. A flush gives them this long.
const LINGER: Duration = Duration::from_millis(200);

/// The queries that are under way to one server.
pub(super) struct Courier {
    pub(super) link: Arc<Link>,
    /// What is left of [`UNSENT_BUDGET`].
    unsent: Semaphore,
    /// What is left of [`UNWANTED_BUDGET`].
    unwanted: Semaphore,
    next_ticket: AtomicU64,
    /// The progress of each request under way, by the number of its ticket.
    under_way: Mutex<HashMap<u64, watch::Receiver<Progress>>>,
    /// The latest fault that no statement has been told of.
    unreported: Mutex<Option<Fault>>,
}

impl Courier {
    pub(super) fn new(link: Arc<Link>) -> Arc<Self> {
        Arc::new(Self {
            link,
            unsent: Semaphore::new(UNSENT_BUDGET),
            unwanted: Semaphore::new(UNWANTED_BUDGET),
            next_ticket: AtomicU64::new(0),
            under_way: Mutex::default(),
            unreported: Mutex::default(),
        })
    }

    /// Starts to send a query, and returns a future of its reply. Dropping that does not stop it.
    pub(super) fn deliver(
        self: &Arc<Self>,
        query: Bytes,
        most_bytes: u64,
        audit: Audit,
    ) -> impl Future<Output = Result<Reply, Fault>> + use<> {
        let (statement, receiver) = oneshot::channel();
        let ticket = Ticket::new(self);
        tokio::spawn(see_out(ticket, query, most_bytes, audit, statement));

        let id = self.link.id;
        async move {
            match receiver.await {
                Ok(envelope) => envelope.open(),
                Err(_) => Err(raise::fault(id, "the runtime stopped before it answered")),
            }
        }
    }

    /// Starts a status request for a statement, and returns a future of its outcome.
    ///
    /// Like a query, it is sent even if an earlier one is unanswered, and a flush waits for it. So
    /// the number of requests does not depend on how quickly statements follow each other. Only a
    /// server that has used up the budget of unanswered requests is sent fewer.
    pub(super) fn ask_status(self: &Arc<Self>) -> BoxFuture<'static, Probed> {
        let ticket = Ticket::new(self);
        let task = tokio::spawn(see_out_status(ticket));
        self.link.outcome_of(task)
    }

    /// Waits until each request under way has been sent, or the server has stalled.
    pub(super) async fn flush(&self) {
        let mut waits = Vec::new();
        for progress in locked(&self.under_way).values() {
            waits.push(self.wait_until_sent(progress.clone()));
        }

        let were_sent = join_all(waits).await;
        if were_sent.contains(&false) {
            let reason = format!("it is hung: it took nothing for {STALL:?}");
            self.report(raise::fault(self.link.id, reason));
        }
    }

    /// Keeps a fault for the next statement or flush to name.
    pub(super) fn report(&self, fault: Fault) {
        *locked(&self.unreported) = Some(fault);
    }

    pub(super) fn take_fault(&self) -> Option<Fault> {
        locked(&self.unreported).take()
    }

    /// Follows one request for as long as it keeps moving. Returns false if it stalled unsent.
    async fn wait_until_sent(&self, mut progress: watch::Receiver<Progress>) -> bool {
        loop {
            let Progress { stage, at } = *progress.borrow_and_update();
            let deadline = match stage {
                // A server that was hung before the request began gets no new time for it.
                Stage::Waiting => match self.link.unanswered_since() {
                    Some(since) => since.min(at) + STALL,
                    None => at + STALL,
                },
                Stage::Sending => at + STALL,
                Stage::Written => at + LINGER,
                Stage::Ended => return true,
            };

            let has_moved = matches!(timeout_at(deadline, progress.changed()).await, Ok(Ok(())));
            if !has_moved {
                return stage == Stage::Written;
            }
        }
    }
}

/// The task of one query. It hands the reply to the `statement`, if that is still waiting.
///
/// Once the statement has gone, the request goes on only within the courier's budgets: first until
/// the query is written, and then until the answer is read.
async fn see_out(
    ticket: Ticket,
    query: Bytes,
    most_bytes: u64,
    audit: Audit,
    mut statement: oneshot::Sender<Envelope>,
) {
    let courier = &ticket.courier;
    let query_bytes = query.len() as u64;
    let body = upload::body(query, &ticket.tracker);
    let mut post = pin!(async {
        let reply = courier.link.post(body, most_bytes).await;
        Envelope {
            reply: Some(reply),
            courier: Arc::clone(courier),
            audit,
        }
    });

    tokio::select! {
        envelope = &mut post => {
            _ = statement.send(envelope);
            return;
        }
        () = statement.closed() => {}
    }

    let mut progress = ticket.tracker.watch();
    let is_unsent = progress.borrow().stage < Stage::Written;
    if is_unsent {
        let Some(_reserved) = reserve(&courier.unsent, query_bytes + most_bytes) else {
            let reason = "it has stopped taking queries, so one was not sent";
            courier.report(raise::fault(courier.link.id, reason));
            return;
        };
        tokio::select! {
            _ = &mut post => return,
            _ = progress.wait_for(|progress| progress.stage >= Stage::Written) => {}
        }
    }

    if let Some(_reserved) = reserve(&courier.unwanted, most_bytes) {
        // Dropping the envelope audits the reply.
        drop(post.await);
    }
}

/// The task of one status request.
async fn see_out_status(ticket: Ticket) -> Probed {
    let courier = &ticket.courier;
    match reserve(&courier.unwanted, MAX_JSON_BYTES) {
        Some(_reserved) => courier.link.identify().await,
        None => courier.link.probe().await,
    }
}

/// Takes whole mebibytes from a budget, and at least one. Returns `None` if too few are left.
fn reserve(budget: &Semaphore, bytes: u64) -> Option<SemaphorePermit<'_>> {
    let mebibytes = bytes.div_ceil(1 << 20).max(1);
    let mebibytes = u32::try_from(mebibytes).ok()?;
    budget.try_acquire_many(mebibytes).ok()
}

/// A reply on its way to its statement.
///
/// If it is dropped unopened, the reply is audited, and any fault is kept to be named later.
struct Envelope {
    /// This is `None` only once the envelope has been opened.
    reply: Option<Result<Reply, Fault>>,
    courier: Arc<Courier>,
    audit: Audit,
}

impl Envelope {
    fn open(mut self) -> Result<Reply, Fault> {
        self.reply.take().expect("opening consumes the envelope")
    }
}

impl Drop for Envelope {
    fn drop(&mut self) {
        let Some(reply) = self.reply.take() else {
            return;
        };
        if let Err(fault) = reply.and_then(|reply| self.audit.examine(&reply)) {
            self.courier.report(fault);
        }
    }
}

/// Lists a request as under way, from before its task starts until that task ends in any way.
struct Ticket {
    courier: Arc<Courier>,
    number: u64,
    tracker: Tracker,
}

impl Ticket {
    fn new(courier: &Arc<Courier>) -> Self {
        let number = courier.next_ticket.fetch_add(1, Relaxed);
        let tracker = Tracker::new();
        locked(&courier.under_way).insert(number, tracker.watch());
        Self {
            courier: Arc::clone(courier),
            number,
            tracker,
        }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.tracker.reach(Stage::Ended);
        locked(&self.courier.under_way).remove(&self.number);
    }
}
