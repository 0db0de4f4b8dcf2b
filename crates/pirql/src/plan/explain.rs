//! A plan in plain words.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use pirql_build::text::counted;
use pirql_math::Degree;
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{ColumnId, KeywordId, Table};
use pirql_protocol::message::{Arrangement, Query};

use super::{LookupPlan, Method, Plan, ScanPlan, Step};
use crate::Result;
use crate::error::OrError;
use crate::settings::{PlanChoice, Settings};

type Lines = Vec<(&'static str, String)>;

const ALWAYS_HIDDEN: &str =
    "the constants in WHERE, FILTER, HAVING and LIMIT; whether any record matches, or how many";

/// The rows of `EXPLAIN`: an item and its detail.
pub(crate) fn explain(plan: &Plan, catalog: &Catalog, settings: &Settings) -> Result<RecordBatch> {
    let mut lines = Lines::new();
    for (nth, step) in plan.steps.iter().enumerate() {
        let part = if plan.steps.len() > 1 {
            format!(" (part {} of {})", nth + 1, plan.steps.len())
        } else {
            String::new()
        };
        lines.push(("plan", format!("{}{part}", step.method.name())));
        lines.extend(match &step.method {
            Method::Scan(scan) => describe_scan(scan, catalog, settings),
            Method::Lookup(lookup) => describe_lookup(lookup, catalog),
            Method::Read(entries) => vec![
                ("keyword", keyword_name(catalog, entries.keyword)),
                (
                    "servers needed",
                    "1, whose bytes are checked against the catalog".to_owned(),
                ),
                (
                    "servers learn",
                    "that you downloaded this keyword whole, unless it is cached".to_owned(),
                ),
                (
                    "servers do not learn",
                    "which aggregates you compute from it; the constants in HAVING and LIMIT"
                        .to_owned(),
                ),
            ],
        });
        let downloads: u64 = step
            .method
            .downloads(catalog)
            .iter()
            .map(|blob| blob.length)
            .sum();
        lines.extend((downloads > 0).then(|| {
            (
                "downloads",
                format!("{downloads} bytes, once, from one server"),
            )
        }));
    }
    if plan.steps.is_empty() {
        lines.push((
            "plan",
            "none: the statement reads no private table, and the servers learn nothing".to_owned(),
        ));
    }
    let requests = plan.requests();
    let [up, down] = [
        Query::bytes_up(catalog, &requests),
        Query::most_bytes_down(catalog, &requests),
    ]
    .map(|bytes| if requests.is_empty() { 0 } else { bytes });
    let (servers, privacy) = (catalog.scheme.servers(), catalog.scheme.privacy());
    lines.push(("bytes up", format!("{up} to each server")));
    lines.push(("bytes down", format!("at most {down} from each server")));
    lines.push((
        "privacy",
        format!("holds while at most {privacy} of the {servers} servers pool what they see"),
    ));
    let (items, details): (Vec<_>, Vec<_>) = lines.into_iter().unzip();
    let columns: [(_, ArrayRef); 2] = [
        ("item", Arc::new(StringArray::from(items))),
        ("detail", Arc::new(StringArray::from(details))),
    ];
    RecordBatch::try_from_iter(columns).or_error()
}

/// What makes a step large, as the rest of a sentence.
pub(super) fn cause_of_size(step: &Step, catalog: &Catalog) -> String {
    let Method::Scan(scan) = &step.method else {
        return String::new();
    };
    let table = catalog.table(scan.table);
    let largest = scan
        .tallies
        .iter()
        .filter(|tally| !tally.groups.is_empty())
        .max_by_key(|tally| tally.most_groups(table));
    largest.map_or_else(String::new, |tally| {
        format!(
            ": a scan returns every combination of {}, up to {}",
            names(table, &tally.groups),
            tally.most_groups(table)
        )
    })
}

fn describe_lookup(plan: &LookupPlan, catalog: &Catalog) -> Lines {
    let (lookup, keyword) = (
        plan.entries.lookup(catalog),
        catalog.keyword(plan.entries.keyword),
    );
    let pages = counted(u64::from(plan.vectors * plan.slots), "page");
    let which = if keyword.is_batched() {
        "; which index of the keyword"
    } else {
        ""
    };
    let mut lines = vec![
        ("keyword", keyword_name(catalog, plan.entries.keyword)),
        (
            "slots",
            format!(
                "{} in each vector, each selecting a page of {} bytes",
                plan.slots,
                4 * u64::from(lookup.page_words)
            ),
        ),
        (
            "vectors",
            format!(
                "{} of {}, each with a check vector",
                plan.vectors,
                counted(lookup.pages(), "element")
            ),
        ),
    ];
    lines.extend(quorum(plan.degree, catalog));
    lines.push((
        "servers learn",
        format!("that you fetched {pages} of keyword {}", keyword.name),
    ));
    lines.push((
        "servers do not learn",
        format!("which pages; {ALWAYS_HIDDEN}; which of its measures and aggregates{which}"),
    ));
    lines
}

fn describe_scan(plan: &ScanPlan, catalog: &Catalog, settings: &Settings) -> Lines {
    let table = catalog.table(plan.table);
    let keywords: Vec<_> = plan
        .factors
        .iter()
        .map(|factor| catalog.keyword(factor.public.keyword))
        .collect();
    let mut lines: Lines = plan
        .factors
        .iter()
        .map(|factor| ("keyword", keyword_name(catalog, factor.public.keyword)))
        .collect();
    lines.extend(lines.is_empty().then(|| {
        (
            "keyword",
            "none: one element selects every record".to_owned(),
        )
    }));
    let slots = match plan.factors.first().map(|factor| factor.public.arrangement) {
        Some(Arrangement::Slots) => {
            format!(
                "{} of {}, one for each index",
                plan.slots,
                keywords[0].indexes.len()
            )
        }
        _ if keywords.iter().any(|keyword| keyword.is_batched()) => {
            "1, with the indexes end to end".to_owned()
        }
        _ => "1".to_owned(),
    };
    let shapes = plan.request().vector_shapes(catalog);
    let lengths: Vec<String> = shapes
        .iter()
        .map(|(_, length)| length.to_string())
        .collect();
    lines.push(("slots", slots));
    lines.push((
        "vectors",
        format!(
            "{} of {} elements, and a check vector",
            shapes.len(),
            lengths.join(" and ")
        ),
    ));
    lines.extend(quorum(plan.degree, catalog));

    let mut learned = vec![format!("that you scanned {}", table.name)];
    let filtered: Vec<&str> = keywords
        .iter()
        .map(|keyword| keyword.name.as_str())
        .collect();
    learned.extend(
        (!filtered.is_empty()).then(|| format!("that you filtered on {}", filtered.join(" and "))),
    );
    for tally in plan.tallies.iter().filter(|tally| !tally.groups.is_empty()) {
        learned.push(format!(
            "that you grouped by {}",
            names(table, &tally.groups)
        ));
    }
    let summed = |id: &ColumnId| {
        let mut words = table.column(*id).words();
        !settings.hide_measures
            && words.any(|word| plan.tallies.iter().any(|tally| tally.words.contains(&word)))
    };
    let measures: Vec<ColumnId> = (0..table.columns.len() as u32)
        .map(ColumnId)
        .filter(summed)
        .collect();
    learned.extend(
        (!measures.is_empty()).then(|| format!("that you aggregated {}", names(table, &measures))),
    );
    let mut shown = measures
        .iter()
        .chain(plan.tallies.iter().flat_map(|tally| &tally.groups));
    if shown.any(|&id| table.column(id).definition.starts_with('(')) {
        learned.push("the constants inside those stored expressions, which are public".to_owned());
    }
    let forced = settings.plan == PlanChoice::Scan;
    learned.extend((!forced).then(|| "that no cheaper lookup covers the statement".to_owned()));
    let operators = if forced {
        "the operators that you filtered with"
    } else {
        "more of your filters' operators than that"
    };
    let mut hidden = vec![ALWAYS_HIDDEN, operators];
    hidden.extend(
        keywords
            .iter()
            .any(|keyword| keyword.is_batched())
            .then_some("which index of a keyword"),
    );
    hidden.extend(
        settings
            .hide_measures
            .then_some("which stored measures you summed"),
    );
    lines.extend([
        ("servers learn", learned.join("; ")),
        ("servers do not learn", hidden.join("; ")),
    ]);
    lines
}

fn quorum(degree: Degree, catalog: &Catalog) -> Lines {
    vec![
        ("degree", degree.0.to_string()),
        (
            "servers needed",
            format!("any {} of {}", degree.answers(), catalog.scheme.servers()),
        ),
    ]
}

fn keyword_name(catalog: &Catalog, id: KeywordId) -> String {
    let keyword = catalog.keyword(id);
    let batch = if keyword.is_batched() {
        format!("{} indexes, up to ", keyword.indexes.len())
    } else {
        String::new()
    };
    format!(
        "{} ({batch}{})",
        keyword.name,
        counted(keyword.height().into(), "key")
    )
}

fn names(table: &Table, columns: &[ColumnId]) -> String {
    columns
        .iter()
        .map(|&id| table.column(id).name.as_str())
        .collect::<Vec<_>>()
        .join(", ")
}
