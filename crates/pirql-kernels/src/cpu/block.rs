//! A block of records, and one element for each of them.

use std::ops::Range;

use pirql_math::Packed;

/// How many columns are worked on together. Their planes stay in the first-level cache.
pub(super) const BLOCK: usize = 512;

/// One limb of one vector's product with each column of a block.
pub(super) type Plane = [u64; BLOCK];

/// The records of a block, ascending.
#[derive(Clone)]
pub(super) enum Records<'a> {
    Run(Range<usize>),
    Listed(&'a [u32]),
}

impl Records<'_> {
    /// Cuts a run into blocks.
    #[inline(always)]
    pub(super) fn blocks(run: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        run.clone()
            .step_by(BLOCK)
            .map(move |start| start..run.end.min(start + BLOCK))
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        match self {
            Records::Run(run) => run.len(),
            Records::Listed(records) => records.len(),
        }
    }

    /// These records' numbers in an array.
    #[inline(always)]
    pub(super) fn read<'a>(&self, array: &Packed, buffer: &'a mut Vec<u32>) -> &'a [u32] {
        buffer.resize(self.len(), 0);
        match self {
            Records::Run(run) => array.read(run.start, buffer),
            Records::Listed(records) => array.gather(records, buffer),
        }
        buffer
    }
}

#[inline(always)]
pub(super) fn put<const N: usize>(planes: &mut [Plane; N], nth: usize, element: [u64; N]) {
    planes
        .iter_mut()
        .zip(element)
        .for_each(|(plane, limb)| plane[nth] = limb);
}

#[inline(always)]
pub(super) fn get<const N: usize>(planes: &[Plane; N], nth: usize) -> [u64; N] {
    std::array::from_fn(|limb| planes[limb][nth])
}
