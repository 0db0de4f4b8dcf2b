//! Arranges all of a question's needs into frames, for a scan or for records at the client.

use pirql_protocol::catalog::{ColumnId, WordId};
use pirql_protocol::slices::Slicing;

use super::frames::{FrameShape, Frames, Source, add_new};
use super::need::{Need, Ways, moments_of};
use super::ranking::Ranking;
use crate::plan::task::Task;
use crate::question::{Aggregate, AggregateKind, SortTerm, Term, Wanted};

/// What a question needs of its frames, and the ways in which each need can be met.
pub(in crate::plan) struct Needs<'a> {
    task: Task<'a>,
    /// What the records are grouped by.
    pub(in crate::plan) groups: &'a [Term],
    /// One for each aggregate, or a single one for the rows.
    parts: Vec<Need<'a>>,
}

impl<'a> Needs<'a> {
    /// The needs of a question, with only the ways that release 0.1's servers have.
    pub(in crate::plan) fn new(task: Task<'a>) -> Self {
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
    pub(in crate::plan) fn extended(task: Task<'a>) -> Self {
        let mut needs = Self::new(task);
        needs.extend();
        needs
    }

    /// Adds the ways by products and by rank, for a table that has profiles.
    pub(in crate::plan) fn extend(&mut self) {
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
    pub(in crate::plan) fn can_merge(&self) -> bool {
        self.parts.len() > 1 && !self.task.settings.hide_measures
    }

    /// Whether some need can be met by products. With `hide_measures` none may, since a product
    /// names its columns.
    pub(in crate::plan) fn can_multiply(&self) -> bool {
        !self.task.settings.hide_measures && self.parts.iter().any(|need| need.moments.is_some())
    }

    /// The columns by whose ranks some need can be met.
    pub(in crate::plan) fn rankable(&self) -> Vec<ColumnId> {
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
    pub(in crate::plan) fn scanned(&self, ways: Ways<'_>) -> Frames {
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
    pub(in crate::plan) fn local(&self, with_products: bool) -> Frames {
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
