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
    size: usize,
    idle: tokio::sync::Mutex<UnboundedReceiver<Member>>,
    returning: UnboundedSender<Member>,
    absence: Mutex<Absence>,
    /// How long to wait while all workers are away.
    patience: Duration,
}

struct Member {
    link: Link,
    /// How many tasks it has failed since it last did one.
    failures: u32,
}

/// The workers that have failed, and are not back yet.
#[derive(Default)]
struct Absence {
    count: usize,
    /// When the last of them left, and why.
    latest: Option<(Instant, LinkError)>,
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
        let size = links.len();
        for link in links {
            _ = returning.send(Member { link, failures: 0 });
        }
        Ok(Self {
            size,
            idle: idle.into(),
            returning,
            absence: Mutex::default(),
            patience,
        })
    }

    /// How many workers there are, whether they answer or not.
    pub(super) fn size(&self) -> usize {
        self.size
    }

    /// Has the next idle worker do a task, and others if that one fails.
    pub(super) async fn run<Reply: DeserializeOwned>(
        self: &Arc<Self>,
        task: impl Fn() -> Message<Task>,
    ) -> Result<Message<Reply>, GaveUp> {
        let mut tries = 0;
        loop {
            let mut member = self.next_idle().await?;
            let failure = match member.link.call(task()).await {
                Ok(reply) => {
                    member.failures = 0;
                    _ = self.returning.send(member);
                    return Ok(reply);
                }
                Err(failure) => failure,
            };
            if let Setback::Refused(_) = failure.setback {
                return Err(GaveUp::Refused(failure));
            }

            // While there are other workers, one that fails again and again says little about this
            // task. It rests twice as long each time, so that one with a full disk takes few.
            member.failures += 1;
            let has_others = locked(&self.absence).count + 1 < self.size;
            let mut rest = REST;
            if has_others && member.failures > 1 {
                rest = LONGEST_REST.min(REST * 2u32.pow(member.failures.min(16)));
            } else {
                tries += 1;
            }
            if tries == TRIES {
                return Err(GaveUp::TooManyTries(failure));
            }
            tracing::warn!("a segment will be built again, after a failure of {failure}");
            self.send_away(member, rest, failure);
        }
    }

    async fn next_idle(&self) -> Result<Member, GaveUp> {
        let mut idle = self.idle.lock().await;
        loop {
            if let Ok(Some(member)) = timeout(REST, idle.recv()).await {
                return Ok(member);
            }
            let absence = locked(&self.absence);
            if let Some((since, cause)) = &absence.latest
                && absence.count == self.size
                && since.elapsed() >= self.patience
            {
                return Err(GaveUp::NoWorker {
                    seconds: self.patience.as_secs(),
                    cause: cause.clone(),
                });
            }
        }
    }

    /// Keeps a worker out of the pool until it has rested, and answers a greeting.
    fn send_away(self: &Arc<Self>, member: Member, rest: Duration, cause: LinkError) {
        let mut absence = locked(&self.absence);
        absence.count += 1;
        absence.latest = Some((Instant::now(), cause));

        let pool = Arc::clone(self);
        tokio::spawn(async move {
            sleep(rest).await;
            while greet(&member.link).await.is_err() {
                sleep(REST).await;
            }
            locked(&pool.absence).count -= 1;
            _ = pool.returning.send(member);
        });
    }
}

async fn greet(link: &Link) -> Result<Message<()>, LinkError> {
    link.call(Message::new(Task::Greet, [])).await
}
