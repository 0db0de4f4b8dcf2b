//! A factor's product with its index, a block of columns at a time.

use std::borrow::Cow;
use std::ops::Range;

use pirql_math::Packed;

use super::arithmetic::{SmallWeight, multiply, reduce, reduce_64};
use super::block::{BLOCK, Plane, Records, put};
use super::simd::{Vectorised, prefetch};
use super::{InstructionSet, parts};
use crate::{Columns, Factor};

/// How many rows ahead their shares are fetched.
const AHEAD: usize = 48;

/// The fewest elements that one core weighs at a time.
const WEIGHED: usize = 1 << 14;

/// A factor's vectors, ready to be summed by row of the 0/1 matrix.
///
/// A bucket's small weights are applied to each one, so that only the vectors need stay in cache. Any other
/// weight multiplies a copy of the vectors, one for each stacked index, which leaves only additions.
pub(super) struct Table<'a, const N: usize> {
    pub(super) columns: &'a Columns,
    pub(super) count: usize,
    elements: Cow<'a, [[u64; N]]>,
    /// Where they are cheap enough to apply to each one instead, the weights, and the keys of each index.
    small: Option<(Vec<SmallWeight>, Height)>,
}

/// The keys of each stacked index, and 2^32 over that.
#[derive(Clone, Copy)]
struct Height(u32, u32);

impl Height {
    fn new(keys: u32) -> Self {
        Self(keys, u32::MAX / keys.max(1))
    }

    /// A row's index and key. The estimate is at most one too low, and unlike a division it vectorises.
    #[inline(always)]
    fn split(self, row: u32) -> (u32, u32) {
        let index = ((u64::from(row) * u64::from(self.1)) >> 32) as u32;
        let key = row.wrapping_sub(index.wrapping_mul(self.0));
        if key >= self.0 {
            (index.wrapping_add(1), key.wrapping_sub(self.0))
        } else {
            (index, key)
        }
    }
}

/// Buffers that are reused from block to block.
#[derive(Default)]
pub(super) struct Scratch<const N: usize> {
    rows: Vec<u32>,
    starts: Vec<u32>,
    indexes: Vec<u32>,
    prefixes: Vec<[u128; N]>,
    highs: Vec<u64>,
}

impl<'a, const N: usize> Table<'a, N> {
    pub(super) fn new(instructions: InstructionSet, factor: &Factor<'a>) -> Self {
        let elements = factor.vectors.limbs().as_chunks().0;
        let small = factor
            .weights
            .filter(|_| matches!(factor.index.columns(), Columns::Listed { .. }));
        let small = small.and_then(|weights| {
            weights
                .limbs()
                .as_chunks::<N>()
                .0
                .iter()
                .map(SmallWeight::new)
                .collect()
        });
        let small = small.map(|weights| (weights, Height::new(factor.vectors.length() as u32)));
        let elements = match factor.weights {
            Some(weights) if small.is_none() && !elements.is_empty() => {
                let weights = weights.limbs().as_chunks().0;
                let mut weighted = vec![[0; N]; weights.len() * elements.len()];
                let together = WEIGHED.div_ceil(elements.len());
                let copies = weighted
                    .chunks_mut(together * elements.len())
                    .zip(weights.chunks(together));
                parts::for_each(copies, |(copies, weights)| {
                    for (out, weight) in copies.chunks_mut(elements.len()).zip(weights) {
                        instructions.run(Weigh {
                            elements,
                            weight,
                            out,
                        });
                    }
                });
                Cow::Owned(weighted)
            }
            _ => Cow::Borrowed(elements),
        };
        Self {
            columns: factor.index.columns(),
            count: factor.vectors.count(),
            elements,
            small,
        }
    }

