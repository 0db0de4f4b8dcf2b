//! A plan in plain words.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::Expr;
use pirql_error::Result;
use pirql_math::Degree;
use pirql_protocol::catalog::{ColumnId, Keyword, Table, TableId};
use pirql_protocol::message::{Arrangement, Query};
use pirql_protocol::slices::Slicing;
use pirql_protocol::{Catalog, cost};
use pirql_values::wording::{counted, size};

use super::disclosure::{self, names};
use super::fetch::FetchPlan;
use super::step::{
    Branch, Entries, LookupPlan, Method, Plan, Step, column_blobs, distinct, total_bytes,
};
use crate::failure::OrError;
use crate::question::{LocalRelation, Question, Wanted};
use crate::settings::Settings;

/// The rows of `EXPLAIN`, each with an item and its detail.
///
/// `not_secret` describes what lies in a secret clause of the statement, and yet can change a plan.
pub(crate) fn explain(
    plan: &Plan,
    questions: &[Question],
    not_secret: &[String],
    local_tables: &[LocalRelation],
    catalog: &Catalog,
    settings: &Settings,
) -> Result<RecordBatch> {
    let mut report = Report {
        catalog,
        settings,
        items: Vec::new(),
        details: Vec::new(),
    };
    for step in &plan.steps {
        let question = &questions[step.subject.question];
        report.add("plan", heading(step, questions, catalog));
        report.step(step, question);
    }
    if plan.steps.is_empty() {
        report.add(
            "plan",
            "none: the statement reads no private table, and the servers learn nothing",
        );
    }
    if !plan.steps.is_empty() {
        for table in local_tables {
            report.add("local tables", shape_of(table));
        }
    }
    let mut not_secret = not_secret.to_vec();
    if questions.iter().any(has_constant_in_feed) {
        not_secret
            .push("the constants in what a subquery groups, aggregates or returns".to_owned());
    }
    if !not_secret.is_empty() {
        report.add("shape, not secret", not_secret.join("; "));
    }
    report.totals(plan, questions);

    let items: ArrayRef = Arc::new(StringArray::from(report.items));
    let details: ArrayRef = Arc::new(StringArray::from(report.details));
    RecordBatch::try_new(explain_schema(), vec![items, details]).or_error()
}

/// The columns of `EXPLAIN`.
pub fn explain_schema() -> SchemaRef {
    let fields = ["item", "detail"].map(|name| Field::new(name, DataType::Utf8, false));
    Schema::new(fields.to_vec()).into()
}

/// The kind of a step, and which of several questions and segments it is about.
fn heading(step: &Step, questions: &[Question], catalog: &Catalog) -> String {
    let subject = step.subject;
    let mut places = Vec::new();
    if questions.len() > 1 {
        places.push(format!(
            "part {} of {}",
            subject.question + 1,
            questions.len()
        ));
    }

    let segments = catalog.segment_ids(questions[subject.question].relation.table);
    let count = segments.clone().count();
    if count > 1 {
        let earlier = segments.take_while(|&id| id != subject.segment).count();
        let records = counted(catalog.table(subject.segment).records.into(), "record");
        places.push(format!(
            "segment {} of {count}, with {records}",
            earlier + 1
        ));
    }

    let kind = step.method.kind();
    if places.is_empty() {
        kind.to_string()
    } else {
        format!("{kind} ({})", places.join(", "))
    }
}

/// All that a plan can depend on of a local table.
fn shape_of(table: &LocalRelation) -> String {
    let name = &table.name;
    let length = match table.most_rows {
        Some(rows) => format!(", and that it has at most {}", counted(rows, "row")),
        None => String::new(),
    };
    format!("{name} stays here; servers can learn no more of it than its columns' types{length}")
}

/// Whether a question lies within a filter, and yet has a constant in a term, where it is public.
fn has_constant_in_feed(question: &Question) -> bool {
    let mut per_record = question
        .terms()
        .into_iter()
        .filter(|term| !term.columns.is_empty());
    question.feeds_filter
        && per_record.any(|term| {
            term.expr
                .exists(|part| Ok(matches!(part, Expr::Literal(..))))
                .unwrap_or(true)
        })
}

