//! A thread that sweeps the resident copies at intervals.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::error::KernelError;

/// Owns the thread, and stops it when dropped.
pub(super) struct Sweeper {
    stop: Sender<()>,
    /// `None` only while the sweeper is being dropped.
    thread: Option<JoinHandle<()>>,
}

impl Sweeper {
    /// Starts a thread that calls `sweep` after each period.
    pub(super) fn start(
        period: Duration,
        sweep: impl Fn() + Send + 'static,
    ) -> Result<Self, KernelError> {
        let (stop, stopped) = mpsc::channel();
        let thread = thread::Builder::new()
            .name("pirql-gpu-sweeper".to_owned())
            .spawn(move || {
                while stopped.recv_timeout(period) == Err(RecvTimeoutError::Timeout) {
                    sweep();
                }
            })
            .map_err(|error| KernelError::GpuFailed(error.to_string()))?;

        Ok(Self {
            stop,
            thread: Some(thread),
        })
    }
}

impl Drop for Sweeper {
    /// Waits for the thread, so that it is not left closing the device while the process exits.
    fn drop(&mut self) {
        self.stop.send(()).ok();
        if let Some(thread) = self.thread.take() {
            thread.join().ok();
        }
    }
}
