//! What a statement is cut into.

use arrow::datatypes::SchemaRef;
use datafusion::logical_expr::{LogicalPlan, TableScan};

use super::expressions::Expressions;
use super::sets::GroupSet;
use crate::question::{ListBound, LocalRelation, Question};

/// A statement, cut.
pub(crate) struct Pieces {
    pub(crate) questions: Vec<Question>,
    pub(crate) cuts: Vec<Cut>,
    /// Each comes after any that its own filters take.
    pub(crate) feeds: Vec<Feed>,
    /// What the handles in the questions stand for.
    pub(crate) expressions: Expressions,
    /// The plan with a scan of [`cut_name`] in the place of each cut.
    pub(crate) remainder: LogicalPlan,
}

/// A subquery whose result is part of a filter.
pub(crate) struct Feed {
    pub(crate) kind: FeedKind,
    /// The subquery, with its own private parts cut out.
    pub(crate) remainder: LogicalPlan,
    /// The cuts that the remainder reads.
    pub(crate) cuts: Vec<usize>,
    /// The first stage in which those cuts have been answered.
    pub(crate) stage: usize,
    pub(crate) bound: ListBound,
}

/// What a filter takes from a subquery.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FeedKind {
    /// Its only value, or NULL if it has no row.
    Scalar,
    /// All of its values. The variable is the only item of an `IN` list.
    List,
    /// Whether it has any row.
    Exists,
}

/// The name under which the remainder reads the nth cut.
pub(super) fn cut_name(nth: usize) -> String {
    format!("#cut{nth}")
}

/// Which of so many cuts a scan in the remainder reads, if it reads one.
pub(crate) fn cut_read_by(scan: &TableScan, cuts: usize) -> Option<usize> {
    if LocalRelation::read_by(scan).is_some() {
        return None;
    }
    (0..cuts).find(|&nth| cut_name(nth) == scan.table_name.table())
}

/// How the answers to questions make the rows of a node that was cut out.
pub(crate) struct Cut {
    pub(crate) schema: SchemaRef,
    pub(crate) output: Output,
}

impl Cut {
    /// The places of its questions in the statement. The first has a row for each of its own.
    pub(crate) fn questions(&self) -> &[usize] {
        match &self.output {
            Output::Groups(groups) => &groups.questions,
            Output::Rows(rows) => std::slice::from_ref(&rows.question),
        }
    }
}

pub(crate) enum Output {
    Groups(GroupsOutput),
    Rows(RowsOutput),
}

/// A row for each group: its group columns, the id of its grouping set if there are any such sets,
/// and then its aggregates.
pub(crate) struct GroupsOutput {
    /// The questions, by their place in the statement. They all have the same group terms. The
    /// aggregates with no `FILTER` share one, and each aggregate with a `FILTER` has its own.
    pub(crate) questions: Vec<usize>,
    pub(crate) aggregates: Vec<AggregatePlace>,
    pub(crate) sets: Option<Vec<GroupSet>>,
}

/// Where an aggregate of the statement is asked.
#[derive(Clone, Copy)]
pub(crate) struct AggregatePlace {
    /// The place of its question in the statement.
    pub(crate) question: usize,
    /// Its place among that question's aggregates.
    pub(crate) nth: usize,
}

/// A row for each matching record.
pub(crate) struct RowsOutput {
    /// The place of the question in the statement.
    pub(crate) question: usize,
    /// The columns that the question's outputs fill, ascending. Nothing reads the other columns.
    pub(crate) columns: Vec<usize>,
}
