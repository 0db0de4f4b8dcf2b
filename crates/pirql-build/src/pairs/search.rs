//! Chooses which pairs to sample and which to count, within a budget that the table alone fixes.

use pirql_protocol::catalog::{ColumnId, Pair};
use rayon::prelude::*;

use super::count::{self, Columns};
use super::sample::{self, Sample};
use crate::column::Coded;
use crate::spill::Spill;

/// A pair whose keys have at most this product needs no tighter bound than that.
const SMALL_PRODUCT: u64 = 4096;

/// The most pairs that a table lists.
const MOST_PAIRS: usize = 512;

/// The budget for each record of each column. A step is the work of setting one bit in cache.
const STEPS_PER_VALUE: u64 = 6;

/// The budget of a table that is too small to earn more.
const LEAST_STEPS: u64 = 1 << 24;

/// A pair that may be worth listing.
struct Candidate<'a> {
    /// The places of the two columns in their table, ascending.
    places: [usize; 2],
    columns: Columns<'a>,
    /// The most combinations with which the pair is listed.
    threshold: u64,
    /// About how many combinations it has. This errs low.
    estimate: u64,
}

/// The pairs with at most half as many combinations as are possible, fewest first.
pub(crate) fn find(columns: &[Coded], records: u32, spill: &Spill) -> Vec<Pair> {
    let values = u64::from(records) * columns.len() as u64;
    let mut budget = (STEPS_PER_VALUE * values).max(LEAST_STEPS);

    // Sampling may take a third of the budget.
    let sampling_steps = sample::steps(records);
    let mut candidates = candidates(columns, records, (budget / 3 / sampling_steps) as usize);
    budget -= candidates.len() as u64 * sampling_steps;
    estimate(&mut candidates, columns, records);

    // An estimate can be a little high by chance. The most promising pairs are counted first.
    candidates.retain(|candidate| 3 * candidate.estimate <= 4 * candidate.threshold);
    candidates.sort_by_key(|candidate| (candidate.estimate << 20) / candidate.threshold);
    let mut chosen = Vec::new();
    for candidate in candidates {
        let steps = candidate.columns.steps();
        if steps <= budget && chosen.len() < MOST_PAIRS {
            budget -= steps;
            chosen.push(candidate);
        }
    }

    let mut pairs: Vec<Pair> = Vec::new();
    for group in chosen.chunks(spill.tasks_at_once(count::RECORD_BYTES * records as usize)) {
        pairs.par_extend(
            group
                .par_iter()
                .with_max_len(1)
                .filter_map(Candidate::count),
        );
    }
    pairs.sort_by_key(|pair| (pair.combinations, pair.columns));
    pairs
}

/// At most `most` pairs that their numbers of keys do not rule out.
///
/// Related columns tend to be near each other, so neighbours come first.
fn candidates(columns: &[Coded], records: u32, most: usize) -> Vec<Candidate<'_>> {
    let mut candidates = Vec::new();
    for distance in 1..columns.len() {
        for first in 0..columns.len() - distance {
            if candidates.len() == most {
                return candidates;
            }

            let second = first + distance;
            let pair = Columns::new(&columns[first], &columns[second]);
            let threshold = pair.product().min(records.into()) / 2;
            if pair.product() > SMALL_PRODUCT && pair.least_combinations() <= threshold {
                candidates.push(Candidate {
                    places: [first, second],
                    columns: pair,
                    threshold,
                    estimate: pair.least_combinations(),
                });
            }
        }
    }
    candidates
}

/// Raises each candidate's estimate to what a sample of the records suggests.
fn estimate(candidates: &mut [Candidate<'_>], columns: &[Coded], records: u32) {
    if candidates.is_empty() {
        return;
    }
    let sample = Sample::draw(columns, records);
    candidates.par_iter_mut().for_each(|candidate| {
        let sampled = sample.estimate_combinations(candidate.places);
        candidate.estimate = candidate.estimate.max(sampled);
    });
}

impl Candidate<'_> {
    fn count(&self) -> Option<Pair> {
        let combinations = self.columns.count_up_to(self.threshold)?;
        Some(Pair {
            columns: self.places.map(|place| ColumnId(place as u32)),
            combinations: combinations as u32,
        })
    }
}
