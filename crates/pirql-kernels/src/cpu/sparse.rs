//! The sparse product q · Π, a block of columns at a time.

use std::borrow::Cow;
use std::ops::Range;

use pirql_math::Packed;
use rayon::prelude::*;

use super::InstructionSet;
use super::arithmetic::{SmallWeight, multiply, reduce};
use super::simd::{Vectorised, prefetch};
use crate::{Columns, Factor};

/// How many columns are worked on together. Their planes stay in the first-level cache.
pub(super) const BLOCK: usize = 512;

/// One limb of one vector's product with each column of a block.
pub(super) type Plane = [u64; BLOCK];

/// How many rows ahead their shares are fetched.
const AHEAD: usize = 48;

/// Columns that one core takes at a time.
const PART: usize = 32 * BLOCK;

/// The product's limbs, for each column that is not all zero.
pub(super) fn product<const N: usize>(instructions: InstructionSet, factor: &Factor<'_>) -> Vec<u64> {
    let table = &Table::<N>::new(instructions, factor);
    let width = table.count * N;
    let mut limbs = vec![0; factor.index.nonzero_columns() * width];
    let parts = limbs.par_chunks_mut(PART * width).enumerate();
    parts.for_each(|(nth, out)| instructions.run(Part { table, start: nth * PART, out }));
    limbs
}

/// A factor's vectors, with one position for each row of the 0/1 matrix.
///
/// For a bucket, that is a copy of the vectors for each stacked index, times its weight. It moves the
/// multiplications from the non-zeros to the keys, and leaves additions.
pub(super) struct Table<'a, const N: usize> {
    pub(super) columns: &'a Columns,
    pub(super) count: usize,
    elements: Cow<'a, [[u64; N]]>,
    /// Where they are cheap enough to apply to each one instead, the weights, and the keys of each index.
    small: Option<(Vec<SmallWeight>, u32)>,
}

/// Buffers that are reused from block to block.
#[derive(Default)]
pub(super) struct Scratch<const N: usize> {
    rows: Vec<u32>,
    starts: Vec<u32>,
    prefixes: Vec<[u128; N]>,
}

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
        run.clone().step_by(BLOCK).map(move |start| start..run.end.min(start + BLOCK))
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

impl<'a, const N: usize> Table<'a, N> {
    pub(super) fn new(instructions: InstructionSet, factor: &Factor<'a>) -> Self {
        let elements = factor.vectors.limbs().as_chunks().0;
        // In a wide field, the copies would not stay in cache.
        let small =
            factor.weights.filter(|_| N > 1 && matches!(factor.index.columns(), Columns::Listed { .. }));
        let small = small
            .and_then(|weights| weights.limbs().as_chunks::<N>().0.iter().map(SmallWeight::new).collect());
        let small = small.map(|weights| (weights, factor.vectors.length() as u32));
        let elements = match factor.weights {
            Some(weights) if small.is_none() && !elements.is_empty() => {
                let weights = weights.limbs().as_chunks().0;
                let mut weighted = vec![[0; N]; weights.len() * elements.len()];
                let copies = weighted.par_chunks_mut(elements.len()).zip(weights);
                let copies = copies.with_min_len(PART.div_ceil(elements.len()));
                copies.for_each(|(out, weight)| instructions.run(Weigh { elements, weight, out }));
                Cow::Owned(weighted)
            }
            _ => Cow::Borrowed(elements),
        };
        Self { columns: factor.index.columns(), count: factor.vectors.count(), elements, small }
    }

    /// Writes the product with a run of the columns that are not all zero.
    #[inline(always)]
    pub(super) fn nonzero(&self, run: Range<usize>, scratch: &mut Scratch<N>, out: &mut [[Plane; N]]) {
        let Columns::Listed { starts, rows, .. } = self.columns else {
            return self.at(&Records::Run(run), scratch, out);
        };
        // Columns have uneven numbers of ones. Differences of running sums need no branch on that.
        let starts = Records::Run(run.start..run.end + 1).read(starts, &mut scratch.starts);
        let first = starts[0] as usize;
        let rows = Records::Run(first..starts[run.len()] as usize).read(rows, &mut scratch.rows);
        scratch.prefixes.resize(scratch.prefixes.len().max(rows.len() + 1), [0; N]);
        for (vector, planes) in out.iter_mut().enumerate() {
            let mut sums = [0; N];
            for (nth, (prefix, &row)) in scratch.prefixes[1..].iter_mut().zip(rows).enumerate() {
                self.prefetch(rows, nth);
                self.add(row, vector, &mut sums);
                *prefix = sums;
            }
            let mut before = [0; N];
            for (nth, &end) in starts[1..].iter().enumerate() {
                let after = scratch.prefixes[end as usize - first];
                put(planes, nth, reduce(&std::array::from_fn(|limb| after[limb] - before[limb])));
                before = after;
            }
        }
    }

