//! Offers a lookup or a read for each index that covers a question.

use pirql_protocol::Catalog;
use pirql_protocol::limits::MAX_VECTORS;
use pirql_values::Definition;

use super::boxes::{KeyBox, boxes};
use super::candidate::Candidate;
use super::cover::Cover;
use super::probe::{Probe, Reach};
use super::step::{Entries, LookupPlan, Method, Step};
use crate::question::Question;
use crate::settings::{PlanChoice, Settings};

pub(super) fn candidates(
    question: &Question,
    catalog: &Catalog,
    settings: &Settings,
) -> Vec<Candidate> {
    let Some(boxes) = boxes(&question.conditions) else {
        return Vec::new();
    };
    let planner = LookupPlanner {
        question,
        catalog,
        settings,
        boxes,
    };
    let table = catalog.table(question.relation.table);

    let mut candidates = Vec::new();
    for (id, keyword) in catalog.keywords_of(question.relation.table) {
        let Some(lookup) = &keyword.lookup else {
            continue;
        };
        for (nth, index) in keyword.indexes.iter().enumerate() {
            let Some(cover) = Cover::find(question, table, index, lookup) else {
                continue;
            };
            let entries = Entries {
                keyword: id,
                index: nth,
                tops: cover.tops,
            };
            let Some(method) = planner.method(entries, cover.seen_columns) else {
                continue;
            };

            // Pages hold other keys beside the wanted ones, so the client applies every condition.
            let residual = question
                .written_conditions()
                .map(|condition| condition.id)
                .collect();
            let step = Step {
                method,
                residual,
                sources: cover.sources,
            };
            let hidden = if keyword.is_batched() {
                conditions_on_columns(question)
            } else {
                0
            };
            candidates.push(Candidate::new(step, hidden, catalog, settings));
        }
    }
    candidates
}

fn conditions_on_columns(question: &Question) -> usize {
    question
        .conditions
        .iter()
        .filter(|condition| !condition.columns.is_empty())
        .count()
}

struct LookupPlanner<'a> {
    question: &'a Question,
    catalog: &'a Catalog,
    settings: &'a Settings,
    boxes: Vec<KeyBox<'a>>,
}

impl LookupPlanner<'_> {
    /// How to get the entries of an index that covers the question, if there is a sensible way.
    fn method(&self, entries: Entries, seen_columns: usize) -> Option<Method> {
        // With no condition there is no constant to hide, so the pages can simply be downloaded.
        let is_filtered = self.question.written_conditions().next().is_some();
        if !is_filtered && self.settings.plan == PlanChoice::Auto {
            return Some(Method::Read(entries));
        }

        // A probe with no prefix that must see each entry would fetch every page. A scan does better.
        let probes = self.probes(&entries, seen_columns);
        let fetches_all = probes
            .iter()
            .any(|probe| probe.prefix.is_empty() && probe.reach == Reach::Entries);
        if is_filtered && fetches_all {
            return None;
        }
        self.fetch(entries, probes).map(Method::Lookup)
    }

    /// One probe for each box.
    fn probes(&self, entries: &Entries, seen_columns: usize) -> Vec<Probe> {
        let table = self.catalog.table(self.question.relation.table);
        let mut key = Vec::new();
        for &id in entries.key(self.catalog) {
            key.push(Definition(table.column(id).definition.clone()));
        }
        self.boxes
            .iter()
            .map(|key_box| Probe::new(key_box, &key, seen_columns))
            .collect()
    }

    /// Makes room for the most pages that the probes can need, and packs those into vectors.
    fn fetch(&self, entries: Entries, probes: Vec<Probe>) -> Option<LookupPlan> {
        let spans = &entries.lookup(self.catalog).spans;
        let needed: u64 = probes.iter().map(|probe| probe.most_pages(spans)).sum();

        // Rounding up hides the exact length of a list.
        let pages = needed.max(self.settings.pad.into()).next_power_of_two();

        // A vector can select a page in each of several slots. Each further slot adds 1 to its degree.
        let scheme = &self.catalog.scheme;
        let most_slots = scheme.max_degree().0 - scheme.privacy() + 1;
        let vectors = pages.div_ceil(most_slots.into());
        if vectors > MAX_VECTORS.into() {
            return None;
        }
        let slots = pages.div_ceil(vectors) as u32;
        Some(LookupPlan {
            entries,
            probes,
            vectors: vectors as u32,
            slots,
            degree: scheme.vector_degree(slots),
        })
    }
}
