//! Decides whether the entries of one index hold all that a question wants.
//!
//! An entry has its key, the count of its records, totals of some columns, and perhaps the top
//! rows in some orders. So an index covers a question if the question filters and groups only on
//! key columns, and each aggregate can be had from the totals, the keys or the top rows.

use pirql_protocol::catalog::{ColumnId, Index, Lookup, Order, Table, Top};
use pirql_values::Definition;

use crate::plan::needs::Source;
use crate::question::{Aggregate, AggregateKind, Question, SortTerm, Term, Wanted};

/// The frame that has a row for each entry. The frames of top rows come after it.
const ENTRY_FRAME: usize = 0;

/// How one index's entries give what a question wants.
pub(super) struct Cover {
    /// How many of the leading key columns the client must see the values of.
    pub(super) seen_columns: usize,
    /// The lists of top rows that are used, by their places in the lookup.
    pub(super) tops: Vec<usize>,
    pub(super) sources: Vec<Source>,
}

impl Cover {
    /// How an index covers a question, or `None` if it does not.
    pub(super) fn find(
        question: &Question,
        table: &Table,
        index: &Index,
        lookup: &Lookup,
    ) -> Option<Self> {
        // A partial index has only the records of its view, and serves only that view.
        let index_filter = index.filter.map(|id| &table.column(id).definition);
        let view_filter = question.relation.filter.as_ref().map(|filter| &filter.0);
        if index_filter != view_filter {
            return None;
        }

        let key = &index.columns[..];
        for column in question
            .written_conditions()
            .flat_map(|condition| &condition.columns)
        {
            place_of(table, key, column)?;
        }

        let mut search = Search {
            table,
            lookup,
            key,
            seen_columns: 0,
            tops: Vec::new(),
        };
        let sources = search.sources(&question.wanted)?;
        Some(Self {
            seen_columns: search.seen_columns,
            tops: search.tops,
            sources,
        })
    }
}

/// Finds a source for each part of what is wanted, and notes what those sources need.
struct Search<'a> {
    table: &'a Table,
    lookup: &'a Lookup,
    key: &'a [ColumnId],
    seen_columns: usize,
    tops: Vec<usize>,
}

impl Search<'_> {
    fn sources(&mut self, wanted: &Wanted) -> Option<Vec<Source>> {
        match wanted {
            Wanted::Groups(wanted) => {
                self.use_keys(&wanted.groups)?;
                wanted
                    .aggregates
                    .iter()
                    .map(|aggregate| self.source(aggregate))
                    .collect()
            }
            Wanted::Rows(wanted) => {
                // Only a LIMIT makes the top rows enough.
                let source = match self.use_keys(wanted.terms()) {
                    Some(source) => source,
                    None if wanted.fetch.is_some() => {
                        self.use_top_rows(&wanted.order, &wanted.outputs)?
                    }
                    None => return None,
                };
                Some(vec![source])
            }
        }
    }

    /// The cheapest source of an aggregate: stored totals, or else the keys, or else top rows.
    fn source(&mut self, aggregate: &Aggregate) -> Option<Source> {
        if let Some(column) = self.totals_for(aggregate) {
            return Some(Source {
                totals: Some(column),
                ..Source::values_of(ENTRY_FRAME)
            });
        }
        if let Some(source) = self.use_keys(aggregate.terms()) {
            return Some(source);
        }
        if aggregate.kind == AggregateKind::First {
            return self.use_top_rows(&aggregate.order, &aggregate.arguments);
        }
        None
    }

    /// The column whose totals answer an aggregate, if the entries hold those totals.
    fn totals_for(&self, aggregate: &Aggregate) -> Option<ColumnId> {
        let column = self.table.find(&aggregate.summarised()?.0)?;

        // A column with no NULL has as many values as there are records, which every entry counts.
        if aggregate.kind == AggregateKind::Count && self.table.column(column).present.is_none() {
            return Some(column);
        }
        let is_held = self.lookup.summaries.iter().any(|summary| {
            summary.column == column
                && (summary.sum || !aggregate.needs_sum())
                && (summary.extremes || !aggregate.needs_extremes())
        });
        is_held.then_some(column)
    }

    /// The entries themselves as a source, if all of these terms can be computed from their keys.
    fn use_keys<'t>(&mut self, terms: impl IntoIterator<Item = &'t Term>) -> Option<Source> {
        let mut seen_columns = self.seen_columns;
        for term in terms {
            seen_columns = seen_columns.max(leading_columns(self.table, self.key, term)?);
        }
        self.seen_columns = seen_columns;
        Some(Source::values_of(ENTRY_FRAME))
    }

    /// Top rows in this order as a source of these terms. Of several lists, the longest is used.
    fn use_top_rows(&mut self, order: &[SortTerm], terms: &[Term]) -> Option<Source> {
        let tops = &self.lookup.tops;
        let top = (0..tops.len())
            .filter(|&nth| self.serves(&tops[nth], order, terms))
            .max_by_key(|&nth| tops[nth].rows)?;

        // Totals of whole pages have no top rows, so the client must see every entry.
        self.seen_columns = self.key.len();
        if !self.tops.contains(&top) {
            self.tops.push(top);
        }
        let place = self.tops.iter().position(|&used| used == top)?;
        Some(Source::values_of(ENTRY_FRAME + 1 + place))
    }

    /// Whether a list's order begins with the wanted one, and its rows give all of the terms.
    fn serves(&self, top: &Top, order: &[SortTerm], terms: &[Term]) -> bool {
        if order.is_empty() || order.len() > top.order.len() {
            return false;
        }
        let columns = [self.key, &top.columns].concat();
        top.order
            .iter()
            .zip(order)
            .all(|(stored, wanted)| self.sorts_alike(stored, wanted))
            && terms
                .iter()
                .all(|term| leading_columns(self.table, &columns, term).is_some())
    }

    fn sorts_alike(&self, stored: &Order, wanted: &SortTerm) -> bool {
        let column = &self.table.column(stored.column).definition;
        wanted
            .term
            .definition
            .as_ref()
            .is_some_and(|definition| definition.0 == *column)
            && stored.descending == wanted.descending
            && stored.nulls_first == wanted.nulls_first
    }
}

/// How many of these columns, counted from the first, it takes to compute a term. It is `None` if
/// all of them together are not enough.
fn leading_columns(table: &Table, columns: &[ColumnId], term: &Term) -> Option<usize> {
    if let Some(definition) = &term.definition
        && let Some(place) = place_of(table, columns, definition)
    {
        return Some(place + 1);
    }

    let mut count = 0;
    for read in &term.columns {
        count = count.max(place_of(table, columns, read)? + 1);
    }
    Some(count)
}

fn place_of(table: &Table, columns: &[ColumnId], definition: &Definition) -> Option<usize> {
    columns
        .iter()
        .position(|&id| table.column(id).definition == definition.0)
}
