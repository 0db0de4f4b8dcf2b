//! The scan's loop when factors stay in it: sums of shares times words by cell.
//!
//! The loop is fused: each block of records is selected, multiplied and summed while it is in
//! cache. Its wrapping additions never wrap; they only spare debug builds the checks.

use std::ops::Range;

use pirql_math::Packed;

use super::arithmetic::{DIGIT_SUMMANDS, digits, join_digits, multiply};
use super::block::{BLOCK, Plane, Records, get, put, zero_planes};
use super::cells::{CellBuffers, Cells, find_runs};
use super::instruction_set::InstructionSet;
use super::parts::{Parts, sum_in_parts};
use super::prepared_factor::{PreparedFactor, Scratch};
use super::vectorised::Vectorised;
use crate::operands::{Columns, Factor};
use crate::ranges::cut;

// `dot` sums a whole block's products of a digit and a word in 64 bits.
const _: () = assert!(BLOCK <= DIGIT_SUMMANDS);

/// Below this many records, waking another core costs more than it saves.
const LEAST_PART: usize = 1 << 15;

/// The most records that a core takes at a time.
const MOST_PART: usize = 1 << 16;

/// The unreduced product of the factors with the constant 1 and with each array of words, ordered
/// by cell, then word, then plane.
pub(super) fn by_cell<const N: usize>(
    instructions: InstructionSet,
    factors: &[Factor<'_>],
    cells: &Cells<'_>,
    words: &[Packed],
) -> Vec<u128> {
    let mut prepared = Vec::new();
    for factor in factors {
        prepared.push(PreparedFactor::<N>::new(instructions, factor));
    }
    let leader = choose_leader(factors);
    let records = factors[leader].index.nonzero_columns();

    // Each core has sums for all cells, so many cells call for few cores.
    let least_part = LEAST_PART.max(4 * cells.count());
    sum_in_parts(records, least_part, MOST_PART, |parts| {
        instructions.run(ShareSums {
            factors: &prepared,
            leader,
            cells,
            words,
            parts,
        })
    })
}

/// Chooses the factor whose columns decide which records are read at all: the one that lists the
/// fewest columns, or the first factor if none lists its columns.
fn choose_leader(factors: &[Factor<'_>]) -> usize {
    let mut leader = 0;
    let mut fewest = usize::MAX;
    for (nth, factor) in factors.iter().enumerate() {
        if let Columns::Listed { records, .. } = factor.index.columns()
            && records.len() < fewest
        {
            leader = nth;
            fewest = records.len();
        }
    }
    leader
}

/// One core's work.
struct ShareSums<'a, const N: usize> {
    factors: &'a [PreparedFactor<'a, N>],
    /// The place in `factors` that [`choose_leader`] gave.
    leader: usize,
    cells: &'a Cells<'a>,
    words: &'a [Packed],
    /// Its items are the leader's columns that are not all zero.
    parts: &'a Parts,
}

/// Buffers that [`ShareSums::add_block`] reuses from block to block.
#[derive(Default)]
struct SumBuffers {
    words: Vec<u32>,
    /// The stretches of the block's records that each lie in one cell.
    runs: Vec<Range<usize>>,
}

impl<const N: usize> Vectorised for ShareSums<'_, N> {
    type Output = Vec<u128>;

    #[inline(always)]
    fn run(self) -> Vec<u128> {
        let vectors = self.factors[0].vectors;
        let mut totals = vec![0; self.cells.count() * (1 + self.words.len()) * vectors * N];

        let mut products = zero_planes::<N>(vectors);
        let mut other = zero_planes::<N>(1);
        let mut scratch = Scratch::default();
        let mut record_buffer = Vec::new();
        let mut cell_buffers = CellBuffers::default();
        let mut sum_buffers = SumBuffers::default();

        for columns in self.parts.flat_map(|part| cut(part, BLOCK)) {
            // Find the records of this block of the leader's columns.
            let mut records = Records::Run(columns.clone());
            if let Columns::Listed {
                records: listed, ..
            } = self.factors[self.leader].columns
            {
                records = Records::Listed(records.read(listed, &mut record_buffer));
            }

            // Give each record the first factor's shares, times its share of every other factor.
            for (nth, factor) in self.factors.iter().enumerate() {
                let out = if nth == 0 { &mut products } else { &mut other };
                if nth == self.leader {
                    factor.times_nonzero(columns.clone(), &mut scratch, out);
                } else {
                    factor.times_records(&records, &mut scratch, out);
                }
                if nth > 0 {
                    for planes in &mut products {
                        multiply_block(planes, &other[0], columns.len());
                    }
                }
            }

            let cells = self.cells.read(&records, &mut cell_buffers).unwrap_or(&[0]);
            let planes = products.as_flattened();
            self.add_block(&records, cells, planes, &mut sum_buffers, &mut totals);
        }
        totals
    }
}

