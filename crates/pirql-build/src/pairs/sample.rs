//! Estimates how many combinations two columns have, from a sample of their records.

use rayon::prelude::*;

use super::count::scramble;
use crate::column::Coded;

/// A sample has this many times the square root of the table's records.
///
/// With as many combinations as half the records, about 256 of them are then drawn twice, so the
/// estimate's standard deviation is about 6%.
const DRAWS_PER_ROOT: u32 = 16;

/// The steps that it takes to sort one draw among the others.
const STEPS_PER_DRAW: u64 = 8;

/// Records drawn with replacement. A table of a given length always gives the same ones.
pub(super) struct Sample {
    /// The codes of the drawn records, column after column.
    codes: Vec<u32>,
    draws: usize,
}

/// The work of one estimate in a table of so many records.
pub(super) fn steps(records: u32) -> u64 {
    STEPS_PER_DRAW * draws(records) as u64
}

fn draws(records: u32) -> usize {
    (DRAWS_PER_ROOT * records.isqrt().max(1)) as usize
}

impl Sample {
    /// Draws from a table that has at least one record.
    pub(super) fn draw(columns: &[Coded], records: u32) -> Self {
        let draws = draws(records);
        let mut drawn = Vec::with_capacity(draws);
        for nth in 0..draws as u64 {
            drawn.push((scramble(nth) % u64::from(records)) as u32);
        }
        drawn.sort_unstable();

        let mut codes = vec![0; draws * columns.len()];
        codes
            .par_chunks_mut(draws)
            .zip(columns)
            .for_each(|(own, column)| column.codes.gather(&drawn, own));
        Self { codes, draws }
    }

    /// Chao's estimate for the columns at these places, which errs low where keys are skewed.
    ///
    /// The more combinations were drawn once for each that was drawn twice, the more were missed.
    pub(super) fn estimate_combinations(&self, places: [usize; 2]) -> u64 {
        let [firsts, seconds] = places.map(|place| &self.codes[place * self.draws..][..self.draws]);
        let mut combinations = Vec::with_capacity(self.draws);
        for (&first, &second) in firsts.iter().zip(seconds) {
            combinations.push((u64::from(first) << 32) | u64::from(second));
        }
        combinations.sort_unstable();

        let mut seen = 0;
        let mut once = 0_u64;
        let mut twice = 0;
        for equal in combinations.chunk_by(|left, right| left == right) {
            seen += 1;
            once += u64::from(equal.len() == 1);
            twice += u64::from(equal.len() == 2);
        }
        seen + once * once.saturating_sub(1) / (2 * (twice + 1))
    }
}
