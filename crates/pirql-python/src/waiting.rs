//! Runs the library's work on other threads, while the caller waits without the GIL.
//!
//! Python runs its signal handlers only when its main thread asks it to. So the caller does none of
//! the work, which can compute for long, and wakes now and then to ask.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use pyo3::prelude::*;
use tokio::runtime::{Handle, Runtime};
use tokio::sync::oneshot;

use crate::errors;

/// How long the caller sleeps between two looks for a signal.
const TICK: Duration = Duration::from_millis(50);

/// The process's one runtime. It is never dropped, so queries can still be flushed while Python
/// exits.
static THREADS: OnceLock<Threads> = OnceLock::new();

struct Threads {
    runtime: std::io::Result<Runtime>,
    /// The id of the process that started the threads. A child that it forks does not have them.
    process: u32,
}

/// Work that has been started. Dropping this drops the work at its next `await`.
pub(crate) struct Task<T> {
    outcome: Receiver<std::thread::Result<Option<T>>>,
    _wanted: oneshot::Receiver<()>,
}

/// Runs work to its end, unless a signal handler raises an exception first, as Ctrl-C's does.
pub(crate) fn run<T: Send + 'static>(
    py: Python<'_>,
    work: impl Future<Output = T> + Send + 'static,
) -> PyResult<T> {
    Task::start(work)?.wait(py, || Ok(()))
}

impl<T: Send + 'static> Task<T> {
    pub(crate) fn start(work: impl Future<Output = T> + Send + 'static) -> PyResult<Self> {
        let (sender, outcome) = mpsc::channel();
        let (mut unwanted, _wanted) = oneshot::channel();
        let cancellable = async move {
            tokio::select! {
                biased;
                () = unwanted.closed() => None,
                output = work => Some(output),
            }
        };

        // On a thread of its own, long computing holds up no other statement's messages.
        runtime()?.spawn_blocking(move || {
            let finish = AssertUnwindSafe(|| Handle::current().block_on(cancellable));
            // Nobody listens any more if the caller was interrupted.
            _ = sender.send(catch_unwind(finish));
        });
        Ok(Self { outcome, _wanted })
    }

    /// Waits for the work's output. Each time that it looks for a signal, it calls `on_tick` with
    /// the GIL held.
    pub(crate) fn wait(
        &mut self,
        py: Python<'_>,
        mut on_tick: impl FnMut() -> PyResult<()>,
    ) -> PyResult<T> {
        loop {
            let outcome = &mut self.outcome;
            match py.detach(move || outcome.recv_timeout(TICK)) {
                Ok(Ok(Some(output))) => return Ok(output),
                Ok(Err(panic)) => return Err(errors::of_panic(py, &*panic)),
                Ok(Ok(None)) | Err(RecvTimeoutError::Disconnected) => {
                    return Err(errors::new(py, "InternalError", "the work was dropped"));
                }
                Err(RecvTimeoutError::Timeout) => {
                    py.check_signals()?;
                    on_tick()?;
                }
            }
        }
    }

    /// Waits for the work to end, but no longer than this, and drops its output.
    pub(crate) fn linger(mut self, py: Python<'_>, longest: Duration) {
        let outcome = &mut self.outcome;
        py.detach(move || drop(outcome.recv_timeout(longest)));
    }
}

fn runtime() -> PyResult<&'static Runtime> {
    let threads = THREADS.get_or_init(|| Threads {
        runtime: tokio::runtime::Builder::new_multi_thread()
            .thread_name("pirql")
            .enable_all()
            .build(),
        process: std::process::id(),
    });

    let problem = match &threads.runtime {
        Ok(runtime) if threads.process == std::process::id() => return Ok(runtime),
        Ok(_) => "pirql cannot run in a process that was forked after using it; use threads, or \
                  multiprocessing.get_context(\"spawn\")"
            .to_owned(),
        Err(error) => format!("pirql cannot start its threads: {error}"),
    };
    Err(Python::attach(|py| {
        errors::new(py, "InterfaceError", &problem)
    }))
}
