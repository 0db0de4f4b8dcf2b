//! Searches for the best scan of a question.
//!
//! A *plain* scan filters and groups by keys, and sums stored words. That costs an element for each
//! key that it filters on, and a group for each that it returns. These options avoid that for a
//! column with many keys:
//!
//! - A filtered column is *sliced*. The servers sum the slices that lie wholly within the filter,
//!   and the slices at its edges come as rows.
//! - A column is *ranked*, for its extremes, percentiles or top rows. That takes a second round.
//! - A group expression is had by *bins*, and a polynomial or a variance by *products*.
//! - An `OR` across columns is *split* into cases that exclude each other, each with its factors.
//!
//! The search starts with every option on, and changes one at a time for as long as that gains.

use pirql_protocol::catalog::ColumnId;
use pirql_protocol::limits::MAX_CUTS;
use pirql_protocol::message::{Bins, Derived, Tally};
use pirql_protocol::slices::Slicing;

use super::branch::Outline;
use super::candidate::Candidate;
use super::fetch::{FetchPlan, slicings};
use super::needs::{Frames, Needs, RankNeed, Ways, add_new};
use super::step::{EdgeFetch, Method, RankPlan, ScanPlan, Step};
use super::task::Task;
use crate::bins;
use crate::question::{Condition, Term, Test};

/// The most sets of factors that are priced for a plain scan, and for each setting of the options.
const MOST_PLAIN_SETS: usize = 1024;
const MOST_DERIVED_SETS: usize = 64;

/// The most columns that may be sliced, the most that may be ranked, and the most binned terms.
const MOST_COLUMNS: usize = 4;

/// The most times that each option is tried anew.
const MOST_SWEEPS: usize = 3;

/// The best scan that uses none of the options, and so suits any server.
pub(super) fn best_plain(task: &Task<'_>, needs: &Needs<'_>) -> Candidate {
    let menu = Menu::empty(task, needs, MOST_PLAIN_SETS);
    let plain = |together| {
        let options = Options {
            together,
            ..Options::default()
        };
        menu.candidate(&options)
            .expect("a plain scan fetches nothing, and so always has a plan")
    };
    if needs.can_merge() {
        plain(false).or_better(plain(true))
    } else {
        plain(false)
    }
}

/// The best scan that the search finds among the options.
pub(super) fn best_derived(task: &Task<'_>, needs: &Needs<'_>) -> Candidate {
    let menu = Menu::full(task, needs);
    let mut best = menu
        .descend(Options::default())
        .expect("a plain scan always has a plan");
    if let Some(other) = menu.descend(menu.all_on()) {
        best = best.or_better(other);
    }
    best
}

/// One setting of a scan's options.
#[derive(Clone, Default, PartialEq)]
struct Options {
    /// How each column that is sliced or ranked is cut. A column has one slicing for both.
    slicings: Vec<Slicing>,
    sliced: Vec<ColumnId>,
    ranked: Vec<ColumnId>,
    binned: bool,
    with_products: bool,
    split: bool,
    together: bool,
}

/// The options that one question has.
struct Menu<'a> {
    task: &'a Task<'a>,
    needs: &'a Needs<'a>,
    most_sets: usize,
    sliceable: Vec<ColumnId>,
    rankable: Vec<ColumnId>,
    /// The group terms that can be had by bins, and the bins of each.
    binned_terms: Vec<Term>,
    bins: Vec<Bins>,
    /// The place of the condition that can be split into cases, if there is one.
    splittable: Option<usize>,
}

impl<'a> Menu<'a> {
    fn empty(task: &'a Task<'a>, needs: &'a Needs<'a>, most_sets: usize) -> Self {
        Self {
            task,
            needs,
            most_sets,
            sliceable: Vec::new(),
            rankable: Vec::new(),
            binned_terms: Vec::new(),
            bins: Vec::new(),
            splittable: None,
        }
    }

    fn full(task: &'a Task<'a>, needs: &'a Needs<'a>) -> Self {
        let mut menu = Self::empty(task, needs, MOST_DERIVED_SETS);
        menu.sliceable = largest(task, sliceable(task));
        if task.most_rounds >= 2 {
            menu.rankable = largest(task, needs.rankable());
        }
        for term in needs.groups {
            let is_known = menu
                .binned_terms
                .iter()
                .any(|known| known.definition == term.definition);
            if !is_known
                && menu.bins.len() < MOST_COLUMNS
                && let Some(bins) = bins_of(task, term)
            {
                menu.binned_terms.push(term.clone());
                menu.bins.push(bins);
            }
        }
        let conditions = &task.question.conditions;
        menu.splittable = conditions
            .iter()
            .position(|condition| !condition.cases.is_empty());
        menu
    }

