//! One budget for the bytes of all queries and answers.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use pirql_protocol::http::Code;

use super::refusal::Refusal;

/// A lease of more bytes than this is large. Large leases must leave a quarter of the budget free,
/// so that they cannot starve small ones.
const SMALL_BYTES: u64 = 1 << 20;

/// The budget, in bytes.
pub(super) struct Memory {
    total: u64,
    used: AtomicU64,
}

/// One query's part of the budget, which it gives back when dropped.
pub(super) struct Lease {
    memory: Arc<Memory>,
    bytes: AtomicU64,
}

/// A response's bytes, which count against the budget until the socket has taken them.
pub(super) struct Leased {
    pub(super) bytes: Bytes,
    pub(super) lease: Arc<Lease>,
}

impl AsRef<[u8]> for Leased {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Memory {
    pub(super) fn new(total: u64) -> Arc<Self> {
        Arc::new(Self {
            total,
            used: 0.into(),
        })
    }

    pub(super) fn used(&self) -> u64 {
        self.used.load(Relaxed)
    }

    /// Starts a lease of no bytes.
    pub(super) fn lease(self: &Arc<Self>) -> Lease {
        Lease {
            memory: Arc::clone(self),
            bytes: 0.into(),
        }
    }
}

impl Lease {
    /// Takes more bytes from the budget, or refuses at once.
    ///
    /// It never waits, since queries that each held a part and waited for more would deadlock.
    pub(super) fn grow(&self, more: u64) -> Result<(), Refusal> {
        let total = self.memory.total;
        let grown = self.bytes.load(Relaxed).saturating_add(more);
        let ceiling = if grown > SMALL_BYTES {
            total - total / 4
        } else {
            total
        };
        if grown > ceiling {
            let message = "the query needs more memory than this server gives one; ask for less, \
                           or raise --max-memory";
            return Err(Refusal::new(Code::TooLarge, message));
        }

        let taken = self.memory.used.fetch_update(Relaxed, Relaxed, |used| {
            used.checked_add(more).filter(|&used| used <= ceiling)
        });
        if taken.is_err() {
            let message = "other queries hold this server's memory; try again";
            return Err(Refusal::new(Code::Busy, message));
        }

        self.bytes.fetch_add(more, Relaxed);
        Ok(())
    }

    /// Gives back all but this many bytes.
    pub(super) fn shrink_to(&self, bytes: u64) {
        let held = self.bytes.fetch_min(bytes, Relaxed);
        let freed = held.saturating_sub(bytes);
        self.memory.used.fetch_sub(freed, Relaxed);
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_leases_leave_room_for_small_ones_and_all_come_back() {
        let memory = Memory::new(8 * SMALL_BYTES);
        let grown = |bytes| {
            let lease = memory.lease();
            lease
                .grow(bytes)
                .map(|()| lease)
                .map_err(|refusal| refusal.code)
        };
        assert_eq!(grown(7 * SMALL_BYTES).err(), Some(Code::TooLarge));
        let large = grown(6 * SMALL_BYTES).unwrap();
        assert_eq!(grown(2 * SMALL_BYTES).err(), Some(Code::Busy));
        let small = [grown(SMALL_BYTES).unwrap(), grown(SMALL_BYTES).unwrap()];
        assert_eq!(grown(1).err(), Some(Code::Busy));
        large.shrink_to(5);
        drop(small);
        assert_eq!(memory.used(), 5);
    }
}
