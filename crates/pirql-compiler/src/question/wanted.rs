//! A question: which records, and what is wanted of them.

use std::sync::Arc;

use pirql_values::Definition;

use super::aggregate::Aggregate;
use super::condition::{Condition, ConstantId};
use super::relation::Relation;
use super::term::{SortTerm, Term};

/// Something that is wanted of the records that meet one set of conditions.
pub struct Question {
    /// The table or view that has the records.
    pub relation: Arc<Relation>,
    /// The conditions, all of which must hold. A view's own filter comes first.
    pub conditions: Vec<Condition>,
    /// What is wanted.
    pub wanted: Wanted,
    /// How many stages of questions must be answered before this one can be asked. It is 0 unless
    /// a subquery over a private table feeds one of the conditions.
    pub stage: usize,
    /// Whether it is part of a subquery that feeds a filter.
    pub feeds_filter: bool,
}

impl Question {
    /// All that it groups by, aggregates, sorts by or returns.
    pub fn terms(&self) -> Vec<&Term> {
        match &self.wanted {
            Wanted::Groups(wanted) => {
                let aggregated = wanted.aggregates.iter().flat_map(Aggregate::terms);
                wanted.groups.iter().chain(aggregated).collect()
            }
            Wanted::Rows(wanted) => wanted.terms().collect(),
        }
    }

    /// Every stored column that it reads. Some may come more than once.
    pub fn columns(&self) -> impl Iterator<Item = &Definition> {
        let terms = self.terms();
        let filtered = self
            .conditions
            .iter()
            .flat_map(|condition| &condition.columns);
        filtered.chain(terms.into_iter().flat_map(|term| &term.columns))
    }

    /// The conditions that the statement wrote, which are all but a view's own filter.
    pub fn written_conditions(&self) -> impl Iterator<Item = &Condition> + Clone {
        self.conditions
            .iter()
            .filter(|condition| !condition.is_view)
    }
}

/// What a question wants of the matching records.
pub enum Wanted {
    /// Aggregates of them, by group.
    Groups(WantedGroups),
    /// The records themselves.
    Rows(WantedRows),
}

impl Wanted {
    /// What divides the records into the groups whose aggregates, or whose top rows, are wanted.
    pub fn partition(&self) -> &[Term] {
        match self {
            Wanted::Groups(wanted) => &wanted.groups,
            Wanted::Rows(wanted) => wanted
                .top_by_group
                .as_ref()
                .map_or(&[], |top| &top.partition),
        }
    }
}

/// Aggregates by group.
pub struct WantedGroups {
    /// What the records are grouped by. With nothing, they are all one group.
    pub groups: Vec<Term>,
    /// What is computed for each group.
    pub aggregates: Vec<Aggregate>,
    /// Whether the aggregates are wanted for coarser groups too, as by `ROLLUP`.
    pub has_sets: bool,
}

/// Records, in order and up to a limit.
pub struct WantedRows {
    /// What is returned of each record.
    pub outputs: Vec<Term>,
    /// Their order.
    pub order: Vec<SortTerm>,
    /// The `OFFSET`.
    pub skip: Option<ConstantId>,
    /// The `LIMIT`.
    pub fetch: Option<ConstantId>,
    /// If this is set, the statement goes on to keep only the first rows of each group. A plan may
    /// then leave out any others.
    pub top_by_group: Option<TopByGroup>,
    /// Whether each of the records is a row of the statement's result.
    pub is_returned: bool,
}

/// A filter on `ROW_NUMBER()` or `RANK()`, which keeps the first rows of each group.
pub struct TopByGroup {
    /// The window's `PARTITION BY`.
    pub partition: Vec<Term>,
    /// The window's `ORDER BY`.
    pub order: Vec<SortTerm>,
    /// No row with a greater number than this is kept.
    pub bound: ConstantId,
}

impl WantedRows {
    /// The outputs, and then the terms of the order.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        let order = self.order.iter().map(|sort| &sort.term);
        self.outputs.iter().chain(order)
    }
}
