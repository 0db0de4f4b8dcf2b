//! One call of an aggregate function.

use std::sync::Arc;

use arrow::datatypes::FieldRef;
use datafusion::logical_expr::AggregateUDF;
use pirql_values::Definition;

use super::term::{SortTerm, Term};

/// An aggregate function and its arguments. Its `FILTER` is among its question's conditions.
pub struct Aggregate {
    /// How it can be computed.
    pub kind: AggregateKind,
    /// DataFusion's implementation of it.
    pub function: Arc<AggregateUDF>,
    /// Its arguments.
    pub arguments: Vec<Term>,
    /// The order in which it takes the records, if that matters to it.
    pub order: Vec<SortTerm>,
    /// Whether it takes each value once.
    pub distinct: bool,
    /// Whether it was written with `IGNORE NULLS`.
    pub ignore_nulls: bool,
    /// The name and type of its result.
    pub field: FieldRef,
}

/// The aggregates that have a way of their own to be computed, and all others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AggregateKind {
    /// `COUNT`.
    Count,
    /// `SUM` of a type that is stored as words.
    Sum,
    /// `AVG` of a type that is stored as words.
    Average,
    /// `MIN`.
    Minimum,
    /// `MAX`.
    Maximum,
    /// `FIRST_VALUE` in some order. `LAST_VALUE` is the same with its order reversed.
    First,
    /// Any other, which is computed from its arguments' values and how many records have each.
    Other,
}

impl AggregateKind {
    /// Whether it is `MIN` or `MAX`.
    pub fn is_extreme(self) -> bool {
        matches!(self, AggregateKind::Minimum | AggregateKind::Maximum)
    }
}

impl Aggregate {
    /// The column whose totals would answer this aggregate, with no need for the column's values.
    pub fn summarised(&self) -> Option<&Definition> {
        if self.distinct || matches!(self.kind, AggregateKind::First | AggregateKind::Other) {
            return None;
        }
        match &self.arguments[..] {
            [argument] => argument.definition.as_ref(),
            _ => None,
        }
    }

    /// Whether the totals that answer it must include the sums of the column's words.
    pub fn needs_sum(&self) -> bool {
        matches!(self.kind, AggregateKind::Sum | AggregateKind::Average)
    }

    /// Whether the totals that answer it must include the column's minimum and maximum.
    pub fn needs_extremes(&self) -> bool {
        self.kind.is_extreme()
    }

    /// Its arguments, and then the terms of its order.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        let order = self.order.iter().map(|sort| &sort.term);
        self.arguments.iter().chain(order)
    }
}
