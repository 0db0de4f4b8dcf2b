//! What one step shows the servers and what it hides, in the words of `EXPLAIN`.

use pirql_protocol::Catalog;
use pirql_protocol::catalog::{ColumnId, Table};
use pirql_protocol::message::{Derived, RowField, Tally};
use pirql_values::wording::counted;

use super::fetch::FetchPlan;
use super::needs::add_new;
use super::step::{LookupPlan, Method, ScanPlan, Step, Stretch};
use crate::cut::has_constant;
use crate::settings::{PlanChoice, Settings};

const ALWAYS_HIDDEN: &str =
    "the constants in WHERE, FILTER, HAVING and LIMIT; whether any record matches, or how many";

#[derive(Default)]
pub(super) struct Disclosure {
    pub(super) shown: Vec<String>,
    pub(super) hidden: Vec<String>,
}

pub(super) fn of(step: &Step, catalog: &Catalog, settings: &Settings) -> Disclosure {
    let mut own = Disclosure::default();
    match &step.method {
        Method::Lookup(lookup) => own.lookup(lookup, catalog),
        Method::Scan(scan) => own.scan(scan, catalog, settings),
        Method::Rows(fetches) => {
            for fetch in fetches {
                own.fetch(&fetch.fetch, catalog);
                if fetch
                    .stretches
                    .iter()
                    .any(|stretch| matches!(stretch, Stretch::Listed(_)))
                {
                    own.show("from the number of slices, how long the filter's list can be");
                }
            }
            own.show("that the filter names few keys of those columns");
            own.hide("which slices");
            own.hide(ALWAYS_HIDDEN);
            own.hide("what you filter, group and aggregate among the rows");
        }
        Method::ReadEntries(_) => {
            own.show("that you downloaded this keyword whole, unless it is cached");
            own.hide("which aggregates you compute from it; the constants in HAVING and LIMIT");
        }
        Method::ReadColumns { .. } => {
            own.show("that you downloaded these columns whole, unless they are cached");
            own.hide("anything that you do with them");
        }
    }
    if step.stage > 0 && step.method.rounds() > 0 {
        own.show("that this request waited for a subquery");
        own.hide("the subquery's result");
    }
    own
}

impl Disclosure {
    fn show(&mut self, fact: impl Into<String>) {
        add_new(&mut self.shown, [fact.into()]);
    }

    fn hide(&mut self, fact: impl Into<String>) {
        self.hidden.push(fact.into());
    }

    fn lookup(&mut self, plan: &LookupPlan, catalog: &Catalog) {
        let keyword = catalog.keyword(plan.entries.keyword);
        let pages = counted(plan.packing.pages().into(), "page");
        self.show(format!(
            "that you fetched {pages} of keyword {}",
            keyword.name
        ));
        if plan.probes.iter().any(|probe| probe.list.is_some()) {
            self.show("from that number of pages, how long the filter's list can be");
        }
        if plan.size_shows_needs {
            self.show(
                "from that number of pages, whether a group or an aggregate needs the values of \
                 the key's later columns (SET hide_measures = true hides that)",
            );
        }

        // The choice of this keyword over a cheaper one says that the other lacks something.
        let mut keywords = catalog.keywords_of(keyword.table);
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
        self.hide("which pages");
        self.hide(ALWAYS_HIDDEN);
        self.hide(format!("which of its {used} you use{caveat}"));
        if keyword.is_batched() {
            self.hide("which index of the keyword");
        }
    }

