//! Takes the best candidate for each question, and checks the statement as a whole.

use pirql_protocol::Catalog;

use super::candidate::{Candidate, FETCH_SURCHARGE, SCAN_SURCHARGE};
use super::excess::Excess;
use super::explain;
use super::needs::Needs;
use super::offers::{keyed, lookup, read, scan};
use super::sharing::{self, Choice};
use super::step::{Method, Plan, PlanKind, Step, distinct};
use super::task::{Subject, Task};
use crate::question::{ListBound, Question, Wanted};
use crate::settings::{PlanChoice, Settings};

/// No step has more rounds than this.
const MOST_ROUNDS_OF_STEP: u32 = 2;

/// Why there is no plan.
pub struct Refusal {
    /// The cause, and the way out.
    pub reason: String,
    /// The place of the question that a better index might rescue, if a single one is at fault.
    pub question: Option<usize>,
}

/// Plans some questions, with no bound on the result of any subquery that feeds them.
pub fn plan(
    questions: &[Question],
    catalog: &Catalog,
    settings: &Settings,
) -> Result<Plan, Refusal> {
    plan_with_lists(questions, &[], catalog, settings)
}

/// Plans a statement's questions, stage by stage.
///
/// `list_sources` has, for each feed, what bounds its rows.
pub(crate) fn plan_with_lists(
    questions: &[Question],
    list_sources: &[ListBound],
    catalog: &Catalog,
    settings: &Settings,
) -> Result<Plan, Refusal> {
    let stages = questions
        .iter()
        .map(|question| question.stage + 1)
        .max()
        .unwrap_or(0);
    let mut choices = Vec::new();
    let mut list_bounds = Vec::new();
    for source in list_sources {
        list_bounds.push(match source {
            ListBound::Rows(rows) => Some(*rows),
            ListBound::Unknown | ListBound::Question(_) => None,
        });
    }
    let mut rounds_left = settings.max_rounds;

    for stage in 0..stages {
        // A stage takes a second round only if that leaves one for each later stage.
        let later_stages = (stages - stage - 1) as u32;
        let most_rounds = rounds_left
            .saturating_sub(later_stages)
            .clamp(1, MOST_ROUNDS_OF_STEP)
            .min(rounds_left);

        let mut rounds_taken = 0;
        let mut new_bounds = list_bounds.clone();
        for (nth, question) in questions
            .iter()
            .enumerate()
            .filter(|(_, own)| own.stage == stage)
        {
            let mut most_rows_in_all = Some(0u64);
            for segment in catalog.segment_ids(question.relation.table) {
                let task = Task {
                    question,
                    subject: Subject {
                        question: nth,
                        segment,
                    },
                    catalog,
                    settings,
                    most_rounds,
                    list_bounds: &list_bounds,
                    list_sources,
                };
                let choice = choose(&task, questions.len() > 1)?;
                let step = &choice.best.step;
                rounds_taken = rounds_taken.max(step.method.rounds());

                // The bound would tell the indexes of a batched keyword apart by their keys.
                most_rows_in_all = most_rows_in_all
                    .filter(|_| !uses_batched_keyword(step, catalog))
                    .map(|earlier| earlier.saturating_add(most_rows(&task, step)));
                choices.push(choice);
            }
            for (bound, source) in new_bounds.iter_mut().zip(list_sources) {
                if *source == ListBound::Question(nth) {
                    *bound = most_rows_in_all;
                }
            }
        }
        list_bounds = new_bounds;
        rounds_left -= rounds_taken;
    }

    choices.sort_by_key(|choice| choice.best.step.subject.question);
    let plan = sharing::plan_of(choices, catalog, settings);
    let Some(excess) = excess_of(&plan, catalog, settings) else {
        return Ok(plan);
    };

    // Each step is within the limits, but together they are not. A read sends no query at all.
    let mut reading = *settings;
    reading.plan = PlanChoice::Read;
    if settings.plan == PlanChoice::Auto
        && !plan
            .steps
            .iter()
            .any(|step| uses_batched_keyword(step, catalog))
        && let Ok(plan) = plan_with_lists(questions, list_sources, catalog, &reading)
    {
        return Ok(plan);
    }
    let fix = match excess {
        Excess::Download { .. } => "raise it, or split the statement",
        Excess::Passes => "split it",
        _ => "split the statement",
    };
    Err(Refusal {
        reason: format!("{excess}; {fix}"),
        question: None,
    })
}