impl<const N: usize> ShareSums<'_, N> {
    /// Adds a block's planes, times the constant 1 and times each word, to its cells' totals.
    ///
    /// `cells` has each record's cell, or just one cell for the whole block.
    #[inline(always)]
    fn add_block(
        &self,
        records: &Records<'_>,
        cells: &[u32],
        planes: &[Plane],
        buffers: &mut SumBuffers,
        totals: &mut [u128],
    ) {
        let totals_a_cell = (1 + self.words.len()) * planes.len();

        // Where records are sorted by cell, they sum nearly as fast as they would with no groups.
        if find_runs(cells, records.len(), &mut buffers.runs) {
            for position in 0..=self.words.len() {
                let words = match position.checked_sub(1) {
                    Some(nth) => Some(records.read(&self.words[nth], &mut buffers.words)),
                    None => None,
                };
                for run in &buffers.runs {
                    let first = cells[run.start] as usize * totals_a_cell + position * planes.len();
                    for (total, plane) in totals[first..].iter_mut().zip(planes) {
                        let elements = &plane[run.clone()];
                        *total += match words {
                            Some(words) => dot(elements, &words[run.clone()]),
                            None => sum(elements),
                        };
                    }
                }
            }
            return;
        }

        let word_buffer = &mut buffers.words;
        // With one plane, the totals of the constant and of the first word share a cache line, so
        // one pass adds to both.
        let mut positions_done = 0;
        if let [plane] = planes
            && let Some(first_words) = self.words.first()
        {
            let words = records.read(first_words, word_buffer);
            for ((&element, &word), &cell) in plane.iter().zip(words).zip(cells) {
                let totals = &mut totals[cell as usize * totals_a_cell..][..2];
                totals[0] = totals[0].wrapping_add(element.into());
                totals[1] = totals[1].wrapping_add(u128::from(element) * u128::from(word));
            }
            positions_done = 2;
        }

        for position in positions_done..=self.words.len() {
            let words = if position == 0 {
                &[1; BLOCK][..records.len()]
            } else {
                records.read(&self.words[position - 1], word_buffer)
            };
            let totals = &mut totals[position * planes.len()..];

            // The usual numbers of planes get their own copies of the loop, which unroll.
            match planes {
                [_] => scatter(&planes[..1], words, cells, totals_a_cell, totals),
                [_, _] => scatter(&planes[..2], words, cells, totals_a_cell, totals),
                _ => scatter(planes, words, cells, totals_a_cell, totals),
            }
        }
    }
}

/// Multiplies the first `length` elements of `planes` by those of `by`.
#[inline(always)]
fn multiply_block<const N: usize>(planes: &mut [Plane; N], by: &[Plane; N], length: usize) {
    for nth in 0..length.min(BLOCK) {
        let product = multiply(&get(planes, nth), &get(by, nth));
        put(planes, nth, product);
    }
}

/// The sum of at most a block's elements. It goes by halves, so that it vectorises.
#[inline(always)]
fn sum(elements: &[u64]) -> u128 {
    let mut lows = 0u64;
    let mut highs = 0u64;
    for &element in elements {
        lows = lows.wrapping_add(u64::from(element as u32));
        highs = highs.wrapping_add(element >> 32);
    }
    u128::from(lows) + (u128::from(highs) << 32)
}

/// The inner product of at most a block's elements and words. It goes digit by digit, since vector
/// units multiply only 32 bits by 32.
#[inline(always)]
fn dot(elements: &[u64], words: &[u32]) -> u128 {
    let mut sums = [0u64; 3];
    for (&element, &word) in elements.iter().zip(words) {
        for (sum, digit) in sums.iter_mut().zip(digits(element)) {
            *sum = sum.wrapping_add(u64::from(digit) * u64::from(word));
        }
    }
    join_digits(sums)
}

/// Adds each record's element of every plane, times its word, to the totals of its cell.
#[inline(always)]
fn scatter(
    planes: &[Plane],
    words: &[u32],
    cells: &[u32],
    totals_a_cell: usize,
    totals: &mut [u128],
) {
    let records = words.len().min(cells.len()).min(BLOCK);
    for nth in 0..records {
        let word = u128::from(words[nth]);
        let totals = &mut totals[cells[nth] as usize * totals_a_cell..][..planes.len()];
        for plane in 0..planes.len() {
            let product = u128::from(planes[plane][nth]) * word;
            totals[plane] = totals[plane].wrapping_add(product);
        }
    }
}
