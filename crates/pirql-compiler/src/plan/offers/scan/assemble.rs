//! Puts together the scan that one setting of the options gives: its branches, edges and ranks.

use pirql_protocol::catalog::ColumnId;
use pirql_protocol::message::{Bins, Derived, Tally};
use pirql_protocol::slices::Slicing;

use super::branch::Outline;
use super::menu::{Menu, Options, reads};
use crate::plan::candidate::Candidate;
use crate::plan::fetch::FetchPlan;
use crate::plan::needs::{Frames, RankNeed, Ways};
use crate::plan::step::{EdgeFetch, Method, RankPlan, ScanPlan, Step};
use crate::plan::task::Task;
use crate::question::{Condition, Test};

impl<'a> Menu<'a> {
    /// The scan with these options. It is `None` if one of its fetches takes too many vectors.
    pub(super) fn candidate(&self, options: &Options) -> Option<Candidate> {
        let task = self.task;
        let sliced = options.slicings_of(&options.sliced);
        let ranked = options.slicings_of(&options.ranked);
        let binned = if options.binned { self.bins.len() } else { 0 };
        let bins = &self.bins[..binned];
        let frames = self.needs.scanned(Ways {
            together: options.together,
            with_products: options.with_products,
            binned: &self.binned_terms[..binned],
            ranked: &ranked,
        });

        let mut scan = ScanPlan {
            branches: Vec::new(),
            edges: self.edges(&frames, &sliced, &ranked)?,
            ranks: Vec::new(),
        };
        for need in &frames.ranks {
            scan.ranks.push(self.rank(need, &frames, bins)?);
        }

        let mut hidden_conditions = 0;
        for conditions in self.cases(options.split) {
            let mut own_sliced = sliced.clone();
            own_sliced.retain(|slicing| {
                conditions
                    .iter()
                    .any(|condition| reads(task, condition, slicing.column))
            });
            let outline = Outline {
                task,
                conditions: &conditions,
                frames: &frames,
                bins,
                sliced: own_sliced,
            };
            let priced = outline.best(self.most_sets);
            hidden_conditions = priced.hidden_conditions;
            scan.branches.push(priced.branch);
        }

        // A fetch names the columns of every condition, and a split shows how they are joined. So
        // neither hides a condition in a batched keyword.
        if !scan.edges.is_empty() || !scan.ranks.is_empty() || options.split {
            hidden_conditions = 0;
        }
        let step = Step {
            subject: task.subject,
            stage: task.question.stage,
            method: Method::Scan(scan),
            shapes: frames.shapes,
            sources: frames.sources,
        };
        Some(Candidate::new(task, step, hidden_conditions))
    }

    /// The conditions of each branch.
    fn cases(&self, split: bool) -> Vec<Vec<&'a Condition>> {
        let all = &self.task.question.conditions;
        let Some(place) = self.splittable.filter(|_| split) else {
            return vec![all.iter().collect()];
        };
        let mut branches = Vec::new();
        for case in &all[place].cases {
            let conditions = all[..place]
                .iter()
                .chain(&case.conditions)
                .chain(&all[place + 1..]);
            branches.push(conditions.collect());
        }
        branches
    }

    /// The fetch of each sliced column's edges.
    fn edges(
        &self,
        frames: &Frames,
        sliced: &[Slicing],
        ranked: &[Slicing],
    ) -> Option<Vec<EdgeFetch>> {
        let task = self.task;
        let mut edges = Vec::new();
        for (nth, &slicing) in sliced.iter().enumerate() {
            let tests = tests_of(task, slicing.column);
            let boundaries: u64 = tests.iter().map(|test| test.boundaries()).sum();

            // A row says where it lies in the earlier sliced columns, so that it counts only once,
            // and in the ranked ones, so that it counts where the servers' sums would have had it.
            let other = [&sliced[..nth], ranked].concat();
            let columns =
                task.row_columns(frames.shapes.iter().flat_map(|shape| shape.inputs(task)));
            let fetch = FetchPlan::new(
                task,
                slicing,
                boundaries.next_power_of_two(),
                &columns,
                &other,
            )?;
            edges.push(EdgeFetch { fetch, tests });
        }
        Some(edges)
    }

    /// The fetch that has room for every target in every group that a frame can have.
    fn rank(&self, need: &RankNeed, frames: &Frames, bins: &[Bins]) -> Option<RankPlan> {
        let task = self.task;
        let shape = &frames.shapes[need.frame];
        let grouped = Tally {
            groups: shape.columns.clone(),
            derived: bins.iter().cloned().map(Derived::Bins).collect(),
            ..Tally::default()
        };
        let room: u64 = need
            .targets
            .iter()
            .map(|target| target.room(task, need.slicing))
            .sum();
        let all_slices = need.slicing.of(task.table()).count();
        let slices = grouped
            .most_groups(task.table())
            .saturating_mul(room)
            .min(all_slices.into());

        let columns = task.row_columns(
            shape
                .inputs(task)
                .into_iter()
                .chain(need.outputs.iter().copied()),
        );
        let fetch = FetchPlan::new(task, need.slicing, slices, &columns, &[])?;
        Some(RankPlan {
            frame: need.frame,
            targets: need.targets.clone(),
            fetch,
        })
    }
}

/// Every test that the question makes of a column.
fn tests_of(task: &Task<'_>, column: ColumnId) -> Vec<Test> {
    let definition = &task.table().column(column).definition;
    let conditions = task.question.conditions.iter();
    let comparisons = conditions.flat_map(|condition| condition.form.comparisons());
    comparisons
        .filter(|own| own.column.0 == *definition)
        .map(|own| own.test)
        .collect()
}
