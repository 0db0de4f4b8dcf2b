//! Flattens the filters, projections and sorts over one private table.

use std::any::Any;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Metadata};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, SortExpr};
use pirql_error::{Result, raise};
use pirql_values::{Definition, values};

use super::definition::{column, definition};
use super::subqueries::{can_filter, is_self_contained};
use crate::failure::OrError;
use crate::limits::{MAX_DEPTH, MAX_NODES};
use crate::question::{Relation, SortTerm, Term};

/// A table's records, filtered and ordered. Every expression in it is over the stored columns.
pub struct Chain {
    /// The table or view at the bottom.
    pub relation: Arc<Relation>,
    /// The conjuncts of all the filters, innermost first.
    pub filters: Vec<Expr>,
    /// One for each column of the topmost node.
    pub outputs: Vec<Expr>,
    /// The order of the topmost sort.
    pub(super) order: Vec<SortExpr>,
    /// The stored columns, named by their definitions.
    pub(super) stored: DFSchema,
    /// The columns of the topmost node.
    visible: DFSchemaRef,
}

impl Chain {
    /// Whether a plan gives the records of one private table, neither aggregated nor limited, and
    /// has no subquery but those that can feed its filters.
    pub fn is(plan: &LogicalPlan) -> bool {
        match plan {
            LogicalPlan::TableScan(_) => relation_of(plan).is_some(),
            LogicalPlan::SubqueryAlias(alias) => Self::is(&alias.input),
            LogicalPlan::Filter(filter) => Self::is(&filter.input) && can_filter(&filter.predicate),
            LogicalPlan::Projection(projection) => {
                Self::is(&projection.input) && projection.expr.iter().all(is_self_contained)
            }
            LogicalPlan::Sort(sort) => {
                sort.fetch.is_none()
                    && Self::is(&sort.input)
                    && sort.expr.iter().all(|term| is_self_contained(&term.expr))
            }
            _ => false,
        }
    }

    /// Flattens a plan for which [`Chain::is`] holds, from its table upward.
    pub fn of(plan: &LogicalPlan) -> Result<Self> {
        if let Some(relation) = relation_of(plan) {
            return Ok(Self {
                filters: Vec::new(),
                outputs: relation.definitions.iter().map(column).collect(),
                order: Vec::new(),
                stored: stored_schema(&relation)?,
                visible: Arc::clone(plan.schema()),
                relation,
            });
        }

        let mut chain = Self::of(plan.inputs()[0])?;
        match plan {
            LogicalPlan::Filter(filter) => {
                let predicate = chain.inline(&filter.predicate)?;
                chain.filters.extend(split_conjunction_owned(predicate));
            }
            LogicalPlan::Projection(projection) => {
                let mut budget = MAX_NODES;
                let mut outputs = Vec::new();
                for expr in &projection.expr {
                    outputs.push(chain.inline_within(expr, &mut budget)?);
                }
                chain.outputs = outputs;
            }
            LogicalPlan::Sort(sort) => {
                let mut order = Vec::new();
                for term in &sort.expr {
                    order.push(term.with_expr(chain.inline(&term.expr)?));
                }
                chain.order = order;
            }
            _ => {}
        }
        chain.visible = Arc::clone(plan.schema());
        Ok(chain)
    }

    /// The term of an expression over the stored columns.
    pub fn term_of(&self, expr: Expr) -> Result<Term> {
        let columns = columns_of(&expr);
        let data_type = expr.get_type(&self.stored).or_error()?;
        let is_storable = !columns.is_empty() && values::is_storable(&data_type);
        let definition = if is_storable { definition(&expr) } else { None };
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

    /// Rewrites an expression over the topmost node's columns as one over the stored columns.
    pub(super) fn inline(&self, expr: &Expr) -> Result<Expr> {
        let mut budget = MAX_NODES;
        self.inline_within(expr, &mut budget)
    }

    /// As [`Chain::inline`], taking the nodes that it writes out from a budget. A stack of
    /// subqueries that each use a column twice would otherwise double the expression at each level.
    fn inline_within(&self, expr: &Expr, budget: &mut usize) -> Result<Expr> {
        let mut refusal = None;
        let inlined = expr.clone().transform_up(|part| {
            refusal = refusal.or(refusal_for(&part));
            match part {
                _ if refusal.is_some() => Ok(Transformed::no(part)),
                Expr::Alias(alias) => Ok(Transformed::yes(*alias.expr)),
                Expr::Column(ref name) => {
                    let output = &self.outputs[self.visible.index_of_column(name)?];
                    let size = Size::of(output);
                    *budget = budget.saturating_sub(size.nodes);
                    if *budget == 0 || size.depth > MAX_DEPTH {
                        refusal = Some(TOO_LARGE);
                        return Ok(Transformed::no(part));
                    }
                    Ok(Transformed::yes(output.clone()))
                }
                _ => Ok(Transformed::no(part)),
            }
        });

        match refusal {
            Some(reason) => Err(raise::refused(reason)),
            None => Ok(inlined.or_error()?.data),
        }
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

/// The private table or view that a node scans, if it scans one.
pub(crate) fn relation_of(plan: &LogicalPlan) -> Option<Arc<Relation>> {
    let LogicalPlan::TableScan(scan) = plan else {
        return None;
    };
    let source: Arc<dyn Any + Send + Sync> = scan.source.clone();
    source.downcast().ok()
}

/// Each stored column that a relation shows or filters on, once, under its definition.
fn stored_schema(relation: &Relation) -> Result<DFSchema> {
    let mut types = BTreeMap::new();
    for (definition, field) in relation.definitions.iter().zip(relation.schema.fields()) {
        types.insert(definition, field.data_type());
    }
    if let Some(filter) = &relation.filter {
        types.insert(filter, &DataType::Boolean);
    }

    let fields = types
        .into_iter()
        .map(|(name, data_type)| Field::new(&name.0, data_type.clone(), true));
    DFSchema::from_unqualified_fields(fields.collect(), Metadata::default()).or_error()
}

pub(crate) const TOO_LARGE: &str = "the statement's expressions are too large once its subqueries are \
                         written out; compute them in a view";

/// Why a node cannot be in an expression over a private table's records, if it cannot.
fn refusal_for(expr: &Expr) -> Option<&'static str> {
    if expr.is_volatile_node() {
        Some(
            "a function that changes with each call, such as random(), cannot apply to a private \
             table's records; remove it",
        )
    } else {
        None
    }
}

/// How large an expression is.
pub(crate) struct Size {
    pub(crate) nodes: usize,
    pub(crate) depth: usize,
}

impl Size {
    pub(crate) fn of(expr: &Expr) -> Self {
        let mut size = Self { nodes: 1, depth: 1 };
        _ = expr.apply_children(|child| {
            let own = Self::of(child);
            size.nodes += own.nodes;
            size.depth = size.depth.max(own.depth + 1);
            Ok(TreeNodeRecursion::Continue)
        });
        size
    }
}
