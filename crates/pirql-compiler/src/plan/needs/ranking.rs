//! Finds the aggregates and rows that lie at some rank in one column's order.
//!
//! Those can be had in two rounds. The first counts each group's matches in each slice of the
//! column, which tells the client the slices that hold the wanted ranks. The second fetches them.

use datafusion::logical_expr::Expr;
use pirql_protocol::catalog::ColumnId;
use pirql_protocol::slices::Slicing;
use pirql_values::values::value_type;

use super::common_cuts::CommonCuts;
use crate::cut::keeps_order;
use crate::plan::task::Task;
use crate::question::{Aggregate, AggregateKind, SortTerm, Term, Wanted, WantedRows};

/// What is wanted at some rank of one column.
#[derive(Clone)]
pub(super) struct Ranking {
    pub(super) column: ColumnId,
    pub(super) target: Target,
    /// The columns that are wanted of the rows at that rank.
    pub(super) outputs: Vec<ColumnId>,
    /// The cuts to count by as well, if the rank is among the records of several segments.
    pub(super) common: Option<CommonCuts>,
}

/// Which of a group's matching records are wanted.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    /// The one with the least value that is not NULL.
    Least,
    /// The one with the greatest value that is not NULL.
    Greatest,
    /// The two around the percentile that the question's nth aggregate asks for.
    Percentile { aggregate: usize },
    /// The first few in some order.
    Top {
        /// The most that there is room for.
        rows: u32,
        descending: bool,
        nulls_first: bool,
        /// Whether all records that tie with the last of them are wanted too, since more than the
        /// column decides their order.
        with_ties: bool,
    },
}

impl Ranking {
    /// How the question's nth aggregate can be had by rank, if it can.
    pub(super) fn of_aggregate(task: &Task<'_>, aggregate: &Aggregate, nth: usize) -> Option<Self> {
        if aggregate.kind == AggregateKind::First {
            let outputs = aggregate.terms().flat_map(|term| task.columns_for(term));
            return Self::of_order(
                task,
                &aggregate.order,
                1,
                aggregate.order.len() > 1,
                outputs.collect(),
            );
        }

        // The counts are by the finest grouping set, whose percentiles do not give a coarser one's.
        let has_sets = matches!(&task.question.wanted, Wanted::Groups(wanted) if wanted.has_sets);
        let is_percentile = matches!(aggregate.function.name(), "median" | "percentile_cont");
        let target = match aggregate.kind {
            AggregateKind::Minimum => Target::Least,
            AggregateKind::Maximum => Target::Greatest,
            AggregateKind::Other if is_percentile && !aggregate.distinct && !has_sets => {
                Target::Percentile { aggregate: nth }
            }
            _ => return None,
        };
        let column = ordering_column(task, aggregate.arguments.first()?)?;

        // The extremes of a table are among those of its segments, but its percentiles are not.
        let mut common = None;
        if matches!(target, Target::Percentile { .. }) && task.has_siblings() {
            common = Some(CommonCuts::of(task, column)?);
        }
        Some(Self {
            column,
            target,
            outputs: Vec::new(),
            common,
        })
    }

    /// How some rows can be had by rank. Their `LIMIT` is secret, so `max_rows` must bound them.
    pub(super) fn of_rows(task: &Task<'_>, wanted: &WantedRows) -> Option<Self> {
        let rows = task.settings.max_rows?;
        let outputs: Vec<ColumnId> = wanted
            .terms()
            .flat_map(|term| task.all_stored(&term.columns))
            .collect();
        if let Some(top) = &wanted.top_by_group {
            return Self::of_order(task, &top.order, rows, true, outputs);
        }
        if wanted.fetch.is_some() && !wanted.order.is_empty() {
            return Self::of_order(task, &wanted.order, rows, wanted.order.len() > 1, outputs);
        }

        if wanted.fetch.is_none() && !wanted.is_returned {
            return None;
        }

        // Any rows will do, or all are wanted. Either way, any column's slices can find them.
        let column = task
            .row_columns(outputs.clone())
            .into_iter()
            .max_by_key(|&id| task.table().column(id).keys)?;
        let target = Target::Top {
            rows,
            descending: false,
            nulls_first: false,
            with_ties: false,
        };
        Some(Self {
            column,
            target,
            outputs,
            common: None,
        })
    }

    fn of_order(
        task: &Task<'_>,
        order: &[SortTerm],
        rows: u32,
        with_ties: bool,
        outputs: Vec<ColumnId>,
    ) -> Option<Self> {
        let first = order.first()?;
        let target = Target::Top {
            rows,
            descending: first.descending,
            nulls_first: first.nulls_first,
            with_ties,
        };
        Some(Self {
            column: task.column_of(&first.term)?,
            target,
            outputs,
            common: None,
        })
    }
}

impl Target {
    /// The slices to make room for, in each group.
    pub(in crate::plan) fn room(self, task: &Task<'_>, slicing: Slicing) -> u64 {
        match self {
            Target::Least | Target::Greatest => 1,
            Target::Percentile { .. } => 2,
            // Each wanted record can lie in a slice of its own.
            Target::Top {
                rows,
                with_ties: false,
                ..
            } => rows.into(),
            Target::Top {
                rows, nulls_first, ..
            } => u64::from(rows) + room_for_ties(task, slicing, rows, nulls_first),
        }
    }
}

/// The further slices that records with one key can take.
///
/// Rows that `max_rows` bounds get no more room for ties than for themselves, and a statement fails
/// if that is too little. But some ties are sure to be met, and always get room: those of NULLs
/// that come first, and those of a column that has fewer keys than slices.
fn room_for_ties(task: &Task<'_>, slicing: Slicing, rows: u32, nulls_first: bool) -> u64 {
    let slices = slicing.of(task.table());
    let of_one_key = task
        .profile(slicing.column)
        .most_per_key
        .div_ceil(slices.size());
    let worst = of_one_key.max(slices.of_nulls());
    let room = match task.question.wanted {
        Wanted::Groups(_) => worst,
        _ if task.table().column(slicing.column).keys < slices.count() => worst,
        Wanted::Rows(_) if nulls_first => worst.min(rows.max(slices.of_nulls())),
        Wanted::Rows(_) => of_one_key.min(rows),
    };
    room.into()
}

/// The stored column that sorts as a term does: the term's own, or the one that it only casts.
fn ordering_column(task: &Task<'_>, term: &Term) -> Option<ColumnId> {
    if let Some(own) = task.column_of(term) {
        return Some(own);
    }
    let Expr::Cast(cast) = &term.expr else {
        return None;
    };
    let Expr::Column(column) = &*cast.expr else {
        return None;
    };
    let id = task.table().find(&column.name)?;
    let stored_type = task.table().column(id).data_type.parse().ok()?;

    // The cast is applied to fences too, which need not match. So it must be one that cannot fail.
    let cannot_fail = value_type(&stored_type).is_numeric();
    (cannot_fail && keeps_order(&stored_type, &term.data_type)).then_some(id)
}
