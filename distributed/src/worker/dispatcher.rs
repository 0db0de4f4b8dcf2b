//! Starts a worker, and passes each task to the part that does it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use bytes::Bytes;
use pirql_build::Commission;
use pirql_math::ServerId;
use pirql_protocol::message::{Answer, Query, Sums};
use pirql_serve::{Failure, start_log, stop_signal};
use pirql_server::Engine;
use pirql_server::http::Token;
use pirql_storage::Depot;
use serde::Serialize;
use tokio::sync::Semaphore;

use super::builder::SegmentBuilder;
use super::holder::Holder;
use super::loader::Loader;
use crate::args::WorkerArgs;
use crate::engine::{Performer, Service};
use crate::error::Error;
use crate::task::{Message, Setback, Task, Timing};

/// Runs a worker until a signal asks it to stop. Its callers repeat what was under way.
pub(crate) async fn run(args: WorkerArgs) -> Result<(), Error> {
    start_log(args.log);
    let token = Token::read(&args.token_file)?;
    let service = Service::bind(args.listen, args.tls.files(), token)?;
    let dispatcher = Arc::new(Dispatcher::new(&args)?);
    let stop = stop_signal().map_err(Failure::Signals)?;

    tracing::info!(url = service.url, server = args.id, "listening");
    tokio::select! {
        outcome = service.run(dispatcher) => outcome?,
        () = stop => {}
    }
    tracing::info!("stopped");
    Ok(())
}

struct Dispatcher {
    builder: Arc<SegmentBuilder>,
    /// Only a worker that has a server's id holds segments.
    holder: Option<Arc<Holder>>,
    /// One segment is built at a time, since it takes all of the cores and of `--memory`.
    building: Arc<Semaphore>,
    /// Each running pass has one of these permits.
    answering: Arc<Semaphore>,
    /// Permits for other work that can block. They are apart, so that it need not wait for long
    /// queries.
    chores: Arc<Semaphore>,
}

#[async_trait]
impl Performer for Dispatcher {
    async fn perform(&self, task: Bytes) -> Bytes {
        self.dispatch(task).await.unwrap_or_else(|setback| {
            tracing::warn!(cause = %setback, "a task was not done");
            Message::new(Err::<(), _>(setback), []).encode()
        })
    }
}

impl Dispatcher {
    fn new(args: &WorkerArgs) -> Result<Self, Error> {
        let depot = Arc::new(Depot::open(&args.database)?);
        let mut holder = None;
        if let Some(id) = args.id {
            let own = Arc::new(Holder::new(ServerId(id), args.database.clone()));
            Loader::new(Arc::clone(&depot), &args.compute)?.start(Arc::clone(&own))?;
            holder = Some(own);
        }

        let memory = (args.memory as usize).saturating_mul(1 << 20);
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Ok(Self {
            builder: Arc::new(SegmentBuilder::new(depot, memory)),
            holder,
            building: Arc::new(Semaphore::new(1)),
            answering: Arc::new(Semaphore::new(cores.max(2))),
            chores: Arc::new(Semaphore::new(64)),
        })
    }

    async fn dispatch(&self, task: Bytes) -> Result<Bytes, Setback> {
        let task = Message::<Task>::decode(task)?;
        match task.head {
            Task::Greet => Ok(reply((), [])),
            Task::Build { table, records } => {
                let [catalog, recipe] = task.parts()?;
                let commission = Commission {
                    table,
                    catalog,
                    recipe,
                };
                let builder = Arc::clone(&self.builder);
                let build = move || builder.build(&commission, records);
                let delivery = on_own_thread(&self.building, build).await?;
                Ok(reply(delivery.notes, [delivery.catalog]))
            }
            Task::Hold { server, wishes } => {
                let holder = self.holder()?;
                let hold = move || holder.hold(ServerId(server), &wishes, task.parts);
                Ok(reply(on_own_thread(&self.chores, hold).await?, []))
            }
            Task::Answer => {
                let [query] = task.parts()?;
                self.answer(query).await
            }
            Task::Download { version, blob } => {
                let holder = self.holder()?;
                let download = move || holder.download(version, &blob);
                Ok(reply((), [on_own_thread(&self.chores, download).await?]))
            }
        }
    }

    /// Each pass waits for a core by itself. So a long query takes turns with short ones, and one
    /// that is abandoned stops after its current pass.
    async fn answer(&self, message: Bytes) -> Result<Bytes, Setback> {
        let holder = self.holder()?;
        let (engine, query) = on_own_thread(&self.chores, move || holder.admit(&message)).await?;
        let query = Arc::new(query);

        let mut time = Duration::ZERO;
        let mut requests = Vec::new();
        for (nth, (request, _)) in query.requests.iter().enumerate() {
            let mut passes = Vec::new();
            for pass in 0..request.passes() {
                let engine = Arc::clone(&engine);
                let query = Arc::clone(&query);
                let compute = move || timed_pass(&engine, &query, nth, pass);
                let (sums, taken) = on_own_thread(&self.answering, compute).await?;
                passes.push(sums);
                time += taken;
            }
            requests.push(passes);
        }

        let timing = Timing {
            micros: time.as_micros() as u64,
            backend: engine.backend().name(),
        };
        let header = query.header;
        let answer = Answer { header, requests };
        let shapes = query.requests.iter().map(|(request, _)| request);
        Ok(reply(timing, [answer.encode(shapes)]))
    }

    fn holder(&self) -> Result<Arc<Holder>, Setback> {
        let advice = "it only builds; to have it hold segments, start it with its server's --id";
        self.holder.clone().ok_or_else(|| Setback::refused(advice))
    }
}

/// Makes one pass of a query's nth request, and says how long that took.
fn timed_pass(
    engine: &Engine,
    query: &Query,
    nth: usize,
    pass: usize,
) -> Result<(Sums, Duration), Setback> {
    let (request, shares) = &query.requests[nth];
    let start = Instant::now();
    let sums = engine.pass(query.header.server, request, shares, pass);
    Ok((sums.map_err(Setback::failed)?, start.elapsed()))
}

/// The bytes of a reply that reports success.
fn reply(head: impl Serialize, parts: impl IntoIterator<Item = Bytes>) -> Bytes {
    Message::new(Ok::<_, Setback>(head), parts).encode()
}

/// Waits for a permit, and does work away from the threads that serve the network.
///
/// The permit stays taken until the work ends, even if this future is dropped.
async fn on_own_thread<T: Send + 'static>(
    permits: &Arc<Semaphore>,
    work: impl FnOnce() -> Result<T, Setback> + Send + 'static,
) -> Result<T, Setback> {
    let permit = Arc::clone(permits).acquire_owned().await;
    let permit = permit.map_err(Setback::failed)?;

    let task = tokio::task::spawn_blocking(move || {
        let _permit = permit;
        work()
    });
    task.await.map_err(Setback::failed)?
}
