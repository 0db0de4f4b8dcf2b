//! A scan's answer as frames, one for each tally.

use std::collections::BTreeSet;

use arrow::array::UInt32Array;
use arrow::compute::take;
use pirql_error::Result;
use pirql_protocol::catalog::{Column, ColumnId, WordId};
use pirql_protocol::client::Verified;
use pirql_protocol::message::Tally;

use super::frame::{Frame, StepContext, Total};
use crate::batch::{NamedColumn, batch};
use crate::failure::OrError;
use crate::plan::ScanPlan;

/// The frames of a scan whose result lies at the nth of the opened slots.
pub(super) fn frames(
    context: &StepContext<'_>,
    scan: &ScanPlan,
    slot: usize,
    answer: &Verified,
) -> Result<Vec<Frame>> {
    let table = context.table();
    let mut frames = Vec::new();
    for (nth, (tally, pass)) in scan.tallies.iter().zip(&answer.passes).enumerate() {
        let sums = GroupSums::new(tally, pass.opened.words(0, slot));
        let mut columns = vec![sums.counts()];

        // The answer names each group by its codes, which are places among the columns' keys.
        for (&id, codes) in tally.groups.iter().zip(&pass.labels) {
            let codes =
                UInt32Array::from_iter_values(sums.matched.iter().map(|&group| codes.get(group)));
            let keys = context.snapshot.column_keys(scan.table, id)?;
            let values = take(&keys, &codes, None).or_error()?;
            columns.push(NamedColumn::new(&table.column(id).definition, values));
        }

        let sources = context
            .step
            .sources
            .iter()
            .filter(|source| source.frame == nth);
        let totalled: BTreeSet<ColumnId> = sources.filter_map(|source| source.totals).collect();
        for id in totalled {
            columns.extend(sums.totals_of(id, table.column(id)));
        }

        let groups = batch(sums.matched.len(), columns)?;
        frames.push(Frame {
            batch: context.keep_matching(groups)?,
        });
    }
    Ok(frames)
}

/// The opened sums of one tally.
struct GroupSums<'a> {
    tally: &'a Tally,
    /// Group after group: the count of its selected records, and then the sum of each word.
    sums: &'a [u64],
    /// The groups in which any record was selected. Servers return all the others too.
    matched: Vec<usize>,
}

impl<'a> GroupSums<'a> {
    fn new(tally: &'a Tally, sums: &'a [u64]) -> Self {
        let width = 1 + tally.words.len();
        let matched = (0..sums.len() / width)
            .filter(|group| sums[group * width] > 0)
            .collect();
        Self {
            tally,
            sums,
            matched,
        }
    }

    fn counts(&self) -> NamedColumn {
        self.column_at(0, Total::Records)
    }

    /// The totals of those words of a column that the tally sums.
    fn totals_of(&self, id: ColumnId, column: &Column) -> Vec<NamedColumn> {
        let mut columns = Vec::new();
        if let Some(measure) = column.measure {
            for (nth, word) in measure.words().enumerate() {
                columns.extend(self.word(word, Total::Word(id, nth)));
            }
        }
        if let Some(word) = column.present {
            columns.extend(self.word(word, Total::Present(id)));
        }
        columns
    }

    fn word(&self, word: WordId, total: Total) -> Option<NamedColumn> {
        let place = self.tally.words.binary_search(&word).ok()?;
        Some(self.column_at(1 + place, total))
    }

    fn column_at(&self, position: usize, total: Total) -> NamedColumn {
        let width = 1 + self.tally.words.len();
        total.column(
            self.matched
                .iter()
                .map(|group| self.sums[group * width + position]),
        )
    }
}
