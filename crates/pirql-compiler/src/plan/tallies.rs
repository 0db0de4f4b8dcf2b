//! Decides what a scan groups by and what it sums.
//!
//! Servers can only add. A count, sum or average of a stored column is had by summing its words.
//! Anything else, such as a maximum, a median or the rows themselves, is had by grouping on the
//! columns that it reads: the client learns each combination of values and its count.

use pirql_protocol::catalog::{ColumnId, Table, WordId};
use pirql_protocol::message::Tally;
use pirql_values::Definition;

use super::step::Source;
use crate::question::{Aggregate, Term, Wanted};

/// What a question needs of a scan's tallies, whichever factors the scan has.
pub(super) struct Needs {
    /// The columns of the question's `GROUP BY`.
    groups: Vec<ColumnId>,
    /// One for each aggregate, or a single one for the rows.
    parts: Vec<Need>,
    /// With `hide_measures`, all of the table's words, which are then summed whatever is asked.
    every_word: Option<Vec<WordId>>,
}

/// What one aggregate, or the rows, need of a tally.
struct Need {
    /// The columns whose values are needed, beside the question's groups.
    columns: Vec<ColumnId>,
    words: Vec<WordId>,
    /// The column whose words those are.
    totals: Option<ColumnId>,
}

/// How needs with different columns are spread over tallies.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spread {
    /// One tally for each set of columns. That takes more passes, each with fewer groups.
    Apart,
    /// One tally that groups by all of the columns.
    Together,
}

/// A scan's tallies, and where each need is met among them.
pub(super) struct Tallies {
    pub(super) tallies: Vec<Tally>,
    pub(super) sources: Vec<Source>,
}

impl Needs {
    pub(super) fn new(wanted: &Wanted, table: &Table, hide_measures: bool) -> Self {
        let mut groups = Vec::new();
        let mut parts = Vec::new();
        match wanted {
            Wanted::Groups(wanted) => {
                groups.extend(
                    wanted
                        .groups
                        .iter()
                        .flat_map(|term| columns_for(table, term)),
                );
                parts.extend(
                    wanted
                        .aggregates
                        .iter()
                        .map(|aggregate| Need::of(aggregate, table)),
                );
            }
            Wanted::Rows(wanted) => {
                let columns = wanted
                    .terms()
                    .flat_map(|term| stored_columns(table, &term.columns));
                parts.push(Need::values(columns.collect()));
            }
        }
        let every_word = hide_measures.then(|| (0..table.words.len() as u32).map(WordId).collect());
        Self {
            groups,
            parts,
            every_word,
        }
    }

    /// Whether [`Spread::Together`] is worth pricing. With `hide_measures` it is not, since every
    /// word is summed in a tally of its own anyway.
    pub(super) fn can_merge(&self) -> bool {
        self.parts.len() > 1 && self.every_word.is_none()
    }

    /// The tallies that meet every need. Each also groups by the `filtered` columns, which the
    /// client needs in order to apply the conditions that no factor does.
    pub(super) fn tallies(&self, filtered: &[ColumnId], spread: Spread) -> Tallies {
        let mut shared = Vec::new();
        add_new(&mut shared, &self.groups);
        add_new(&mut shared, filtered);
        if spread == Spread::Together {
            for need in &self.parts {
                add_new(&mut shared, &need.columns);
            }
        }

        // A question with no aggregate still needs a tally, to find its groups.
        let mut tallies = Vec::new();
        if self.every_word.is_some() || self.parts.is_empty() {
            tallies.push(Tally {
                groups: shared.clone(),
                words: self.every_word.clone().unwrap_or_default(),
                ..Tally::default()
            });
        }

        let mut sources = Vec::new();
        for need in &self.parts {
            let mut groups = shared.clone();
            add_new(&mut groups, &need.columns);
            let frame = find_or_add(&mut tallies, groups);

            let words = &mut tallies[frame].words;
            words.extend(&need.words);
            words.sort();
            words.dedup();
            sources.push(Source {
                frame,
                totals: need.totals,
            });
        }
        Tallies { tallies, sources }
    }
}

impl Need {
    fn of(aggregate: &Aggregate, table: &Table) -> Self {
        if !aggregate.needs_extremes()
            && let Some(definition) = aggregate.summarised()
            && let Some(id) = table.find(&definition.0)
        {
            // A count needs only the word that tells values from NULL, and a sum needs them all.
            let column = table.column(id);
            let words = if aggregate.needs_sum() {
                column.words().collect()
            } else {
                column.present.into_iter().collect()
            };
            return Self {
                columns: Vec::new(),
                words,
                totals: Some(id),
            };
        }
        Self::values(
            aggregate
                .terms()
                .flat_map(|term| columns_for(table, term))
                .collect(),
        )
    }

    /// The need for each combination of these columns' values, and its count.
    fn values(columns: Vec<ColumnId>) -> Self {
        Self {
            columns,
            words: Vec::new(),
            totals: None,
        }
    }
}

/// The place of the tally with these group columns, which is added if there is none yet.
fn find_or_add(tallies: &mut Vec<Tally>, groups: Vec<ColumnId>) -> usize {
    if let Some(place) = tallies.iter().position(|tally| tally.groups == groups) {
        return place;
    }
    tallies.push(Tally {
        groups,
        words: Vec::new(),
        ..Tally::default()
    });
    tallies.len() - 1
}

fn add_new(groups: &mut Vec<ColumnId>, columns: &[ColumnId]) {
    for &id in columns {
        if !groups.contains(&id) {
            groups.push(id);
        }
    }
}

/// The columns that give a term: its own if it is stored, and otherwise those that it reads.
fn columns_for(table: &Table, term: &Term) -> Vec<ColumnId> {
    match term
        .definition
        .as_ref()
        .and_then(|definition| table.find(&definition.0))
    {
        Some(id) => vec![id],
        None => stored_columns(table, &term.columns),
    }
}

/// The ids of columns that a relation of the table shows.
pub(super) fn stored_columns(table: &Table, columns: &[Definition]) -> Vec<ColumnId> {
    let found = columns.iter().map(|column| table.find(&column.0));
    found
        .collect::<Option<_>>()
        .expect("a relation's columns are stored")
}