/// The best way to ask one segment one question. If other questions may read its columns, the read
/// that could replace it comes too.
fn choose(task: &Task<'_>, has_other_questions: bool) -> Result<Choice, Refusal> {
    // No index helps a question that can only be read.
    let may_use_index = task.most_rounds > 0 && task.settings.plan != PlanChoice::Read;
    let best = best_candidate(task).map_err(|reason| Refusal {
        reason,
        question: may_use_index.then_some(task.subject.question),
    })?;
    let may_share = has_other_questions && can_be_read_instead(task, &best.step);
    let read = may_share.then(|| read::candidate(task, &Needs::extended(*task)));
    Ok(Choice { best, read })
}

/// The best way to ask one question, or the reason why there is none.
fn best_candidate(task: &Task<'_>) -> Result<Candidate, String> {
    let choice = task.settings.plan;
    let may_scan = matches!(choice, PlanChoice::Auto | PlanChoice::Scan) && task.most_rounds > 0;

    let mut needs = Needs::new(*task);
    let may_read = may_read(task, &needs);
    let mut candidates = Vec::new();
    if matches!(choice, PlanChoice::Auto | PlanChoice::Lookup) {
        candidates.extend(lookup::candidates(task));
        candidates.retain(|candidate| candidate.step.method.rounds() <= task.most_rounds);
    }
    if may_scan {
        candidates.push(scan::best_plain(task, &needs));
    }

    let is_settled = candidates.iter().any(|own| settles(task, own));
    if !is_settled && task.has_profiles() {
        needs.extend();
        if may_scan && task.has_slices() {
            candidates.push(scan::best_derived(task, &needs));
            candidates.extend(keyed::candidates(task, &needs));
        }
        if may_read {
            candidates.push(read::candidate(task, &needs));
        }
    }

    let read_excess = candidates
        .iter()
        .find_map(|candidate| match &candidate.excess {
            Some(excess @ Excess::Download { .. }) => Some(excess.to_string()),
            _ => None,
        });
    // A refusal says why the best query is too large, and then that a read is too.
    if candidates.len() > 1 {
        candidates.retain(|own| !matches!(own.excess, Some(Excess::Download { .. })));
    }
    let Some(best) = candidates
        .into_iter()
        .min_by_key(|candidate| candidate.rank)
    else {
        return Err(no_candidate(task));
    };
    match (&best.excess, read_excess) {
        (None, _) => Ok(best),
        (Some(excess), _) if task.most_rounds == 0 && choice == PlanChoice::Auto => {
            Err(format!("{excess}. Without a read, {}", no_candidate(task)))
        }
        (Some(excess @ Excess::Download { .. }), _) => {
            Err(format!("{excess}; raise it, or ask for fewer columns"))
        }
        (Some(excess), read_excess) => {
            let cause = explain::cause_of_size(&best.step, task.catalog);
            let or_read = read_excess
                .map(|read| format!(", and {read}"))
                .unwrap_or_default();
            Err(format!(
                "{excess}{cause}{or_read}; ask for fewer or coarser columns"
            ))
        }
    }
}

/// Whether a lookup or a plain scan makes it needless to look at slices, products and reads.
fn settles(task: &Task<'_>, candidate: &Candidate) -> bool {
    // `pad` asks to hide the operators, which the choice among those plans would show.
    let hides_operators =
        candidate.step.method.kind() == PlanKind::Lookup || task.settings.plan == PlanChoice::Scan;
    if task.settings.pad > 1 && hides_operators && candidate.excess.is_none() {
        return true;
    }

    // They take longer to find, and cannot beat a plan that is already small.
    candidate
        .rank
        .beats_any_above(SCAN_SURCHARGE + FETCH_SURCHARGE)
}

