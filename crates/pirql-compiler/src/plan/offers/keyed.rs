//! Offers to fetch the rows of the few keys that a question names.
//!
//! If each box of the question pins some column to a key, then all matching records lie in the
//! slices of those keys. The catalog has the most records that one key has, and so bounds those
//! slices. The client fetches them, and does all the rest of the question itself.

use std::collections::{BTreeMap, HashSet};

use pirql_protocol::catalog::ColumnId;
use pirql_protocol::slices::Slicing;

use crate::plan::boxes::{KeyBox, boxes};
use crate::plan::candidate::{Candidate, rank_of_request};
use crate::plan::fetch::{FetchPlan, slicings};
use crate::plan::needs::Needs;
use crate::plan::step::{KeyFetch, Method, Step, Stretch};
use crate::plan::task::Task;
use crate::question::{ListBound, Test, Wanted};

/// The offers that have room for the worst case, and those that rely on `max_rows`.
pub(in crate::plan) fn candidates(task: &Task<'_>, needs: &Needs<'_>) -> Vec<Candidate> {
    let Some(boxes) = boxes(&task.question.conditions) else {
        return Vec::new();
    };
    let mut limits = vec![None];
    limits.extend(task.settings.max_rows.map(|rows| Some(u64::from(rows))));

    let mut candidates = Vec::new();
    for max_rows in limits {
        let mut ways = Vec::new();
        for key_box in &boxes {
            ways.push(Ways(locations(task, key_box, max_rows)));
        }
        candidates.extend(candidate(task, needs, &ways, None));

        // Boxes often share a key, as those of `k = 5 AND g IN (1, 2)` do. Then one run has them
        // all.
        if let [Ways(first), _, ..] = &ways[..] {
            for way in first {
                candidates.extend(candidate(task, needs, &ways, Some(way.column)));
            }
        }
    }
    candidates
}

/// Each way to locate one box.
struct Ways(Vec<Located>);

/// Where one box's records lie.
#[derive(Clone)]
struct Located {
    column: ColumnId,
    stretch: Stretch,
    /// How many separate runs of records that is. A list has one for each of its keys.
    runs: u64,
    /// The most records in one run.
    rows: u64,
    /// Whether `runs` and `rows` rest on the setting `max_rows`, which a statement can exceed.
    is_assumed: bool,
}

impl Located {
    /// The most slices of this size that one run can touch.
    fn slices_of_run(&self, bits: u8) -> u64 {
        // A run can begin anywhere in a slice, or in the one before the first that it is a fence
        // of.
        self.rows.div_ceil(1 << bits) + 1
    }

    /// The most records that are fetched for it, with the narrowest slices.
    fn records_fetched(&self, task: &Task<'_>) -> u64 {
        let bits = task.profile(self.column).slice_bits;
        self.runs.saturating_mul(self.slices_of_run(bits) << bits)
    }
}

/// The offer that locates each box in the way that fetches least, or else all of them by one
/// column.
fn candidate(
    task: &Task<'_>,
    needs: &Needs<'_>,
    boxes: &[Ways],
    only: Option<ColumnId>,
) -> Option<Candidate> {
    let mut by_column: BTreeMap<ColumnId, Vec<Located>> = BTreeMap::new();
    let mut seen = HashSet::new();
    for Ways(ways) in boxes {
        let allowed = ways
            .iter()
            .filter(|way| only.is_none_or(|column| way.column == column));
        let best =
            allowed.min_by_key(|way| (way.records_fetched(task), way.rows, way.is_assumed))?;

        // Stretches are compared by their handles, which say only where constants were written.
        if seen.insert((best.column, &best.stretch)) {
            by_column.entry(best.column).or_default().push(best.clone());
        }
    }

    let frames = needs.local(false);
    let columns = task.row_columns(frames.shapes.iter().flat_map(|shape| shape.inputs(task)));
    let mut fetches: Vec<KeyFetch> = Vec::new();
    for located in by_column.into_values() {
        // A row says where it lies in the earlier fetches' columns, so that it counts only once.
        let earlier: Vec<Slicing> = fetches.iter().map(|own| own.fetch.slicing()).collect();
        fetches.push(cheapest_fetch(task, located, &columns, &earlier)?);
    }
    if fetches.is_empty() {
        return None;
    }

    let step = Step {
        subject: task.subject,
        stage: task.question.stage,
        method: Method::Rows(fetches),
        shapes: frames.shapes,
        sources: frames.sources,
    };
    Some(Candidate::new(task, step, 0))
}

