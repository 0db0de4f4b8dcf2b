//! Runs passes over data on a few threads, apart from those that serve the network.
//!
//! Each pass queues for a thread by itself. So a long query takes turns with short ones, and a
//! query that is abandoned stops after its current pass.
//!
//! Small lookups of one keyword wait in a *lane*. All that have gathered there by the time that a
//! thread is free are answered by one pass, which reads the keyword's pages only once.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pirql_math::Vectors;
use pirql_protocol::Digest;
use pirql_protocol::catalog::KeywordId;
use pirql_protocol::limits::MAX_MESSAGE_BYTES;
use pirql_protocol::message::{Request, Sums};
use tokio::sync::{Semaphore, oneshot};

use super::job::Job;
use super::metrics::Metrics;
use super::refusal::Refusal;
use super::workers::Computed;
use crate::lock::locked;

/// The most vectors, checks included, in a joined pass. Joining more would save little: past a few
/// dozen vectors, the arithmetic takes longer than reading the pages.
const JOINED_VECTORS: usize = 128;

/// The threads, and the lookups that wait for them.
pub(super) struct Passes {
    /// Each running pass holds one of these permits.
    threads: Arc<Semaphore>,
    /// A lane is in this map exactly as long as a task is draining it.
    lanes: Mutex<HashMap<Lane, VecDeque<Waiting>>>,
    metrics: Arc<Metrics>,
}

/// What was computed, and how long that took, not counting the wait for a thread.
struct Timed<T> {
    value: T,
    time: Duration,
}

/// Lookups can share a pass if they name the same keyword of the same version.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Lane {
    version: Digest,
    keyword: KeywordId,
}

/// A lookup in a lane.
struct Waiting {
    job: Arc<Job>,
    /// Which of the job's requests the lookup is.
    nth: usize,
    reply: oneshot::Sender<Result<Timed<Sums>, Refusal>>,
}

impl Passes {
    pub(super) fn new(metrics: Arc<Metrics>) -> Arc<Self> {
        // Even one core gets two threads, so that one long pass cannot hold up all others.
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Arc::new(Self {
            threads: Arc::new(Semaphore::new(cores.max(2))),
            lanes: Mutex::default(),
            metrics,
        })
    }

    /// Makes all of a job's passes, one after another.
    pub(super) async fn run(self: &Arc<Self>, job: &Arc<Job>) -> Result<Computed, Refusal> {
        let mut requests = Vec::new();
        let mut time = Duration::ZERO;
        for (nth, (request, _)) in job.query.requests.iter().enumerate() {
            let mut passes = Vec::new();
            for pass in 0..request.passes() {
                let sums = match Lane::of(job, nth) {
                    Some(lane) => self.pass_in_lane(lane, job, nth).await?,
                    None => self.pass_alone(job, nth, pass).await?,
                };
                passes.push(sums.value);
                time += sums.time;
            }
            requests.push(passes);
        }

        Ok(Computed {
            sums: requests,
            time,
            backend: job.version.engine.backend().name(),
        })
    }

    /// Makes one pass of a job's nth request, and shares it with no other.
    async fn pass_alone(
        &self,
        job: &Arc<Job>,
        nth: usize,
        pass: usize,
    ) -> Result<Timed<Sums>, Refusal> {
        let job = Arc::clone(job);
        let metrics = Arc::clone(&self.metrics);
        self.on_thread(move || {
            let request = job.request(nth);
            match request {
                Request::Lookup { .. } | Request::Fetch(_) => metrics.count_lookup_pass(1),
                Request::Scan { .. } => metrics.count_scan_pass(),
            }

            let own = job.query.header.server;
            let start = Instant::now();
            let value = job
                .version
                .engine
                .pass(own, request, job.shares(nth), pass)?;
            let time = start.elapsed();
            Ok(Timed { value, time })
        })
        .await?
    }

