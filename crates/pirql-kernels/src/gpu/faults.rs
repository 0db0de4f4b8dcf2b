//! For tests: drops a command in silence, as a device does when its watchdog stops it.

use std::cell::RefCell;
use std::collections::HashMap;

/// A way for a device to do less than it was told.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Fault {
    /// A dispatch does not run.
    SkippedDispatch,
    /// A dispatch does not run its last workgroups on the first axis.
    ShortDispatch,
    /// None of a submission's recorded commands run.
    SkippedSubmission,
    /// An operand does not reach its buffer.
    SkippedUpload,
    /// Only the first half of an operand reaches its buffer.
    ShortUpload,
    /// A buffer of uniform blocks is not written.
    SkippedUniforms,
    /// A part of the answer, or a receipt, is not copied to the host.
    SkippedCopy,
    /// Only the first half of such a copy is made.
    ShortCopy,
}

/// Counts the chances that each fault has had on one device, and has one of them happen.
#[derive(Default)]
pub(super) struct Faults {
    chances: RefCell<HashMap<Fault, usize>>,
    planned: Option<Planned>,
}

#[derive(PartialEq, Eq)]
struct Planned {
    fault: Fault,
    chance: usize,
}

impl Faults {
    /// Has a fault happen at this one of its chances, counted from 0.
    pub(super) fn at(fault: Fault, chance: usize) -> Self {
        Self {
            chances: RefCell::default(),
            planned: Some(Planned { fault, chance }),
        }
    }

    /// How many chances a fault has had.
    pub(super) fn chances(&self, fault: Fault) -> usize {
        self.chances.borrow().get(&fault).copied().unwrap_or(0)
    }

    /// Gives a fault a chance, and tells whether it happens now.
    pub(super) fn happens(&self, fault: Fault) -> bool {
        let chance = self.chances(fault);
        self.chances.borrow_mut().insert(fault, chance + 1);
        self.planned == Some(Planned { fault, chance })
    }

    /// Gives a transfer's two faults a chance, and returns how many of its bytes are moved.
    pub(super) fn bytes_moved(&self, bytes: usize, skipped: Fault, short: Fault) -> usize {
        let is_skipped = self.happens(skipped);
        let is_short = self.happens(short);
        if is_skipped {
            0
        } else if is_short {
            bytes / 8 * 4
        } else {
            bytes
        }
    }

    /// Gives a dispatch's two faults a chance, and returns how many of the workgroups on its first
    /// axis run.
    pub(super) fn workgroups_run(&self, workgroups: u32) -> u32 {
        let is_skipped = self.happens(Fault::SkippedDispatch);
        let is_short = self.happens(Fault::ShortDispatch);
        if is_skipped {
            0
        } else if is_short {
            workgroups - 1
        } else {
            workgroups
        }
    }
}
