//! The copies of stored operands that stay on the device.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use bytes::Bytes;
use pirql_math::Packed;

use super::limits::GpuLimits;

/// Some consecutive numbers of a stored array, on the device.
pub(super) struct Piece {
    pub(super) buffer: wgpu::Buffer,
    /// For the starts of compressed columns, the most ones in a column. It is kept here because
    /// finding it takes a pass over the starts.
    pub(super) longest_column: OnceLock<usize>,
}

/// Some consecutive numbers of a stored array, in host memory. It identifies a [`Piece`].
pub(super) struct Span<'a> {
    pub(super) source: &'a Bytes,
    /// The bytes in each number.
    pub(super) width: usize,
    pub(super) numbers: Range<usize>,
}

impl<'a> Span<'a> {
    /// These numbers of a packed array.
    pub(super) fn of(array: &'a Packed, numbers: Range<usize>) -> Self {
        Self {
            source: array.bytes(),
            width: array.width(),
            numbers,
        }
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.source[self.numbers.start * self.width..self.numbers.end * self.width]
    }

    fn key(&self) -> ArrayKey {
        ArrayKey {
            address: self.source.as_ptr().addr(),
            length: self.source.len(),
            width: self.width,
        }
    }
}

/// Identifies a stored array by where it is in host memory.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct ArrayKey {
    address: usize,
    length: usize,
    width: usize,
}

/// A cache of pieces, which evicts a whole array at a time.
pub(super) struct Resident {
    arrays: HashMap<ArrayKey, Array>,
    /// The most bytes in all pieces.
    budget: usize,
    /// How long an unused array stays.
    idle: Duration,
}

/// The resident pieces of one stored array.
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

    /// The piece for a span, if it is resident. Asking counts as a use of its array.
    pub(super) fn get(&mut self, span: &Span<'_>) -> Option<Arc<Piece>> {
        let array = self.arrays.get_mut(&span.key())?;
        array.used = Instant::now();
        array.pieces.get(&span.numbers).cloned()
    }

    /// Evicts the least recently used arrays until `bytes` more fit, and says whether they do.
    ///
    /// Arrays used since `started` stay. A product past the budget would otherwise evict its own
    /// first pieces for its last, and never find one resident.
    pub(super) fn make_room(&mut self, bytes: usize, started: Instant) -> bool {
        let mut bytes_in_use = 0;
        for array in self.arrays.values() {
            if array.used >= started {
                bytes_in_use += array.bytes;
            }
        }
        if bytes_in_use + bytes > self.budget {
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

    /// Evicts the arrays that are idle, and those whose source only this cache still holds.
    ///
    /// `Bytes` never reports a memory map as unique, so a dropped map stays until it is idle.
    pub(super) fn sweep(&mut self) {
        self.arrays
            .retain(|_, array| !array.source.is_unique() && array.used.elapsed() < self.idle);
    }

    pub(super) fn clear(&mut self) {
        self.arrays.clear();
    }
}
