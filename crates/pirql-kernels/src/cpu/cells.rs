//! Takes factors out of a scan's loop.
//!
//! Records with the same keys have the same shares. So a factor with few keys can be treated as one more
//! group column: the loop sums by *cell*, a combination of a group and such keys, and only the cells' sums are
//! multiplied by the shares. If every factor goes that way, no record costs any field arithmetic.

use pirql_math::Packed;

use super::arithmetic::{multiply, reduce};
use super::block::{BLOCK, Records};
use super::parts::{Parts, sum_in_parts};
use super::simd::Vectorised;
use super::{InstructionSet, scan};
use crate::{Columns, Factor, Scan};

/// The most sums in all cells, which keeps them in a core's own cache.
const MOST_SUMS: usize = 1 << 17;

/// The fewest records for each cell at which this gains.
const LEAST_RECORDS: usize = 16;

/// How records are numbered into cells: a digit for the group, then one for each factor that was taken out.
pub(super) struct Cells<'a> {
    /// Each digit's values, and its base.
    digits: Vec<(&'a Packed, usize)>,
    pub(super) count: usize,
}

impl Cells<'_> {
    /// The cell of each record of a block, or `None` if there is only one cell.
    #[inline(always)]
    pub(super) fn read<'a>(
        &self,
        block: &Records<'_>,
        [cells, codes]: &'a mut [Vec<u32>; 2],
    ) -> Option<&'a [u32]> {
        let ((first, _), rest) = self.digits.split_first()?;
        block.read(first, cells);
        for &(digit, base) in rest {
            for (cell, &code) in cells.iter_mut().zip(block.read(digit, codes)) {
                *cell = cell.wrapping_mul(base as u32).wrapping_add(code);
            }
        }
        Some(cells)
    }
}

/// The scan's unreduced result: by group, then word, then plane.
pub(super) fn sums<'a, const N: usize>(instructions: InstructionSet, scan: &Scan<'a>) -> Vec<u128> {
    let width = 1 + scan.words.len();
    let visited = scan
        .factors
        .iter()
        .map(|factor| factor.index.nonzero_columns())
        .min()
        .unwrap_or(0);
    let mut cells = Cells {
        digits: scan
            .groups
            .iter()
            .map(|groups| (groups.ids(), groups.count()))
            .collect(),
        count: scan.group_count(),
    };
    let mut take = |factor: &&'a Factor<'a>| {
        let count = cells.count.saturating_mul(factor.index.height());
        let fits = (1..=(MOST_SUMS / width).min(visited / LEAST_RECORDS)).contains(&count)
            && factor.weights.is_none();
        match factor.index.columns() {
            Columns::Single(rows) if fits => cells.digits.push((rows, factor.index.height())),
            Columns::All if fits => {}
            _ => return false,
        }
        cells.count = count;
        true
    };
    // The first factor has the most vectors. Unless it is taken out, they all stay in the loop anyway.
    if !take(&&scan.factors[0]) {
        return scan::sums::<N>(instructions, scan.factors, &cells, scan.words);
    }
    let (taken, left): (Vec<&Factor>, Vec<&Factor>) = scan.factors[1..].iter().partition(take);
    let elements: Vec<[u64; N]> = if left.is_empty() {
        let part = |parts: &Parts| {
            instructions.run(Words {
                cells: &cells,
                words: scan.words,
                parts,
            })
        };
        let element = |sum| std::array::from_fn(|limb| if limb == 0 { sum as u64 } else { 0 });
        sum_in_parts(visited, 2 * scan::LEAST_PART, scan::MOST_PART, part)
            .into_iter()
            .map(element)
            .collect()
    } else {
        let left: Vec<Factor> = left.into_iter().copied().collect();
        scan::sums::<N>(instructions, &left, &cells, scan.words)
            .as_chunks()
            .0
            .iter()
            .map(reduce)
            .collect()
    };

    let (count, mut totals) = (scan.factors[0].vectors.count(), Vec::new());
    let shares = combined_shares::<N>(&scan.factors[0], &taken);
    for group in elements.chunks(shares.len() / count * width) {
        let mut sums = vec![[0u128; N]; width * count];
        for (cell, shares) in group.chunks(width).zip(shares.chunks(count)) {
            for (sums, element) in sums.chunks_mut(count).zip(cell) {
                for (sum, share) in sums.iter_mut().zip(shares) {
                    sum.iter_mut()
                        .zip(multiply(element, share))
                        .for_each(|(sum, limb)| *sum += u128::from(limb));
                }
            }
        }
        totals.extend(sums.into_flattened());
    }
    totals
}

/// The product of the factors' shares: by combination of their keys, then vector.
fn combined_shares<const N: usize>(first: &Factor<'_>, others: &[&Factor<'_>]) -> Vec<[u64; N]> {
    let mut shares: Vec<[u64; N]> = first.vectors.limbs().as_chunks().0.to_vec();
    for others in others
        .iter()
        .map(|factor| factor.vectors.limbs().as_chunks().0)
    {
        let refine = |own: &'_ [[u64; N]]| {
            others
                .iter()
                .flat_map(|other| own.iter().map(|share| multiply(share, other)))
                .collect::<Vec<_>>()
        };
        shares = shares
            .chunks(first.vectors.count())
            .flat_map(refine)
            .collect();
    }
    shares
}

/// Sums plain words.
struct Words<'a> {
    cells: &'a Cells<'a>,
    words: &'a [Packed],
    parts: &'a Parts,
}

impl Vectorised for Words<'_> {
    /// By cell, then word.
    type Output = Vec<u128>;

    /// Words go in pairs, so that one update of memory adds two.
    #[inline(always)]
    fn run(self) -> Vec<u128> {
        let (width, count) = (1 + self.words.len(), self.cells.count);
        let mut sums = vec![[0u64; 2]; width.div_ceil(2) * count];
        let (mut pairs, mut cells, [mut first, mut second]) = (
            [[0u64; 2]; BLOCK],
            Default::default(),
            [Vec::new(), Vec::new()],
        );
        for block in self.parts.flat_map(Records::blocks) {
            let block = Records::Run(block);
            let cells = self.cells.read(&block, &mut cells);
            for (pair, sums) in sums.chunks_mut(count).enumerate() {
                let first = if pair == 0 {
                    &[1; BLOCK]
                } else {
                    block.read(&self.words[2 * pair - 1], &mut first)
                };
                let second = if 2 * pair + 1 == width {
                    &[0; BLOCK]
                } else {
                    block.read(&self.words[2 * pair], &mut second)
                };
                let Some(cells) = cells else {
                    let sum = |words: &[u32]| {
                        words[..block.len()]
                            .iter()
                            .fold(0u64, |sum, &word| sum.wrapping_add(word.into()))
                    };
                    sums[0] = [sums[0][0] + sum(first), sums[0][1] + sum(second)];
                    continue;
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
        (0..count * width)
            .map(|at| sums[at % width / 2 * count + at / width][at % width % 2].into())
            .collect()
    }
}
