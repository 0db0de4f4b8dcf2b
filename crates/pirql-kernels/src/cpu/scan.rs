//! The scan, fused: each block of records is selected, multiplied and summed while it is in cache.

use pirql_math::Packed;

use super::InstructionSet;
use super::arithmetic::{DIGIT_SUMMANDS, digits, join_digits, multiply};
use super::block::{BLOCK, Plane, Records, get, put};
use super::cells::Cells;
use super::parts::{Parts, sum_in_parts};
use super::simd::Vectorised;
use super::table::{Scratch, Table};
use crate::{Columns, Factor};

const _: () = assert!(BLOCK <= DIGIT_SUMMANDS);

/// Below this many records, waking another core costs more than it saves.
pub(super) const LEAST_PART: usize = 1 << 15;
pub(super) const MOST_PART: usize = 1 << 16;

/// The unreduced product of the factors with the constant 1 and the words: by cell, then word, then plane.
pub(super) fn sums<const N: usize>(
    instructions: InstructionSet,
    factors: &[Factor<'_>],
    cells: &Cells<'_>,
    words: &[Packed],
) -> Vec<u128> {
    let tables: &Vec<Table<N>> = &factors
        .iter()
        .map(|factor| Table::new(instructions, factor))
        .collect();
    // The factor with the fewest listed columns leads, and the records that it skips are never read.
    let rank = |&nth: &usize| {
        (
            !matches!(factors[nth].index.columns(), Columns::Listed { .. }),
            factors[nth].index.nonzero_columns(),
        )
    };
    let leader = (0..tables.len()).min_by_key(rank).unwrap_or(0);
    // Each core has sums for all cells, so many cells call for few cores.
    let least = LEAST_PART.max(4 * cells.count);
    let part = |parts: &Parts| {
        instructions.run(Loop {
            tables,
            leader,
            cells,
            words,
            parts,
        })
    };
    sum_in_parts(
        factors[leader].index.nonzero_columns(),
        least,
        MOST_PART,
        part,
    )
}

struct Loop<'a, const N: usize> {
    tables: &'a [Table<'a, N>],
    leader: usize,
    cells: &'a Cells<'a>,
    words: &'a [Packed],
    /// Of the leader's columns that are not all zero.
    parts: &'a Parts,
}

impl<const N: usize> Vectorised for Loop<'_, N> {
    type Output = Vec<u128>;

    #[inline(always)]
    fn run(self) -> Vec<u128> {
        let count = self.tables[0].count;
        let mut totals = vec![0; self.cells.count * (1 + self.words.len()) * count * N];
        let (mut products, mut other) = (vec![[[0; BLOCK]; N]; count], vec![[[0; BLOCK]; N]]);
        let (mut scratch, mut listed, mut cells, mut words) = (
            Scratch::default(),
            Vec::new(),
            Default::default(),
            Vec::new(),
        );
        for run in self.parts.flat_map(Records::blocks) {
            let records = match self.tables[self.leader].columns {
                Columns::Listed { records, .. } => {
                    Records::Listed(Records::Run(run.clone()).read(records, &mut listed))
                }
                _ => Records::Run(run.clone()),
            };
            for (nth, table) in self.tables.iter().enumerate() {
                let out = if nth == 0 { &mut products } else { &mut other };
                if nth == self.leader {
                    table.nonzero(run.clone(), &mut scratch, out);
                } else {
                    table.at(&records, &mut scratch, out);
                }
                if nth > 0 {
                    for planes in &mut products {
                        multiply_block(planes, &other[0], run.len());
                    }
                }
            }
            let cells = self.cells.read(&records, &mut cells).unwrap_or(&[0]);
            self.add(
                &records,
                cells,
                products.as_flattened(),
                &mut words,
                &mut totals,
            );
        }
        totals
    }
}

impl<const N: usize> Loop<'_, N> {
    #[inline(always)]
    fn add(
        &self,
        records: &Records<'_>,
        cells: &[u32],
        planes: &[Plane],
        buffer: &mut Vec<u32>,
        totals: &mut [u128],
    ) {
        let stride = (1 + self.words.len()) * planes.len();
        // Where records are sorted by cell, most blocks lie in one, and sum as fast as with no groups.
        let one_cell = cells
            .iter()
            .fold(0, |differs, cell| differs | cell ^ cells[0])
            == 0;
        // With one plane, the constant and the first word share a cache line, and are added together.
        let mut first = 0;
        if let ([plane], [words, ..], false) = (planes, self.words, one_cell) {
            for ((&element, &word), &cell) in
                plane.iter().zip(records.read(words, buffer)).zip(cells)
            {
                let totals = &mut totals[cell as usize * stride..][..2];
                totals[0] = totals[0].wrapping_add(element.into());
                totals[1] = totals[1].wrapping_add(u128::from(element) * u128::from(word));
            }
            first = 2;
        }
        for position in first..=self.words.len() {
            let words = match position.checked_sub(1) {
                Some(stored) => records.read(&self.words[stored], buffer),
                None => &[1; BLOCK][..records.len()],
            };
            let totals = &mut totals[position * planes.len()..];
            match planes {
                _ if one_cell => {
                    for (total, plane) in
                        totals[cells[0] as usize * stride..].iter_mut().zip(planes)
                    {
                        *total += dot(plane, words);
                    }
                }
                // With their lengths known, the usual cases unroll.
                [_] => scatter(&planes[..1], words, cells, stride, totals),
                [_, _] => scatter(&planes[..2], words, cells, stride, totals),
                _ => scatter(planes, words, cells, stride, totals),
            }
        }
    }
}

#[inline(always)]
fn multiply_block<const N: usize>(planes: &mut [Plane; N], by: &[Plane; N], length: usize) {
    for nth in 0..length.min(BLOCK) {
        let product = multiply(&get(planes, nth), &get(by, nth));
        put(planes, nth, product);
    }
}

#[inline(always)]
fn dot(plane: &Plane, words: &[u32]) -> u128 {
    let mut sums = [0u64; 3];
    for (&element, &word) in plane.iter().zip(words) {
        for (sum, digit) in sums.iter_mut().zip(digits(element)) {
            *sum = sum.wrapping_add(u64::from(digit) * u64::from(word));
        }
    }
    join_digits(sums)
}

#[inline(always)]
fn scatter(planes: &[Plane], words: &[u32], cells: &[u32], stride: usize, totals: &mut [u128]) {
    for (nth, (&word, &cell)) in words.iter().zip(cells).enumerate().take(BLOCK) {
        for (total, plane) in totals[cell as usize * stride..][..planes.len()]
            .iter_mut()
            .zip(planes)
        {
            *total = total.wrapping_add(u128::from(plane[nth]) * u128::from(word));
        }
    }
}
