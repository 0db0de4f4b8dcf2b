//! The sparse product q · Π on its own.

use super::block::{BLOCK, get, zero_planes};
use super::instruction_set::InstructionSet;
use super::parts;
use super::prepared_factor::{PreparedFactor, Scratch};
use super::vectorised::Vectorised;
use crate::operands::Factor;

/// How many columns one core takes at a time.
const PART: usize = 32 * BLOCK;

/// The product's limbs, for each column that is not all zero.
pub(super) fn product<const N: usize>(
    instructions: InstructionSet,
    factor: &Factor<'_>,
) -> Vec<u64> {
    let prepared = PreparedFactor::<N>::new(instructions, factor);
    let limbs_a_column = prepared.vectors * N;
    let mut limbs = vec![0; factor.index.nonzero_columns() * limbs_a_column];

    let outputs = limbs.chunks_mut(PART * limbs_a_column).enumerate();
    parts::for_each(outputs, |(nth, out)| {
        instructions.run(Part {
            factor: &prepared,
            start: nth * PART,
            out,
        });
    });
    limbs
}

/// Consecutive columns of the product, which one core computes.
struct Part<'a, const N: usize> {
    factor: &'a PreparedFactor<'a, N>,
    /// The first column, counted among those that are not all zero.
    start: usize,
    /// Ordered by column, then vector, then limb.
    out: &'a mut [u64],
}

impl<const N: usize> Vectorised for Part<'_, N> {
    type Output = ();

    /// Computes a block of columns as planes, and then interleaves the planes into the output.
    #[inline(always)]
    fn run(self) {
        let vectors = self.factor.vectors;
        let mut scratch = Scratch::default();
        let mut block = zero_planes::<N>(vectors);

        let (elements, _) = self.out.as_chunks_mut();
        for (nth, out) in elements.chunks_mut(BLOCK * vectors).enumerate() {
            let start = self.start + nth * BLOCK;
            let columns = start..start + out.len() / vectors;
            self.factor.times_nonzero(columns, &mut scratch, &mut block);

            // A single vector is written without gaps, in a loop that vectorises.
            if let [planes] = &block[..] {
                let columns = out.len().min(BLOCK);
                for (column, out) in out[..columns].iter_mut().enumerate() {
                    *out = get(planes, column);
                }
                continue;
            }
            for (vector, planes) in block.iter().enumerate() {
                for (column, out) in out.chunks_exact_mut(vectors).enumerate() {
                    out[vector] = get(planes, column);
                }
            }
        }
    }
}
