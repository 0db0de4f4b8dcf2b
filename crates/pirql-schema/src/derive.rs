//! Derives the measures and the index that suit an example's shape.
//!
//! This is the planner's reasoning in reverse. It collects what a lookup's entries would have to
//! hold to cover each question, and then finds a key. Where no key will do, it asks for a fold,
//! which shortens the scan.

use arrow::datatypes::DataType;
use datafusion::logical_expr::lit;
use datafusion::sql::sqlparser::ast::{self, LimitClause};
use pirql_build::design::{
    Aggregates, Contents, FoldDesign, IndexDesign, OrderDesign, Purpose, SummaryDesign, TopDesign,
};
use pirql_compiler::Example;
use pirql_compiler::bind::Namespace;
use pirql_compiler::cut::definition;
use pirql_compiler::joins::Equated;
use pirql_compiler::plan::boxes;
use pirql_compiler::question::{
    AggregateKind, Comparison, Condition, ConstantId, Form, Question, SortTerm, Term, Wanted,
    WantedGroups, WantedRows,
};
use pirql_compiler::syntax::{Node, walk};
use pirql_error::{Error, Result, raise};
use pirql_values::Definition;

/// How many top rows are kept where the example's `LIMIT` is a placeholder.
pub(crate) const DEFAULT_TOP_ROWS: u32 = 100;

/// What to build for one question of an example.
pub(crate) struct Derived {
    /// The expressions to store as columns.
    pub(crate) terms: Vec<Term>,
    pub(crate) index: Option<IndexDesign>,
    /// What shortens the scan, where there is no index.
    pub(crate) fold: Option<FoldDesign>,
}

/// Binds and cuts an example, in which `?` and `$1` stand for any constant.
pub(crate) fn cut_example(query: &ast::Query, namespace: &Namespace) -> Result<Example> {
    bind_example(query, |query| Example::new(query, namespace))
}

/// The columns by which an example joins its tables.
pub(crate) fn equalities(query: &ast::Query, namespace: &Namespace) -> Result<Vec<Equated>> {
    bind_example(query, |query| Example::equalities(query, namespace))
}

/// Has `bind` take an example, with a constant in the place of each `?` and `$1`.
fn bind_example<T>(query: &ast::Query, bind: impl FnOnce(&ast::Query) -> Result<T>) -> Result<T> {
    let mut query = query.clone();
    let mut has_untyped = false;
    walk(&mut query, |node| match node {
        Node::Query(query) => {
            if let Some(LimitClause::LimitOffset { limit, .. }) = &mut query.limit_clause
                && let Some(ast::Expr::Value(limit)) = limit
                && matches!(limit.value, ast::Value::Placeholder(_))
            {
                limit.value = ast::Value::Number(DEFAULT_TOP_ROWS.to_string(), false);
            }
        }
        // NULL can be compared with a column of any type.
        Node::Expr(ast::Expr::Value(value))
            if matches!(value.value, ast::Value::Placeholder(_)) =>
        {
            value.value = ast::Value::Null;
            has_untyped = true;
        }
        _ => {}
    });

    match bind(&query) {
        Err(Error::Sql {
            message, position, ..
        }) if has_untyped => {
            let hint = "if a ? needs a type, write a sample constant in its place";
            Err(raise::sql_at(format!("{message}; {hint}"), position))
        }
        other => other,
    }
}

pub(crate) fn derive(
    question: &Question,
    example: &Example,
    namespace: &Namespace,
) -> Result<Derived> {
    let mut wants = Wants::default();
    match &question.wanted {
        Wanted::Groups(wanted) => wants.add_groups(wanted),
        Wanted::Rows(wanted) => {
            let fetch = row_count(example, wanted.fetch)?.unwrap_or(DEFAULT_TOP_ROWS);
            let skip = row_count(example, wanted.skip)?.unwrap_or(0);
            wants.add_rows(wanted, fetch.saturating_add(skip));
        }
    }

    // The build drops a test for a match if all records pass it, so the key is found without them.
    let (matches, conditions): (Vec<Condition>, Vec<Condition>) = question
        .written_conditions()
        .cloned()
        .partition(|condition| is_match_test(condition, namespace));

    let purpose = wants.purpose(&conditions);
    let Some(mut columns) = purpose.as_ref().and_then(|own| wants.key(own, &conditions)) else {
        let fold = Some(wants.fold(question));
        return Ok(Derived {
            terms: wants.terms,
            index: None,
            fold,
        });
    };
    if columns.is_empty() {
        // With nothing to filter or group on, all records share the one key of a constant column.
        let expr = lit(true);
        columns.extend(definition(&expr));
        wants.terms.push(Term {
            definition: definition(&expr),
            expr,
            columns: Vec::new(),
            data_type: DataType::Boolean,
        });
    }

    // Each such test pins its column, so those lead the key.
    for column in matches.iter().rev().flat_map(|own| &own.columns) {
        columns.retain(|own| own != column);
        columns.insert(0, column.clone());
    }

    let index = IndexDesign {
        name: None,
        keyword: None,
        filter: question.relation.filter.clone(),
        columns,
        contents: wants.contents,
        only_for: purpose,
    };
    Ok(Derived {
        terms: wants.terms,
        index: Some(index),
        fold: None,
    })
}

/// Whether a condition is the test that a record refers to anything by a chain of keys.
fn is_match_test(condition: &Condition, namespace: &Namespace) -> bool {
    let Form::Comparison(Comparison { column, .. }) = &condition.form else {
        return false;
    };
    let keys = namespace.foreign_keys();
    let mut innermost = column.clone();
    while let Some(source) = keys.iter().find_map(|key| innermost.source_by(&key.name)) {
        innermost = source;
    }
    keys.iter()
        .any(|key| innermost == Definition::matched(&key.name))
}

