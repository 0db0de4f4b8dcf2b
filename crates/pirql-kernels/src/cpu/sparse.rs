//! The sparse product q · Π on its own.

use super::block::{BLOCK, get};
use super::simd::Vectorised;
use super::table::{Scratch, Table};
use super::{InstructionSet, parts};
use crate::Factor;

/// Columns that one core takes at a time.
const PART: usize = 32 * BLOCK;

/// The product's limbs, for each column that is not all zero.
pub(super) fn product<const N: usize>(
    instructions: InstructionSet,
    factor: &Factor<'_>,
) -> Vec<u64> {
    let table = &Table::<N>::new(instructions, factor);
    let width = table.count * N;
    let mut limbs = vec![0; factor.index.nonzero_columns() * width];
    parts::for_each(limbs.chunks_mut(PART * width).enumerate(), |(nth, out)| {
        instructions.run(Part {
            table,
            start: nth * PART,
            out,
        })
    });
    limbs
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
        for (nth, out) in self
            .out
            .as_chunks_mut()
            .0
            .chunks_mut(BLOCK * count)
            .enumerate()
        {
            let start = self.start + nth * BLOCK;
            self.table
                .nonzero(start..start + out.len() / count, &mut scratch, &mut block);
            if let [planes] = &block[..] {
                out.iter_mut()
                    .take(BLOCK)
                    .enumerate()
                    .for_each(|(column, out)| *out = get(planes, column));
                continue;
            }
            for (vector, planes) in block.iter().enumerate() {
                for (column, out) in out[vector..].iter_mut().step_by(count).enumerate() {
                    *out = get(planes, column);
                }
            }
        }
    }
}
