//! Finds the indexes that could be a scan's factors, and turns a choice of them into vectors.

use std::cmp::Reverse;

use pirql_math::{Degree, Scheme};
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{ColumnId, Index, KeywordId};
use pirql_protocol::message::{Arrangement, Factor};

use super::step::ScanFactor;
use super::tallies::stored_columns;
use crate::question::{Condition, Question};

/// An index that can apply some of a question's conditions.
pub(super) struct UsableIndex {
    keyword: KeywordId,
    index: usize,
    /// The conditions that it can apply, by their places in the question.
    pub(super) conditions: Vec<usize>,
}

/// The usable indexes of a question's table, in the order in which the search should try them.
///
/// Batched keywords come first, so that one of them is the first factor and can take the slots.
/// Then come the keywords with the most keys, whose columns would cost the most to group by.
pub(super) fn usable_indexes(question: &Question, catalog: &Catalog) -> Vec<UsableIndex> {
    let table = catalog.table(question.relation.table);
    let view = question
        .relation
        .filter
        .as_ref()
        .and_then(|filter| table.find(&filter.0));
    let mut tested = Vec::new();
    for condition in &question.conditions {
        tested.push(Tested {
            columns: stored_columns(table, &condition.columns),
            is_view: condition.is_view,
        });
    }

    let mut usable = Vec::new();
    for (id, keyword) in catalog.keywords_of(question.relation.table) {
        for (nth, index) in keyword.indexes.iter().enumerate() {
            // A partial index serves only its own view.
            if index.filter.is_some() && index.filter != view {
                continue;
            }
            let conditions: Vec<usize> = (0..tested.len())
                .filter(|&at| tested[at].is_applied_by(index))
                .collect();
            if !conditions.is_empty() {
                usable.push(UsableIndex {
                    keyword: id,
                    index: nth,
                    conditions,
                });
            }
        }
    }

    usable.sort_by_key(|usable| {
        let keyword = catalog.keyword(usable.keyword);
        (
            !keyword.is_batched(),
            Reverse(keyword.height()),
            usable.keyword,
            Reverse(usable.conditions.len()),
        )
    });
    usable
}

/// What one condition tests.
struct Tested {
    columns: Vec<ColumnId>,
    is_view: bool,
}

impl Tested {
    /// An index applies a condition that reads only its key columns. A view's partial index also
    /// applies the view's filter, by having no other records.
    fn is_applied_by(&self, index: &Index) -> bool {
        let reads_only_keys = self
            .columns
            .iter()
            .all(|column| index.columns.contains(column));
        (reads_only_keys && !self.columns.is_empty()) || (self.is_view && index.filter.is_some())
    }
}

/// The factors that one choice of indexes gives, and what they leave to the client.
pub(super) struct Factors<'a> {
    pub(super) factors: Vec<ScanFactor>,
    /// The conditions that no factor applies.
    pub(super) residual: Vec<&'a Condition>,
    /// How many conditions are applied by batched keywords.
    pub(super) hidden_conditions: usize,
    /// How many selections the first factor's vector carries.
    pub(super) slots: u32,
    pub(super) degree: Degree,
}

impl<'a> Factors<'a> {
    /// Gives each condition to the first of the chosen indexes that can apply it.
    pub(super) fn new(chosen: &[&UsableIndex], question: &'a Question, catalog: &Catalog) -> Self {
        let mut unapplied: Vec<Option<&Condition>> = question.conditions.iter().map(Some).collect();
        let mut factors = Vec::new();
        let mut hidden_conditions = 0;
        for usable in chosen {
            let keyword = catalog.keyword(usable.keyword);
            let is_partial = keyword.indexes[usable.index].filter.is_some();
            let mut conditions = Vec::new();
            for &place in &usable.conditions {
                let Some(condition) = unapplied[place].take() else {
                    continue;
                };
                if keyword.is_batched() {
                    hidden_conditions += 1;
                }
                // The keys of a partial index need no test for its view's filter.
                if !(condition.is_view && is_partial) {
                    conditions.push(condition.id);
                }
            }
            let public = Factor {
                keyword: usable.keyword,
                arrangement: Arrangement::EndToEnd,
            };
            factors.push(ScanFactor {
                public,
                index: usable.index,
                conditions,
            });
        }

        // Servers multiply the factors' shares, so their degrees add. A scan with no factor still
        // sends one vector, whose single element selects every record.
        let degree = Degree(catalog.scheme.privacy() * factors.len().max(1) as u32);
        let residual = unapplied.into_iter().flatten().collect();
        let mut own = Self {
            factors,
            residual,
            hidden_conditions,
            slots: 1,
            degree,
        };
        own.try_slots(catalog);
        own
    }

    /// Arranges the first factor's indexes in slots, if it has several and the degree has room.
    /// Its vector is then as long as one index, and not as long as all of them end to end.
    fn try_slots(&mut self, catalog: &Catalog) {
        let Some(first) = self.factors.first_mut() else {
            return;
        };
        let indexes = catalog.keyword(first.public.keyword).indexes.len() as u32;
        if indexes == 1 {
            return;
        }

        // Each further selection adds 1 to the degree, and so does each further index.
        let slots = checked_slots(&catalog.scheme, indexes);
        let degree = Degree(
            self.degree
                .0
                .saturating_add(slots - 1)
                .saturating_add(indexes - 1),
        );
        if degree <= catalog.scheme.max_degree() {
            first.public.arrangement = Arrangement::Slots;
            self.slots = slots;
            self.degree = degree;
        }
    }
}

/// How many of a batched keyword's slots are filled and checked.
///
/// Two colluders could cancel their errors at one slot, and watch whether the client fails. So past
/// privacy 1, every slot is checked, and not only the wanted one.
fn checked_slots(scheme: &Scheme, indexes: u32) -> u32 {
    if scheme.privacy() == 1 { 1 } else { indexes }
}
