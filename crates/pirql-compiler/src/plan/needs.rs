//! Decides which frames a step brings back: what each groups by, and what it sums.
//!
//! Servers can only add. A count, sum or average of a stored column is had by summing its words,
//! and a polynomial or a variance by summing products. Anything else, such as a distinct count or
//! the rows themselves, is had by grouping on the columns that it reads: the client learns each
//! combination of values and its count.

use pirql_protocol::catalog::{ColumnId, WordId};
use pirql_protocol::message::Product;
use pirql_protocol::slices::Slicing;

use super::common_cuts::CommonCuts;
use super::ranking::{Ranking, Target};
use super::task::Task;
use crate::algebra::Moments;
use crate::question::{Aggregate, AggregateKind, SortTerm, Term, Wanted};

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
pub(super) struct Frames {
    pub(super) shapes: Vec<FrameShape>,
    /// One for each aggregate, or a single one for the rows.
    pub(super) sources: Vec<Source>,
    /// What a second round must find for the frames that are ranked.
    pub(super) ranks: Vec<RankNeed>,
    /// The stored columns that every frame groups by.
    pub(super) group_columns: Vec<ColumnId>,
}

/// The ranks that are wanted of one frame.
pub(super) struct RankNeed {
    pub(super) frame: usize,
    pub(super) slicing: Slicing,
    pub(super) targets: Vec<Target>,
    pub(super) outputs: Vec<ColumnId>,
}

/// How a scan meets a question's needs.
#[derive(Clone, Copy)]
pub(super) struct Ways<'a> {
    /// Whether all needs for values share one frame, which saves passes and multiplies the groups.
    pub(super) together: bool,
    pub(super) with_products: bool,
    /// The group terms that are had by bins.
    pub(super) binned: &'a [Term],
    /// The slicings by which ranks are found.
    pub(super) ranked: &'a [Slicing],
}

/// What a question needs of its frames, and the ways in which each need can be met.
pub(super) struct Needs<'a> {
    task: Task<'a>,
    /// What the records are grouped by.
    pub(super) groups: &'a [Term],
    /// One for each aggregate, or a single one for the rows.
    parts: Vec<Need<'a>>,
}

struct Need<'a> {
    aggregate: Option<&'a Aggregate>,
    /// The columns whose values would meet it, beside the question's groups.
    columns: Vec<ColumnId>,
    /// The column whose words meet it, and those words.
    totals: Option<ColumnId>,
    words: Vec<WordId>,
    moments: Option<Moments>,
    ranking: Option<Ranking>,
}

impl Source {
    /// A source that is the values in one frame.
    pub(super) fn values_of(frame: usize) -> Self {
        Self {
            frame,
            totals: None,
            moments: None,
        }
    }
}

