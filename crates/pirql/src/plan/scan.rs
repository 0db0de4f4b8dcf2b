//! The cheapest scan: which conditions become factors, and which columns are grouped.

use std::cmp::Reverse;

use pirql_build::design::Definition;
use pirql_math::Degree;
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{ColumnId, KeywordId, Table, WordId};
use pirql_protocol::limits::MAX_FACTORS;
use pirql_protocol::message::{Arrangement, Factor, Tally};

use super::{Candidate, Method, ScanFactor, ScanPlan, Source, Step};
use crate::cut::{Question, Term, Wanted};
use crate::settings::Settings;

/// The search tries the largest keywords first, and stops after this many sets of factors.
const MOST_SETS: usize = 1024;

/// A server does about this many steps of a scan in the time that one byte takes on the network.
const STEPS_PER_BYTE: u64 = 16;

/// The steps for each record of a factor and of a group column. A word takes one.
const FACTOR_STEPS: usize = 2;
const GROUP_STEPS: usize = 3;

/// A scan shows the servers more than a lookup does, so it must save at least this many bytes.
const PENALTY_BYTES: u64 = 16 << 10;

pub(super) fn best(question: &Question, catalog: &Catalog, settings: &Settings) -> Candidate {
    let table = catalog.table(question.relation.table);
    let search = Search {
        question,
        catalog,
        settings,
        table,
        needs: needs(question, table),
        usable: usable(question, catalog),
    };
    let most = MAX_FACTORS.min((catalog.scheme.max_degree().0 / catalog.scheme.privacy()) as usize);
    let (mut best, mut pending, mut tried) = (search.candidate(&[]), vec![Vec::new()], 0);
    while let Some(set) = pending.pop().filter(|_| tried < MOST_SETS) {
        tried += 1;
        if !set.is_empty() {
            best = std::cmp::min_by_key(best, search.candidate(&set), Candidate::rank);
        }
        let covered = |condition: &usize| {
            set.iter()
                .any(|&own: &usize| search.usable[own].conditions.contains(condition))
        };
        let further = (set.last().map_or(0, |last| last + 1)..search.usable.len())
            .filter(|_| set.len() < most);
        let useful = further.filter(|&next| !search.usable[next].conditions.iter().all(covered));
        pending.extend(useful.rev().map(|next| [&set[..], &[next]].concat()));
    }
    best
}

/// An index that could be a factor.
struct Usable {
    keyword: KeywordId,
    index: usize,
    /// The conditions that it can apply, by their place in the question.
    conditions: Vec<usize>,
}

/// What one aggregate, or the rows, need of a tally.
struct Need {
    /// Columns to group, beyond those that every tally has.
    columns: Vec<ColumnId>,
    words: Vec<WordId>,
    totals: Option<ColumnId>,
}

struct Search<'a> {
    question: &'a Question,
    catalog: &'a Catalog,
    settings: &'a Settings,
    table: &'a Table,
    needs: Vec<Need>,
    usable: Vec<Usable>,
}

impl Search<'_> {
    fn candidate(&self, set: &[usize]) -> Candidate {
        let conditions = &self.question.conditions;
        let (mut factors, mut applied, mut hidden) = (Vec::new(), vec![false; conditions.len()], 0);
        for usable in set.iter().map(|&nth| &self.usable[nth]) {
            let own: Vec<usize> = usable
                .conditions
                .iter()
                .copied()
                .filter(|&nth| !std::mem::replace(&mut applied[nth], true))
                .collect();
            hidden += if self.catalog.keyword(usable.keyword).is_batched() {
                own.len()
            } else {
                0
            };
            // A partial index has no row for a record outside its view, and no column to test for one.
            let columns = &self.catalog.keyword(usable.keyword).indexes[usable.index];
            let on_keys = own
                .iter()
                .map(|&nth| &conditions[nth])
                .filter(|condition| !(condition.is_view && columns.filter.is_some()));
            let public = Factor {
                keyword: usable.keyword,
                arrangement: Arrangement::EndToEnd,
            };
            factors.push(ScanFactor {
                public,
                index: usable.index,
                conditions: on_keys.map(|condition| condition.id).collect(),
            });
        }
        let residual = || {
            conditions
                .iter()
                .zip(&applied)
                .filter(|(_, applied)| !**applied)
                .map(|(condition, _)| condition)
        };
        let mut shared = match &self.question.wanted {
            Wanted::Groups { groups, .. } => groups
                .iter()
                .flat_map(|term| stored_or_read(self.table, term))
                .collect(),
            Wanted::Rows { .. } => Vec::new(),
        };
        shared.extend(
            residual()
                .flat_map(|condition| &condition.columns)
                .map(|column| stored(self.table, column)),
        );
        let (slots, degree) = self.arrange(&mut factors);

        let candidate = |merged| {
            let (tallies, sources) = self.tallies(&shared, merged);
            let steps = tallies
                .iter()
                .map(|tally| {
                    1 + FACTOR_STEPS * factors.len()
                        + GROUP_STEPS * tally.groups.len()
                        + tally.words.len()
                })
                .sum::<usize>();
            let work =
                PENALTY_BYTES + u64::from(self.table.records) * steps as u64 / STEPS_PER_BYTE;
            let scan = ScanPlan {
                table: self.question.relation.table,
                factors: factors.clone(),
                tallies,
                slots,
                degree,
            };
            let step = Step {
                method: Method::Scan(scan),
                residual: residual().map(|condition| condition.id).collect(),
                sources,
            };
            Candidate::new(step, hidden, work, self.catalog, self.settings)
        };
        let apart = candidate(false);
        let mergeable = self.needs.len() > 1 && !self.settings.hide_measures;
        if mergeable {
            std::cmp::min_by_key(apart, candidate(true), Candidate::rank)
        } else {
            apart
        }
    }

    /// Puts the first factor's indexes in slots if the degree has room. Returns its selections and the degree.
    fn arrange(&self, factors: &mut [ScanFactor]) -> (u32, Degree) {
        let scheme = &self.catalog.scheme;
        let plain = scheme.privacy() * factors.len().max(1) as u32;
        let Some(first) = factors.first_mut() else {
            return (1, Degree(plain));
        };
        let indexes = self.catalog.keyword(first.public.keyword).indexes.len() as u32;
        // Two colluders could cancel their errors at one slot and watch whether the client fails. So past
        // privacy 1, every slot is filled and checked.
        let slots = if scheme.privacy() == 1 { 1 } else { indexes };
        let batched = Degree(plain.saturating_add(slots - 1).saturating_add(indexes - 1));
        if indexes == 1 || batched > scheme.max_degree() {
            return (1, Degree(plain));
        }
        first.public.arrangement = Arrangement::Slots;
        (slots, batched)
    }

    /// One tally for all needs, or one for each distinct set of columns.
    fn tallies(&self, shared: &[ColumnId], merged: bool) -> (Vec<Tally>, Vec<Source>) {
        let groups = |own: &mut dyn Iterator<Item = &ColumnId>| {
            let mut groups = Vec::new();
            shared
                .iter()
                .copied()
                .chain(own.copied())
                .for_each(|id| groups.extend((!groups.contains(&id)).then_some(id)));
            groups
        };
        let mut tallies = Vec::new();
        if self.settings.hide_measures || self.needs.is_empty() {
            let words = (0..self.table.words.len() as u32)
                .map(WordId)
                .filter(|_| self.settings.hide_measures)
                .collect();
            tallies.push(Tally {
                groups: groups(&mut [].iter()),
                words,
            });
        }
        let all = merged.then(|| groups(&mut self.needs.iter().flat_map(|need| &need.columns)));
        let mut sources = Vec::new();
        for need in &self.needs {
            let groups = all
                .clone()
                .unwrap_or_else(|| groups(&mut need.columns.iter()));
            let frame = tallies
                .iter()
                .position(|tally| tally.groups == groups)
                .unwrap_or(tallies.len());
            if frame == tallies.len() {
                tallies.push(Tally {
                    groups,
                    words: Vec::new(),
                });
            }
            let words = &mut tallies[frame].words;
            words.extend(&need.words);
            words.sort();
            words.dedup();
            sources.push(Source {
                frame,
                totals: need.totals,
            });
        }
        (tallies, sources)
    }
}