/// Each way in which a box's records can be bounded.
fn locations(task: &Task<'_>, key_box: &KeyBox<'_>, max_rows: Option<u64>) -> Vec<Located> {
    let mut columns: Vec<_> = key_box
        .comparisons
        .iter()
        .map(|comparison| &comparison.column)
        .collect();
    columns.sort();
    columns.dedup();

    // `max_rows` bounds the records of a stretch only if the statement returns every one of them.
    let is_only_test =
        columns.len() == 1 && !key_box.has_opaque_part && task.question.relation.filter.is_none();
    let returns_all = match &task.question.wanted {
        Wanted::Rows(wanted) => wanted.is_returned && wanted.fetch.is_none(),
        Wanted::Groups(_) => false,
    };
    let row_limit = max_rows.filter(|_| is_only_test && returns_all);

    let mut ways = Vec::new();
    for definition in columns {
        let column = task.stored(definition);
        let profile = task.profile(column);
        let (tests, worst) = match key_box.point(definition) {
            Some(Test::Null) => (vec![Test::Null], task.table().records - profile.values),
            Some(point) => (vec![point], profile.most_per_key),
            None if row_limit.is_some() => (key_box.tests(definition).collect(), profile.values),
            None => continue,
        };
        let rows = row_limit.unwrap_or(u64::MAX).min(worst.into());
        ways.push(Located {
            column,
            stretch: Stretch::Tested(tests),
            runs: 1,
            rows,
            is_assumed: rows < worst.into(),
        });
    }

    for list in &key_box.lists {
        let column = task.stored(&list.column);
        let worst = task.list_bound(list.feed).unwrap_or(u64::MAX);

        // `max_rows` says nothing of a table that the user gave, whose length is known.
        let runs = match task.list_sources.get(list.feed.0) {
            Some(ListBound::Rows(_)) => worst,
            _ => max_rows.unwrap_or(u64::MAX).min(worst),
        };
        let rows = task.profile(column).most_per_key.into();
        if runs < u32::MAX.into() {
            ways.push(Located {
                column,
                stretch: Stretch::Listed(list.feed),
                runs,
                rows,
                is_assumed: runs < worst,
            });
        }
    }
    ways
}

/// The fetch of some runs of one column, in slices of the size that costs least.
fn cheapest_fetch(
    task: &Task<'_>,
    located: Vec<Located>,
    columns: &[ColumnId],
    earlier: &[Slicing],
) -> Option<KeyFetch> {
    // Rounding up hides the exact length of a list.
    let runs = located
        .iter()
        .map(|own| own.runs)
        .sum::<u64>()
        .next_power_of_two();
    let longest = located.iter().max_by_key(|own| own.rows)?;
    let rows = longest.rows;

    let mut options = Vec::new();
    for slicing in slicings(task, located[0].column) {
        let slices_of_run = longest.slices_of_run(slicing.bits);
        options.extend(FetchPlan::new(
            task,
            slicing,
            runs.saturating_mul(slices_of_run),
            columns,
            earlier,
        ));
    }
    let fetch = options.into_iter().min_by_key(|fetch| {
        rank_of_request(task, fetch.request(), &fetch.downloads(task.catalog), 0)
    })?;

    let is_certain = located.iter().all(|own| !own.is_assumed);
    Some(KeyFetch {
        fetch,
        most_rows: is_certain.then_some(runs.saturating_mul(rows)),
        stretches: located.into_iter().map(|own| own.stretch).collect(),
    })
}
