//! Runs passes over data on a few threads, apart from those that serve the network.
//!
//! Each pass queues for a thread by itself. So a long query takes turns with short ones, and a
//! query that is abandoned stops after its current pass.
//!
//! Passes that can be joined wait in their `lanes`, and all that have gathered in one by the time
//! that a thread is free are made as one.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pirql_protocol::message::Request;
use tokio::sync::{Semaphore, oneshot};

use super::job::Job;
use super::lanes::{Lane, Timed, Waiting, take_batch};
use super::metrics::Metrics;
use super::refusal::Refusal;
use super::workers::Computed;
use crate::lock::locked;

/// The threads, and the passes that wait for them.
pub(super) struct Passes {
    /// Each running pass holds one of these permits.
    threads: Arc<Semaphore>,
    /// A lane is in this map exactly as long as a task is draining it.
    lanes: Mutex<HashMap<Lane, VecDeque<Waiting>>>,
    metrics: Arc<Metrics>,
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
                let timed = match Lane::of(job, nth, pass) {
                    Some(lane) => self.pass_in_lane(lane, job, nth).await?,
                    None => self.pass_alone(job, nth, pass).await?,
                };
                passes.push(timed.sums);
                time += timed.time;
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
    async fn pass_alone(&self, job: &Arc<Job>, nth: usize, pass: usize) -> Result<Timed, Refusal> {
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
            let sums = job
                .version
                .engine
                .pass(own, request, job.shares(nth), pass)?;
            let time = start.elapsed();
            Ok(Timed { sums, time })
        })
        .await?
    }

    /// Puts a pass of a job's nth request in its lane, and waits for its sums.
    async fn pass_in_lane(
        self: &Arc<Self>,
        lane: Lane,
        job: &Arc<Job>,
        nth: usize,
    ) -> Result<Timed, Refusal> {
        let (reply, replied) = oneshot::channel();
        let waiting = Waiting {
            job: Arc::clone(job),
            nth,
            reply,
        };

        match locked(&self.lanes).entry(lane.clone()) {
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
    /// Each pass takes all that arrived meanwhile. None is ever held back to wait for more.
    async fn drain(self: Arc<Self>, lane: Lane) {
        loop {
            // A pass that panics drops its replies, which fails those queries and no others.
            let passes = Arc::clone(&self);
            let own = lane.clone();
            _ = self.on_thread(move || passes.answer_batch(&own)).await;

            let mut lanes = locked(&self.lanes);
            if lanes.get(&lane).is_none_or(VecDeque::is_empty) {
                lanes.remove(&lane);
                return;
            }
        }
    }

    /// Answers those at the front of a lane with one pass.
    fn answer_batch(&self, lane: &Lane) {
        let batch = match locked(&self.lanes).get_mut(lane) {
            Some(queue) => take_batch(lane, queue),
            None => Vec::new(),
        };
        match lane {
            _ if batch.is_empty() => return,
            Lane::Lookups(_) => self.metrics.count_lookup_pass(batch.len()),
            Lane::Scans(_) => self.metrics.count_scan_pass(),
        }

        let start = Instant::now();
        let answers = lane.answer(&batch);
        let time = start.elapsed();

        // A reply cannot be sent if its query has been abandoned, and is then not needed.
        match answers {
            Ok(answers) => {
                for (waiting, sums) in batch.into_iter().zip(answers) {
                    _ = waiting.reply.send(Ok(Timed { sums, time }));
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
    pub(super) async fn on_thread<T: Send + 'static>(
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
