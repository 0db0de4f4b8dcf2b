//! A scan's answer as frames.

use std::collections::BTreeSet;

use arrow::array::UInt32Array;
use arrow::compute::take;

use super::Finisher;
use super::frame::{Frame, Total};
use crate::Result;
use crate::error::OrError;
use crate::evaluate::batch;
use crate::exchange::Verified;
use crate::plan::{ScanPlan, Step};

impl Finisher<'_> {
    pub(super) fn tallies(
        &self,
        step: &Step,
        scan: &ScanPlan,
        slot: usize,
        answer: &Verified,
    ) -> Result<Vec<Frame>> {
        let table = self.snapshot.catalog.table(scan.table);
        let mut frames = Vec::new();
        for (tally, (labels, opened)) in scan.tallies.iter().zip(answer) {
            let (sums, width) = (opened.words(0, slot), 1 + tally.words.len());
            let matched: Vec<usize> = (0..sums.len() / width)
                .filter(|group| sums[group * width] > 0)
                .collect();
            let sums_at = |position: usize| {
                matched
                    .iter()
                    .map(move |group| sums[group * width + position])
            };
            let mut columns = vec![Total::Records.column(sums_at(0))];
            for (&id, codes) in tally.groups.iter().zip(labels) {
                let codes =
                    UInt32Array::from_iter_values(matched.iter().map(|&group| codes.get(group)));
                let values =
                    take(&self.snapshot.column_keys(scan.table, id)?, &codes, None).or_error()?;
                columns.push((table.column(id).definition.clone(), values));
            }
            let own = step
                .sources
                .iter()
                .filter(|source| source.frame == frames.len());
            for id in own
                .filter_map(|source| source.totals)
                .collect::<BTreeSet<_>>()
            {
                let words = table
                    .column(id)
                    .measure
                    .into_iter()
                    .flat_map(|measure| measure.words())
                    .enumerate();
                let words = words.map(|(nth, word)| (Total::Word(id, nth), word));
                for (total, word) in words.chain(
                    table
                        .column(id)
                        .present
                        .map(|word| (Total::Present(id), word)),
                ) {
                    columns.extend(
                        tally
                            .words
                            .binary_search(&word)
                            .map(|at| total.column(sums_at(1 + at))),
                    );
                }
            }
            frames.push(Frame(
                self.keep_matching(step, batch(matched.len(), columns)?)?,
            ));
        }
        Ok(frames)
    }
}
