//! The lookups and reads that cover a question.

use pirql_build::design::Definition;
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{ColumnId, Index, Lookup, Table, Top};
use pirql_protocol::limits::MAX_VECTORS;

use super::probes::KeyBox;
use super::{Candidate, Entries, LookupPlan, Method, Probe, Reach, Source, Step, boxes};
use crate::cut::{Aggregate, AggregateKind, Question, SortTerm, Term, Wanted};
use crate::settings::{PlanChoice, Settings};

/// A server multiplies about this many words by a share in the time that one byte takes on the network.
const WORDS_PER_BYTE: u64 = 64;

pub(super) fn candidates(
    question: &Question,
    catalog: &Catalog,
    settings: &Settings,
) -> Vec<Candidate> {
    let Some(boxes) = boxes(&question.conditions) else {
        return Vec::new();
    };
    let table = catalog.table(question.relation.table);
    let mut candidates = Vec::new();
    for (id, keyword) in catalog.keywords_of(question.relation.table) {
        let Some(lookup) = &keyword.lookup else {
            continue;
        };
        let hidden = if keyword.is_batched() {
            question
                .conditions
                .iter()
                .filter(|each| !each.columns.is_empty())
                .count()
        } else {
            0
        };
        for (index, design) in keyword.indexes.iter().enumerate() {
            let Some(cover) = Cover::new(question, table, design, lookup) else {
                continue;
            };
            let entries = || Entries {
                keyword: id,
                index,
                tops: cover.tops.clone(),
            };
            let own = || {
                question
                    .conditions
                    .iter()
                    .filter(|condition| !condition.is_view)
            };
            let mut offer = |method, work| {
                let step = Step {
                    method,
                    residual: own().map(|condition| condition.id).collect(),
                    sources: cover.sources.clone(),
                };
                candidates.push(Candidate::new(step, hidden, work, catalog, settings));
            };
            let unfiltered = own().next().is_none();
            if unfiltered && settings.plan == PlanChoice::Auto {
                offer(Method::Read(entries()), 0);
            } else if let Some(plan) = cover.probe(entries(), &boxes, unfiltered, catalog, settings)
            {
                let work = (lookup.blob.length / 4).saturating_mul(2 * u64::from(plan.vectors))
                    / WORDS_PER_BYTE;
                offer(Method::Lookup(plan), work);
            }
        }
    }
    candidates
}

/// How one index's entries give what a question wants.
struct Cover<'a> {
    table: &'a Table,
    lookup: &'a Lookup,
    key: Vec<ColumnId>,
    /// How many leading key columns the client needs the values of.
    depth: usize,
    tops: Vec<usize>,
    sources: Vec<Source>,
}

impl<'a> Cover<'a> {
    fn new(
        question: &Question,
        table: &'a Table,
        index: &Index,
        lookup: &'a Lookup,
    ) -> Option<Self> {
        let same_records = index.filter.map(|id| &table.column(id).definition)
            == question.relation.filter.as_ref().map(|filter| &filter.0);
        let mut cover = Self {
            table,
            lookup,
            key: index.columns.clone(),
            depth: 0,
            tops: Vec::new(),
            sources: Vec::new(),
        };
        let mut filtered = question
            .conditions
            .iter()
            .filter(|condition| !condition.is_view)
            .flat_map(|condition| &condition.columns);
        if !same_records || !filtered.all(|column| cover.place(&cover.key, column).is_some()) {
            return None;
        }
        cover.sources = match &question.wanted {
            Wanted::Groups { groups, aggregates } => {
                cover.keyed_source(groups.iter())?;
                aggregates
                    .iter()
                    .map(|aggregate| cover.source(aggregate))
                    .collect::<Option<_>>()?
            }
            Wanted::Rows {
                outputs,
                order,
                fetch,
                ..
            } => {
                let terms = outputs.iter().chain(order.iter().map(|sort| &sort.term));
                vec![
                    cover
                        .keyed_source(terms)
                        .or_else(|| fetch.and_then(|_| cover.top_source(order, outputs)))?,
                ]
            }
        };
        Some(cover)
    }