    /// Every option that is likely to gain. Slices do for a column that has more keys than slices.
    fn all_on(&self) -> Options {
        let mut options = Options {
            binned: !self.bins.is_empty(),
            with_products: self.needs.can_multiply(),
            split: self.splittable.is_some(),
            ..Options::default()
        };
        let table = self.task.table();
        for &column in self.sliceable.iter().chain(&self.rankable) {
            let narrowest = Slicing {
                column,
                bits: self.task.profile(column).slice_bits,
            };
            if table.column(column).keys > narrowest.of(table).count() {
                add_new(&mut options.slicings, [narrowest]);
            }
        }
        let is_cut = |column: &ColumnId| options.slicings.iter().any(|own| own.column == *column);
        options.sliced = self.sliceable.iter().copied().filter(is_cut).collect();
        options.ranked = self.rankable.iter().copied().filter(is_cut).collect();
        options
    }

    /// Improves some options one at a time, until no single change gains.
    fn descend(&self, mut options: Options) -> Option<Candidate> {
        let mut best = self.candidate(&options);
        let mut columns = self.sliceable.clone();
        add_new(&mut columns, self.rankable.iter().copied());

        for _ in 0..MOST_SWEEPS {
            let before = options.clone();
            for turn in 0..=columns.len() {
                let neighbours = match columns.get(turn) {
                    Some(&column) => self.with_other_slices(&options, column),
                    None => self.with_one_switch_turned(&options),
                };
                for neighbour in neighbours {
                    if let Some(candidate) = self.candidate(&neighbour)
                        && best.as_ref().is_none_or(|best| candidate.rank < best.rank)
                    {
                        best = Some(candidate);
                        options = neighbour;
                    }
                }
            }
            if options == before {
                break;
            }
        }
        best
    }

    /// These options with one column unsliced, and with each slicing in each part that it can have.
    fn with_other_slices(&self, options: &Options, column: ColumnId) -> Vec<Options> {
        let mut without = options.clone();
        without.slicings.retain(|slicing| slicing.column != column);
        without.sliced.retain(|&own| own != column);
        without.ranked.retain(|&own| own != column);

        let mut all = vec![without.clone()];
        for (is_sliced, is_ranked) in [(true, false), (false, true), (true, true)] {
            if (is_sliced && !self.sliceable.contains(&column))
                || (is_ranked && !self.rankable.contains(&column))
            {
                continue;
            }
            for slicing in slicings(self.task, column) {
                let mut own = without.clone();
                own.slicings.push(slicing);
                own.sliced.extend(is_sliced.then_some(column));
                own.ranked.extend(is_ranked.then_some(column));
                all.push(own);
            }
        }
        all
    }

    fn with_one_switch_turned(&self, options: &Options) -> Vec<Options> {
        let mut all = Vec::new();
        if !self.bins.is_empty() {
            all.push(Options {
                binned: !options.binned,
                ..options.clone()
            });
        }
        if self.needs.can_multiply() {
            all.push(Options {
                with_products: !options.with_products,
                ..options.clone()
            });
        }
        if self.splittable.is_some() {
            all.push(Options {
                split: !options.split,
                ..options.clone()
            });
        }
        if self.needs.can_merge() {
            all.push(Options {
                together: !options.together,
                ..options.clone()
            });
        }
        all
    }

    /// The scan with these options. It is `None` if one of its fetches takes too many vectors.
    fn candidate(&self, options: &Options) -> Option<Candidate> {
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

impl Options {
    /// The slicings of some of the columns, in the table's order.
    fn slicings_of(&self, columns: &[ColumnId]) -> Vec<Slicing> {
        let mut slicings = self.slicings.clone();
        slicings.retain(|slicing| columns.contains(&slicing.column));
        slicings.sort();
        slicings
    }
}

/// The filtered columns for which a fence can stand: those that are only compared with constants.
fn sliceable(task: &Task<'_>) -> Vec<ColumnId> {
    let conditions = &task.question.conditions;
    let mut columns = Vec::new();
    for condition in conditions {
        add_new(&mut columns, task.all_stored(&condition.columns));
    }
    columns.retain(|&column| {
        let mut own = conditions
            .iter()
            .filter(|condition| reads(task, condition, column));
        own.all(|condition| condition.form.only_compares())
    });
    columns
}

/// Those of some columns that have the most keys.
fn largest(task: &Task<'_>, mut columns: Vec<ColumnId>) -> Vec<ColumnId> {
    columns.sort_by_key(|&id| std::cmp::Reverse(task.table().column(id).keys));
    columns.truncate(MOST_COLUMNS);
    columns
}

fn reads(task: &Task<'_>, condition: &Condition, column: ColumnId) -> bool {
    let definition = &task.table().column(column).definition;
    condition.columns.iter().any(|own| own.0 == *definition)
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

/// The bins of a group term that reads one column, if there are far fewer of them than of its keys.
fn bins_of(task: &Task<'_>, term: &Term) -> Option<Bins> {
    let [column] = &term.columns[..] else {
        return None;
    };
    // Servers see the cuts, and nothing that is written within a filter may reach them so.
    if task.question.feeds_filter {
        return None;
    }
    if term.definition.is_none() || task.column_of(term).is_some() {
        return None;
    }
    let column = task.stored(column);
    let most = MAX_CUTS.min(task.table().column(column).keys as usize / 2);
    let cuts = bins::cuts(term, column, task.table(), most)?;
    Some(Bins {
        column,
        cuts: cuts.into(),
    })
}
