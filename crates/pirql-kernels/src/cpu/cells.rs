//! The scan for few keys: sum the plain words by cell, a combination of keys and a group, and only then
//! multiply each cell by its shares. No record costs any field arithmetic.

use std::ops::Range;

use pirql_math::Packed;

use super::arithmetic::multiply;
use super::simd::Vectorised;
use super::sparse::{BLOCK, Records};
use super::{InstructionSet, sum_in_parts};
use crate::{Columns, Scan};

/// The most sums in all cells, which keeps them in a core's own cache.
const MOST_SUMS: usize = 1 << 17;

/// The fewest records for each cell at which this way gains.
const LEAST_RECORDS: usize = 16;

/// Below this many records, waking another core costs more than it saves.
const LEAST_PART: usize = 1 << 16;

/// The unreduced result, by group, then word, then plane; or `None` if the scan has too many cells.
pub(super) fn sums<const N: usize>(instructions: InstructionSet, scan: &Scan<'_>) -> Option<Vec<u128>> {
    // A cell's number has a digit for its group, and then one for each factor.
    let mut digits: Vec<(&Packed, usize)> =
        scan.groups.iter().map(|groups| (groups.ids(), groups.count())).collect();
    for factor in scan.factors {
        match factor.index.columns() {
            Columns::All if factor.weights.is_none() => {}
            Columns::Single(rows) if factor.weights.is_none() => digits.push((rows, factor.index.height())),
            _ => return None,
        }
    }
    let (records, width) = (scan.factors[0].index.records(), 1 + scan.words.len());
    let cells = digits.iter().fold(1, |cells: usize, (_, base)| cells.saturating_mul(*base));
    if cells == 0 || cells > MOST_SUMS / width || cells > records / LEAST_RECORDS {
        return None;
    }
    let plain = sum_in_parts(records, LEAST_PART, |records| {
        instructions.run(Part { digits: &digits, words: scan.words, cells, records })
    });

    // The shares of each combination of keys, by combination and then vector.
    let count = scan.factors[0].vectors.count();
    let mut shares: Vec<[u64; N]> = scan.factors[0].vectors.limbs().as_chunks().0.to_vec();
    for others in scan.factors[1..].iter().map(|factor| factor.vectors.limbs().as_chunks().0) {
        let refined = shares.chunks(count).flat_map(|own| {
            others.iter().flat_map(move |other| own.iter().map(|share| multiply(share, other)))
        });
        shares = refined.collect();
    }
    // All cells' words together sum to less than 2^64, so no total overflows.
    let mut totals = vec![0; scan.group_count() * width * count * N];
    for (position, plain) in plain.chunks(cells).enumerate() {
        for (group, plain) in plain.chunks(shares.len() / count).enumerate() {
            let totals = &mut totals[(group * width + position) * count * N..][..count * N];
            for (sum, planes) in plain.iter().zip(shares.as_flattened().chunks(count * N)) {
                totals
                    .iter_mut()
                    .zip(planes)
                    .for_each(|(total, &plane)| *total += u128::from(*sum as u64) * u128::from(plane));
            }
        }
    }
    Some(totals)
}

struct Part<'a> {
    digits: &'a [(&'a Packed, usize)],
    words: &'a [Packed],
    cells: usize,
    records: Range<usize>,
}

impl Vectorised for Part<'_> {
    /// By word, then cell.
    type Output = Vec<u128>;

    /// Words go in pairs, so that one update of memory adds two.
    #[inline(always)]
    fn run(self) -> Vec<u128> {
        let width = 1 + self.words.len();
        let mut sums = vec![[0u64; 2]; width.div_ceil(2) * self.cells];
        let (mut cells, mut pairs, mut buffers) =
            ([0u32; BLOCK], [[0u64; 2]; BLOCK], [Vec::new(), Vec::new()]);
        for start in self.records.clone().step_by(BLOCK) {
            let block = Records::Run(start..self.records.end.min(start + BLOCK));
            let cells = &mut cells[..block.len()];
            cells.fill(0);
            for &(codes, base) in self.digits {
                for (cell, &code) in cells.iter_mut().zip(block.read(codes, &mut buffers[0])) {
                    *cell = cell.wrapping_mul(base as u32).wrapping_add(code);
                }
            }
            for (pair, sums) in sums.chunks_mut(self.cells).enumerate() {
                let [first, second] = &mut buffers;
                let first =
                    if pair == 0 { &[1; BLOCK] } else { block.read(&self.words[2 * pair - 1], first) };
                let second = if 2 * pair + 1 == width {
                    &[0; BLOCK]
                } else {
                    block.read(&self.words[2 * pair], second)
                };
                for ((pair, &first), &second) in pairs.iter_mut().zip(first).zip(second) {
                    *pair = [first.into(), second.into()];
                }
                for (&cell, pair) in cells.iter().zip(&pairs) {
                    let sum = &mut sums[cell as usize];
                    *sum = [sum[0].wrapping_add(pair[0]), sum[1].wrapping_add(pair[1])];
                }
            }
        }
        let word = |position: usize| {
            sums[position / 2 * self.cells..][..self.cells].iter().map(move |sum| sum[position % 2].into())
        };
        (0..width).flat_map(word).collect()
    }
}
