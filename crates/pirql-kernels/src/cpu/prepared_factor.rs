//! A factor's product with its index, a block of columns at a time.

use std::borrow::Cow;
use std::ops::Range;

use pirql_math::{Packed, reduce_64};

use super::arithmetic::{add_limbs, reduce};
use super::block::{BLOCK, Plane, Records, put};
use super::instruction_set::InstructionSet;
use super::prefetch::prefetch;
use super::weights::{SmallWeights, StackedRow, weighted_copies};
use crate::operands::{Columns, Factor};

/// A share is prefetched this many of the matrix's ones before it is used.
const AHEAD: usize = 48;

/// A factor that is ready for the loops. Its product with a column of the index is the sum of the
/// shares in the rows where that column has a one. Any weights have been multiplied into the
/// shares, or are small enough to apply in the loop.
pub(super) struct PreparedFactor<'a, const N: usize> {
    pub(super) columns: &'a Columns,
    /// How many vectors there are.
    pub(super) vectors: usize,
    /// Ordered by row of the matrix and then by vector. With `small_weights`, all stacked indexes
    /// use the same shares, so these are ordered by key instead of row.
    shares: Cow<'a, [[u64; N]]>,
    /// A bucket's weights, unless `shares` has been multiplied by them already.
    small_weights: Option<SmallWeights>,
}

/// Buffers that are reused from block to block.
#[derive(Default)]
pub(super) struct Scratch<const N: usize> {
    /// The row of each of the block's ones. With small weights, it is the row's key instead.
    rows: Vec<u32>,
    /// Where each column's ones start, and then where the last column's end.
    starts: Vec<u32>,
    /// With small weights, the stacked index that each of the block's ones belongs to.
    indexes: Vec<u32>,
    /// Item n is the sum of the shares that the block's first n ones select.
    running_sums: Vec<[u128; N]>,
    /// The upper half of each column's sum, in the 64-bit field.
    high_halves: Vec<u64>,
}

impl<'a, const N: usize> PreparedFactor<'a, N> {
    pub(super) fn new(instructions: InstructionSet, factor: &Factor<'a>) -> Self {
        let columns = factor.index.columns();
        let (request_shares, _) = factor.vectors.limbs().as_chunks();
        let mut shares = Cow::Borrowed(request_shares);
        let mut small_weights = None;

        if let Some(weights) = factor.weights {
            // Only the loops over listed columns can apply weights as they go.
            if matches!(columns, Columns::Listed { .. }) {
                small_weights = SmallWeights::new::<N>(weights, factor.vectors.length());
            }
            if small_weights.is_none() {
                shares = Cow::Owned(weighted_copies(instructions, request_shares, weights));
            }
        }

        Self {
            columns,
            vectors: factor.vectors.count(),
            shares,
            small_weights,
        }
    }

    /// Writes the product with a run of columns, counted among those that are not all zero.
    ///
    /// Listed columns have uneven numbers of ones, so a loop for each column would mispredict its
    /// end. Instead, one loop keeps a running sum over all the block's ones, and a column's sum is
    /// the difference between the running sums at its two ends.
    #[inline(always)]
    pub(super) fn times_nonzero(
        &self,
        run: Range<usize>,
        scratch: &mut Scratch<N>,
        out: &mut [[Plane; N]],
    ) {
        let Columns::Listed { starts, rows, .. } = self.columns else {
            return self.times_records(&Records::Run(run), scratch, out);
        };

        let starts = Records::Run(run.start..run.end + 1).read(starts, &mut scratch.starts);
        let ones = starts[0] as usize..starts[run.len()] as usize;
        Records::Run(ones.clone()).read(rows, &mut scratch.rows);

        if let Some(SmallWeights { height, .. }) = self.small_weights {
            scratch.indexes.resize(ones.len(), 0);
            for (row, index) in scratch.rows.iter_mut().zip(&mut scratch.indexes) {
                let stacked = height.split(*row);
                *index = stacked.index;
                *row = stacked.key;
            }
        }

        let running_sums = &mut scratch.running_sums;
        if running_sums.len() <= ones.len() {
            running_sums.resize(ones.len() + 1, [0; N]);
        }
        for (vector, planes) in out.iter_mut().enumerate() {
            let after_each_one = &mut running_sums[1..];
            self.write_running_sums(vector, &scratch.rows, &scratch.indexes, after_each_one);
            reduce_columns(starts, running_sums, &mut scratch.high_halves, planes);
        }
    }

    /// Adds up one vector's shares for these ones, and writes the sum so far after each one.
    ///
    /// `rows` and `indexes` are as in [`Scratch`].
    #[inline(always)]
    fn write_running_sums(
        &self,
        vector: usize,
        rows: &[u32],
        indexes: &[u32],
        out: &mut [[u128; N]],
    ) {
        let shares = self.shares.get(vector..).unwrap_or_default();
        let vectors = self.vectors;
        let mut sums = [0; N];

        if let Some(small) = &self.small_weights {
            let weights = &small.weights[..];
            for (nth, ((out, &key), &index)) in out.iter_mut().zip(rows).zip(indexes).enumerate() {
                prefetch_share(shares, vectors, rows, nth + AHEAD);
                weights[index as usize].add_product(&shares[key as usize * vectors], &mut sums);
                *out = sums;
            }
            return;
        }

        for (nth, (out, &row)) in out.iter_mut().zip(rows).enumerate() {
            prefetch_share(shares, vectors, rows, nth + AHEAD);
            add_limbs(&shares[row as usize * vectors], &mut sums);
            *out = sums;
        }
    }

