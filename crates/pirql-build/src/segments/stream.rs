//! Cuts one stream of batches into the runs of records that become segments.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::array::RecordBatch;

use crate::design::Batches;
use crate::error::BuildError;

/// Records that are taken a run at a time. Each run must be read to its end before the next.
#[derive(Clone)]
pub(super) struct Stream(Arc<Mutex<Rest>>);

/// What no run has taken yet.
struct Rest {
    /// Records that were read, and that come before all others.
    held: Option<RecordBatch>,
    batches: Batches,
}

impl Stream {
    pub(super) fn new(batches: Batches) -> Self {
        let rest = Rest {
            held: None,
            batches: Box::new(batches.fuse()),
        };
        Self(Arc::new(Mutex::new(rest)))
    }

    /// The next `most` records, or all that are left.
    pub(super) fn run(&self, most: u64) -> Batches {
        let stream = self.clone();
        let mut room = most;
        Box::new(std::iter::from_fn(move || {
            if room == 0 {
                return None;
            }
            let mut rest = stream.rest();
            let batch = match rest.next_records()? {
                Ok(batch) => batch,
                Err(error) => return Some(Err(error)),
            };

            let taken = room.min(batch.num_rows() as u64) as usize;
            room -= taken as u64;
            if taken < batch.num_rows() {
                rest.held = Some(batch.slice(taken, batch.num_rows() - taken));
            }
            Some(Ok(batch.slice(0, taken)))
        }))
    }

    /// Whether any record is left.
    pub(super) fn has_more(&self) -> Result<bool, BuildError> {
        let mut rest = self.rest();
        rest.held = rest.next_records().transpose()?;
        Ok(rest.held.is_some())
    }

    fn rest(&self) -> MutexGuard<'_, Rest> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Rest {
    /// The next batch that is not empty.
    fn next_records(&mut self) -> Option<Result<RecordBatch, BuildError>> {
        if let Some(held) = self.held.take() {
            return Some(Ok(held));
        }
        self.batches
            .find(|batch| !batch.as_ref().is_ok_and(|batch| batch.num_rows() == 0))
    }
}
