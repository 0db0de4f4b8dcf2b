//! Flattens the filters, projections and sorts over one private table.

use std::any::Any;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use arrow::datatypes::{DataType, Field};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, SortExpr};
use pirql_build::design::Definition;
use pirql_build::values;

use super::{Condition, Secrets, SortTerm, Term, column, definition};
use crate::bind::Relation;
use crate::error::OrError;
use crate::limits::{MAX_DEPTH, MAX_NODES};
use crate::{Error, Result};

/// A table's records, filtered and ordered. Every expression is over the stored columns.
pub(crate) struct Chain {
    pub(crate) relation: Arc<Relation>,
    /// The conjuncts of its filters, innermost first.
    pub(crate) filters: Vec<Expr>,
    /// One for each column of the topmost node.
    pub(crate) outputs: Vec<Expr>,
    pub(crate) order: Vec<SortExpr>,
    /// The columns of the topmost node.
    visible: DFSchemaRef,
    /// The stored columns, named by their definitions.
    pub(crate) stored: DFSchema,
}

impl Chain {
    /// Whether a plan gives the records of one private table, neither aggregated nor limited.
    pub(crate) fn is(plan: &LogicalPlan) -> bool {
        match plan {
            LogicalPlan::TableScan(_) => relation_of(plan).is_some(),
            LogicalPlan::Filter(_) | LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_) => {
                Self::is(plan.inputs()[0])
            }
            LogicalPlan::Sort(sort) => sort.fetch.is_none() && Self::is(&sort.input),
            _ => false,
        }
    }

    /// Flattens a plan for which [`Chain::is`] holds.
    pub(crate) fn of(plan: &LogicalPlan) -> Result<Self> {
        if let Some(relation) = relation_of(plan) {
            let types = relation
                .schema
                .fields()
                .iter()
                .map(|field| field.data_type());
            let types: BTreeMap<_, _> = relation
                .definitions
                .iter()
                .zip(types)
                .chain(relation.filter.iter().zip([&DataType::Boolean]))
                .collect();
            let fields = types
                .into_iter()
                .map(|(name, data_type)| Field::new(&name.0, data_type.clone(), true));
            let stored = DFSchema::from_unqualified_fields(
                fields.collect(),
                arrow::datatypes::Metadata::default(),
            )
            .or_error()?;
            let (outputs, visible) = (
                relation.definitions.iter().map(column).collect(),
                Arc::clone(plan.schema()),
            );
            return Ok(Self {
                relation,
                filters: Vec::new(),
                outputs,
                order: Vec::new(),
                visible,
                stored,
            });
        }
        let mut chain = Self::of(plan.inputs()[0])?;
        match plan {
            LogicalPlan::Filter(filter) => chain
                .filters
                .extend(split_conjunction_owned(chain.inline(&filter.predicate)?)),
            LogicalPlan::Projection(projection) => {
                let mut budget = MAX_NODES;
                chain.outputs = projection
                    .expr
                    .iter()
                    .map(|expr| chain.inline_within(expr, &mut budget))
                    .collect::<Result<_>>()?;
            }
            LogicalPlan::Sort(sort) => {
                chain.order = sort
                    .expr
                    .iter()
                    .map(|sort| Ok(sort.with_expr(chain.inline(&sort.expr)?)))
                    .collect::<Result<_>>()?;
            }
            _ => {}
        }
        Ok(Self {
            visible: Arc::clone(plan.schema()),
            ..chain
        })
    }

    /// Rewrites an expression over the topmost node's columns as one over the stored columns.
    pub(super) fn inline(&self, expr: &Expr) -> Result<Expr> {
        self.inline_within(expr, &mut { MAX_NODES })
    }

    fn inline_within(&self, expr: &Expr, budget: &mut usize) -> Result<Expr> {
        let mut refusal = None;
        let inlined = expr.clone().transform_up(|expr| {
            refusal = refusal.or(refusal_for(&expr));
            Ok(match expr {
                Expr::Alias(alias) => Transformed::yes(*alias.expr),
                Expr::Column(name) => {
                    let output = &self.outputs[self.visible.index_of_column(&name)?];
                    let (nodes, depth) = size(output);
                    *budget = budget.saturating_sub(nodes);
                    refusal = refusal.or((*budget == 0 || depth > MAX_DEPTH).then_some(TOO_LARGE));
                    Transformed::yes(if refusal.is_some() {
                        Expr::Column(name)
                    } else {
                        output.clone()
                    })
                }
                other => Transformed::no(other),
            })
        });
        refusal.map_or_else(
            || inlined.map(|inlined| inlined.data).or_error(),
            |reason| Err(Error::refused(reason)),
        )
    }

    /// The conditions that a record must meet, the view's own first.
    pub(super) fn conditions(&self, secrets: &mut Secrets) -> Result<Vec<Condition>> {
        let view = self
            .relation
            .filter
            .iter()
            .map(|filter| Ok(Condition::of_view(filter, secrets)))
            .collect::<Vec<_>>();
        view.into_iter()
            .chain(
                self.filters
                    .iter()
                    .map(|filter| Condition::new(filter.clone(), &self.stored, secrets)),
            )
            .collect()
    }

    /// The term of an expression over the stored columns.
    pub(crate) fn term_of(&self, expr: Expr) -> Result<Term> {
        let (columns, data_type) = (columns_of(&expr), expr.get_type(&self.stored).or_error()?);
        let definition =
            definition(&expr).filter(|_| !columns.is_empty() && values::is_storable(&data_type));
        Ok(Term {
            expr,
            definition,
            columns,
            data_type,
        })
    }

    pub(super) fn sort_term_of(&self, sort: SortExpr) -> Result<SortTerm> {
        Ok(SortTerm {
            term: self.term_of(sort.expr)?,
            descending: !sort.asc,
            nulls_first: sort.nulls_first,
        })
    }
}