    /// Writes the product with the columns of these records.
    #[inline(always)]
    pub(super) fn times_records(
        &self,
        records: &Records<'_>,
        scratch: &mut Scratch<N>,
        out: &mut [[Plane; N]],
    ) {
        match self.columns {
            Columns::All => {
                let limbs = self.shares.as_flattened();
                for (plane, &limb) in out.as_flattened_mut().iter_mut().zip(limbs) {
                    plane.fill(limb);
                }
            }
            Columns::Single(rows) => {
                let rows = records.read(rows, &mut scratch.rows);
                self.copy_shares(rows, out);
            }
            Columns::Listed {
                records: listed,
                starts,
                rows,
            } => {
                let Records::Listed(wanted) = records else {
                    unreachable!("a scan with a listed factor is led by a listed factor")
                };

                // Both lists ascend, so each search goes on from where the last one ended.
                let mut column = 0;
                for (nth, &record) in wanted.iter().enumerate() {
                    column = seek(listed, column, record);
                    let is_listed = column < listed.len() && listed.get(column) == record;
                    let ones = if is_listed {
                        starts.get(column)..starts.get(column + 1)
                    } else {
                        0..0
                    };

                    for (vector, planes) in out.iter_mut().enumerate() {
                        let mut sums = [0; N];
                        for one in ones.clone() {
                            self.add_share(rows.get(one as usize), vector, &mut sums);
                        }
                        put(planes, nth, reduce(&sums));
                    }
                }
            }
        }
    }

    /// Writes the product with columns that each have a single one, in these rows.
    #[inline(always)]
    fn copy_shares(&self, rows: &[u32], out: &mut [[Plane; N]]) {
        // Stating the bound once spares the loops a check on each write.
        let rows = &rows[..rows.len().min(BLOCK)];

        match out {
            // A vector and its check share a cache line, so they are fetched together.
            [value, check] => {
                let (pairs, _) = self.shares.as_chunks::<2>();
                for (nth, &row) in rows.iter().enumerate() {
                    let pair = pairs[row as usize];
                    put(value, nth, pair[0]);
                    put(check, nth, pair[1]);
                }
            }
            [only] => {
                let shares = &self.shares[..];
                for (nth, &row) in rows.iter().enumerate() {
                    put(only, nth, shares[row as usize]);
                }
            }
            _ => {
                for (vector, planes) in out.iter_mut().enumerate() {
                    for (nth, &row) in rows.iter().enumerate() {
                        let share = self.shares[row as usize * self.vectors + vector];
                        put(planes, nth, share);
                    }
                }
            }
        }
    }

    /// Adds one vector's weighted share for a row of the matrix to unreduced sums.
    #[inline(always)]
    fn add_share(&self, row: u32, vector: usize, sums: &mut [u128; N]) {
        match &self.small_weights {
            Some(small) => {
                let StackedRow { index, key } = small.height.split(row);
                let share = &self.shares[key as usize * self.vectors + vector];
                small.weights[index as usize].add_product(share, sums);
            }
            None => add_limbs(&self.shares[row as usize * self.vectors + vector], sums),
        }
    }
}

/// Prefetches the share that the `nth` one selects, since long vectors do not fit a core's cache.
#[inline(always)]
fn prefetch_share<const N: usize>(shares: &[[u64; N]], vectors: usize, rows: &[u32], nth: usize) {
    let row = *rows.get(nth).unwrap_or(&0);
    prefetch(shares.as_ptr().wrapping_add(row as usize * vectors));
}

/// Writes each column's element: the running sum at its end less the one at its start, reduced.
#[inline(always)]
fn reduce_columns<const N: usize>(
    starts: &[u32],
    running_sums: &[[u128; N]],
    high_halves: &mut Vec<u64>,
    planes: &mut [Plane; N],
) {
    let first_one = starts[0] as usize;
    let ends = &starts[1..starts.len().min(BLOCK + 1)];
    let mut before = [0; N];

    if N > 1 {
        for (nth, &end) in ends.iter().enumerate() {
            let after = running_sums[end as usize - first_one];
            let sums = std::array::from_fn(|limb| after[limb] - before[limb]);
            put(planes, nth, reduce(&sums));
            before = after;
        }
        return;
    }

    // The 64-bit field's reduction vectorises if it has a loop of its own. Until then, the plane
    // holds the lower half of each sum.
    high_halves.resize(ends.len(), 0);
    for ((&end, low), high) in ends.iter().zip(&mut planes[0]).zip(&mut *high_halves) {
        let after = running_sums[end as usize - first_one];
        let sum = after[0] - before[0];
        *low = sum as u64;
        *high = (sum >> 64) as u64;
        before = after;
    }
    for (low, &high) in planes[0].iter_mut().zip(&*high_halves) {
        *low = reduce_64(*low, high);
    }
}

/// The first position from `position` on that holds `wanted` or more.
///
/// That position is usually near, so the search gallops: its step doubles while it falls short, and
/// starts again from 1 when it would go too far.
fn seek(ascending: &Packed, mut position: usize, wanted: u32) -> usize {
    let mut step = 1;
    while position < ascending.len() && ascending.get(position) < wanted {
        if position + step < ascending.len() && ascending.get(position + step) < wanted {
            position += step;
            step *= 2;
        } else {
            position += 1;
            step = 1;
        }
    }
    position
}
