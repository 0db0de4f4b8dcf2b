//! The measures and the index that suit an example's shape.

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Int64Type};
use datafusion::logical_expr::lit;
use datafusion::sql::sqlparser::ast::{self, LimitClause};
use pirql_build::design::{Aggregates, Contents, Definition, FoldDesign, IndexDesign, TopDesign};
use pirql_build::values;

use super::NO_PARAMS;
use crate::bind::{self, Namespace, Node};
use crate::cut::{
    self, AggregateKind, ConstantId, Pieces, Question, Secrets, SortTerm, Term, Wanted,
};
use crate::error::OrError;
use crate::evaluate::Evaluator;
use crate::plan::boxes;
use crate::{Error, Result};

/// How many top rows are kept where the example's `LIMIT` is a placeholder.
pub(super) const DEFAULT_TOP_ROWS: u32 = 100;

#[derive(Default)]
pub(super) struct Derived {
    /// Expressions to store as columns.
    pub(super) terms: Vec<Term>,
    pub(super) index: Option<IndexDesign>,
    /// What shortens the scan, where there is no index.
    pub(super) fold: Option<FoldDesign>,
}

/// Binds and cuts an example, in which `?` and `$1` stand for any constant.
pub(super) fn cut_example(query: &ast::Query, namespace: &Namespace) -> Result<Pieces> {
    let (mut query, mut untyped) = (query.clone(), false);
    bind::walk(&mut query, |node| match node {
        Node::Query(ast::Query {
            limit_clause:
                Some(LimitClause::LimitOffset {
                    limit: Some(ast::Expr::Value(limit)),
                    ..
                }),
            ..
        }) if matches!(limit.value, ast::Value::Placeholder(_)) => {
            limit.value = ast::Value::Number(DEFAULT_TOP_ROWS.to_string(), false);
        }
        Node::Expr(ast::Expr::Value(value))
            if matches!(value.value, ast::Value::Placeholder(_)) =>
        {
            (value.value, untyped) = (ast::Value::Null, true);
        }
        _ => {}
    });
    match bind::bind(&query, namespace, NO_PARAMS) {
        Err(Error::Sql { message, position }) if untyped => Err(Error::Sql {
            message: format!(
                "{message}; if a ? needs a type, write a sample constant in its place"
            ),
            position,
        }),
        bound => cut::cut(bound?.plan),
    }
}

pub(super) fn derive(question: &Question, secrets: &Secrets) -> Result<Derived> {
    let mut wants = Wants::default();
    match &question.wanted {
        Wanted::Groups { groups, aggregates } => {
            groups.iter().for_each(|term| wants.see(term));
            let grouped = wants.seen.len();
            for aggregate in aggregates {
                if let Some(definition) = aggregate.summarised() {
                    wants.terms.push(aggregate.arguments[0].clone());
                    let needed = Aggregates {
                        sum: aggregate.needs_sum(),
                        extremes: aggregate.needs_extremes(),
                    };
                    wants.contents.summaries.push((definition.clone(), needed));
                } else if aggregate.kind != AggregateKind::First
                    || !wants.top(&aggregate.order, &aggregate.arguments, 1)
                {
                    aggregate.terms().for_each(|term| wants.see(term));
                }
            }
            wants.counts_values = wants.seen.len() > grouped;
        }
        Wanted::Rows {
            outputs,
            order,
            skip,
            fetch,
        } => {
            let rows = limit(*fetch, secrets)?
                .unwrap_or(DEFAULT_TOP_ROWS)
                .saturating_add(limit(*skip, secrets)?.unwrap_or(0));
            if fetch.is_none() || !wants.top(order, outputs, rows) {
                let terms = outputs.iter().chain(order.iter().map(|sort| &sort.term));
                wants
                    .seen
                    .extend(terms.flat_map(|term| term.columns.clone()));
                wants.counts_values = true;
            }
        }
    }
    let key = wants.key(question);
    let fold = key.is_none().then(|| {
        let filtered = question
            .conditions
            .iter()
            .flat_map(|condition| &condition.columns);
        let summed = wants
            .contents
            .summaries
            .iter()
            .filter(|(_, aggregates)| !aggregates.extremes);
        FoldDesign {
            columns: filtered.chain(&wants.seen).cloned().collect(),
            measures: summed.map(|(column, _)| column.clone()).collect(),
        }
    });
    let filter = question.relation.filter.clone();
    let index = key.map(|columns| IndexDesign {
        name: None,
        keyword: None,
        filter,
        columns,
        contents: wants.contents,
    });
    Ok(Derived {
        terms: wants.terms,
        index,
        fold,
    })
}