/// Batched keywords come first, so that one of them can take the slots, and then those with the most keys.
fn usable(question: &Question, catalog: &Catalog) -> Vec<Usable> {
    let table = catalog.table(question.relation.table);
    let view = question
        .relation
        .filter
        .as_ref()
        .map(|filter| stored(table, filter));
    let read: Vec<Vec<ColumnId>> = question
        .conditions
        .iter()
        .map(|condition| {
            condition
                .columns
                .iter()
                .map(|column| stored(table, column))
                .collect()
        })
        .collect();
    let mut usable = Vec::new();
    for (keyword, found) in catalog.keywords_of(question.relation.table) {
        for (index, own) in found
            .indexes
            .iter()
            .enumerate()
            .filter(|(_, own)| own.filter.is_none() || own.filter == view)
        {
            let applies = |&nth: &usize| {
                let on_keys = !read[nth].is_empty()
                    && read[nth].iter().all(|column| own.columns.contains(column));
                on_keys || question.conditions[nth].is_view && own.filter.is_some()
            };
            let conditions: Vec<usize> = (0..read.len()).filter(applies).collect();
            usable.extend((!conditions.is_empty()).then_some(Usable {
                keyword,
                index,
                conditions,
            }));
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

fn needs(question: &Question, table: &Table) -> Vec<Need> {
    let counted = |columns| Need {
        columns,
        words: Vec::new(),
        totals: None,
    };
    match &question.wanted {
        Wanted::Rows { outputs, order, .. } => {
            let terms = outputs.iter().chain(order.iter().map(|sort| &sort.term));
            vec![counted(
                terms
                    .flat_map(|term| &term.columns)
                    .map(|column| stored(table, column))
                    .collect(),
            )]
        }
        Wanted::Groups { aggregates, .. } => {
            let need = |aggregate: &crate::cut::Aggregate| {
                let summed = aggregate
                    .summarised()
                    .filter(|_| !aggregate.needs_extremes());
                match summed.and_then(|definition| table.find(&definition.0)) {
                    Some(id) => {
                        let measure = table.column(id).measure.filter(|_| aggregate.needs_sum());
                        let words = table
                            .column(id)
                            .present
                            .into_iter()
                            .chain(measure.iter().flat_map(|measure| measure.words()));
                        Need {
                            columns: Vec::new(),
                            words: words.collect(),
                            totals: Some(id),
                        }
                    }
                    None => counted(
                        aggregate
                            .terms()
                            .flat_map(|term| stored_or_read(table, term))
                            .collect(),
                    ),
                }
            };
            aggregates.iter().map(need).collect()
        }
    }
}

/// The term's own column if it is stored, and otherwise the columns that it reads.
fn stored_or_read(table: &Table, term: &Term) -> Vec<ColumnId> {
    match term
        .definition
        .as_ref()
        .and_then(|definition| table.find(&definition.0))
    {
        Some(id) => vec![id],
        None => term
            .columns
            .iter()
            .map(|column| stored(table, column))
            .collect(),
    }
}

fn stored(table: &Table, column: &Definition) -> ColumnId {
    table
        .find(&column.0)
        .expect("a relation's columns are stored")
}
