//! What is known of the columns of a table or a view, beyond their types.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};
use pirql_compiler::bind::{Namespace, distant_columns};
use pirql_protocol::catalog::{Remark, RemarkKind};
use pirql_values::instants::{can_be_distant, has_distant};
use pirql_values::structs::leaves;
use pirql_values::values::value_type;

use crate::input::Input;

/// The remarks on the columns of an input. A query's tables are those of `namespace`.
pub(crate) fn of_input(input: &Input, namespace: &Namespace) -> Vec<Remark> {
    match input {
        Input::File(source) => source.remarks().to_vec(),
        Input::Batches(batches) => of_batches(batches),
        Input::Query(plan) | Input::Declared { plan, .. } => of_made_table(plan, namespace),
    }
}

/// The remarks on a table that a query makes.
///
/// A reason quotes a value of the query's input, and every client reads the catalog. A query that
/// filters or masks a column may be there to keep that very value out, so it is not quoted then.
pub(crate) fn of_made_table(plan: &LogicalPlan, namespace: &Namespace) -> Vec<Remark> {
    let mut remarks = of_query(plan, namespace);
    for remark in &mut remarks {
        let without_value = match remark.kind {
            RemarkKind::Codes => "its input has codes that a number would not keep whole",
            RemarkKind::Untyped => "some value of its input is unlike the others",
            _ => continue,
        };
        if !keeps_every_value(plan, &remark.column) {
            remark.reason = format!("{without_value}; the build's notes name it, and the option");
        }
    }
    remarks
}

/// Whether a query's column is the whole of one table's column with that name, unchanged.
fn keeps_every_value(plan: &LogicalPlan, name: &str) -> bool {
    match plan {
        LogicalPlan::TableScan(scan) => scan.source.get_logical_plan().is_none(),
        LogicalPlan::SubqueryAlias(alias) => keeps_every_value(&alias.input, name),
        LogicalPlan::Projection(projection) => {
            let mut outputs = projection.expr.iter();
            outputs.any(|output| matches!(output, Expr::Column(column) if column.name == name))
                && keeps_every_value(&projection.input, name)
        }
        _ => false,
    }
}

/// The remarks that a query's columns inherit from the tables that it reads.
pub(crate) fn of_query(plan: &LogicalPlan, namespace: &Namespace) -> Vec<Remark> {
    let output = Arc::clone(plan.schema().inner());
    let mut remarks = Vec::new();
    for name in distant_columns(plan, namespace) {
        remarks.push(Remark::new(&name, RemarkKind::Distant, ""));
    }

    // Text that keeps its name is taken to be the same text.
    _ = plan.apply(|node| {
        if let LogicalPlan::TableScan(scan) = node {
            for remark in namespace.remarks(scan.table_name.table()) {
                let field = output.field_with_name(&remark.column);
                if matches!(remark.kind, RemarkKind::Codes | RemarkKind::Untyped)
                    && field.is_ok_and(|field| value_type(field.data_type()).is_string())
                    && !remarks.contains(remark)
                {
                    remarks.push(remark.clone());
                }
            }
        }
        Ok(TreeNodeRecursion::Continue)
    });
    remarks
}

fn of_batches(batches: &[RecordBatch]) -> Vec<Remark> {
    let mut remarks = Vec::new();
    for leaf in leaves(batches[0].schema_ref().fields()) {
        let is_distant = |batch| leaf.values(batch).is_ok_and(|values| has_distant(&values));
        if can_be_distant(leaf.field.data_type()) && batches.iter().any(is_distant) {
            remarks.push(Remark::new(leaf.field.name(), RemarkKind::Distant, ""));
        }
    }
    remarks
}
