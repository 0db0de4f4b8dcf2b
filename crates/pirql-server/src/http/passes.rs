//! Runs passes over data on a few threads apart from the async ones.
//!
//! Each pass queues anew, so a long query takes turns with short ones, and one that is abandoned stops after
//! the pass that it is in. Lookups that wait for the same keyword are joined into one pass.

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

use super::locked;
use super::metrics::Metrics;
use super::query::Job;
use super::refusal::Refusal;

/// The most vectors, checks included, in a joined pass. Past a few dozen, arithmetic outweighs reading.
const JOINED_VECTORS: usize = 128;

/// A result, and how long its pass took.
type Timed<T> = Result<(T, Duration), Refusal>;

pub(super) struct Passes {
    workers: Arc<Semaphore>,
    /// A keyword has an entry exactly while a task is draining it.
    lanes: Mutex<HashMap<(Digest, KeywordId), VecDeque<Waiting>>>,
    metrics: Arc<Metrics>,
}

struct Waiting {
    job: Arc<Job>,
    nth: usize,
    reply: oneshot::Sender<Timed<Sums>>,
}

impl Passes {
    pub(super) fn new(metrics: Arc<Metrics>) -> Arc<Self> {
        // With a second worker, one long pass cannot hold up all others even on one core.
        let workers = std::thread::available_parallelism()
            .map_or(1, usize::from)
            .max(2);
        Arc::new(Self {
            workers: Semaphore::new(workers).into(),
            lanes: Mutex::default(),
            metrics,
        })
    }

    /// The sums of each of a query's requests.
    pub(super) async fn run(self: &Arc<Self>, job: &Arc<Job>) -> Timed<Vec<Vec<Sums>>> {
        let (mut requests, mut total) = (Vec::new(), Duration::ZERO);
        for (nth, (request, shares)) in job.query.requests.iter().enumerate() {
            let mut passes = Vec::new();
            for pass in 0..request.passes() {
                let (sums, time) = match request {
                    Request::Lookup { keyword, .. } if shares[0].count() <= JOINED_VECTORS / 2 => {
                        self.joined(job, nth, *keyword).await?
                    }
                    _ => self.alone(job, nth, pass).await?,
                };
                passes.push(sums);
                total += time;
            }
            requests.push(passes);
        }
        Ok((requests, total))
    }

    async fn alone(&self, job: &Arc<Job>, nth: usize, pass: usize) -> Timed<Sums> {
        let (job, metrics) = (Arc::clone(job), Arc::clone(&self.metrics));
        self.on_worker(move || match &job.query.requests[nth] {
            (Request::Lookup { keyword, .. }, shares) => {
                metrics.lookups.inc();
                metrics.lookup_passes.inc();
                Ok(job.engine.lookups(*keyword, &[&shares[0]])?.remove(0))
            }
            (
                Request::Scan {
                    table,
                    factors,
                    tallies,
                },
                shares,
            ) => {
                metrics.scan_passes.inc();
                Ok(job.engine.tally(
                    job.query.header.server,
                    *table,
                    factors,
                    shares,
                    &tallies[pass],
                )?)
            }
        })
        .await
    }

    async fn joined(
        self: &Arc<Self>,
        job: &Arc<Job>,
        nth: usize,
        keyword: KeywordId,
    ) -> Timed<Sums> {
        let (reply, replied) = oneshot::channel();
        let (lane, waiting) = (
            (job.query.header.digest, keyword),
            Waiting {
                job: Arc::clone(job),
                nth,
                reply,
            },
        );
        match locked(&self.lanes).entry(lane) {
            Entry::Occupied(mut entry) => entry.get_mut().push_back(waiting),
            Entry::Vacant(entry) => {
                entry.insert([waiting].into());
                tokio::spawn(Arc::clone(self).drain(lane));
            }
        }
        replied
            .await
            .map_err(|_| Refusal::internal("a pass stopped"))?
    }

    /// Makes one pass at a time over a keyword, for all that arrived meanwhile. A lone lookup never waits.
    async fn drain(self: Arc<Self>, lane: (Digest, KeywordId)) {
        loop {
            let passes = Arc::clone(&self);
            // A pass that panics drops its replies, which fails those lookups and no others.
            _ = self
                .on_worker(move || {
                    let batch = locked(&passes.lanes)
                        .get_mut(&lane)
                        .map(take_batch)
                        .unwrap_or_default();
                    passes.answer(lane.1, batch);
                    Ok(())
                })
                .await;
            if let Entry::Occupied(entry) = locked(&self.lanes).entry(lane)
                && entry.get().is_empty()
            {
                entry.remove();
                return;
            }
        }
    }

    fn answer(&self, keyword: KeywordId, batch: Vec<Waiting>) {
        let Some(first) = batch.first() else { return };
        self.metrics.lookups.inc_by(batch.len() as u64);
        self.metrics.lookup_passes.inc();
        let (start, shares): (_, Vec<_>) =
            (Instant::now(), batch.iter().map(Waiting::shares).collect());
        match first
            .job
            .engine
            .lookups(keyword, &shares)
            .map_err(Refusal::from)
        {
            Ok(all) => {
                let time = start.elapsed();
                batch
                    .into_iter()
                    .zip(all)
                    .for_each(|(waiting, sums)| _ = waiting.reply.send(Ok((sums, time))));
            }
            Err(refusal) => batch
                .into_iter()
                .for_each(|waiting| _ = waiting.reply.send(Err(refusal.clone()))),
        }
    }

    /// The worker is held until the work ends, even if this future is dropped.
    async fn on_worker<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
    ) -> Timed<T> {
        let worker = Arc::clone(&self.workers)
            .acquire_owned()
            .await
            .map_err(Refusal::internal)?;
        let timed = move || {
            let (_worker, start) = (worker, Instant::now());
            work().map(|done| (done, start.elapsed()))
        };
        tokio::task::spawn_blocking(timed)
            .await
            .map_err(Refusal::internal)?
    }
}

impl Waiting {
    fn shares(&self) -> &Vectors {
        &self.job.query.requests[self.nth].1[0]
    }

    fn bytes(&self) -> u64 {
        let (request, catalog) = (
            &self.job.query.requests[self.nth].0,
            self.job.engine.database().catalog(),
        );
        request.bytes_up(catalog) + request.most_bytes_down(catalog)
    }
}

/// The oldest lookups that are still wanted: at least one, and together no larger than one message.
fn take_batch(lane: &mut VecDeque<Waiting>) -> Vec<Waiting> {
    lane.retain(|waiting| !waiting.reply.is_closed());
    let (mut vectors, mut bytes) = (0, 0);
    let fits = |waiting: &&Waiting| {
        vectors += waiting.shares().count();
        bytes += waiting.bytes();
        vectors <= JOINED_VECTORS && bytes <= MAX_MESSAGE_BYTES
    };
    let count = lane.iter().take_while(fits).count().max(1).min(lane.len());
    lane.drain(..count).collect()
}
