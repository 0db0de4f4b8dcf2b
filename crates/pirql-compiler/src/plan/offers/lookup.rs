//! Offers a lookup or a read for each index that covers a question.

use pirql_values::Definition;

use super::cover::Cover;
use crate::plan::boxes::{KeyBox, boxes};
use crate::plan::candidate::Candidate;
use crate::plan::fetch::Packing;
use crate::plan::probe::{Probe, Reach};
use crate::plan::step::{Entries, LookupPlan, Method, Step};
use crate::plan::task::Task;
use crate::settings::PlanChoice;

/// What is rounded up to a power of two, to hide the exact length of a list.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Rounding {
    /// The pages of each item, and then those of all items.
    EachItem,
    /// Only the pages of all items. Five items of three pages then take 16, and six take 32, which
    /// shows more of the length.
    Total,
}

pub(in crate::plan) fn candidates(task: &Task<'_>) -> Vec<Candidate> {
    // Release 0.1 rounded only the total, and what fitted the size limit then must still be answered.
    let usual = offers(task, Rounding::EachItem);
    if usual.iter().any(|own| own.excess.is_none()) {
        return usual;
    }
    offers(task, Rounding::Total)
}

fn offers(task: &Task<'_>, rounding: Rounding) -> Vec<Candidate> {
    let question = task.question;
    let Some(boxes) = boxes(&question.conditions) else {
        return Vec::new();
    };
    let planner = LookupPlanner {
        task,
        boxes,
        rounding,
    };

    let mut candidates = Vec::new();
    for (id, keyword) in task.catalog.keywords_of(task.table_id()) {
        let Some(lookup) = &keyword.lookup else {
            continue;
        };
        for (nth, index) in keyword.indexes.iter().enumerate() {
            let Some(cover) = Cover::find(question, task.table(), index, lookup) else {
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

            // A view's filter counts too, since the keyword hides whether its index is the view's.
            let on_columns = question
                .conditions
                .iter()
                .filter(|own| !own.columns.is_empty());
            let hidden = if keyword.is_batched() {
                on_columns.count()
            } else {
                0
            };
            let step = Step {
                subject: task.subject,
                stage: question.stage,
                method,
                shapes: Vec::new(),
                sources: cover.sources,
            };
            candidates.push(Candidate::new(task, step, hidden));
        }
    }
    candidates
}

struct LookupPlanner<'a> {
    task: &'a Task<'a>,
    boxes: Vec<KeyBox<'a>>,
    rounding: Rounding,
}

impl LookupPlanner<'_> {
    /// How to get the entries of an index that covers the question, if there is a sensible way. The
    /// client must see the values of the first `seen_columns` of the key.
    fn method(&self, entries: Entries, seen_columns: usize) -> Option<Method> {
        // With no condition there is no constant to hide, so the pages can simply be downloaded.
        if !self.is_filtered() && self.task.settings.plan == PlanChoice::Auto {
            return Some(Method::ReadEntries(entries));
        }

        let probes = self.probes(&entries, seen_columns);
        let mut pages = self.pages(&entries, &probes)?;

        // If other aggregates would take another number of pages, the number shows something of
        // the aggregates. `hide_measures` hides that by always fetching the largest.
        let sizes = self.possible_sizes(&entries);
        let mut size_shows_needs = sizes.iter().any(|&size| size != pages);
        if self.task.settings.hide_measures {
            pages = sizes.into_iter().fold(pages, u64::max);
            size_shows_needs = false;
        }

        let packing = Packing::of(pages, &self.task.catalog.scheme)?;
        Some(Method::Lookup(LookupPlan {
            form: entries.lookup(self.task.catalog).smallest_form(),
            entries,
            probes,
            packing,
            size_shows_needs,
        }))
    }

    fn is_filtered(&self) -> bool {
        self.task.question.written_conditions().next().is_some()
    }

    /// The numbers of pages that lookups with these conditions fetch, for all that they may want.
    fn possible_sizes(&self, entries: &Entries) -> Vec<u64> {
        let all_seen_columns = 0..=entries.key(self.task.catalog).len();
        all_seen_columns
            .filter_map(|seen| self.pages(entries, &self.probes(entries, seen)))
            .collect()
    }

    /// One probe for each box.
    fn probes(&self, entries: &Entries, seen_columns: usize) -> Vec<Probe> {
        let mut key = Vec::new();
        for &id in entries.key(self.task.catalog) {
            key.push(Definition(self.task.table().column(id).definition.clone()));
        }
        self.boxes
            .iter()
            .map(|key_box| Probe::new(self.task, key_box, &key, seen_columns))
            .collect()
    }

    /// How many pages to fetch, whatever the constants are.
    ///
    /// It is `None` for a filter that would fetch every page, which is never offered as a lookup.
    fn pages(&self, entries: &Entries, probes: &[Probe]) -> Option<u64> {
        let fetches_all = probes
            .iter()
            .any(|probe| probe.pinned() == 0 && probe.reach == Reach::Entries);
        if self.is_filtered() && fetches_all {
            return None;
        }

        let spans = &entries.lookup(self.task.catalog).spans;
        let mut pages = 0u64;
        for probe in probes {
            let mut own = probe.most_pages(spans);
            if self.rounding == Rounding::EachItem {
                own = own.checked_next_power_of_two()?;
            }
            pages = pages.saturating_add(own);
        }
        pages
            .max(self.task.settings.pad.into())
            .checked_next_power_of_two()
    }
}
