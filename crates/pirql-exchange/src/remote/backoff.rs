//! Spaces out the tries at a new version that could not be used.
//!
//! The pause is counted in statements, and never in seconds. A result can decide how long its
//! statement takes to finish and print, so a clock would let it decide whether a download is sent.

use pirql_protocol::Digest;

/// The most statements that pass between two tries.
const LONGEST_PAUSE: u32 = 1024;

/// When to try again to move to a version.
#[derive(Default)]
pub(super) struct Backoff {
    /// The version that failed last. Any other is tried at once.
    failed: Option<Digest>,
    /// The length of the pause since the last failure. It doubles with each failure.
    pause: u32,
    /// How much of that pause has passed.
    skipped: u32,
}

impl Backoff {
    /// Counts one chance to move to this version, and returns whether to take it.
    pub(super) fn take_turn(&mut self, version: Digest) -> bool {
        if self.failed != Some(version) || self.skipped >= self.pause {
            return true;
        }
        self.skipped += 1;
        false
    }

    pub(super) fn note_failure(&mut self, version: Digest) {
        self.pause = if self.failed == Some(version) {
            LONGEST_PAUSE.min(2 * self.pause)
        } else {
            1
        };
        self.failed = Some(version);
        self.skipped = 0;
    }
}
