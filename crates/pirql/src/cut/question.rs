//! The public shape of what a statement asks.

use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef, SchemaRef};
use datafusion::logical_expr::{AggregateUDF, Expr};
use pirql_build::design::Definition;

use super::{Condition, ConstantId};
use crate::bind::Relation;

/// Something wanted of the records that pass one set of conditions.
pub(crate) struct Question {
    pub(crate) relation: Arc<Relation>,
    /// All must hold.
    pub(crate) conditions: Vec<Condition>,
    pub(crate) wanted: Wanted,
}

pub(crate) enum Wanted {
    Groups {
        groups: Vec<Term>,
        aggregates: Vec<Aggregate>,
    },
    Rows {
        outputs: Vec<Term>,
        order: Vec<SortTerm>,
        skip: Option<ConstantId>,
        fetch: Option<ConstantId>,
    },
}

/// An expression whose constants are public: a measure, a group, an order or an output.
#[derive(Clone)]
pub(crate) struct Term {
    /// Over columns that are named by their definitions.
    pub(crate) expr: Expr,
    /// What it would be stored under. `None` if it cannot be stored, or reads no column.
    pub(crate) definition: Option<Definition>,
    /// The columns that it reads.
    pub(crate) columns: Vec<Definition>,
    pub(crate) data_type: DataType,
}

#[derive(Clone)]
pub(crate) struct SortTerm {
    pub(crate) term: Term,
    pub(crate) descending: bool,
    pub(crate) nulls_first: bool,
}

pub(crate) struct Aggregate {
    pub(crate) kind: AggregateKind,
    pub(crate) function: Arc<AggregateUDF>,
    pub(crate) arguments: Vec<Term>,
    pub(crate) order: Vec<SortTerm>,
    pub(crate) distinct: bool,
    pub(crate) ignore_nulls: bool,
    /// The result's name and type.
    pub(crate) field: FieldRef,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AggregateKind {
    Count,
    Sum,
    Average,
    Minimum,
    Maximum,
    /// `FIRST_VALUE` or `LAST_VALUE` in some order: the first row, once the order of the latter is reversed.
    First,
    /// Finished from the counts of its arguments' values.
    Other,
}

impl Aggregate {
    /// The column whose stored totals would answer this, with no need for its values.
    pub(crate) fn summarised(&self) -> Option<&Definition> {
        match (self.kind, &self.arguments[..]) {
            (AggregateKind::First | AggregateKind::Other, _) => None,
            (_, [argument]) if !self.distinct => argument.definition.as_ref(),
            _ => None,
        }
    }

    /// Whether its totals include sums of words.
    pub(crate) fn needs_sum(&self) -> bool {
        matches!(self.kind, AggregateKind::Sum | AggregateKind::Average)
    }

    /// Whether its totals include a minimum and maximum.
    pub(crate) fn needs_extremes(&self) -> bool {
        matches!(self.kind, AggregateKind::Minimum | AggregateKind::Maximum)
    }

    /// Everything that it reads.
    pub(crate) fn terms(&self) -> impl Iterator<Item = &Term> {
        self.arguments
            .iter()
            .chain(self.order.iter().map(|sort| &sort.term))
    }
}

/// How answers make the rows of the node that was cut out.
pub(crate) struct Cut {
    pub(crate) schema: SchemaRef,
    pub(crate) output: Output,
}

pub(crate) enum Output {
    /// The group columns, then with grouping sets their id, then the aggregates.
    Groups {
        /// They have the same groups. Each `FILTER` has one of its own.
        questions: Vec<usize>,
        /// For each aggregate, its question and its place in it.
        aggregates: Vec<(usize, usize)>,
        sets: Option<Vec<GroupSet>>,
    },
    /// The question's outputs fill these columns. Nothing reads the others.
    Rows {
        question: usize,
        columns: Vec<usize>,
    },
}

/// One grouping set.
pub(crate) struct GroupSet {
    /// Which of the groups it keeps.
    pub(crate) kept: Vec<bool>,
    /// DataFusion's id for it: a bit for each group left out, and above those, how often it was listed before.
    pub(crate) id: u64,
}
