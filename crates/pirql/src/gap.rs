//! Pads the time between two rounds of a statement, which servers can measure.
//!
//! The work in that gap grows with how much has matched, which is secret. But it is bounded by the
//! size of the answers so far, which the servers know. So the next round waits for a time that
//! depends only on that size, and that is meant to be well above what the work takes.

use std::time::Duration;

use tokio::time::Instant;

/// Allows for planning a subquery, and for other work that does not grow with the answers.
const LEAST: Duration = Duration::from_millis(5);

/// Allows for the work on each byte that one server has answered.
const NANOS_PER_BYTE: u64 = 100;

/// No gap is padded to more than this.
const MOST: Duration = Duration::from_secs(2);

/// The gap that follows one round.
pub(crate) struct Gap {
    end: Instant,
}

impl Gap {
    /// A gap that begins now, when each server has answered with so many bytes in all.
    pub(crate) fn after(bytes_down: u64) -> Self {
        let allowed = Duration::from_nanos(bytes_down.saturating_mul(NANOS_PER_BYTE));
        Self {
            end: Instant::now() + (LEAST + allowed).min(MOST),
        }
    }

    /// Waits for whatever is left of it.
    pub(crate) async fn wait(self) {
        tokio::time::sleep_until(self.end).await;
    }
}
