//! Makes several scans in one loop, which sums shares times words by cell in a lane for each scan.
//!
//! One scan spends most of its time in reading its records and in gathering a share for each. Here
//! all scans' shares of a key lie in one cache line, so they are gathered and multiplied together.
//! Unless a comment says so, the wrapping operations never wrap, and only spare debug builds a
//! check.

use pirql_math::Packed;

use super::block::{BLOCK, Records};
use super::cells::{CellBuffers, Cells, find_runs};
use super::instruction_set::InstructionSet;
use super::parts::{Parts, sum_in_parts};
use super::vectorised::Vectorised;
use crate::backend::JOINED_SCANS;
use crate::ranges::cut;

/// The most scans in one pass.
pub(super) const LANES: usize = JOINED_SCANS;

/// A word is multiplied in pieces of this many bits. Half of a share times a piece is below 2^48,
/// so 64 bits hold the sum of a whole block's products.
const PIECE_BITS: u32 = 16;

const _: () = assert!(BLOCK <= 1 << (32 - PIECE_BITS));

/// Below this many records, waking another core costs more than it saves.
const LEAST_PART: usize = 1 << 14;

/// The most records that a core takes at a time.
const MOST_PART: usize = 1 << 16;

/// Each scan's share of one key, in the 64-bit field.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Lanes(pub(super) [u64; LANES]);

/// The unreduced products of each record's shares with the constant 1 and with each array of words,
/// ordered by cell, then word, then lane. `rows` has each record's place among the `shares`.
pub(super) fn by_cell(
    instructions: InstructionSet,
    rows: &Packed,
    shares: &[Lanes],
    cells: &Cells<'_>,
    words: &[Packed],
) -> Vec<u128> {
    // Each core has sums for all cells, so many cells call for few cores.
    let least_part = LEAST_PART.max(4 * cells.count());
    sum_in_parts(rows.len(), least_part, MOST_PART, |parts| {
        instructions.run(JoinedSums {
            rows,
            shares,
            cells,
            words,
            parts,
        })
    })
}

/// One core's work.
struct JoinedSums<'a> {
    rows: &'a Packed,
    shares: &'a [Lanes],
    cells: &'a Cells<'a>,
    words: &'a [Packed],
    parts: &'a Parts,
}

impl Vectorised for JoinedSums<'_> {
    type Output = Vec<u128>;

    #[inline(always)]
    fn run(self) -> Vec<u128> {
        let positions = 1 + self.words.len();
        let mut totals = vec![[0; LANES]; self.cells.count() * positions];

        let mut row_buffer = Vec::new();
        let mut word_buffer = Vec::new();
        let mut cell_buffers = CellBuffers::default();
        let mut runs = Vec::new();
        for block in self.parts.flat_map(|part| cut(part, BLOCK)) {
            let block = Records::Run(block);
            let rows = block.read(self.rows, &mut row_buffer);
            let cells = self.cells.read(&block, &mut cell_buffers).unwrap_or(&[0]);
            if !find_runs(cells, rows.len(), &mut runs) {
                runs.clear();
                runs.extend((0..rows.len()).map(|nth| nth..nth + 1));
            }

            // The constant 1 is summed along with the first word, which is 0 if there is none.
            for nth in 0..self.words.len().max(1) {
                let (words, is_wide) = match self.words.get(nth) {
                    Some(array) => (block.read(array, &mut word_buffer), array.width() == 4),
                    None => (&[0; BLOCK][..], false),
                };
                for run in &runs {
                    let own = Run {
                        shares: self.shares,
                        rows: &rows[run.clone()],
                        words: &words[run.clone()],
                    };
                    let sums = match (is_wide, nth) {
                        (false, 0) => own.sums::<1, true>(),
                        (true, 0) => own.sums::<2, true>(),
                        (false, _) => own.sums::<1, false>(),
                        (true, _) => own.sums::<2, false>(),
                    };

                    let totals = &mut totals[cells[run.start] as usize * positions..][..positions];
                    add_lanes(&sums.of_constant, &mut totals[0]);
                    if let Some(totals) = totals.get_mut(1 + nth) {
                        add_lanes(&sums.of_word, totals);
                    }
                }
            }
        }
        totals.into_flattened()
    }
}

/// At most a block of records, all in one cell, with one word of each.
struct Run<'a> {
    shares: &'a [Lanes],
    rows: &'a [u32],
    words: &'a [u32],
}

/// For each lane, a run's sum of shares, and its sum of shares times words.
struct RunSums {
    of_constant: [u128; LANES],
    of_word: [u128; LANES],
}

impl Run<'_> {
    /// Sums the run, with each word cut into `PIECES` pieces. The sums of the constant 1 stay 0
    /// unless `HAS_CONSTANT` is set.
    #[inline(always)]
    fn sums<const PIECES: usize, const HAS_CONSTANT: bool>(&self) -> RunSums {
        // For each piece, the sums of its products with the low and the high halves of the shares.
        let mut lows = [[0u64; LANES]; PIECES];
        let mut highs = [[0u64; LANES]; PIECES];
        // The sums of the shares, which do wrap, and of their high halves.
        let mut wrapped = [0u64; LANES];
        let mut halves = [0u64; LANES];

        for (&row, &word) in self.rows.iter().zip(self.words) {
            let Lanes(shares) = self.shares[row as usize];
            if HAS_CONSTANT {
                add_each(&mut wrapped, |lane| shares[lane]);
                add_each(&mut halves, |lane| shares[lane] >> 32);
            }
            for nth in 0..PIECES {
                let piece = u64::from((word >> (nth as u32 * PIECE_BITS)) as u16);
                add_each(&mut lows[nth], |lane| {
                    u64::from(shares[lane] as u32).wrapping_mul(piece)
                });
                add_each(&mut highs[nth], |lane| {
                    (shares[lane] >> 32).wrapping_mul(piece)
                });
            }
        }

        // Hiding the sums from the compiler here keeps them in vector registers in the loop above.
        let (lows, highs, wrapped, halves) = std::hint::black_box((lows, highs, wrapped, halves));
        let join = |low: u64, high: u64| u128::from(low) + (u128::from(high) << 32);
        let mut sums = RunSums {
            of_constant: [0; LANES],
            of_word: [0; LANES],
        };
        for lane in 0..LANES {
            // The sum of the low halves fits 64 bits, so subtracting the high halves from the
            // wrapped sum recovers it exactly.
            let low = wrapped[lane].wrapping_sub(halves[lane] << 32);
            sums.of_constant[lane] = join(low, halves[lane]);
            for nth in 0..PIECES {
                let sum = join(lows[nth][lane], highs[nth][lane]);
                sums.of_word[lane] += sum << (nth as u32 * PIECE_BITS);
            }
        }
        sums
    }
}

#[inline(always)]
fn add_each(sums: &mut [u64; LANES], term: impl Fn(usize) -> u64) {
    for (lane, sum) in sums.iter_mut().enumerate() {
        *sum = sum.wrapping_add(term(lane));
    }
}

#[inline(always)]
fn add_lanes(sums: &[u128; LANES], totals: &mut [u128; LANES]) {
    for (total, sum) in totals.iter_mut().zip(sums) {
        *total += sum;
    }
}
