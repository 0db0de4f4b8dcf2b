//! One question to plan for one segment, with all else that its plan may depend on.

use pirql_protocol::Catalog;
use pirql_protocol::catalog::{ColumnId, Profile, Table, TableId};
use pirql_values::Definition;

use crate::question::{FeedId, ListBound, Question, Term};
use crate::settings::Settings;

/// What one step asks, and of which records.
#[derive(Clone, Copy)]
pub(crate) struct Subject {
    /// The place of the question in the statement.
    pub(crate) question: usize,
    /// A segment of the question's table.
    pub(crate) segment: TableId,
}

#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub(super) question: &'a Question,
    pub(super) subject: Subject,
    pub(super) catalog: &'a Catalog,
    pub(super) settings: &'a Settings,
    /// The most rounds that the question may take. With 0, it can only be read.
    pub(super) most_rounds: u32,
    /// For each of the statement's feeds, the most rows that it can have, if that is known.
    pub(super) list_bounds: &'a [Option<u64>],
    /// For each of the feeds, what that bound comes from.
    pub(super) list_sources: &'a [ListBound],
}

impl<'a> Task<'a> {
    /// The segment that is asked.
    pub(super) fn table_id(&self) -> TableId {
        self.subject.segment
    }

    /// All segments of the question's table, this one included.
    pub(super) fn segments(&self) -> impl Iterator<Item = &'a Table> + Clone {
        self.catalog.segments(self.question.relation.table)
    }

    /// Whether the question's table has further segments.
    pub(super) fn has_siblings(&self) -> bool {
        self.segments().nth(1).is_some()
    }

    pub(super) fn table(&self) -> &'a Table {
        self.catalog.table(self.table_id())
    }

    /// Whether the table's columns can be read whole. Those of release 0.1 cannot.
    pub(super) fn has_profiles(&self) -> bool {
        self.table()
            .columns
            .iter()
            .all(|column| column.profile.is_some())
    }

    /// Whether the table can be cut into slices.
    pub(super) fn has_slices(&self) -> bool {
        self.has_profiles() && self.table().records > 0
    }

    /// The most values that a feed can have, if that is known and a fetch could have room for them.
    pub(super) fn list_bound(&self, feed: FeedId) -> Option<u64> {
        let bound = self.list_bounds.get(feed.0).copied().flatten();
        bound.filter(|&values| values < u32::MAX.into())
    }

    /// The profile of a column, in a table that has profiles.
    pub(super) fn profile(&self, id: ColumnId) -> &'a Profile {
        let profile = self.table().column(id).profile.as_ref();
        profile.expect("this is planned only where each column has a profile")
    }

    /// The id of a column that the question's relation shows or filters on.
    pub(super) fn stored(&self, column: &Definition) -> ColumnId {
        self.table()
            .find(&column.0)
            .expect("a relation's columns are stored")
    }

    pub(super) fn all_stored(&self, columns: &[Definition]) -> Vec<ColumnId> {
        columns.iter().map(|column| self.stored(column)).collect()
    }

    /// The column that stores a term, if one does.
    pub(super) fn column_of(&self, term: &Term) -> Option<ColumnId> {
        self.table().find(&term.definition.as_ref()?.0)
    }

    /// The columns that give a term: its own if it is stored, and otherwise those that it reads.
    pub(super) fn columns_for(&self, term: &Term) -> Vec<ColumnId> {
        match self.column_of(term) {
            Some(id) => vec![id],
            None => self.all_stored(&term.columns),
        }
    }

    /// The columns that the client must have of a record, to test it and then to use these columns
    /// of it. They are in the table's order, which shows nothing of their parts in the statement.
    pub(super) fn row_columns(&self, used: impl IntoIterator<Item = ColumnId>) -> Vec<ColumnId> {
        let mut columns: Vec<ColumnId> = used.into_iter().collect();
        for condition in &self.question.conditions {
            columns.extend(self.all_stored(&condition.columns));
        }
        if self.settings.hide_measures {
            let all = (0..).map(ColumnId).zip(&self.table().columns);
            columns.extend(
                all.filter(|(_, column)| column.words().next().is_some())
                    .map(|(id, _)| id),
            );
        }
        columns.sort();
        columns.dedup();
        columns
    }
}