#[derive(Default)]
struct Wants {
    terms: Vec<Term>,
    contents: Contents,
    /// The columns whose values the client must see, which an index must have in its key.
    seen: Vec<Definition>,
    /// Whether some of those are there for their values, not to group by.
    counts_values: bool,
}

impl Wants {
    fn see(&mut self, term: &Term) {
        self.seen.extend(
            term.definition
                .clone()
                .map_or_else(|| term.columns.clone(), |definition| vec![definition]),
        );
        self.terms.push(term.clone());
    }

    /// Keeps top rows, if the order can be stored.
    fn top(&mut self, order: &[SortTerm], outputs: &[Term], rows: u32) -> bool {
        let stored = order.iter().map(|sort| {
            Some((
                sort.term.definition.clone()?,
                sort.descending,
                sort.nulls_first,
            ))
        });
        let Some(stored) = stored
            .collect::<Option<Vec<_>>>()
            .filter(|stored| !stored.is_empty())
        else {
            return false;
        };
        self.terms
            .extend(order.iter().map(|sort| sort.term.clone()));
        let columns = outputs
            .iter()
            .flat_map(|term| term.columns.clone())
            .collect();
        self.contents.tops.push(TopDesign {
            order: stored,
            columns,
            rows,
        });
        true
    }

    /// The key of a lookup that covers the question: the columns that are always pinned to one value, then
    /// the other filtered ones, then those to be seen. `None` where only a scan will do.
    fn key(&mut self, question: &Question) -> Option<Vec<Definition>> {
        let boxes = boxes(&question.conditions)?;
        let filtered = question
            .conditions
            .iter()
            .filter(|condition| !condition.is_view)
            .flat_map(|condition| &condition.columns);
        let pins = |key_box: &[Option<&cut::Comparison>], column: &Definition| {
            key_box
                .iter()
                .flatten()
                .any(|comparison| comparison.column == *column && comparison.test.is_point())
        };
        let (pinned, loose): (Vec<_>, Vec<_>) =
            filtered.partition(|column| boxes.iter().all(|key_box| pins(key_box, column)));
        let mut key: Vec<Definition> = Vec::new();
        for column in pinned.iter().chain(&loose).copied().chain(&self.seen) {
            key.extend((!key.contains(column)).then(|| column.clone()));
        }
        let covers = if !pinned.is_empty() {
            true
        } else if loose.is_empty() {
            !self.counts_values
        } else {
            let plain_range = boxes.iter().flatten().all(Option::is_some)
                && self.seen.is_empty()
                && self.contents.tops.is_empty();
            plain_range && key.len() == 1
        };
        if covers && key.is_empty() {
            // With nothing to filter or group on, all records share one key.
            let expr = lit(true);
            self.terms.push(Term {
                definition: cut::definition(&expr),
                expr,
                columns: Vec::new(),
                data_type: DataType::Boolean,
            });
            key.extend(cut::definition(&lit(true)));
        }
        covers.then_some(key)
    }
}

/// `None` where the example gives no number.
fn limit(constant: Option<ConstantId>, secrets: &Secrets) -> Result<Option<u32>> {
    let Some(id) = constant else { return Ok(None) };
    let value = values::cast(
        &Evaluator::new().constant(secrets.constant(id))?,
        &DataType::Int64,
    )
    .or_error()?;
    Ok(value
        .as_primitive::<Int64Type>()
        .iter()
        .next()
        .flatten()
        .map(|rows| rows.clamp(0, u32::MAX.into()) as u32))
}