/// What the entries of a lookup would have to hold.
#[derive(Default)]
struct Wants {
    terms: Vec<Term>,
    contents: Contents,
    /// The columns whose values the client must see, which an index must have in its key.
    seen: Vec<Definition>,
    /// Whether some of those columns are seen for an aggregate or as rows, and not to group by.
    counts_values: bool,
}

impl Wants {
    fn add_groups(&mut self, wanted: &WantedGroups) {
        for term in &wanted.groups {
            self.see(term);
        }

        let grouped = self.seen.len();
        for aggregate in &wanted.aggregates {
            if let Some(column) = aggregate.summarised() {
                let aggregates = Aggregates {
                    sum: aggregate.needs_sum(),
                    extremes: aggregate.needs_extremes(),
                };
                self.contents.summaries.push(SummaryDesign {
                    column: column.clone(),
                    aggregates,
                });
                self.terms.push(aggregate.arguments[0].clone());
            } else if aggregate.kind == AggregateKind::First
                && let Some(order) = stored_order(&aggregate.order)
            {
                self.keep_top_rows(order, &aggregate.order, &aggregate.arguments, 1);
            } else {
                for term in aggregate.terms() {
                    self.see(term);
                }
            }
        }
        self.counts_values = self.seen.len() > grouped;
    }

    fn add_rows(&mut self, wanted: &WantedRows, rows: u32) {
        if wanted.fetch.is_some()
            && let Some(order) = stored_order(&wanted.order)
        {
            self.keep_top_rows(order, &wanted.order, &wanted.outputs, rows);
            return;
        }
        self.seen
            .extend(wanted.terms().flat_map(|term| term.columns.clone()));
        self.counts_values = true;
    }

    /// Notes that the client must see a term: its own column, or else the columns that it reads.
    fn see(&mut self, term: &Term) {
        match &term.definition {
            Some(definition) => self.seen.push(definition.clone()),
            None => self.seen.extend(term.columns.iter().cloned()),
        }
        self.terms.push(term.clone());
    }

    fn keep_top_rows(
        &mut self,
        order: Vec<OrderDesign>,
        sorted_by: &[SortTerm],
        outputs: &[Term],
        rows: u32,
    ) {
        self.terms
            .extend(sorted_by.iter().map(|sort| sort.term.clone()));
        let columns = outputs
            .iter()
            .flat_map(|term| term.columns.clone())
            .collect();
        self.contents.tops.push(TopDesign {
            order,
            columns,
            rows,
        });
    }

    /// How the question uses its columns under these written conditions. It is `None` if they have
    /// too many boxes for a lookup.
    fn purpose(&self, conditions: &[Condition]) -> Option<Purpose> {
        let boxes = boxes(conditions)?;
        let mut filtered = Vec::new();
        for column in conditions.iter().flat_map(|condition| &condition.columns) {
            if !filtered.contains(column) {
                filtered.push(column.clone());
            }
        }
        let mut pinned = filtered.clone();
        pinned.retain(|column| boxes.iter().all(|key_box| key_box.point(column).is_some()));
        Some(Purpose {
            probes: boxes.len(),
            filtered,
            pinned,
            seen: self.seen.clone(),
        })
    }

    /// The key of a lookup that covers the question under these written conditions, or `None`
    /// where only a scan will do.
    ///
    /// First come the columns that every box pins to one value, then the other filtered columns,
    /// and then those that the client must see.
    fn key(&self, purpose: &Purpose, conditions: &[Condition]) -> Option<Vec<Definition>> {
        let Purpose {
            filtered, pinned, ..
        } = purpose;
        let mut key = Vec::new();
        for column in pinned.iter().chain(filtered).chain(&self.seen) {
            if !key.contains(column) {
                key.push(column.clone());
            }
        }

        let is_covered = if !pinned.is_empty() {
            // The client fetches the entries with one prefix.
            true
        } else if filtered.is_empty() {
            // The client reads every entry. That is sensible if each is a group of the result.
            !self.counts_values
        } else {
            // The client fetches the two edges of a range of one column, and needs only totals.
            let is_plain_range = boxes(conditions)?.iter().all(|own| !own.has_opaque_part);
            is_plain_range
                && key.len() == 1
                && self.seen.is_empty()
                && self.contents.tops.is_empty()
        };
        is_covered.then_some(key)
    }

    /// The fold that has everything which a scan of the question reads.
    fn fold(&self, question: &Question) -> FoldDesign {
        let filtered = question
            .conditions
            .iter()
            .flat_map(|condition| &condition.columns);
        let summed = self
            .contents
            .summaries
            .iter()
            .filter(|summary| !summary.aggregates.extremes);
        FoldDesign {
            columns: filtered.chain(&self.seen).cloned().collect(),
            measures: summed.map(|summary| summary.column.clone()).collect(),
        }
    }
}

/// An order in terms of stored columns. It is `None` if it is empty, or a term cannot be stored.
fn stored_order(order: &[SortTerm]) -> Option<Vec<OrderDesign>> {
    let mut stored = Vec::new();
    for sort in order {
        stored.push(OrderDesign {
            column: sort.term.definition.clone()?,
            descending: sort.descending,
            nulls_first: sort.nulls_first,
        });
    }
    (!stored.is_empty()).then_some(stored)
}

/// The value of a `LIMIT` or an `OFFSET`, or `None` where the example gives no number.
fn row_count(example: &Example, id: Option<ConstantId>) -> Result<Option<u32>> {
    let rows = example.row_count(id)?;
    Ok(rows.map(|rows| rows.clamp(0, u32::MAX.into()) as u32))
}
