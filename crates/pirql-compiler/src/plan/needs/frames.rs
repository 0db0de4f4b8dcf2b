//! The shapes of a step's frames, and which frame meets each need.

use pirql_protocol::catalog::{ColumnId, WordId};
use pirql_protocol::message::Product;
use pirql_protocol::slices::Slicing;

use super::common_cuts::CommonCuts;
use super::need::Need;
use super::ranking::{Ranking, Target};
use crate::algebra::Moments;
use crate::plan::task::Task;
use crate::question::{SortTerm, Term};

/// The columns of one frame. A *frame* is a batch in which each row stands for some records, and
/// holds the values that they share, their count and their totals.
#[derive(Clone, Default)]
pub(crate) struct FrameShape {
    /// The stored columns whose values a row's records share.
    pub(crate) columns: Vec<ColumnId>,
    /// The terms whose values they share, which are not stored. Each has a definition.
    pub(crate) terms: Vec<Term>,
    /// If this is set, they also share a slice, and the row has some value from that slice.
    pub(crate) ranked: Option<Slicing>,
    /// If this is set too, they also lie between the same two of these cuts, and the row has some
    /// value from between those.
    pub(crate) common: Option<CommonCuts>,
    /// The columns that have totals here.
    pub(crate) totals: Vec<ColumnId>,
    /// The words that are summed, sorted.
    pub(crate) words: Vec<WordId>,
    pub(crate) products: Vec<Product>,
    /// If this is not empty, only the first row of each group in this order matters.
    pub(crate) best_by: Vec<SortTerm>,
}

/// Where an aggregate, or a question's rows, find their input among the frames of their step.
#[derive(Clone)]
pub(crate) struct Source {
    /// Which frame. A lookup has one for its entries, and then one for each list of top rows.
    pub(crate) frame: usize,
    /// The column whose totals answer the aggregate, if one does.
    pub(crate) totals: Option<ColumnId>,
    /// How sums of products answer it, if they do. With neither totals nor moments, it is computed
    /// from the frame's values and how many records have each.
    pub(crate) moments: Option<Moments>,
}

/// A step's frames, and where each part of its question is met among them.
#[derive(Default)]
pub(in crate::plan) struct Frames {
    pub(in crate::plan) shapes: Vec<FrameShape>,
    /// One for each aggregate, or a single one for the rows.
    pub(in crate::plan) sources: Vec<Source>,
    /// What a second round must find for the frames that are ranked.
    pub(in crate::plan) ranks: Vec<RankNeed>,
    /// The stored columns that every frame groups by.
    pub(in crate::plan) group_columns: Vec<ColumnId>,
}

/// The ranks that are wanted of one frame.
pub(in crate::plan) struct RankNeed {
    pub(in crate::plan) frame: usize,
    pub(in crate::plan) slicing: Slicing,
    pub(in crate::plan) targets: Vec<Target>,
    pub(in crate::plan) outputs: Vec<ColumnId>,
}

impl Source {
    /// A source that is the values in one frame.
    pub(in crate::plan) fn values_of(frame: usize) -> Self {
        Self {
            frame,
            totals: None,
            moments: None,
        }
    }
}

impl FrameShape {
    /// The stored columns that it takes to put a record into such a frame.
    pub(in crate::plan) fn inputs(&self, task: &Task<'_>) -> Vec<ColumnId> {
        // The count of a column that has no NULL sums no word, and so takes nothing of the column.
        let mut columns = self.columns.clone();
        for &id in &self.totals {
            if task
                .table()
                .column(id)
                .words()
                .any(|word| self.words.contains(&word))
            {
                columns.push(id);
            }
        }
        columns.extend(
            self.terms
                .iter()
                .flat_map(|term| task.all_stored(&term.columns)),
        );
        columns.extend(self.ranked.map(|slicing| slicing.column));
        for product in &self.products {
            columns.extend(product.columns.iter().chain(&product.present));
        }
        columns
    }

    fn add_totals(&mut self, need: &Need<'_>) {
        add_new(&mut self.totals, need.totals);
        self.words.extend(&need.words);
        self.words.sort();
        self.words.dedup();
    }
}

impl Frames {
    /// Meets a need in the frame of this shape, which is added if no earlier need has made it.
    pub(super) fn add(&mut self, shape: FrameShape, need: &Need<'_>, with_products: bool) {
        let is_shared = |known: &FrameShape| {
            let terms = known.terms.iter().map(|term| &term.definition);
            known.columns == shape.columns
                && terms.eq(shape.terms.iter().map(|term| &term.definition))
                && known.ranked.is_none()
                && known.best_by.is_empty()
                && shape.best_by.is_empty()
        };
        let frame = self
            .shapes
            .iter()
            .position(is_shared)
            .unwrap_or(self.shapes.len());
        if frame == self.shapes.len() {
            self.shapes.push(shape);
        }

        self.shapes[frame].add_totals(need);
        let moments = need.moments.clone().filter(|_| with_products);
        if let Some(moments) = &moments {
            add_new(
                &mut self.shapes[frame].products,
                moments.products().iter().cloned(),
            );
        }
        self.sources.push(Source {
            frame,
            totals: need.totals,
            moments,
        });
    }

    /// Meets a need by rank. Extremes and percentiles of one column share a frame and a fetch.
    pub(super) fn add_rank(
        &mut self,
        shape: FrameShape,
        ranking: &Ranking,
        slicing: Slicing,
    ) -> usize {
        let is_top = |target: &Target| matches!(target, Target::Top { .. });
        for rank in &mut self.ranks {
            if rank.slicing == slicing && !is_top(&rank.targets[0]) && !is_top(&ranking.target) {
                rank.targets.push(ranking.target);
                if ranking.common.is_some() {
                    self.shapes[rank.frame].common.clone_from(&ranking.common);
                }
                return rank.frame;
            }
        }

        let frame = self.shapes.len();
        self.shapes.push(FrameShape {
            common: ranking.common.clone(),
            ..shape
        });
        self.ranks.push(RankNeed {
            frame,
            slicing,
            targets: vec![ranking.target],
            outputs: ranking.outputs.clone(),
        });
        frame
    }
}

/// Appends those of some items that a list does not have yet.
pub(in crate::plan) fn add_new<T: PartialEq>(
    list: &mut Vec<T>,
    items: impl IntoIterator<Item = T>,
) {
    for item in items {
        if !list.contains(&item) {
            list.push(item);
        }
    }
}
