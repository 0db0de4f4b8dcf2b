//! Finds which options a question's scan has.

use pirql_protocol::catalog::ColumnId;
use pirql_protocol::limits::MAX_CUTS;
use pirql_protocol::message::Bins;
use pirql_protocol::slices::Slicing;

use crate::bins;
use crate::plan::needs::{Needs, add_new};
use crate::plan::task::Task;
use crate::question::{Condition, Term};

/// The most columns that may be sliced, the most that may be ranked, and the most binned terms.
const MOST_COLUMNS: usize = 4;

/// One setting of a scan's options.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Options {
    /// How each column that is sliced or ranked is cut. A column has one slicing for both.
    pub(super) slicings: Vec<Slicing>,
    pub(super) sliced: Vec<ColumnId>,
    pub(super) ranked: Vec<ColumnId>,
    pub(super) binned: bool,
    pub(super) with_products: bool,
    pub(super) split: bool,
    pub(super) together: bool,
}

/// The options that one question has.
pub(super) struct Menu<'a> {
    pub(super) task: &'a Task<'a>,
    pub(super) needs: &'a Needs<'a>,
    /// The most sets of factors that are priced for each setting of the options.
    pub(super) most_sets: usize,
    pub(super) sliceable: Vec<ColumnId>,
    pub(super) rankable: Vec<ColumnId>,
    /// The group terms that can be had by bins, and the bins of each.
    pub(super) binned_terms: Vec<Term>,
    pub(super) bins: Vec<Bins>,
    /// The place of the condition that can be split into cases, if there is one.
    pub(super) splittable: Option<usize>,
}

impl<'a> Menu<'a> {
    pub(super) fn empty(task: &'a Task<'a>, needs: &'a Needs<'a>, most_sets: usize) -> Self {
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

    pub(super) fn full(task: &'a Task<'a>, needs: &'a Needs<'a>, most_sets: usize) -> Self {
        let mut menu = Self::empty(task, needs, most_sets);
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
}

impl Options {
    /// The slicings of some of the columns, in the table's order.
    pub(super) fn slicings_of(&self, columns: &[ColumnId]) -> Vec<Slicing> {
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

pub(super) fn reads(task: &Task<'_>, condition: &Condition, column: ColumnId) -> bool {
    let definition = &task.table().column(column).definition;
    condition.columns.iter().any(|own| own.0 == *definition)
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
