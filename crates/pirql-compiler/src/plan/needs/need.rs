//! One need of a question, and the ways in which it can be met.

use pirql_protocol::catalog::{ColumnId, WordId};
use pirql_protocol::slices::Slicing;

use super::ranking::Ranking;
use crate::algebra::Moments;
use crate::plan::task::Task;
use crate::question::{Aggregate, Term};

/// What one aggregate, or a question's rows, need of a frame.
pub(super) struct Need<'a> {
    pub(super) aggregate: Option<&'a Aggregate>,
    /// The columns whose values would meet it, beside the question's groups.
    pub(super) columns: Vec<ColumnId>,
    /// The column whose words meet it, and those words.
    pub(super) totals: Option<ColumnId>,
    pub(super) words: Vec<WordId>,
    pub(super) moments: Option<Moments>,
    pub(super) ranking: Option<Ranking>,
}

/// How a scan meets a question's needs.
#[derive(Clone, Copy)]
pub(in crate::plan) struct Ways<'a> {
    /// Whether all needs for values share one frame, which saves passes and multiplies the groups.
    pub(in crate::plan) together: bool,
    pub(in crate::plan) with_products: bool,
    /// The group terms that are had by bins.
    pub(in crate::plan) binned: &'a [Term],
    /// The slicings by which ranks are found.
    pub(in crate::plan) ranked: &'a [Slicing],
}

impl<'a> Need<'a> {
    pub(super) fn of(task: &Task<'_>, aggregate: &'a Aggregate) -> Self {
        if !aggregate.needs_extremes()
            && let Some(definition) = aggregate.summarised()
            && let Some(id) = task.table().find(&definition.0)
        {
            // A count needs only the word that tells values from NULL, and a sum needs them all.
            let column = task.table().column(id);
            let words = if aggregate.needs_sum() {
                column.words().collect()
            } else {
                column.present.into_iter().collect()
            };
            return Self {
                totals: Some(id),
                words,
                ..Self::of_values(Some(aggregate), Vec::new())
            };
        }
        let columns = aggregate.terms().flat_map(|term| task.columns_for(term));
        Self::of_values(Some(aggregate), columns.collect())
    }

    pub(super) fn of_values(aggregate: Option<&'a Aggregate>, columns: Vec<ColumnId>) -> Self {
        Self {
            aggregate,
            columns,
            totals: None,
            words: Vec::new(),
            moments: None,
            ranking: None,
        }
    }

    /// How these ways meet the need by rank, if they do.
    pub(super) fn rank_in(&self, ways: Ways<'_>) -> Option<(&Ranking, Slicing)> {
        let ranking = self.ranking.as_ref()?;
        let slicing = ways
            .ranked
            .iter()
            .find(|slicing| slicing.column == ranking.column)?;
        let common = ranking.common.as_ref();
        let is_wide_enough = common.is_none_or(|common| slicing.bits >= common.least_bits);
        is_wide_enough.then_some((ranking, *slicing))
    }

    /// Whether these ways leave the need to be met by the values of its columns.
    pub(super) fn takes_values(&self, ways: Ways<'_>) -> bool {
        self.rank_in(ways).is_none() && !(ways.with_products && self.moments.is_some())
    }
}

/// How products give an aggregate, if they could in every segment.
///
/// A segment that takes another way then has only finite numbers, whose exact sums can be added.
pub(super) fn moments_of(task: &Task<'_>, aggregate: &Aggregate) -> Option<Moments> {
    let own = Moments::of(aggregate, task.table())?;
    let mut segments = task.segments();
    let suits_all = !task.has_siblings() || segments.all(|it| Moments::of(aggregate, it).is_some());
    suits_all.then_some(own)
}
