//! A plan in plain words.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use pirql_error::Result;
use pirql_math::Degree;
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{ColumnId, Keyword, Table};
use pirql_protocol::message::{Arrangement, Query};
use pirql_values::wording::counted;

use super::step::{Entries, LookupPlan, Method, Plan, ScanPlan, Step};
use crate::failure::OrError;
use crate::settings::{PlanChoice, Settings};

const ALWAYS_HIDDEN: &str =
    "the constants in WHERE, FILTER, HAVING and LIMIT; whether any record matches, or how many";

/// The rows of `EXPLAIN`, each with an item and its detail.
///
/// `not_secret` describes what lies in a secret clause of the statement, and yet can change a plan.
pub(crate) fn explain(
    plan: &Plan,
    not_secret: &[String],
    catalog: &Catalog,
    settings: &Settings,
) -> Result<RecordBatch> {
    let mut report = Report {
        catalog,
        settings,
        items: Vec::new(),
        details: Vec::new(),
    };
    for (nth, step) in plan.steps.iter().enumerate() {
        let kind = step.method.kind();
        match plan.steps.len() {
            1 => report.add("plan", kind),
            parts => report.add("plan", format!("{kind} (part {} of {parts})", nth + 1)),
        }
        report.step(step);
    }
    if plan.steps.is_empty() {
        report.add(
            "plan",
            "none: the statement reads no private table, and the servers learn nothing",
        );
    }
    if !not_secret.is_empty() {
        report.add("shape, not secret", not_secret.join("; "));
    }
    report.totals(plan);

    let items: ArrayRef = Arc::new(StringArray::from(report.items));
    let details: ArrayRef = Arc::new(StringArray::from(report.details));
    RecordBatch::try_from_iter([("item", items), ("detail", details)]).or_error()
}

/// What makes a step large, as the rest of a refusal's sentence. It may be empty.
pub(super) fn cause_of_size(step: &Step, catalog: &Catalog) -> String {
    let Method::Scan(scan) = &step.method else {
        return String::new();
    };
    let table = catalog.table(scan.table);
    let grouped = scan.tallies.iter().filter(|tally| !tally.groups.is_empty());
    match grouped.max_by_key(|tally| tally.most_groups(table)) {
        Some(largest) => format!(
            ": a scan returns every combination of {}, up to {}",
            names(table, &largest.groups),
            largest.most_groups(table)
        ),
        None => String::new(),
    }
}

/// The rows that have been written so far.
struct Report<'a> {
    catalog: &'a Catalog,
    settings: &'a Settings,
    items: Vec<&'static str>,
    details: Vec<String>,
}