    fn scan(&mut self, plan: &ScanPlan, catalog: &Catalog, settings: &Settings) {
        let table = catalog.table(plan.branches[0].table);
        self.show(format!("that you scanned {}", table.name));

        let mut filtered = Vec::new();
        let mut is_batched = false;
        for branch in &plan.branches {
            for factor in &branch.factors {
                let keyword = catalog.keyword(factor.public.keyword);
                filtered.push(keyword.name.clone());
                is_batched |= keyword.is_batched();
            }
            let sliced = branch
                .sliced
                .iter()
                .map(|factor| table.column(factor.slicing.column));
            filtered.extend(sliced.map(|column| format!("slices of {}", column.name)));
        }
        let mut distinct = Vec::new();
        add_new(&mut distinct, filtered);
        if !distinct.is_empty() {
            self.show(format!("that you filtered on {}", distinct.join(" and ")));
        }
        if plan.branches.len() > 1 {
            self.show("that an OR joins conditions on different columns");
        }

        let tallies: Vec<&Tally> = plan
            .branches
            .iter()
            .flat_map(|branch| &branch.tallies)
            .collect();
        self.sums(&tallies, table, settings);
        for edges in &plan.edges {
            self.fetch(&edges.fetch, catalog);
            self.show("from the number of edge slices, roughly how many bounds the filter has");
        }
        for rank in &plan.ranks {
            self.fetch(&rank.fetch, catalog);
            let column = &table.column(rank.fetch.slicing().column).name;
            self.show(format!(
                "that you want extremes, percentiles or top rows by {column}"
            ));
        }
        if settings.plan != PlanChoice::Scan {
            self.show("that no cheaper lookup covers the statement");
        }

        let fetches_rows = !plan.edges.is_empty() || !plan.ranks.is_empty();
        if fetches_rows {
            self.hide("which slices");
        }
        self.hide(ALWAYS_HIDDEN);

        // Where slices could have served, the choice of keys says something of the operators.
        let has_slices = table.columns.iter().any(|column| column.profile.is_some());
        let is_plain = !fetches_rows && plan.branches.len() == 1;
        if settings.plan == PlanChoice::Scan && is_plain && (settings.pad > 1 || !has_slices) {
            self.hide("the operators that you filtered with");
        } else {
            self.hide("your filters' operators, except for what this plan and its sizes imply");
        }
        if is_batched && !fetches_rows {
            self.hide("which index of a keyword");
        }
        if settings.hide_measures {
            self.hide("which stored measures you summed");
        }
    }

    /// What a scan's tallies show.
    fn sums(&mut self, tallies: &[&Tally], table: &Table, settings: &Settings) {
        let mut named_columns = Vec::new();
        for tally in tallies {
            if !tally.groups.is_empty() || !tally.derived.is_empty() {
                self.show(format!("that you grouped by {}", groups(table, tally)));
                named_columns.extend(&tally.groups);
            }
        }

        let measures = summed_columns(tallies, table);
        if !measures.is_empty() && !settings.hide_measures {
            self.show(format!("that you aggregated {}", names(table, &measures)));
            named_columns.extend(measures);
        }
        let mut products = Vec::new();
        let mut counted_columns = Vec::new();
        for product in tallies.iter().flat_map(|tally| &tally.products) {
            add_new(&mut counted_columns, product.present.iter().copied());
            if !product.columns.is_empty() {
                add_new(
                    &mut products,
                    [names(table, &product.columns).replace(", ", " × ")],
                );
            }
        }
        if !counted_columns.is_empty() {
            self.show(format!(
                "that you left out the NULLs of {}",
                names(table, &counted_columns)
            ));
        }
        if !products.is_empty() {
            self.show(format!("that you summed {}", products.join(", ")));
        }

        let mut definitions = named_columns.iter().map(|&id| &table.column(id).definition);
        if definitions.any(|definition| has_constant(definition)) {
            self.show("the constants inside those stored expressions, which are public");
        }
    }

    fn fetch(&mut self, plan: &FetchPlan, catalog: &Catalog) {
        let table = catalog.table(plan.public.table);
        let mut columns = Vec::new();
        for field in &plan.public.fields {
            if let RowField::Code(column) | RowField::Value(column) = field {
                columns.push(*column);
            }
        }
        let slices = counted(plan.packing.pages().into(), "slice");
        let order = &table.column(plan.slicing().column).name;
        self.show(format!(
            "that you fetched {} in {slices} of {order}",
            names(table, &columns)
        ));
    }
}

/// What a tally groups by, as a list.
pub(super) fn groups(table: &Table, tally: &Tally) -> String {
    let mut all: Vec<String> = tally
        .groups
        .iter()
        .map(|&id| table.column(id).name.clone())
        .collect();
    for derived in &tally.derived {
        all.push(match derived {
            Derived::Slices(slicing) => format!("slices of {}", table.column(slicing.column).name),
            Derived::Bins(bins) => {
                let count = counted(bins.cuts.len() as u64 + 1, "bin");
                format!(
                    "{count} of {} at public cuts (which show the constants in GROUP BY)",
                    table.column(bins.column).name
                )
            }
        });
    }
    all.join(", ")
}

/// The columns that have a word in one of some tallies.
fn summed_columns(tallies: &[&Tally], table: &Table) -> Vec<ColumnId> {
    let mut summed = Vec::new();
    for (id, column) in (0..).map(ColumnId).zip(&table.columns) {
        let mut words = column.words();
        if words.any(|word| tallies.iter().any(|tally| tally.words.contains(&word))) {
            summed.push(id);
        }
    }
    summed
}

pub(super) fn names(table: &Table, columns: &[ColumnId]) -> String {
    let names: Vec<&str> = columns
        .iter()
        .map(|&id| table.column(id).name.as_str())
        .collect();
    names.join(", ")
}