    /// Puts a job's nth request in its lane, and waits for the pass that answers it.
    async fn pass_in_lane(
        self: &Arc<Self>,
        lane: Lane,
        job: &Arc<Job>,
        nth: usize,
    ) -> Result<Timed<Sums>, Refusal> {
        let (reply, replied) = oneshot::channel();
        let waiting = Waiting {
            job: Arc::clone(job),
            nth,
            reply,
        };

        match locked(&self.lanes).entry(lane) {
            Entry::Occupied(mut entry) => entry.get_mut().push_back(waiting),
            Entry::Vacant(entry) => {
                entry.insert(VecDeque::from([waiting]));
                tokio::spawn(Arc::clone(self).drain(lane));
            }
        }

        replied
            .await
            .map_err(|_| Refusal::internal("a pass stopped"))?
    }

    /// Makes one pass after another for a lane, until it is empty.
    ///
    /// Each pass takes the lookups that arrived meanwhile. None is ever held back to wait for more.
    async fn drain(self: Arc<Self>, lane: Lane) {
        loop {
            // A pass that panics drops its replies, which fails those lookups and no others.
            let passes = Arc::clone(&self);
            _ = self.on_thread(move || passes.answer_batch(lane)).await;

            let mut lanes = locked(&self.lanes);
            if lanes.get(&lane).is_none_or(VecDeque::is_empty) {
                lanes.remove(&lane);
                return;
            }
        }
    }

    /// Answers the lookups at the front of a lane with one pass.
    fn answer_batch(&self, lane: Lane) {
        let batch = match locked(&self.lanes).get_mut(&lane) {
            Some(queue) => take_batch(queue),
            None => Vec::new(),
        };
        let Some(first) = batch.first() else {
            return;
        };
        self.metrics.count_lookup_pass(batch.len());

        let start = Instant::now();
        let shares: Vec<&Vectors> = batch.iter().map(Waiting::shares).collect();
        let answers = first.job.version.engine.lookups(lane.keyword, &shares);
        let time = start.elapsed();

        // A reply cannot be sent if its query has been abandoned, and is then not needed.
        match answers {
            Ok(answers) => {
                for (waiting, value) in batch.into_iter().zip(answers) {
                    _ = waiting.reply.send(Ok(Timed { value, time }));
                }
            }
            Err(error) => {
                let refusal = Refusal::from(error);
                for waiting in batch {
                    _ = waiting.reply.send(Err(refusal.clone()));
                }
            }
        }
    }

    /// Waits for a thread, and does work on it. Fails only if the work panics.
    ///
    /// The thread stays taken until the work ends, even if this future is dropped.
    async fn on_thread<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Refusal> {
        let thread = Arc::clone(&self.threads).acquire_owned().await;
        let thread = thread.map_err(Refusal::internal)?;

        let task = tokio::task::spawn_blocking(move || {
            let _thread = thread;
            work()
        });
        task.await.map_err(Refusal::internal)
    }
}

impl Lane {
    /// The lane of a job's nth request, if that is a lookup small enough to share a pass.
    fn of(job: &Job, nth: usize) -> Option<Self> {
        let Request::Lookup { keyword, .. } = job.request(nth) else {
            return None;
        };
        if job.shares(nth)[0].count() > JOINED_VECTORS / 2 {
            return None;
        }
        Some(Self {
            version: job.query.header.digest,
            keyword: *keyword,
        })
    }
}

impl Waiting {
    /// The lookup's one run of vectors.
    fn shares(&self) -> &Vectors {
        &self.job.shares(self.nth)[0]
    }

    /// The bytes of the lookup and of its answer.
    fn bytes(&self) -> u64 {
        let request = self.job.request(self.nth);
        let catalog = self.job.catalog();
        request.bytes_up(catalog) + request.most_bytes_down(catalog)
    }
}

/// Takes the oldest lookups that are still wanted, as many as fit in one pass and in the size of
/// one message. The first is taken even if it does not fit.
fn take_batch(queue: &mut VecDeque<Waiting>) -> Vec<Waiting> {
    queue.retain(|waiting| !waiting.reply.is_closed());

    let mut count = 0;
    let mut vectors = 0;
    let mut bytes = 0;
    for waiting in queue.iter() {
        vectors += waiting.shares().count();
        bytes += waiting.bytes();
        let fits = vectors <= JOINED_VECTORS && bytes <= MAX_MESSAGE_BYTES;
        if !fits && count > 0 {
            break;
        }
        count += 1;
    }
    queue.drain(..count).collect()
}