impl FrameShape {
    /// The stored columns that it takes to put a record into such a frame.
    pub(super) fn inputs(&self, task: &Task<'_>) -> Vec<ColumnId> {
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

impl<'a> Needs<'a> {
    /// The needs of a question, with only the ways that release 0.1's servers have.
    pub(super) fn new(task: Task<'a>) -> Self {
        match &task.question.wanted {
            Wanted::Groups(wanted) => Self {
                task,
                groups: &wanted.groups,
                parts: wanted
                    .aggregates
                    .iter()
                    .map(|aggregate| Need::of(&task, aggregate))
                    .collect(),
            },
            Wanted::Rows(wanted) => {
                let columns = wanted
                    .terms()
                    .flat_map(|term| task.all_stored(&term.columns));
                Self {
                    task,
                    groups: &[],
                    parts: vec![Need::of_values(None, columns.collect())],
                }
            }
        }
    }

    /// The needs of a question with all ways to meet them, for a table that has profiles.
    pub(super) fn extended(task: Task<'a>) -> Self {
        let mut needs = Self::new(task);
        needs.extend();
        needs
    }

    /// Adds the ways by products and by rank, for a table that has profiles.
    pub(super) fn extend(&mut self) {
        let task = &self.task;
        for (nth, need) in self.parts.iter_mut().enumerate() {
            match (need.aggregate, &task.question.wanted) {
                (Some(_), _) if need.totals.is_some() => {}
                (Some(aggregate), _) => {
                    need.moments = moments_of(task, aggregate);
                    need.ranking = Ranking::of_aggregate(task, aggregate, nth);
                }
                (None, Wanted::Rows(wanted)) => need.ranking = Ranking::of_rows(task, wanted),
                (None, Wanted::Groups(_)) => {}
            }
        }
    }

    /// Whether it can matter if needs share a frame. With `hide_measures` they never do, since
    /// every word is summed in a frame of its own anyway.
    pub(super) fn can_merge(&self) -> bool {
        self.parts.len() > 1 && !self.task.settings.hide_measures
    }

    /// Whether some need can be met by products. With `hide_measures` none may, since a product
    /// names its columns.
    pub(super) fn can_multiply(&self) -> bool {
        !self.task.settings.hide_measures && self.parts.iter().any(|need| need.moments.is_some())
    }

    /// The columns by whose ranks some need can be met.
    pub(super) fn rankable(&self) -> Vec<ColumnId> {
        let mut columns = Vec::new();
        add_new(
            &mut columns,
            self.parts
                .iter()
                .flat_map(|need| &need.ranking)
                .map(|own| own.column),
        );
        columns
    }

    /// The frames of a scan.
    pub(super) fn scanned(&self, ways: Ways<'_>) -> Frames {
        let mut base = FrameShape {
            terms: ways.binned.to_vec(),
            ..FrameShape::default()
        };
        for term in self.groups {
            if !ways
                .binned
                .iter()
                .any(|binned| binned.definition == term.definition)
            {
                add_new(&mut base.columns, self.task.columns_for(term));
            }
        }
        let mut frames = Frames {
            group_columns: base.columns.clone(),
            ..Frames::default()
        };

        let mut unranked = base.clone();
        if ways.together {
            for need in self.parts.iter().filter(|need| need.takes_values(ways)) {
                add_new(&mut unranked.columns, need.columns.iter().copied());
            }
        }

        // With `hide_measures`, one frame sums every word. A question with no aggregate needs a
        // frame too, to find its groups.
        if self.task.settings.hide_measures {
            let words = (0..self.task.table().words.len() as u32)
                .map(WordId)
                .collect();
            frames.shapes.push(FrameShape {
                words,
                ..unranked.clone()
            });
        } else if self.parts.is_empty() {
            frames.shapes.push(unranked.clone());
        }

        for need in &self.parts {
            if let Some((ranking, slicing)) = need.rank_in(ways) {
                let frame = frames.add_rank(self.ranked_shape(&base, slicing), ranking, slicing);
                frames.sources.push(Source::values_of(frame));
                continue;
            }
            let mut shape = unranked.clone();
            if need.takes_values(ways) {
                add_new(&mut shape.columns, need.columns.iter().copied());
            }
            frames.add(shape, need, ways.with_products);
        }
        frames
    }

    /// The frames of records that the client has, as rows. It evaluates their terms itself.
    pub(super) fn local(&self, with_products: bool) -> Frames {
        let mut base = FrameShape::default();
        self.add_terms(&mut base, self.groups);

        let mut frames = Frames::default();
        if self.parts.is_empty() {
            frames.shapes.push(base.clone());
        }
        for need in &self.parts {
            let mut shape = base.clone();
            let is_summed = need.totals.is_some() || (with_products && need.moments.is_some());
            match need.aggregate {
                _ if is_summed => {}
                Some(aggregate) => {
                    self.add_terms(&mut shape, aggregate.terms());
                    shape.best_by = best_first(aggregate);
                }
                None => add_new(&mut shape.columns, need.columns.iter().copied()),
            }
            frames.add(shape, need, with_products);
        }
        frames
    }

    /// Top rows by group are counted by the columns that they are partitioned on.
    fn ranked_shape(&self, base: &FrameShape, slicing: Slicing) -> FrameShape {
        let mut shape = FrameShape {
            ranked: Some(slicing),
            ..base.clone()
        };
        for term in self.task.question.wanted.partition() {
            add_new(&mut shape.columns, self.task.columns_for(term));
        }
        shape
    }

    fn add_terms<'t>(&self, shape: &mut FrameShape, terms: impl IntoIterator<Item = &'t Term>) {
        for term in terms {
            if term.definition.is_none() || self.task.column_of(term).is_some() {
                add_new(&mut shape.columns, self.task.columns_for(term));
            } else if !shape
                .terms
                .iter()
                .any(|known| known.definition == term.definition)
            {
                shape.terms.push(term.clone());
            }
        }
    }
}

impl Frames {
    /// Meets a need in the frame of this shape, which is added if no earlier need has made it.
    fn add(&mut self, shape: FrameShape, need: &Need<'_>, with_products: bool) {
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
    fn add_rank(&mut self, shape: FrameShape, ranking: &Ranking, slicing: Slicing) -> usize {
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

impl<'a> Need<'a> {
    fn of(task: &Task<'_>, aggregate: &'a Aggregate) -> Self {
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

    fn of_values(aggregate: Option<&'a Aggregate>, columns: Vec<ColumnId>) -> Self {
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
    fn rank_in(&self, ways: Ways<'_>) -> Option<(&Ranking, Slicing)> {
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
    fn takes_values(&self, ways: Ways<'_>) -> bool {
        self.rank_in(ways).is_none() && !(ways.with_products && self.moments.is_some())
    }
}

/// How products give an aggregate, if they could in every segment.
///
/// A segment that takes another way then has only finite numbers, whose exact sums can be added.
fn moments_of(task: &Task<'_>, aggregate: &Aggregate) -> Option<Moments> {
    let own = Moments::of(aggregate, task.table())?;
    let mut segments = task.segments();
    let suits_all = !task.has_siblings() || segments.all(|it| Moments::of(aggregate, it).is_some());
    suits_all.then_some(own)
}

/// The order in which an aggregate's answer is in the first row. It is empty if there is none.
fn best_first(aggregate: &Aggregate) -> Vec<SortTerm> {
    if aggregate.kind == AggregateKind::First {
        return aggregate.order.clone();
    }
    if !aggregate.kind.is_extreme() {
        return Vec::new();
    }
    let descending = aggregate.kind == AggregateKind::Maximum;
    vec![SortTerm {
        term: aggregate.arguments[0].clone(),
        descending,
        nulls_first: false,
    }]
}

/// Appends those of some items that a list does not have yet.
pub(super) fn add_new<T: PartialEq>(list: &mut Vec<T>, items: impl IntoIterator<Item = T>) {
    for item in items {
        if !list.contains(&item) {
            list.push(item);
        }
    }
}
