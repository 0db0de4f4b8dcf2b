//! Which passes of different queries can be made as one, and how.
//!
//! Small lookups of one keyword can, and so can scans of one large fold. Each such kind waits in a
//! *lane*. One pass answers all that have gathered there, and reads their data only once.

use std::collections::VecDeque;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use pirql_kernels::JOINED_SCANS;
use pirql_math::Vectors;
use pirql_protocol::Digest;
use pirql_protocol::catalog::{KeywordId, PageForm};
use pirql_protocol::limits::MAX_MESSAGE_BYTES;
use pirql_protocol::message::{Request, Sums};
use tokio::sync::oneshot;

use super::job::Job;
use super::refusal::Refusal;
use crate::derived::Fold;
use crate::error::AnswerError;
use crate::folded::scan_fold_together;

/// The most vectors, checks included, in a joined pass. Joining more would save little: past a few
/// dozen vectors, the arithmetic takes longer than reading the data.
const JOINED_VECTORS: usize = 128;

/// A scan of a fold with fewer records takes one core, so several do better side by side.
const LEAST_JOINED_RECORDS: usize = 1 << 16;

/// What the passes in one lane have in common.
#[derive(Clone)]
pub(super) enum Lane {
    Lookups(Paged),
    Scans(Arc<Fold>),
}

/// The pages that some lookups multiply.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Paged {
    version: Digest,
    keyword: KeywordId,
    form: PageForm,
}

/// A pass in a lane.
pub(super) struct Waiting {
    pub(super) job: Arc<Job>,
    /// Which of the job's requests it belongs to.
    pub(super) nth: usize,
    pub(super) reply: oneshot::Sender<Result<Timed, Refusal>>,
}

/// The sums of a pass, and how long that took, not counting the wait for a thread.
pub(super) struct Timed {
    pub(super) sums: Sums,
    pub(super) time: Duration,
}

impl Lane {
    /// The lane of one pass of a job's nth request, if it can be joined with others.
    pub(super) fn of(job: &Job, nth: usize, pass: usize) -> Option<Self> {
        let request = job.request(nth);
        if let Request::Lookup { keyword, form, .. } = request {
            let lane = Self::Lookups(Paged {
                version: job.query.header.digest,
                keyword: *keyword,
                form: *form,
            });
            return (job.shares(nth)[0].count() <= JOINED_VECTORS / 2).then_some(lane);
        }

        let fold = job.version.engine.derived_fold(request, pass)?;
        (fold.indexes[0].records() >= LEAST_JOINED_RECORDS).then_some(Self::Scans(fold))
    }

    /// Makes one pass for one or more that waited in this lane.
    pub(super) fn answer(&self, batch: &[Waiting]) -> Result<Vec<Sums>, AnswerError> {
        let engine = &batch[0].job.version.engine;
        let shares = batch.iter().map(|waiting| waiting.job.shares(waiting.nth));
        match self {
            Self::Lookups(paged) => {
                let runs: Vec<&Vectors> = shares.map(|runs| &runs[0]).collect();
                engine.lookups(paged.keyword, paged.form, &runs)
            }
            Self::Scans(fold) => {
                scan_fold_together(&**engine.backend(), fold, &Vec::from_iter(shares))
            }
        }
    }

    /// A fold is known by its address, which no other has while the lane holds it.
    fn identity(&self) -> (Option<Paged>, Option<*const Fold>) {
        match self {
            Self::Lookups(paged) => (Some(*paged), None),
            Self::Scans(fold) => (None, Some(Arc::as_ptr(fold))),
        }
    }
}

impl PartialEq for Lane {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Lane {}

impl Hash for Lane {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.identity().hash(hasher);
    }
}

impl Waiting {
    fn vectors(&self) -> usize {
        self.job.shares(self.nth).iter().map(Vectors::count).sum()
    }

    /// The bytes of its request and of that request's answer.
    fn bytes(&self) -> u64 {
        let request = self.job.request(self.nth);
        let catalog = self.job.catalog();
        request.bytes_up(catalog) + request.most_bytes_down(catalog)
    }
}

/// Takes the oldest passes that are still wanted, as many as fit in one pass and in the size of
/// one message. The first is taken even if it does not fit.
pub(super) fn take_batch(lane: &Lane, queue: &mut VecDeque<Waiting>) -> Vec<Waiting> {
    queue.retain(|waiting| !waiting.reply.is_closed());

    let most = match lane {
        Lane::Lookups(_) => usize::MAX,
        Lane::Scans(_) => JOINED_SCANS,
    };
    let mut count = 0;
    let mut vectors = 0;
    let mut bytes = 0;
    for waiting in queue.iter().take(most) {
        vectors += waiting.vectors();
        bytes += waiting.bytes();
        let fits = vectors <= JOINED_VECTORS && bytes <= MAX_MESSAGE_BYTES;
        if !fits && count > 0 {
            break;
        }
        count += 1;
    }
    queue.drain(..count).collect()
}