fn may_read(task: &Task<'_>, needs: &Needs<'_>) -> bool {
    match task.settings.plan {
        _ if !task.has_profiles() => false,
        // A read names the columns that a batched keyword would hide. It ranks below a scan of that
        // keyword, and must not win just because no round is left for the scan.
        PlanChoice::Auto => {
            task.most_rounds > 0 || !scan::best_plain(task, needs).rank.hides_conditions()
        }
        PlanChoice::Read => true,
        PlanChoice::Lookup | PlanChoice::Scan => false,
    }
}

/// Whether a step that sends a query may become a read, if other steps read its columns anyway.
///
/// With `pad`, it may not: which steps became reads would show something of their operators.
fn can_be_read_instead(task: &Task<'_>, step: &Step) -> bool {
    task.settings.plan == PlanChoice::Auto
        && task.settings.pad == 1
        && task.has_profiles()
        && step.method.kind() != PlanKind::Read
        && !uses_batched_keyword(step, task.catalog)
}

/// Why the settings leave no way at all to ask a question.
fn no_candidate(task: &Task<'_>) -> String {
    let table = &task.question.relation.name;
    if task.settings.plan == PlanChoice::Read {
        format!(
            "the columns of {table} cannot be read, since its database or its servers are of \
             release 0.1; upgrade the servers and build again, or SET plan = 'auto'"
        )
    } else if task.most_rounds == 0 {
        format!(
            "a subquery feeds the filter of {table}, which takes more than the {} of max_rounds; \
             raise max_rounds, or run the subquery first and write its result in",
            task.settings.max_rounds
        )
    } else {
        format!(
            "no lookup of {table} covers this statement: one needs =, IN, IS NULL or a range on \
             the leading columns of an index, aggregates that the index holds, and no groups \
             within a range of its first column; let the planner choose, with SET plan = 'auto' \
             or --plan auto"
        )
    }
}

/// The requests of each round travel in one query, and all reads count toward one limit.
fn excess_of(plan: &Plan, catalog: &Catalog, settings: &Settings) -> Option<Excess> {
    for requests in plan.rounds() {
        if let Some(excess) = Excess::of_query(&requests, &[], catalog, settings) {
            return Some(excess);
        }
    }
    let reads = plan
        .steps
        .iter()
        .filter(|step| matches!(step.method, Method::ReadColumns { .. }));
    let blobs = distinct(
        reads
            .flat_map(|step| step.method.downloads(catalog))
            .collect(),
    );
    Excess::of_read(&blobs, settings)
}

fn uses_batched_keyword(step: &Step, catalog: &Catalog) -> bool {
    match &step.method {
        Method::Scan(scan) => {
            let mut factors = scan.branches.iter().flat_map(|branch| &branch.factors);
            factors.any(|factor| catalog.keyword(factor.public.keyword).is_batched())
        }
        other => other
            .entries()
            .is_some_and(|entries| catalog.keyword(entries.keyword).is_batched()),
    }
}

/// The most rows that a question can have, whatever its constants are.
fn most_rows(task: &Task<'_>, step: &Step) -> u64 {
    let mut most = u64::from(task.table().records);
    if let Method::Rows(fetches) = &step.method
        && let Some(rows) = fetches
            .iter()
            .map(|fetch| fetch.most_rows)
            .sum::<Option<u64>>()
    {
        most = most.min(rows);
    }
    match &task.question.wanted {
        Wanted::Groups(wanted) if wanted.has_sets => u64::MAX,
        Wanted::Groups(wanted) => {
            let columns: Vec<_> = wanted
                .groups
                .iter()
                .flat_map(|term| task.columns_for(term))
                .collect();
            most.min(task.table().most_combinations(&columns)).max(1)
        }
        Wanted::Rows(_) => most,
    }
}
