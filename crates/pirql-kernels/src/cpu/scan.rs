//! The scan, fused: each block of records is selected, multiplied and summed while it is in cache.

use std::ops::Range;

use super::arithmetic::{DIGIT_SUMMANDS, digits, join_digits, multiply};
use super::simd::Vectorised;
use super::sparse::{BLOCK, Plane, Records, Scratch, Table, get, put};
use super::{InstructionSet, sum_in_parts};
use crate::{Columns, Scan};

const _: () = assert!(BLOCK <= DIGIT_SUMMANDS);

/// Below this many records, waking another core costs more than it saves.
const LEAST_PART: usize = 1 << 15;

/// The unreduced result: by group, then word, then plane.
pub(super) fn sums<const N: usize>(instructions: InstructionSet, scan: &Scan<'_>) -> Vec<u128> {
    let tables: &Vec<Table<N>> =
        &scan.factors.iter().map(|factor| Table::new(instructions, factor)).collect();
    // The factor with the fewest listed columns leads, and the records that it skips are never read.
    let rank = |&nth: &usize| {
        let index = scan.factors[nth].index;
        (!matches!(index.columns(), Columns::Listed { .. }), index.nonzero_columns())
    };
    let leader = (0..tables.len()).min_by_key(rank).unwrap_or(0);
    // Each part has sums for all groups, so many groups call for few parts.
    let least = LEAST_PART.max(4 * scan.group_count());
    let part = |columns| instructions.run(Part { scan, tables, leader, columns });
    sum_in_parts(scan.factors[leader].index.nonzero_columns(), least, part)
}

struct Part<'a, const N: usize> {
    scan: &'a Scan<'a>,
    tables: &'a [Table<'a, N>],
    leader: usize,
    /// Among the leader's columns that are not all zero.
    columns: Range<usize>,
}

impl<const N: usize> Vectorised for Part<'_, N> {
    type Output = Vec<u128>;

    #[inline(always)]
    fn run(self) -> Vec<u128> {
        let count = self.scan.factors[0].vectors.count();
        let mut sums = Sums::new(self.scan, count * N);
        let (mut products, mut other) = (vec![[[0; BLOCK]; N]; count], vec![[[0; BLOCK]; N]]);
        let (mut scratch, mut listed) = (Scratch::default(), Vec::new());
        for start in self.columns.clone().step_by(BLOCK) {
            let run = start..self.columns.end.min(start + BLOCK);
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
            sums.add(&records, products.as_flattened());
        }
        sums.totals
    }
}

#[inline(always)]
fn multiply_block<const N: usize>(planes: &mut [Plane; N], by: &[Plane; N], length: usize) {
    for nth in 0..length.min(BLOCK) {
        let product = multiply(&get(planes, nth), &get(by, nth));
        put(planes, nth, product);
    }
}

struct Sums<'a> {
    scan: &'a Scan<'a>,
    totals: Vec<u128>,
    groups: Vec<u32>,
    words: Vec<u32>,
}

impl<'a> Sums<'a> {
    fn new(scan: &'a Scan<'a>, planes: usize) -> Self {
        let totals = vec![0; scan.group_count() * (1 + scan.words.len()) * planes];
        Self { scan, totals, groups: Vec::new(), words: Vec::new() }
    }

    #[inline(always)]
    fn add(&mut self, records: &Records<'_>, planes: &[Plane]) {
        let stride = (1 + self.scan.words.len()) * planes.len();
        let groups = self.scan.groups.map(|groups| records.read(groups.ids(), &mut self.groups));
        // Where records are sorted by group, most blocks lie in one, and sum as fast as with no groups.
        let common = groups.map_or(Some(0), |groups| {
            let differs = groups.iter().fold(0, |differs, group| differs | group ^ groups[0]);
            (differs == 0).then_some(groups[0] as usize)
        });
        let groups = groups.filter(|_| common.is_none());
        for position in 0..=self.scan.words.len() {
            let words = match position.checked_sub(1) {
                Some(stored) => records.read(&self.scan.words[stored], &mut self.words),
                None => &[1; BLOCK][..records.len()],
            };
            let totals = &mut self.totals[common.unwrap_or(0) * stride + position * planes.len()..];
            match (groups, planes) {
                (None, _) => {
                    for (total, plane) in totals.iter_mut().zip(planes) {
                        *total += dot(plane, words);
                    }
                }
                // With its length known, the usual case unrolls.
                (Some(groups), [_, _]) => scatter(&planes[..2], words, groups, stride, totals),
                (Some(groups), _) => scatter(planes, words, groups, stride, totals),
            }
        }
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
fn scatter(planes: &[Plane], words: &[u32], groups: &[u32], stride: usize, totals: &mut [u128]) {
    for (nth, (&word, &group)) in words.iter().zip(groups).enumerate().take(BLOCK) {
        for (total, plane) in totals[group as usize * stride..][..planes.len()].iter_mut().zip(planes) {
            *total = total.wrapping_add(u128::from(plane[nth]) * u128::from(word));
        }
    }
}
