//! Finds where a statement treats as numbers or dates a column that had to stay text.

use std::collections::{BTreeMap, HashMap};

use datafusion::common::DFSchema;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::expr::{AggregateFunction, WindowFunction};
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Distinct, Expr, ExprSchemable, LogicalPlan, SortExpr};
use pirql_error::Error;
use pirql_protocol::catalog::{Remark, RemarkKind};
use pirql_values::values::value_type;

use super::namespace::Namespace;
use super::rewrite::{inputs_first, is_comparison, uncast};
use crate::diagnose::spelled;

/// A statement's uses of text that is mostly numbers or dates. They follow from its shape and the
/// catalog alone. Each map gives, by column, the reason that it is text.
#[derive(Clone, Default)]
pub struct Untyped {
    /// The columns that are compared or sorted as text.
    ordered: BTreeMap<String, String>,
    /// The columns that are cast to another kind of value.
    cast: BTreeMap<String, String>,
}

impl Untyped {
    pub(crate) fn in_plan(plan: &LogicalPlan, namespace: &Namespace) -> Self {
        let mut uses = Self::default();
        // The remark on each name under which such a column is known so far.
        let mut known: HashMap<String, &Remark> = HashMap::new();
        for node in inputs_first(plan) {
            if let LogicalPlan::TableScan(scan) = &node {
                for remark in namespace.remarks(scan.table_name.table()) {
                    if remark.kind == RemarkKind::Untyped {
                        known.insert(remark.column.clone(), remark);
                    }
                }
            }
            if known.is_empty() {
                continue;
            }

            let schema = merge_schema(&node.inputs());
            let remark_on = |expr: &Expr| known.get(text_column(expr, &schema)?).copied();
            for remark in ordered_by(&node).iter().filter_map(remark_on) {
                uses.ordered
                    .insert(remark.column.clone(), remark.reason.clone());
            }
            for remark in cast_by(&node).iter().filter_map(remark_on) {
                uses.cast
                    .insert(remark.column.clone(), remark.reason.clone());
            }

            let mut renamed = Vec::new();
            if let LogicalPlan::Projection(projection) = &node {
                for expr in &projection.expr {
                    if let Expr::Alias(alias) = expr
                        && let Some(remark) = remark_on(&alias.expr)
                    {
                        renamed.push((alias.name.clone(), remark));
                    }
                }
            }
            known.extend(renamed);
        }
        uses
    }

    /// A warning for each column whose order decides the result.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for (column, reason) in &self.ordered {
            warnings.push(format!(
                "column {} is compared and sorted as text, where '9' is above '10'. It is text \
                 because {reason}",
                spelled(column)
            ));
        }
        warnings
    }

    /// Adds to the failure of a cast why the columns that the statement casts are text.
    pub fn explain(&self, mut error: Error) -> Error {
        if let Error::Evaluation { message, .. } = &mut error
            && (message.contains("Cast error") || message.contains("Parser error"))
        {
            for (column, reason) in &self.cast {
                message.push_str(&format!(
                    "\nColumn {} is text because {reason}",
                    spelled(column)
                ));
            }
        }
        error
    }
}

/// The expressions whose values one node compares, sorts or takes the extremes of.
fn ordered_by(node: &LogicalPlan) -> Vec<Expr> {
    let keys =
        |order: &[SortExpr]| -> Vec<Expr> { order.iter().map(|key| key.expr.clone()).collect() };
    let mut found = match node {
        LogicalPlan::Sort(sort) => keys(&sort.expr),
        LogicalPlan::Distinct(Distinct::On(on)) => keys(on.sort_expr.as_deref().unwrap_or(&[])),
        _ => Vec::new(),
    };
    let mut visit = |part: &Expr| {
        let (name, arguments, order) = match part {
            Expr::AggregateFunction(AggregateFunction { func, params }) => {
                (func.name(), &params.args[..], &params.order_by[..])
            }
            Expr::WindowFunction(window) => {
                let WindowFunction { fun, params } = &**window;
                (fun.name(), &params.args[..], &params.order_by[..])
            }
            Expr::ScalarFunction(call) => (call.name(), &call.args[..], &[][..]),
            _ if is_comparison(part) => {
                return part.apply_children(|side| {
                    found.push(side.clone());
                    Ok(TreeNodeRecursion::Continue)
                });
            }
            _ => return Ok(TreeNodeRecursion::Continue),
        };
        if ["min", "max", "least", "greatest"].contains(&name) {
            found.extend_from_slice(arguments);
        }
        found.extend(keys(order));
        Ok(TreeNodeRecursion::Continue)
    };
    _ = node.apply_expressions(|expr| expr.apply(&mut visit));
    found
}

/// The expressions that one node casts to something other than text.
fn cast_by(node: &LogicalPlan) -> Vec<Expr> {
    let mut found = Vec::new();
    _ = node.apply_expressions(|expr| {
        expr.apply(|part| {
            if let Expr::Cast(cast) = part
                && !value_type(cast.field.data_type()).is_string()
            {
                found.push(*cast.expr.clone());
            }
            Ok(TreeNodeRecursion::Continue)
        })
    });
    found
}

/// The name of the column, if an expression is a column of text that is not cast to another kind.
fn text_column<'a>(expr: &'a Expr, schema: &DFSchema) -> Option<&'a str> {
    let Expr::Column(column) = uncast(expr) else {
        return None;
    };
    let data_type = expr.get_type(schema).ok()?;
    value_type(&data_type).is_string().then_some(&column.name)
}
