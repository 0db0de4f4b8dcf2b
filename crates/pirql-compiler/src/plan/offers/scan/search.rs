//! Searches among a scan's options.
//!
//! The search starts once with every option off, and once with all on that are likely to gain. It
//! changes one at a time for as long as that gains.

use pirql_protocol::catalog::ColumnId;
use pirql_protocol::slices::Slicing;

use super::menu::{Menu, Options};
use crate::plan::candidate::Candidate;
use crate::plan::fetch::slicings;
use crate::plan::needs::{Needs, add_new};
use crate::plan::task::Task;

/// The most sets of factors that are priced for a plain scan, and for each setting of the options.
const MOST_PLAIN_SETS: usize = 1024;
const MOST_DERIVED_SETS: usize = 64;

/// The most times that each option is tried anew.
const MOST_SWEEPS: usize = 3;

/// The best scan that uses none of the options, and so suits any server.
pub(in crate::plan) fn best_plain(task: &Task<'_>, needs: &Needs<'_>) -> Candidate {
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
pub(in crate::plan) fn best_derived(task: &Task<'_>, needs: &Needs<'_>) -> Candidate {
    let menu = Menu::full(task, needs, MOST_DERIVED_SETS);
    let mut best = menu
        .descend(Options::default())
        .expect("a plain scan always has a plan");
    if let Some(other) = menu.descend(menu.all_on()) {
        best = best.or_better(other);
    }
    best
}

impl Menu<'_> {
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
}
