//! Ctrl-C, for a shell that outlives it.

use tokio::runtime::Handle;
use tokio::sync::{oneshot, watch};

use crate::failure::{Failure, Result};

/// Whether Ctrl-C was pressed since the last prompt. Until [`Interrupt::listen`] is called, a
/// press ends the process.
#[derive(Clone, Default)]
pub(crate) struct Interrupt(watch::Sender<bool>);

impl Interrupt {
    pub(crate) fn listen(&self) {
        let pressed = self.0.clone();
        tokio::spawn(async move {
            while tokio::signal::ctrl_c().await.is_ok() {
                pressed.send_replace(true);
            }
        });
    }

    pub(crate) fn is_pressed(&self) -> bool {
        *self.0.borrow()
    }

    /// Forgets a press, and says whether there was one.
    pub(crate) fn reset(&self) -> bool {
        self.0.send_replace(false)
    }

    /// Waits for a future that does not block, unless Ctrl-C comes first.
    pub(crate) async fn or<T>(&self, future: impl Future<Output = T>) -> Result<T> {
        let mut pressed = self.0.subscribe();
        tokio::select! {
            biased;
            _ = pressed.wait_for(|&pressed| pressed) => Err(Failure::Cancelled),
            output = future => Ok(output),
        }
    }

    /// As [`Interrupt::or`], for work that may compute for long between awaits. It gets a thread
    /// of its own, where it holds up neither the prompt nor the next signal. If it is cancelled, it
    /// is dropped at its next await.
    pub(crate) async fn or_spawned<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Result<T> {
        let (mut sender, receiver) = oneshot::channel();
        let task = async move {
            tokio::select! {
                biased;
                () = sender.closed() => {}
                output = work => drop(sender.send(output)),
            }
        };
        tokio::task::spawn_blocking(move || Handle::current().block_on(task));
        self.or(receiver).await?.map_err(|_| Failure::Panicked)
    }
}
