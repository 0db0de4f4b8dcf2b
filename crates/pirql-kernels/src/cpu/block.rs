//! A block of records, and one element for each of them.

use std::ops::Range;

use pirql_math::Packed;

use super::prefetch::prefetch;

/// How many records are worked on together. Their planes stay in the first-level cache.
pub(super) const BLOCK: usize = 512;

/// How many records ahead of a block the arrays are prefetched.
const AHEAD: usize = 2 * BLOCK;

/// One limb of an element for each record of a block. One vector's elements take N planes.
pub(super) type Plane = [u64; BLOCK];

/// The records of a block, ascending.
#[derive(Clone)]
pub(super) enum Records<'a> {
    /// Consecutive records.
    Run(Range<usize>),
    /// Records that may have gaps between them.
    Listed(&'a [u32]),
}

impl Records<'_> {
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        match self {
            Records::Run(run) => run.len(),
            Records::Listed(records) => records.len(),
        }
    }

    /// Unpacks these records' numbers from an array into `buffer`, and returns them.
    #[inline(always)]
    pub(super) fn read<'a>(&self, array: &Packed, buffer: &'a mut Vec<u32>) -> &'a [u32] {
        buffer.resize(self.len(), 0);
        match self {
            Records::Run(run) => {
                prefetch_block(array, run.start + AHEAD);
                array.read(run.start, buffer);
            }
            Records::Listed(records) => array.gather(records, buffer),
        }
        buffer
    }
}

/// Asks for the block of an array's numbers from `start` on, which need not exist.
///
/// A scan reads several arrays a block at a time, and computes in between. The processor does not
/// foresee such reads by itself.
#[inline(always)]
fn prefetch_block(array: &Packed, start: usize) {
    let first = array.bytes().as_ptr().wrapping_add(start * array.width());
    for line in (0..BLOCK * array.width()).step_by(64) {
        prefetch(first.wrapping_add(line));
    }
}

/// Planes of zeros for this many vectors.
#[inline(always)]
pub(super) fn zero_planes<const N: usize>(vectors: usize) -> Vec<[Plane; N]> {
    vec![[[0; BLOCK]; N]; vectors]
}

/// Stores the element of a block's `nth` record, one limb in each plane.
#[inline(always)]
pub(super) fn put<const N: usize>(planes: &mut [Plane; N], nth: usize, element: [u64; N]) {
    for (plane, limb) in planes.iter_mut().zip(element) {
        plane[nth] = limb;
    }
}

/// The element of a block's `nth` record.
#[inline(always)]
pub(super) fn get<const N: usize>(planes: &[Plane; N], nth: usize) -> [u64; N] {
    std::array::from_fn(|limb| planes[limb][nth])
}
