//! Searches for the best factors of one request for sums.
//!
//! A scan can treat each condition in one of two ways:
//!
//! - As a *factor*. The client uploads a secret vector with an element for each key of an index, or
//!   for each slice of a column, and the servers weigh each record by its element. Each factor
//!   raises the degree of the answer, so the number of servers bounds how many there can be.
//! - As a *residual*. The servers group by the condition's columns, and the client drops the groups
//!   that fail it. That uploads nothing, but multiplies the size of the answer by the keys.
//!
//! So a request is fixed by its set of factors, and the search prices one set after another.

use pirql_protocol::limits::MAX_FACTORS;
use pirql_protocol::message::{Bins, Derived, Tally};
use pirql_protocol::slices::Slicing;

use super::factors::{Factors, Usable, usable};
use crate::plan::candidate::rank_of_request;
use crate::plan::needs::{FrameShape, Frames, add_new};
use crate::plan::rank::Rank;
use crate::plan::step::{Branch, PendingCuts};
use crate::plan::task::Task;
use crate::question::Condition;

/// All that is settled about a request before its factors are chosen.
pub(super) struct Outline<'a> {
    pub(super) task: &'a Task<'a>,
    pub(super) conditions: &'a [&'a Condition],
    pub(super) frames: &'a Frames,
    pub(super) bins: &'a [Bins],
    /// The slicings of those columns of the conditions that are filtered by slices.
    pub(super) sliced: Vec<Slicing>,
}

/// A request, and what it is judged by.
pub(super) struct Priced {
    pub(super) branch: Branch,
    pub(super) hidden_conditions: usize,
    rank: Rank,
}

impl Outline<'_> {
    /// The best request that is found within so many sets of factors.
    pub(super) fn best(&self, most_sets: usize) -> Priced {
        // Each factor adds `privacy` to the degree.
        let scheme = &self.task.catalog.scheme;
        let most_factors = MAX_FACTORS.min((scheme.max_degree().0 / scheme.privacy()) as usize);

        let usable = usable(self.task, self.conditions, &self.sliced);
        let mut search = Search {
            outline: self,
            most_factors,
            sets_left: most_sets,
            chosen: Vec::new(),
            best: self.priced(&[]),
        };
        search.extend_from(&usable);
        search.best
    }

    /// The request that has these factors.
    fn priced(&self, chosen: &[&Usable]) -> Priced {
        let factors = Factors::new(chosen, self.conditions, self.task.catalog);
        let mut tallies: Vec<Tally> = Vec::new();
        let mut pending_cuts = Vec::new();
        let mut tally_of_frame = Vec::new();
        for shape in &self.frames.shapes {
            let wanted = self.groups_for(shape, &factors.residual);

            // Frames whose groups turn out to be the same share one pass.
            let has_same_groups =
                |known: &Tally| known.groups == wanted.groups && known.derived == wanted.derived;
            let place = tallies
                .iter()
                .position(has_same_groups)
                .unwrap_or(tallies.len());
            if place == tallies.len() {
                tallies.push(wanted);
                if let Some(common) = shape.common.clone() {
                    let tally = place;
                    pending_cuts.push(PendingCuts { tally, common });
                }
            }
            add_new(&mut tallies[place].products, shape.products.iter().cloned());
            let words = &mut tallies[place].words;
            words.extend(&shape.words);
            words.sort();
            words.dedup();
            tally_of_frame.push(place);
        }

        let branch = Branch {
            table: self.task.table_id(),
            factors: factors.keyed,
            sliced: factors.sliced,
            tallies,
            pending_cuts,
            tally_of_frame,
            conditions: self
                .conditions
                .iter()
                .map(|condition| condition.id)
                .collect(),
            residual: factors
                .residual
                .iter()
                .map(|condition| condition.id)
                .collect(),
            edged: self.sliced.clone(),
            slots: factors.slots,
            degree: factors.degree,
        };
        let downloads = branch.downloads(self.task.catalog);
        let rank = rank_of_request(
            self.task,
            branch.request(),
            &downloads,
            factors.hidden_conditions,
        );
        Priced {
            branch,
            hidden_conditions: factors.hidden_conditions,
            rank,
        }
    }

    /// A tally with no sums yet, which groups by all that a frame and the residual conditions need.
    fn groups_for(&self, shape: &FrameShape, residual: &[&Condition]) -> Tally {
        let mut tally = Tally {
            groups: self.frames.group_columns.clone(),
            ..Tally::default()
        };
        tally
            .derived
            .extend(self.bins.iter().cloned().map(Derived::Bins));
        for definition in residual.iter().flat_map(|condition| &condition.columns) {
            let column = self.task.stored(definition);
            match self.sliced.iter().find(|slicing| slicing.column == column) {
                Some(&slicing) => add_new(&mut tally.derived, [Derived::Slices(slicing)]),
                None => add_new(&mut tally.groups, [column]),
            }
        }
        add_new(&mut tally.groups, shape.columns.iter().copied());
        add_new(&mut tally.derived, shape.ranked.map(Derived::Slices));
        if let Some(common) = &shape.common {
            tally.derived.push(Derived::Bins(common.stand_in.clone()));
        }
        tally
    }
}

/// A depth-first search through the sets of usable factors, starting from the empty set.
///
/// A set is extended only with factors that come later in the list, so each set is met once. The
/// list has the most promising first, so a search that is cut short has seen those.
struct Search<'a> {
    outline: &'a Outline<'a>,
    most_factors: usize,
    sets_left: usize,
    /// The set that is being extended.
    chosen: Vec<&'a Usable>,
    best: Priced,
}

impl<'a> Search<'a> {
    /// Prices each set that adds some of the `remaining` factors to the chosen ones.
    fn extend_from(&mut self, remaining: &'a [Usable]) {
        if self.chosen.len() >= self.most_factors {
            return;
        }
        for (nth, next) in remaining.iter().enumerate() {
            if self.sets_left == 0 {
                return;
            }
            // A factor that applies no further condition could only add cost.
            if next
                .conditions
                .iter()
                .all(|condition| self.is_applied(condition))
            {
                continue;
            }

            self.chosen.push(next);
            self.price_chosen();
            self.extend_from(&remaining[nth + 1..]);
            self.chosen.pop();
        }
    }

    fn is_applied(&self, condition: &usize) -> bool {
        self.chosen
            .iter()
            .any(|factor| factor.conditions.contains(condition))
    }

    fn price_chosen(&mut self) {
        let priced = self.outline.priced(&self.chosen);
        self.sets_left -= 1;
        if priced.rank < self.best.rank {
            self.best = priced;
        }
    }
}
