//! Tells whether following foreign keys would undo a batched keyword.
//!
//! Such a keyword hides which of its indexes a statement asks. Along a key, a condition on one of
//! them becomes a condition on a joined column or on the key itself, which a request names.

use std::collections::HashSet;

use pirql_protocol::Catalog;
use pirql_protocol::catalog::{ColumnId, TableId};

use crate::question::Question;

/// The filtered columns that are in a batched index of the table that is asked.
#[derive(Default)]
pub(crate) struct BatchedColumns(HashSet<(TableId, ColumnId)>);

impl BatchedColumns {
    /// Those of some questions.
    pub(crate) fn of(questions: &[Question], catalog: &Catalog) -> Self {
        let mut columns = filtered_columns(questions, catalog);
        columns.retain(|&(table, column)| is_batched(catalog, table, column));
        Self(columns)
    }

    /// Whether other questions for the same statement still ask each of these of its own table, and
    /// none along a key.
    pub(crate) fn are_kept_by(&self, questions: &[Question], catalog: &Catalog) -> bool {
        let filtered = filtered_columns(questions, catalog);
        let mut routes = filtered
            .iter()
            .filter_map(|&(table, column)| catalog.route(table, column));
        let names_one = routes.any(|route| {
            let source = route.column.map(|column| (route.table, column));
            source.is_some_and(|source| self.0.contains(&source))
        });
        !names_one && self.0.is_subset(&filtered)
    }
}

fn filtered_columns(questions: &[Question], catalog: &Catalog) -> HashSet<(TableId, ColumnId)> {
    let mut columns = HashSet::new();
    for question in questions {
        let table = question.relation.table;
        for definition in question.conditions.iter().flat_map(|own| &own.columns) {
            if let Some(column) = catalog.table(table).find(&definition.0) {
                columns.insert((table, column));
            }
        }
    }
    columns
}

fn is_batched(catalog: &Catalog, table: TableId, column: ColumnId) -> bool {
    let keywords = catalog.keywords_of(table).map(|(_, keyword)| keyword);
    keywords
        .filter(|keyword| keyword.is_batched())
        .flat_map(|keyword| &keyword.indexes)
        .any(|index| index.columns.contains(&column) || index.filter == Some(column))
}
