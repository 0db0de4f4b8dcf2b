//! A question: which records, and what is wanted of them.

use std::sync::Arc;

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
}

impl Question {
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

/// Aggregates by group.
pub struct WantedGroups {
    /// What the records are grouped by. With nothing, they are all one group.
    pub groups: Vec<Term>,
    /// What is computed for each group.
    pub aggregates: Vec<Aggregate>,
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
}

impl WantedRows {
    /// The outputs, and then the terms of the order.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        let order = self.order.iter().map(|sort| &sort.term);
        self.outputs.iter().chain(order)
    }
}
