//! Follows distant values through a plan, from what is public alone.

use std::collections::HashSet;

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{Cast, Expr, LogicalPlan, TryCast};
use pirql_protocol::catalog::RemarkKind;
use pirql_values::instants::{can_be_distant, has_distant, tick};

use crate::bind::{Namespace, inputs_first};

/// The names of those columns of a plan's result that may hold a distant date or timestamp.
pub fn distant_columns(plan: &LogicalPlan, namespace: &Namespace) -> Vec<String> {
    let mut distant = Distant::default();
    for node in inputs_first(plan) {
        distant.follow(&node, namespace);
    }

    let mut names = Vec::new();
    for field in plan.schema().fields() {
        if can_be_distant(field.data_type()) && distant.names.contains(field.name()) {
            names.push(field.name().clone());
        }
    }
    names
}

/// The names of the columns that may hold a distant value, or something computed from one.
///
/// A name stands for every column that has it. To take a near column for a distant one only gives
/// its expressions microseconds, where DataFusion gives them nanoseconds.
#[derive(Default)]
pub(super) struct Distant {
    names: HashSet<String>,
}

impl Distant {
    /// Notes the distant columns of a node, after those of its inputs and subqueries.
    pub(super) fn follow(&mut self, node: &LogicalPlan, namespace: &Namespace) {
        match node {
            LogicalPlan::TableScan(scan) => self.add_table(scan.table_name.table(), namespace),
            // In a build, DataFusion puts the query that makes a table in the place of its scan.
            LogicalPlan::SubqueryAlias(alias) => self.add_table(alias.alias.table(), namespace),
            LogicalPlan::Projection(projection) => self.add_outputs(&projection.expr),
            LogicalPlan::Window(window) => self.add_outputs(&window.window_expr),
            LogicalPlan::Aggregate(aggregate) => {
                self.add_outputs(&aggregate.group_expr);
                self.add_outputs(&aggregate.aggr_expr);
            }
            LogicalPlan::Values(values) => {
                for row in &values.values {
                    for (value, field) in row.iter().zip(values.schema.fields()) {
                        if self.is_in(value) {
                            self.names.insert(field.name().clone());
                        }
                    }
                }
            }
            LogicalPlan::Union(union) => {
                for (place, field) in union.schema.fields().iter().enumerate() {
                    let mut inputs = union.inputs.iter();
                    if inputs.any(|input| self.is_at(input.schema(), place)) {
                        self.names.insert(field.name().clone());
                    }
                }
            }
            _ => {}
        }
    }

    /// Whether an expression reads a distant column, or has a distant constant that is not secret.
    pub(super) fn is_in(&self, expr: &Expr) -> bool {
        let found = expr.exists(|part| {
            Ok(match part {
                Expr::Column(column) | Expr::OuterReferenceColumn(_, column) => {
                    self.names.contains(&column.name)
                }
                Expr::ScalarSubquery(subquery) => self.is_at(subquery.subquery.schema(), 0),
                Expr::Literal(value, _) => is_distant_value(value),
                Expr::Cast(Cast { expr, field }) | Expr::TryCast(TryCast { expr, field }) => {
                    tick(field.data_type()).is_some() && is_distant_text(expr)
                }
                _ => false,
            })
        });
        found.unwrap_or(false)
    }

    /// Whether the column at a place in a schema is distant.
    pub(super) fn is_at(&self, schema: &DFSchema, place: usize) -> bool {
        let field = schema.fields().get(place);
        field.is_some_and(|field| self.names.contains(field.name()))
    }

    fn add_table(&mut self, table: &str, namespace: &Namespace) {
        for remark in namespace.remarks(table) {
            if remark.kind == RemarkKind::Distant {
                self.names.insert(remark.column.clone());
                // A build's own queries see a field only through its struct.
                let outermost = remark.column.split('.').next();
                self.names.extend(outermost.map(str::to_owned));
            }
        }
    }

    fn add_outputs(&mut self, outputs: &[Expr]) {
        for output in outputs {
            let members = match output {
                Expr::GroupingSet(set) => set.distinct_expr(),
                other => vec![other],
            };
            for member in members {
                if self.is_in(member) {
                    self.names.insert(member.qualified_name().1);
                }
            }
        }
    }
}

fn is_distant_value(value: &ScalarValue) -> bool {
    tick(&value.data_type()).is_some() && value.to_array().is_ok_and(|array| has_distant(&array))
}

fn is_distant_text(expr: &Expr) -> bool {
    let Expr::Literal(text, _) = expr else {
        return false;
    };
    text.data_type().is_string()
        && text
            .cast_to(&DataType::Timestamp(TimeUnit::Second, None))
            .is_ok_and(|time| is_distant_value(&time))
}
