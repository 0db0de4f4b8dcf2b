//! Cut points that all segments of a table share, by which a percentile is found in two rounds.
//!
//! Each segment has its own fences, so counts by slice cannot say where a rank lies in the table as
//! a whole. The *common cuts* of a column are the fences of all segments together, and each segment
//! counts its matches between them. Those counts add up, and show the stretch that has the rank.
//! No fence lies within a stretch, so one slice of each segment holds all that is unknown of it.
//!
//! The cuts are public, but the catalog does not hold them. So the plan has stand-ins, which are at
//! least as many and as long, and the client puts in the real ones once it has the fences.

use std::sync::Arc;

use pirql_protocol::Catalog;
use pirql_protocol::catalog::{Blob, ColumnId, TableId};
use pirql_protocol::limits::{MAX_CUTS, MAX_SLICE_BITS};
use pirql_protocol::message::Bins;
use pirql_protocol::slices::Slicing;

use crate::plan::fetch::MOST_MERGES;
use crate::plan::task::Task;

/// The common cuts of one column, as one segment counts by them.
#[derive(Clone)]
pub(crate) struct CommonCuts {
    /// For each segment that has values, the slicing whose fences are among the cuts.
    pub(crate) sources: Arc<[(TableId, Slicing)]>,
    /// The segment's column, with stand-ins for the cuts.
    pub(in crate::plan) stand_in: Bins,
    /// The segment's narrowest slices whose fences are all among the cuts have 2 to this power
    /// records. Only those, or wider ones, can be fetched for the percentile.
    pub(super) least_bits: u8,
}

impl CommonCuts {
    /// The cuts for one of a segment's columns. It is `None` if the column cannot be cut into bins,
    /// if another segment lacks it, or if the cuts would be too many.
    pub(super) fn of(task: &Task<'_>, column: ColumnId) -> Option<Self> {
        let definition = &task.table().column(column).definition;
        task.table().integer_range(definition)?;

        let mut narrowest = Vec::new();
        let mut widest_value = 0;
        for id in task.catalog.segment_ids(task.question.relation.table) {
            let segment = task.catalog.table(id);
            let column = segment.find(definition)?;
            let bits = segment.column(column).profile.as_ref()?.slice_bits;
            if let Some(range) = segment.integer_range(definition) {
                // A negative value takes as many bytes as its complement.
                widest_value = widest_value.max(*range.end()).max(!*range.start());
                narrowest.push((id, Slicing { column, bits }));
            }
        }

        // Every segment returns a count for each cut, and the rows of a few slices. With s segments,
        // those two costs are in balance at slices that are √s times as wide.
        let balanced = (narrowest.len().ilog2() / 2) as u8;
        let sources = (balanced..=MOST_MERGES)
            .map(|merges| merged(&narrowest, merges))
            .find(|sources| count_fences(sources, task.catalog) <= MAX_CUTS)?;

        let count = count_fences(&sources, task.catalog) as i128;
        let end = widest_value.saturating_add(count);
        let (_, own) = *sources.iter().find(|(id, _)| *id == task.table_id())?;
        Some(Self {
            sources: sources.into(),
            stand_in: Bins {
                column,
                cuts: (end - count..end).collect(),
            },
            least_bits: own.bits,
        })
    }

    /// The fences that the cuts are made of.
    pub(in crate::plan) fn downloads(&self, catalog: &Catalog) -> impl Iterator<Item = Blob> {
        let sources = self.sources.iter();
        sources.map(|(id, slicing)| slicing.profile(catalog.table(*id)).fences)
    }
}

/// The same slicings, in which pairs of neighbouring slices were merged so many times.
fn merged(slicings: &[(TableId, Slicing)], merges: u8) -> Vec<(TableId, Slicing)> {
    let mut all = slicings.to_vec();
    for (_, slicing) in &mut all {
        slicing.bits = (slicing.bits + merges).min(MAX_SLICE_BITS);
    }
    all
}

fn count_fences(slicings: &[(TableId, Slicing)], catalog: &Catalog) -> usize {
    let mut count = 0;
    for (id, slicing) in slicings {
        count += slicing.of(catalog.table(*id)).of_values() as usize;
    }
    count
}