    /// Writes the product with the columns of these records.
    #[inline(always)]
    pub(super) fn at(&self, records: &Records<'_>, scratch: &mut Scratch<N>, out: &mut [[Plane; N]]) {
        match self.columns {
            Columns::All => {
                let limbs = self.elements.as_flattened();
                out.as_flattened_mut().iter_mut().zip(limbs).for_each(|(plane, &limb)| plane.fill(limb));
            }
            Columns::Single(rows) => self.look_up(records.read(rows, &mut scratch.rows), out),
            Columns::Listed { records: listed, starts, rows } => {
                let Records::Listed(wanted) = records else { unreachable!("a listed factor leads its scan") };
                let mut cursor = 0;
                for (nth, &record) in wanted.iter().enumerate() {
                    cursor = seek(listed, cursor, record);
                    let found = cursor < listed.len() && listed.get(cursor) == record;
                    let ones = if found { starts.get(cursor)..starts.get(cursor + 1) } else { 0..0 };
                    for (vector, planes) in out.iter_mut().enumerate() {
                        let mut sums = [0; N];
                        ones.clone().for_each(|one| self.add(rows.get(one as usize), vector, &mut sums));
                        put(planes, nth, reduce(&sums));
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn look_up(&self, rows: &[u32], out: &mut [[Plane; N]]) {
        let rows = &rows[..rows.len().min(BLOCK)];
        // A vector and its check share a cache line, so they are fetched together.
        if let [value, check] = out {
            let pairs = self.elements.as_chunks::<2>().0;
            for (nth, &row) in rows.iter().enumerate() {
                let pair = pairs[row as usize];
                put(value, nth, pair[0]);
                put(check, nth, pair[1]);
            }
        } else if let [only] = out {
            let elements = &self.elements[..];
            for (nth, &row) in rows.iter().enumerate() {
                put(only, nth, elements[row as usize]);
            }
        } else {
            for (vector, planes) in out.iter_mut().enumerate() {
                for (nth, &row) in rows.iter().enumerate() {
                    put(planes, nth, self.elements[row as usize * self.count + vector]);
                }
            }
        }
    }

    /// A large table is far from the core, and each row's loop is too long for the processor to run ahead.
    #[inline(always)]
    fn prefetch(&self, rows: &[u32], nth: usize) {
        if let Some(&row) = rows.get(nth + AHEAD).filter(|_| self.small.is_none()) {
            prefetch(self.elements.as_ptr().wrapping_add(row as usize * self.count));
        }
    }

    #[inline(always)]
    fn add(&self, row: u32, vector: usize, sums: &mut [u128; N]) {
        if let Some((weights, keys)) = self.small.as_ref().filter(|_| N > 1) {
            let element = &self.elements[(row % keys) as usize * self.count + vector];
            return weights[(row / keys) as usize].add_product(element, sums);
        }
        let element = &self.elements[row as usize * self.count + vector];
        sums.iter_mut().zip(element).for_each(|(sum, &limb)| *sum += u128::from(limb));
    }
}

#[inline(always)]
pub(super) fn put<const N: usize>(planes: &mut [Plane; N], nth: usize, element: [u64; N]) {
    planes.iter_mut().zip(element).for_each(|(plane, limb)| plane[nth] = limb);
}

#[inline(always)]
pub(super) fn get<const N: usize>(planes: &[Plane; N], nth: usize) -> [u64; N] {
    std::array::from_fn(|limb| planes[limb][nth])
}

/// The first position from `low` on that holds `wanted` or more. It gallops, since that is usually near.
fn seek(ascending: &Packed, mut low: usize, wanted: u32) -> usize {
    let mut step = 1;
    while low < ascending.len() && ascending.get(low) < wanted {
        if low + step < ascending.len() && ascending.get(low + step) < wanted {
            (low, step) = (low + step, 2 * step);
        } else {
            (low, step) = (low + 1, 1);
        }
    }
    low
}

struct Weigh<'a, const N: usize> {
    elements: &'a [[u64; N]],
    weight: &'a [u64; N],
    out: &'a mut [[u64; N]],
}

impl<const N: usize> Vectorised for Weigh<'_, N> {
    type Output = ();

    #[inline(always)]
    fn run(self) {
        let weight = *self.weight;
        for (out, element) in self.out.iter_mut().zip(self.elements) {
            *out = multiply(element, &weight);
        }
    }
}

struct Part<'a, const N: usize> {
    table: &'a Table<'a, N>,
    start: usize,
    out: &'a mut [u64],
}

impl<const N: usize> Vectorised for Part<'_, N> {
    type Output = ();

    #[inline(always)]
    fn run(self) {
        let count = self.table.count;
        let (mut scratch, mut block) = (Scratch::default(), vec![[[0; BLOCK]; N]; count]);
        for (nth, out) in self.out.as_chunks_mut().0.chunks_mut(BLOCK * count).enumerate() {
            let start = self.start + nth * BLOCK;
            self.table.nonzero(start..start + out.len() / count, &mut scratch, &mut block);
            for (vector, planes) in block.iter().enumerate() {
                for (column, out) in out[vector..].iter_mut().step_by(count).enumerate() {
                    *out = get(planes, column);
                }
            }
        }
    }
}
