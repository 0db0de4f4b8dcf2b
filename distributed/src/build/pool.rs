//! The workers of a build. Each does one task at a time, and a task that fails goes to the next.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures::future::try_join_all;
use serde::de::DeserializeOwned;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::{sleep, timeout};

use crate::engine::{Link, LinkError};
use crate::lock::locked;
use crate::task::{Message, Setback, Task};

/// How often one task is tried. Without a limit, a segment that is too large for any machine's
/// memory would kill one worker after another.
const TRIES: u32 = 4;

/// How long a worker rests after a failure, and between greetings while it does not answer.
const REST: Duration = Duration::from_secs(1);

/// The longest rest of a worker that fails one task after another.
const LONGEST_REST: Duration = Duration::from_secs(60);

pub(super) struct Pool {
    links: Vec<Link>,
    /// The places of the idle workers among the links.
    idle: tokio::sync::Mutex<UnboundedReceiver<usize>>,
    returning: UnboundedSender<usize>,
    health: Mutex<Health>,
    /// How long to wait while all workers are away.
    patience: Duration,
}

struct Health {
    /// For each worker, how many tasks it has failed since it last did one.
    failures: Vec<u32>,
    /// How many workers have failed, and are not back yet.
    away: usize,
    /// When the last of them left, and why.
    latest: Option<(Instant, LinkError)>,
}

/// A worker that has been taken from the pool. It goes back when this is dropped, even if its task
/// was cancelled.
struct Taken {
    pool: Arc<Pool>,
    place: usize,
}

/// Why a task will not be done.
#[derive(Debug, thiserror::Error)]
pub(super) enum GaveUp {
    #[error(transparent)]
    Refused(LinkError),

    #[error(
        "a segment failed {TRIES} times, and last on {0}. If the workers ran out of memory, lower \
         --segment-records or their --memory"
    )]
    TooManyTries(LinkError),

    #[error("no worker has answered for {seconds} s, which is --patience. The last was {cause}")]
    NoWorker { seconds: u64, cause: LinkError },
}

impl Pool {
    /// Greets every worker, so that a wrong address or token fails before any input is read.
    pub(super) async fn gather(links: Vec<Link>, patience: Duration) -> Result<Self, LinkError> {
        try_join_all(links.iter().map(greet)).await?;

        let (returning, idle) = unbounded_channel();
        for place in 0..links.len() {
            _ = returning.send(place);
        }
        let health = Health {
            failures: vec![0; links.len()],
            away: 0,
            latest: None,
        };
        Ok(Self {
            links,
            idle: idle.into(),
            returning,
            health: Mutex::new(health),
            patience,
        })
    }

    /// How many workers there are, whether they answer or not.
    pub(super) fn size(&self) -> usize {
        self.links.len()
    }

    /// Has the next idle worker do a task, and others if that one fails.
    pub(super) async fn run<Reply: DeserializeOwned>(
        self: &Arc<Self>,
        task: impl Fn() -> Message<Task>,
    ) -> Result<Message<Reply>, GaveUp> {
        let mut tries = 0;
        loop {
            let worker = self.next_idle().await?;
            let failure = match self.links[worker.place].call(task()).await {
                Ok(reply) => {
                    locked(&self.health).failures[worker.place] = 0;
                    return Ok(reply);
                }
                Err(failure) => failure,
            };
            if let Setback::Refused(_) = failure.setback {
                return Err(GaveUp::Refused(failure));
            }

            let penalty = locked(&self.health).note_failure(worker.place);
            tries += u32::from(penalty.is_none());
            if tries == TRIES {
                return Err(GaveUp::TooManyTries(failure));
            }
            tracing::warn!("a segment will be built again, after a failure of {failure}");
            worker.send_away(penalty.unwrap_or(REST), failure);
        }
    }

    async fn next_idle(self: &Arc<Self>) -> Result<Taken, GaveUp> {
        let mut idle = self.idle.lock().await;
        loop {
            if let Ok(Some(place)) = timeout(REST, idle.recv()).await {
                let pool = Arc::clone(self);
                return Ok(Taken { pool, place });
            }
            let health = locked(&self.health);
            if let Some((since, cause)) = &health.latest
                && health.away == self.size()
                && since.elapsed() >= self.patience
            {
                return Err(GaveUp::NoWorker {
                    seconds: self.patience.as_secs(),
                    cause: cause.clone(),
                });
            }
        }
    }
}

impl Health {
    /// Counts a worker's failure. If the worker is to blame rather than the task, this returns how
    /// long it must rest.
    ///
    /// It is to blame if it fails again and again while another does not. It then rests twice as
    /// long each time, so that one with a full disk takes few tasks.
    fn note_failure(&mut self, place: usize) -> Option<Duration> {
        self.failures[place] += 1;
        let in_a_row = self.failures[place];
        let is_to_blame = in_a_row > 1 && self.failures.contains(&0);
        is_to_blame.then(|| LONGEST_REST.min(REST * 2u32.pow(in_a_row.min(16))))
    }
}

impl Taken {
    /// Keeps the worker out of the pool until it has rested, and answers a greeting.
    fn send_away(self, rest: Duration, cause: LinkError) {
        let mut health = locked(&self.pool.health);
        health.away += 1;
        health.latest = Some((Instant::now(), cause));
        drop(health);

        tokio::spawn(async move {
            sleep(rest).await;
            while greet(&self.pool.links[self.place]).await.is_err() {
                sleep(REST).await;
            }
            locked(&self.pool.health).away -= 1;
            drop(self);
        });
    }
}

impl Drop for Taken {
    fn drop(&mut self) {
        _ = self.pool.returning.send(self.place);
    }
}

async fn greet(link: &Link) -> Result<Message<()>, LinkError> {
    link.call(Message::new(Task::Greet, [])).await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_task_is_to_blame_once_every_worker_fails() {
        let mut health = Health {
            failures: vec![0; 2],
            away: 0,
            latest: None,
        };
        let blamed = [0, 0, 0, 1, 0, 1].map(|place| health.note_failure(place).is_some());
        assert_eq!(blamed, [false, true, true, false, false, false]);
    }
}