    fn source(&mut self, aggregate: &Aggregate) -> Option<Source> {
        let summarised = aggregate
            .summarised()
            .and_then(|definition| self.table.find(&definition.0));
        let totals = summarised.filter(|&column| {
            let mut summaries = self
                .lookup
                .summaries
                .iter()
                .filter(|summary| summary.column == column);
            let held = summaries.any(|summary| {
                (summary.sum || !aggregate.needs_sum())
                    && (summary.extremes || !aggregate.needs_extremes())
            });
            held || aggregate.kind == AggregateKind::Count
                && self.table.column(column).present.is_none()
        });
        match totals {
            Some(_) => Some(Source { frame: 0, totals }),
            None if aggregate.kind != AggregateKind::First => self.keyed_source(aggregate.terms()),
            None => self
                .keyed_source(aggregate.terms())
                .or_else(|| self.top_source(&aggregate.order, &aggregate.arguments)),
        }
    }

    /// The entries themselves, if their keys give all these terms.
    fn keyed_source<'t>(&mut self, mut terms: impl Iterator<Item = &'t Term>) -> Option<Source> {
        self.depth = terms.try_fold(self.depth, |depth, term| {
            Some(depth.max(self.reach(&self.key, term)?))
        })?;
        Some(Source {
            frame: 0,
            totals: None,
        })
    }

    /// Top rows in this order that give these terms. Of several, those with the most rows.
    fn top_source(&mut self, order: &[SortTerm], terms: &[Term]) -> Option<Source> {
        let serves = |top: &Top| {
            let columns = [&self.key[..], &top.columns].concat();
            let same = |(own, sort): (&pirql_protocol::catalog::Order, &SortTerm)| {
                sort.term
                    .definition
                    .as_ref()
                    .is_some_and(|wanted| wanted.0 == self.table.column(own.column).definition)
                    && (own.descending, own.nulls_first) == (sort.descending, sort.nulls_first)
            };
            (1..=top.order.len()).contains(&order.len())
                && top.order.iter().zip(order).all(same)
                && terms
                    .iter()
                    .all(|term| self.reach(&columns, term).is_some())
        };
        let (top, _) = self
            .lookup
            .tops
            .iter()
            .enumerate()
            .filter(|(_, top)| serves(top))
            .max_by_key(|(_, top)| top.rows)?;
        self.depth = self.key.len();
        if !self.tops.contains(&top) {
            self.tops.push(top);
        }
        Some(Source {
            frame: 1 + self.tops.iter().position(|&known| known == top)?,
            totals: None,
        })
    }

    /// How many of these columns, from the first, give a term.
    fn reach(&self, columns: &[ColumnId], term: &Term) -> Option<usize> {
        let stored = term
            .definition
            .as_ref()
            .and_then(|definition| self.place(columns, definition))
            .map(|at| at + 1);
        stored.or_else(|| {
            term.columns.iter().try_fold(0, |reach, column| {
                Some(reach.max(self.place(columns, column)? + 1))
            })
        })
    }

    fn place(&self, columns: &[ColumnId], definition: &Definition) -> Option<usize> {
        columns
            .iter()
            .position(|&id| self.table.column(id).definition == definition.0)
    }

    fn probe(
        &self,
        entries: Entries,
        boxes: &[KeyBox<'_>],
        unfiltered: bool,
        catalog: &Catalog,
        settings: &Settings,
    ) -> Option<LookupPlan> {
        let key: Vec<Definition> = self
            .key
            .iter()
            .map(|&id| Definition(self.table.column(id).definition.clone()))
            .collect();
        let key: Vec<&Definition> = key.iter().collect();
        let probes: Vec<Probe> = boxes
            .iter()
            .map(|key_box| Probe::new(key_box, &key, self.depth))
            .collect();
        // Fetching every page to answer a filter is a scan's job.
        if !unfiltered
            && probes
                .iter()
                .any(|probe| probe.prefix.is_empty() && probe.reach == Reach::Entries)
        {
            return None;
        }
        let needed: u64 = probes
            .iter()
            .map(|probe| probe.pages(&self.lookup.spans))
            .sum();
        let pages = needed.max(settings.pad.into()).next_power_of_two();
        let scheme = &catalog.scheme;
        let vectors = pages.div_ceil((scheme.max_degree().0 - scheme.privacy() + 1).into());
        let slots = pages.div_ceil(vectors) as u32;
        let vectors = u32::try_from(vectors)
            .ok()
            .filter(|&vectors| vectors <= MAX_VECTORS)?;
        Some(LookupPlan {
            entries,
            probes,
            vectors,
            slots,
            degree: scheme.vector_degree(slots),
        })
    }
}
