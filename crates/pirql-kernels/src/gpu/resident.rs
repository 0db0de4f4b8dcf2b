//! The copies of stored operands that stay on the device.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::GpuLimits;

/// Some consecutive numbers of a stored array, on the device.
pub(super) struct Piece {
    pub(super) buffer: wgpu::Buffer,
    /// For the starts of compressed columns, the most ones in a column. Finding it takes a pass over them.
    pub(super) longest_column: OnceLock<usize>,
}

/// Names a piece.
pub(super) struct Span<'a> {
    pub(super) source: &'a Bytes,
    /// The bytes in each number.
    pub(super) width: usize,
    pub(super) numbers: Range<usize>,
}

impl Span<'_> {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.source[self.numbers.start * self.width..self.numbers.end * self.width]
    }

    fn key(&self) -> Key {
        (self.source.as_ptr().addr(), self.source.len(), self.width)
    }
}

/// An array's address, length and width.
type Key = (usize, usize, usize);

pub(super) struct Resident {
    arrays: HashMap<Key, Array>,
    budget: usize,
    idle: Duration,
}

struct Array {
    /// While this lives, no other data can take the address in the key.
    source: Bytes,
    pieces: HashMap<Range<usize>, Arc<Piece>>,
    bytes: usize,
    used: Instant,
}

impl Resident {
    pub(super) fn new(limits: &GpuLimits) -> Self {
        Self {
            arrays: HashMap::new(),
            budget: limits.resident_bytes,
            idle: limits.idle,
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.arrays.values().map(|array| array.bytes).sum()
    }

    pub(super) fn get(&mut self, span: &Span<'_>) -> Option<Arc<Piece>> {
        let array = self.arrays.get_mut(&span.key())?;
        array.used = Instant::now();
        array.pieces.get(&span.numbers).cloned()
    }

    /// Evicts the least recently used arrays until `bytes` more fit, and says whether they do.
    ///
    /// Those used since `started` stay: a product past the budget would otherwise evict its own first pieces
    /// for its last, and never find one resident.
    pub(super) fn make_room(&mut self, bytes: usize, started: Instant) -> bool {
        let in_use = self.arrays.values().filter(|array| array.used >= started);
        if in_use.map(|array| array.bytes).sum::<usize>() + bytes > self.budget {
            return false;
        }
        while self.bytes() + bytes > self.budget
            && let Some((&oldest, _)) = self.arrays.iter().min_by_key(|(_, array)| array.used)
        {
            self.arrays.remove(&oldest);
        }
        true
    }

    pub(super) fn insert(&mut self, span: &Span<'_>, piece: Arc<Piece>) {
        let array = self.arrays.entry(span.key()).or_insert_with(|| Array {
            source: span.source.clone(),
            pieces: HashMap::new(),
            bytes: 0,
            used: Instant::now(),
        });
        array.bytes += span.bytes().len();
        array.pieces.insert(span.numbers.clone(), piece);
    }

    /// Evicts what is idle, and what nobody else holds. `Bytes` cannot tell the latter for a memory map.
    pub(super) fn sweep(&mut self) {
        self.arrays
            .retain(|_, array| !array.source.is_unique() && array.used.elapsed() < self.idle);
    }

    pub(super) fn clear(&mut self) {
        self.arrays.clear();
    }
}