/// What makes a step large, as the rest of a refusal's sentence. It may be empty.
pub(super) fn cause_of_size(step: &Step, catalog: &Catalog) -> String {
    let Method::Scan(scan) = &step.method else {
        return String::new();
    };
    let table = catalog.table(scan.branches[0].table);
    let tallies = scan.branches.iter().flat_map(|branch| &branch.tallies);
    let grouped = tallies.filter(|tally| !tally.groups.is_empty());
    match grouped.max_by_key(|tally| tally.most_groups(table)) {
        Some(largest) => format!(
            ": a scan returns every combination of {}, up to {}",
            disclosure::groups(table, largest),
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

    fn step(&mut self, step: &Step, question: &Question) {
        let table = self.catalog.table(step.subject.segment);
        let mut columns = question.columns().filter_map(|own| table.find(&own.0));
        if columns.any(|id| table.is_joined(id)) {
            self.add(
                "joins",
                format!("along foreign keys, as one table: {}", table.name),
            );
        }
        if step.stage > 0 {
            self.add(
                "waits for",
                "the result of a subquery, which feeds its filter",
            );
        }
        match &step.method {
            Method::Scan(scan) => {
                for branch in &scan.branches {
                    self.branch(branch);
                }
                for edges in &scan.edges {
                    self.fetch("edge rows", &edges.fetch);
                }
                for rank in &scan.ranks {
                    self.fetch("rows of round 2", &rank.fetch);
                }
            }
            Method::Rows(fetches) => {
                for own in fetches {
                    self.fetch("rows", &own.fetch);
                }
            }
            Method::Lookup(lookup) => self.lookup(lookup),
            Method::ReadEntries(entries) => self.read_entries(entries),
            Method::ReadColumns { table, columns } => self.read_columns(*table, columns),
        }
        if let Some(degree) = highest_degree(&step.method) {
            self.add("degree", degree.0);
            self.add(
                "servers needed",
                format!(
                    "any {} of {}",
                    degree.answers(),
                    self.catalog.scheme.servers()
                ),
            );
        }

        let disclosure = disclosure::of(step, self.catalog, self.settings);
        self.add("servers learn", disclosure.shown.join("; "));
        self.add("servers do not learn", disclosure.hidden.join("; "));
        if relies_on_max_rows(&step.method, question)
            && let Some(rows) = self.settings.max_rows
        {
            self.add(
                "max_rows",
                format!(
                    "the plan has room for {rows}, and fails after its last \
                     round if more are needed"
                ),
            );
        }

        let bytes = total_bytes(&step.method.downloads(self.catalog));
        if bytes > 0 {
            self.add(
                "downloads",
                format!("{}, once, from one server", size(bytes)),
            );
        }
    }

    /// The rows about the statement as a whole.
    fn totals(&mut self, plan: &Plan, questions: &[Question]) {
        let rounds = plan.rounds();
        let mut up = 0u64;
        let mut down = 0u64;
        let mut likely_down = 0u64;
        for requests in &rounds {
            up += Query::bytes_up(self.catalog, requests);
            down += Query::most_bytes_down(self.catalog, requests);
            likely_down += cost::likely_bytes_down(self.catalog, requests);
        }
        self.add("rounds", rounds.len());
        let waits = plan
            .steps
            .iter()
            .any(|step| step.stage > 0 && step.method.rounds() > 0);
        if rounds.len() > 1 || waits {
            self.add(
                "timing",
                "DataFusion runs on one result before a later query is sent, \
                 and servers can time that",
            );
        }
        let mut shapes = plan.steps.iter().flat_map(|step| &step.shapes);
        if shapes.any(|shape| shape.common.is_some()) {
            self.add("bytes up", format!("at most {up} to each server"));
        } else {
            self.add("bytes up", format!("{up} to each server"));
        }
        self.add("bytes down", format!("at most {down} from each server"));

        let servers = self.catalog.scheme.servers();
        let traffic =
            u64::from(servers) * (up + likely_down) + total_bytes(&plan.downloads(self.catalog));
        self.add(
            "traffic",
            format!("about {} in all, for a new client", size(traffic)),
        );
        let download = download_bytes(questions, self.catalog);
        if download > 0 {
            let share = 100.0 * traffic as f64 / download as f64;
            self.add(
                "the download",
                format!(
                    "{} for the statement's columns; the traffic is {share:.1}% of that",
                    size(download)
                ),
            );
        }

        let privacy = self.catalog.scheme.privacy();
        self.add(
            "privacy",
            format!(
                "holds unless {} or more of the {servers} servers pool what they see",
                privacy + 1
            ),
        );
    }

    fn read_entries(&mut self, entries: &Entries) {
        self.keyword(self.catalog.keyword(entries.keyword));
        self.add(
            "servers needed",
            "1, whose bytes are checked against the catalog",
        );
    }

    fn read_columns(&mut self, table: TableId, columns: &[ColumnId]) {
        let table = self.catalog.table(table);
        match columns {
            [] => self.add("columns", "none"),
            _ => self.add("columns", names(table, columns)),
        }
        self.add(
            "servers needed",
            "1, whose bytes are checked against the catalog",
        );
    }

    fn lookup(&mut self, plan: &LookupPlan) {
        let lookup = plan.entries.lookup(self.catalog);
        self.keyword(self.catalog.keyword(plan.entries.keyword));

        let slots = plan.packing.slots;
        let page_bytes = 4 * u64::from(lookup.smallest_pages().page_words);
        self.add(
            "slots",
            format!("{slots} in each vector, each selecting a page of {page_bytes} bytes"),
        );
        let elements = counted(lookup.pages(), "element");
        self.add(
            "vectors",
            format!(
                "{} of {elements}, each with a check vector",
                plan.packing.vectors
            ),
        );
    }

    fn branch(&mut self, branch: &Branch) {
        let catalog = self.catalog;
        let keywords: Vec<&Keyword> = branch
            .factors
            .iter()
            .map(|factor| catalog.keyword(factor.public.keyword))
            .collect();
        for keyword in &keywords {
            self.keyword(keyword);
        }
        for factor in &branch.sliced {
            self.add(
                "slices",
                slices_of(catalog.table(branch.table), factor.slicing),
            );
        }
        if keywords.is_empty() && branch.sliced.is_empty() {
            self.add("keyword", "none: one element selects every record");
        }

        let arrangement = branch
            .factors
            .first()
            .map(|factor| factor.public.arrangement);
        if arrangement == Some(Arrangement::Slots) {
            let indexes = keywords[0].indexes.len();
            self.add(
                "slots",
                format!("{} of {indexes}, one for each index", branch.slots),
            );
        } else if keywords.iter().any(|keyword| keyword.is_batched()) {
            self.add("slots", "1, with the indexes end to end");
        } else {
            self.add("slots", "1");
        }

        let shapes = branch.request().vector_shapes(catalog);
        let lengths: Vec<String> = shapes
            .iter()
            .map(|(_, length)| length.to_string())
            .collect();
        let lengths = lengths.join(" and ");
        let count = match shapes.len() {
            1 => "1 of".to_owned(),
            several => format!("{several}, with"),
        };
        self.add(
            "vectors",
            format!("{count} {lengths} elements, and a check vector"),
        );
    }

    fn fetch(&mut self, item: &'static str, plan: &FetchPlan) {
        let table = self.catalog.table(plan.public.table);
        let fetched = counted(plan.packing.pages().into(), "slice");
        self.add(
            item,
            format!("{fetched} of {}", slices_of(table, plan.slicing())),
        );
    }

    fn keyword(&mut self, keyword: &Keyword) {
        let keys = counted(keyword.height().into(), "key");
        let extent = match keyword.indexes.len() {
            1 => keys,
            indexes => format!("{indexes} indexes, up to {keys}"),
        };
        self.add("keyword", format!("{} ({extent})", keyword.name));
    }
}

fn slices_of(table: &Table, slicing: Slicing) -> String {
    let slices = slicing.of(table);
    let count = counted(slices.count().into(), "slice");
    let records = counted(slices.size().into(), "record");
    format!(
        "{} ({count} of {records})",
        table.column(slicing.column).name
    )
}

/// Whether a method has less room than the worst case takes.
fn relies_on_max_rows(method: &Method, question: &Question) -> bool {
    match method {
        Method::Rows(fetches) => fetches.iter().any(|fetch| fetch.most_rows.is_none()),
        Method::Scan(scan) => !scan.ranks.is_empty() && matches!(question.wanted, Wanted::Rows(_)),
        _ => false,
    }
}

/// The highest degree among a method's requests, if it has any.
fn highest_degree(method: &Method) -> Option<Degree> {
    let mut degrees: Vec<Degree> = method
        .fetches()
        .iter()
        .map(|fetch| fetch.packing.degree)
        .collect();
    match method {
        Method::Scan(scan) => degrees.extend(scan.branches.iter().map(|branch| branch.degree)),
        Method::Lookup(lookup) => degrees.push(lookup.packing.degree),
        _ => {}
    }
    degrees.into_iter().max()
}

/// The compressed bytes of all the columns that some questions name. It is 0 if those are unknown.
fn download_bytes(questions: &[Question], catalog: &Catalog) -> u64 {
    let mut blobs = Vec::new();
    for question in questions {
        for segment in catalog.segment_ids(question.relation.table) {
            let table = catalog.table(segment);
            let columns: Vec<ColumnId> = question
                .columns()
                .filter_map(|column| table.find(&column.0))
                .collect();
            blobs.extend(column_blobs(catalog, segment, &columns));
        }
    }
    total_bytes(&distinct(blobs))
}