impl Report<'_> {
    fn add(&mut self, item: &'static str, detail: impl ToString) {
        self.items.push(item);
        self.details.push(detail.to_string());
    }

    fn step(&mut self, step: &Step) {
        match &step.method {
            Method::Scan(scan) => self.scan(scan),
            Method::Lookup(lookup) => self.lookup(lookup),
            Method::Read(entries) => self.read(entries),
        }

        let downloads = step.method.downloads(self.catalog);
        let bytes: u64 = downloads.iter().map(|blob| blob.length).sum();
        if bytes > 0 {
            self.add("downloads", format!("{bytes} bytes, once, from one server"));
        }
    }

    /// The rows about the statement as a whole.
    fn totals(&mut self, plan: &Plan) {
        let requests = plan.requests();
        let mut up = 0;
        let mut down = 0;
        if !requests.is_empty() {
            up = Query::bytes_up(self.catalog, &requests);
            down = Query::most_bytes_down(self.catalog, &requests);
        }
        self.add("bytes up", format!("{up} to each server"));
        self.add("bytes down", format!("at most {down} from each server"));

        let privacy = self.catalog.scheme.privacy();
        let servers = self.catalog.scheme.servers();
        self.add(
            "privacy",
            format!("holds while at most {privacy} of the {servers} servers pool what they see"),
        );
    }

    fn read(&mut self, entries: &Entries) {
        self.keyword(self.catalog.keyword(entries.keyword));
        self.add(
            "servers needed",
            "1, whose bytes are checked against the catalog",
        );
        self.add(
            "servers learn",
            "that you downloaded this keyword whole, unless it is cached",
        );
        self.add(
            "servers do not learn",
            "which aggregates you compute from it; the constants in HAVING and LIMIT",
        );
    }

    fn lookup(&mut self, plan: &LookupPlan) {
        let keyword = self.catalog.keyword(plan.entries.keyword);
        let lookup = plan.entries.lookup(self.catalog);
        self.keyword(keyword);

        let slots = plan.slots;
        let page_bytes = 4 * u64::from(lookup.page_words);
        self.add(
            "slots",
            format!("{slots} in each vector, each selecting a page of {page_bytes} bytes"),
        );
        let elements = counted(lookup.pages(), "element");
        self.add(
            "vectors",
            format!("{} of {elements}, each with a check vector", plan.vectors),
        );
        self.quorum(plan.degree);

        let pages = counted(plan.pages().into(), "page");
        let mut shown = vec![format!(
            "that you fetched {pages} of keyword {}",
            keyword.name
        )];
        let mut hidden = vec!["which pages", ALWAYS_HIDDEN];
        if plan.size_shows_needs {
            shown.push(
                "from that number of pages, whether a group or an aggregate needs the values of \
                 the key's later columns (SET hide_measures = true hides that)"
                    .to_owned(),
            );
        }

        // The choice of this keyword over a cheaper one says that the other lacks something.
        let mut keywords = self.catalog.keywords_of(keyword.table);
        let has_rival =
            keywords.any(|(id, other)| id != plan.entries.keyword && other.lookup.is_some());
        let used = if plan.size_shows_needs {
            "stored totals"
        } else {
            "measures and aggregates"
        };
        let caveat = if has_rival {
            ", except that no cheaper lookup has all you need"
        } else {
            ""
        };
        let which_used = format!("which of its {used} you use{caveat}");
        hidden.push(&which_used);

        if keyword.is_batched() {
            hidden.push("which index of the keyword");
        }
        self.add("servers learn", shown.join("; "));
        self.add("servers do not learn", hidden.join("; "));
    }

    fn scan(&mut self, plan: &ScanPlan) {
        let catalog = self.catalog;
        let keywords: Vec<&Keyword> = plan
            .factors
            .iter()
            .map(|factor| catalog.keyword(factor.public.keyword))
            .collect();
        for keyword in &keywords {
            self.keyword(keyword);
        }
        if keywords.is_empty() {
            self.add("keyword", "none: one element selects every record");
        }

        let is_batched = keywords.iter().any(|keyword| keyword.is_batched());
        let arrangement = plan.factors.first().map(|factor| factor.public.arrangement);
        if arrangement == Some(Arrangement::Slots) {
            let indexes = keywords[0].indexes.len();
            self.add(
                "slots",
                format!("{} of {indexes}, one for each index", plan.slots),
            );
        } else if is_batched {
            self.add("slots", "1, with the indexes end to end");
        } else {
            self.add("slots", "1");
        }

        let shapes = plan.request().vector_shapes(catalog);
        let lengths: Vec<String> = shapes
            .iter()
            .map(|(_, length)| length.to_string())
            .collect();
        let lengths = lengths.join(" and ");
        self.add(
            "vectors",
            format!("{} of {lengths} elements, and a check vector", shapes.len()),
        );
        self.quorum(plan.degree);

        self.add(
            "servers learn",
            self.shown_by_scan(plan, &keywords).join("; "),
        );
        self.add(
            "servers do not learn",
            self.hidden_by_scan(is_batched).join("; "),
        );
    }

    fn shown_by_scan(&self, plan: &ScanPlan, keywords: &[&Keyword]) -> Vec<String> {
        let table = self.catalog.table(plan.table);
        let mut shown = vec![format!("that you scanned {}", table.name)];
        if !keywords.is_empty() {
            let filtered: Vec<&str> = keywords
                .iter()
                .map(|keyword| keyword.name.as_str())
                .collect();
            shown.push(format!("that you filtered on {}", filtered.join(" and ")));
        }

        let mut named_columns = Vec::new();
        for tally in &plan.tallies {
            if !tally.groups.is_empty() {
                shown.push(format!(
                    "that you grouped by {}",
                    names(table, &tally.groups)
                ));
                named_columns.extend(&tally.groups);
            }
        }
        let measures = summed_columns(plan, table);
        if !measures.is_empty() && !self.settings.hide_measures {
            shown.push(format!("that you aggregated {}", names(table, &measures)));
            named_columns.extend(measures);
        }

        // The definition of a computed column, unlike that of an input's, is in parentheses.
        if named_columns
            .iter()
            .any(|&id| table.column(id).definition.starts_with('('))
        {
            shown
                .push("the constants inside those stored expressions, which are public".to_owned());
        }
        if self.settings.plan != PlanChoice::Scan {
            shown.push("that no cheaper lookup covers the statement".to_owned());
        }
        shown
    }

    fn hidden_by_scan(&self, is_batched: bool) -> Vec<&'static str> {
        let mut hidden = vec![ALWAYS_HIDDEN];
        if self.settings.plan == PlanChoice::Scan {
            hidden.push("the operators that you filtered with");
        } else {
            hidden.push("more of your filters' operators than that");
        }
        if is_batched {
            hidden.push("which index of a keyword");
        }
        if self.settings.hide_measures {
            hidden.push("which stored measures you summed");
        }
        hidden
    }

    fn keyword(&mut self, keyword: &Keyword) {
        let keys = counted(keyword.height().into(), "key");
        let size = match keyword.indexes.len() {
            1 => keys,
            indexes => format!("{indexes} indexes, up to {keys}"),
        };
        self.add("keyword", format!("{} ({size})", keyword.name));
    }

    fn quorum(&mut self, degree: Degree) {
        let servers = self.catalog.scheme.servers();
        self.add("degree", degree.0);
        self.add(
            "servers needed",
            format!("any {} of {servers}", degree.answers()),
        );
    }
}

/// The columns that have a word in one of a scan's tallies.
fn summed_columns(plan: &ScanPlan, table: &Table) -> Vec<ColumnId> {
    let mut summed = Vec::new();
    for (id, column) in (0..).map(ColumnId).zip(&table.columns) {
        let mut words = column.words();
        if words.any(|word| plan.tallies.iter().any(|tally| tally.words.contains(&word))) {
            summed.push(id);
        }
    }
    summed
}

fn names(table: &Table, columns: &[ColumnId]) -> String {
    let names: Vec<&str> = columns
        .iter()
        .map(|&id| table.column(id).name.as_str())
        .collect();
    names.join(", ")
}
