//! The scan's loop when every factor is taken out of it: sums of plain words by cell.

use pirql_math::Packed;

use super::block::{BLOCK, Records};
use super::cells::{CellBuffers, Cells};
use super::instruction_set::InstructionSet;
use super::parts::{Parts, sum_in_parts};
use super::vectorised::Vectorised;
use crate::ranges::cut;

/// Below this many records, waking another core costs more than it saves.
const LEAST_PART: usize = 1 << 16;

/// The most records that a core takes at a time.
const MOST_PART: usize = 1 << 16;

/// The sums of the constant 1 and of each array of words, ordered by cell and then by word.
///
/// There are fewer than 2^32 records, so each sum fits 64 bits.
pub(super) fn by_cell(
    instructions: InstructionSet,
    records: usize,
    cells: &Cells<'_>,
    words: &[Packed],
) -> Vec<u128> {
    sum_in_parts(records, LEAST_PART, MOST_PART, |parts| {
        instructions.run(WordSums {
            cells,
            words,
            parts,
        })
    })
}

/// One core's work.
struct WordSums<'a> {
    cells: &'a Cells<'a>,
    words: &'a [Packed],
    parts: &'a Parts,
}

impl Vectorised for WordSums<'_> {
    type Output = Vec<u128>;

    /// Sums the words in pairs, so that one update of memory adds two. The constant 1 is the first
    /// word of the first pair, and an odd word out is paired with zeros.
    #[inline(always)]
    fn run(self) -> Vec<u128> {
        let positions = 1 + self.words.len();
        let cell_count = self.cells.count();

        // Ordered by pair of words, then cell.
        let mut sums = vec![[0u64; 2]; positions.div_ceil(2) * cell_count];
        let mut widened = [[0u64; 2]; BLOCK];
        let mut cell_buffers = CellBuffers::default();
        let mut first_buffer = Vec::new();
        let mut second_buffer = Vec::new();

        for run in self.parts.flat_map(|part| cut(part, BLOCK)) {
            let block = Records::Run(run);
            let cells = self.cells.read(&block, &mut cell_buffers);

            for (pair, sums) in sums.chunks_mut(cell_count).enumerate() {
                let first = if pair == 0 {
                    &[1; BLOCK]
                } else {
                    block.read(&self.words[2 * pair - 1], &mut first_buffer)
                };
                let second = if 2 * pair == self.words.len() {
                    &[0; BLOCK]
                } else {
                    block.read(&self.words[2 * pair], &mut second_buffer)
                };

                let Some(cells) = cells else {
                    sums[0][0] += sum_words(&first[..block.len()]);
                    sums[0][1] += sum_words(&second[..block.len()]);
                    continue;
                };

                // Widening has a loop of its own, which vectorises.
                for ((wide, &first), &second) in widened.iter_mut().zip(first).zip(second) {
                    *wide = [first.into(), second.into()];
                }
                add_to_cells(cells, &widened, sums);
            }
        }

        let mut by_cell = Vec::with_capacity(cell_count * positions);
        for cell in 0..cell_count {
            for position in 0..positions {
                let pair = sums[position / 2 * cell_count + cell];
                by_cell.push(u128::from(pair[position % 2]));
            }
        }
        by_cell
    }
}

/// Adds each record's pair of words to the pair of sums of its cell.
#[inline(always)]
fn add_to_cells(cells: &[u32], pairs: &[[u64; 2]; BLOCK], sums: &mut [[u64; 2]]) {
    for (&cell, pair) in cells.iter().zip(pairs) {
        let sum = &mut sums[cell as usize];
        *sum = [sum[0].wrapping_add(pair[0]), sum[1].wrapping_add(pair[1])];
    }
}

#[inline(always)]
fn sum_words(words: &[u32]) -> u64 {
    let mut sum = 0u64;
    for &word in words {
        sum = sum.wrapping_add(word.into());
    }
    sum
}
