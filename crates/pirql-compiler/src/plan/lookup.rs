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
        if !self.is_filtered() && self.settings.plan == PlanChoice::Auto {
            return Some(Method::Read(entries));
        }

        let probes = self.probes(&entries, seen_columns);
        let mut pages = self.pages(&entries, &probes)?;

        // The same conditions can take more or fewer pages for other groups and aggregates.
        let mut sizes = Vec::new();
        for other_seen in 0..=entries.key(self.catalog).len() {
            sizes.extend(self.pages(&entries, &self.probes(&entries, other_seen)));
        }
        let mut size_shows_needs = sizes.iter().any(|&size| size != pages);
        if self.settings.hide_measures {
            pages = sizes.into_iter().fold(pages, u64::max);
            size_shows_needs = false;
        }

        // A vector can select a page in each of several slots, each further one for a degree more.
        let scheme = &self.catalog.scheme;
        let most_slots = scheme.max_degree().0 - scheme.privacy() + 1;
        let vectors = pages.div_ceil(most_slots.into());
        if vectors > MAX_VECTORS.into() {
            return None;
        }
        let slots = pages.div_ceil(vectors) as u32;
        Some(Method::Lookup(LookupPlan {
            entries,
            probes,
            vectors: vectors as u32,
            slots,
            size_shows_needs,
            degree: scheme.vector_degree(slots),
        }))
    }

    fn is_filtered(&self) -> bool {
        self.question.written_conditions().next().is_some()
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

    /// How many pages to fetch, whatever the constants are. It is `None` if a scan would do better.
    fn pages(&self, entries: &Entries, probes: &[Probe]) -> Option<u64> {
        // A probe with no prefix that must see each entry would fetch every page.
        let fetches_all = probes
            .iter()
            .any(|probe| probe.prefix.is_empty() && probe.reach == Reach::Entries);
        if self.is_filtered() && fetches_all {
            return None;
        }

        // Rounding up hides the exact length of a list.
        let spans = &entries.lookup(self.catalog).spans;
        let needed: u64 = probes.iter().map(|probe| probe.most_pages(spans)).sum();
        Some(needed.max(self.settings.pad.into()).next_power_of_two())
    }
}