/// The stored columns that an expression reads, sorted.
pub(super) fn columns_of(expr: &Expr) -> Vec<Definition> {
    let names: BTreeSet<&String> = expr
        .column_refs()
        .into_iter()
        .map(|column| &column.name)
        .collect();
    names.into_iter().cloned().map(Definition).collect()
}

pub(super) fn is_subquery(expr: &Expr) -> bool {
    matches!(
        expr,
        Expr::ScalarSubquery(_)
            | Expr::InSubquery(_)
            | Expr::Exists(_)
            | Expr::SetComparison(_)
            | Expr::OuterReferenceColumn(..)
    )
}

fn relation_of(plan: &LogicalPlan) -> Option<Arc<Relation>> {
    let LogicalPlan::TableScan(scan) = plan else {
        return None;
    };
    (Arc::clone(&scan.source) as Arc<dyn Any + Send + Sync>)
        .downcast()
        .ok()
}

const TOO_LARGE: &str = "the statement's expressions are too large once its subqueries are written out; compute them in a view";

fn refusal_for(expr: &Expr) -> Option<&'static str> {
    if is_subquery(expr) {
        Some(
            "a subquery cannot feed a filter or aggregate of a private table, since a private result would take a second round; \
             run it first and write its result in as a constant, or join when building, with CREATE TABLE ... AS SELECT \
             in the schema file",
        )
    } else if expr.is_volatile_node() {
        Some(
            "a function that changes with each call, such as random(), cannot apply to a private table's records; remove it",
        )
    } else {
        None
    }
}

/// An expression's nodes and depth.
fn size(expr: &Expr) -> (usize, usize) {
    let (mut nodes, mut depth) = (1, 0);
    _ = expr.apply_children(|child| {
        let own = size(child);
        (nodes, depth) = (nodes + own.0, depth.max(own.1));
        Ok(TreeNodeRecursion::Continue)
    });
    (nodes, depth + 1)
}