    /// Writes the product with a run of the columns that are not all zero.
    #[inline(always)]
    pub(super) fn nonzero(
        &self,
        run: Range<usize>,
        scratch: &mut Scratch<N>,
        out: &mut [[Plane; N]],
    ) {
        let Columns::Listed { starts, rows, .. } = self.columns else {
            return self.at(&Records::Run(run), scratch, out);
        };
        // Columns have uneven numbers of ones. Differences of running sums need no branch on that.
        let starts = Records::Run(run.start..run.end + 1).read(starts, &mut scratch.starts);
        let first = starts[0] as usize;
        let Scratch {
            rows: keys,
            indexes,
            prefixes,
            highs,
            ..
        } = scratch;
        let ones = Records::Run(first..starts[run.len()] as usize)
            .read(rows, keys)
            .len();
        prefixes.resize(prefixes.len().max(ones + 1), [0; N]);
        if let Some((_, height)) = self.small {
            indexes.resize(ones, 0);
            keys.iter_mut()
                .zip(&mut *indexes)
                .for_each(|(key, index)| (*index, *key) = height.split(*key));
        }
        for (vector, planes) in out.iter_mut().enumerate() {
            self.running_sums(vector, keys, indexes, &mut prefixes[1..]);
            let mut before = [0; N];
            let sums = starts[1..].iter().take(BLOCK).map(|&end| {
                let after = prefixes[end as usize - first];
                let before = std::mem::replace(&mut before, after);
                std::array::from_fn(|limb| after[limb] - before[limb])
            });
            if N > 1 {
                sums.enumerate()
                    .for_each(|(nth, sums)| put(planes, nth, reduce(&sums)));
                continue;
            }
            // In a loop of its own, the reduction vectorises.
            highs.resize(run.len(), 0);
            for (sums, (low, high)) in sums.zip(planes[0].iter_mut().zip(&mut *highs)) {
                (*low, *high) = (sums[0] as u64, (sums[0] >> 64) as u64);
            }
            planes[0]
                .iter_mut()
                .zip(&*highs)
                .for_each(|(low, &high)| *low = reduce_64(*low, high));
        }
    }

    /// The sums of one vector's elements for these ones, up to each. Only small weights need their `indexes`.
    #[inline(always)]
    fn running_sums(&self, vector: usize, keys: &[u32], indexes: &[u32], out: &mut [[u128; N]]) {
        let (elements, count, mut sums) = (
            self.elements.get(vector..).unwrap_or_default(),
            self.count,
            [0; N],
        );
        // A large table is far from the core.
        let fetch = |nth: usize| {
            prefetch(
                elements
                    .as_ptr()
                    .wrapping_add(*keys.get(nth + AHEAD).unwrap_or(&0) as usize * count),
            );
        };
        if let Some((weights, _)) = &self.small {
            let weights = &weights[..];
            for (nth, ((out, &key), &index)) in out.iter_mut().zip(keys).zip(indexes).enumerate() {
                fetch(nth);
                weights[index as usize].add_product(&elements[key as usize * count], &mut sums);
                *out = sums;
            }
            return;
        }
        for (nth, (out, &row)) in out.iter_mut().zip(keys).enumerate() {
            fetch(nth);
            add(&elements[row as usize * count], &mut sums);
            *out = sums;
        }
    }

    /// Writes the product with the columns of these records.
    #[inline(always)]
    pub(super) fn at(
        &self,
        records: &Records<'_>,
        scratch: &mut Scratch<N>,
        out: &mut [[Plane; N]],
    ) {
        match self.columns {
            Columns::All => {
                let limbs = self.elements.as_flattened();
                out.as_flattened_mut()
                    .iter_mut()
                    .zip(limbs)
                    .for_each(|(plane, &limb)| plane.fill(limb));
            }
            Columns::Single(rows) => self.look_up(records.read(rows, &mut scratch.rows), out),
            Columns::Listed {
                records: listed,
                starts,
                rows,
            } => {
                let Records::Listed(wanted) = records else {
                    unreachable!("a listed factor leads its scan")
                };
                let mut cursor = 0;
                for (nth, &record) in wanted.iter().enumerate() {
                    cursor = seek(listed, cursor, record);
                    let found = cursor < listed.len() && listed.get(cursor) == record;
                    let ones = if found {
                        starts.get(cursor)..starts.get(cursor + 1)
                    } else {
                        0..0
                    };
                    for (vector, planes) in out.iter_mut().enumerate() {
                        let mut sums = [0; N];
                        ones.clone()
                            .for_each(|one| self.add(rows.get(one as usize), vector, &mut sums));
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
                    put(
                        planes,
                        nth,
                        self.elements[row as usize * self.count + vector],
                    );
                }
            }
        }
    }

    #[inline(always)]
    fn add(&self, row: u32, vector: usize, sums: &mut [u128; N]) {
        let element = |key: u32| &self.elements[key as usize * self.count + vector];
        match &self.small {
            Some((weights, height)) => {
                let (index, key) = height.split(row);
                weights[index as usize].add_product(element(key), sums);
            }
            None => add(element(row), sums),
        }
    }
}

#[inline(always)]
fn add<const N: usize>(element: &[u64; N], sums: &mut [u128; N]) {
    sums.iter_mut()
        .zip(element)
        .for_each(|(sum, &limb)| *sum += u128::from(limb));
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
