//! Runs what is left of the plan over the cuts' rows.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use datafusion::common::tree_node::Transformed;
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan};
use datafusion::physical_plan::collect;

use crate::Result;
use crate::cut::cut_name;
use crate::error::OrError;
use crate::evaluate::{Evaluator, typed_batch};

pub(crate) async fn run(
    evaluator: &Evaluator,
    remainder: &LogicalPlan,
    cuts: &[RecordBatch],
) -> Result<RecordBatch> {
    if let Some(result) = rename(remainder, cuts) {
        return result;
    }
    let filled = remainder
        .clone()
        .transform_up_with_subqueries(|plan| match plan {
            LogicalPlan::TableScan(scan) if let Some(rows) = rows_of(&scan, cuts) => {
                let source = provider_as_source(Arc::new(MemTable::try_new(
                    rows.schema(),
                    vec![vec![rows.clone()]],
                )?));
                Ok(Transformed::yes(LogicalPlan::TableScan(TableScan {
                    source,
                    ..scan
                })))
            }
            other => Ok(Transformed::no(other)),
        });
    let physical = evaluator
        .state
        .create_physical_plan(&filled.or_error()?.data)
        .await
        .or_error()?;
    let batches = collect(Arc::clone(&physical), evaluator.state.task_ctx())
        .await
        .or_error()?;
    concat_batches(&physical.schema(), &batches).or_error()
}

/// The result of a plan that only picks and renames a cut's columns. Most statements end so, and DataFusion's
/// optimiser would take longer over them than the servers did.
fn rename(plan: &LogicalPlan, cuts: &[RecordBatch]) -> Option<Result<RecordBatch>> {
    match plan {
        LogicalPlan::TableScan(scan) => rows_of(scan, cuts).cloned().map(Ok),
        LogicalPlan::Projection(projection) => {
            let place = |mut expr: &Expr| {
                while let Expr::Alias(alias) = expr {
                    expr = &alias.expr;
                }
                projection
                    .input
                    .schema()
                    .maybe_index_of_column(expr.try_as_col()?)
            };
            let places: Vec<usize> = projection.expr.iter().map(place).collect::<Option<_>>()?;
            let pick = |input: RecordBatch| {
                let columns = places
                    .iter()
                    .map(|&at| Arc::clone(input.column(at)))
                    .collect();
                typed_batch(plan.schema().inner(), input.num_rows(), columns)
            };
            Some(rename(&projection.input, cuts)?.and_then(pick))
        }
        _ => None,
    }
}

fn rows_of<'a>(scan: &TableScan, cuts: &'a [RecordBatch]) -> Option<&'a RecordBatch> {
    (0..cuts.len())
        .find(|&nth| cut_name(nth) == scan.table_name.table())
        .map(|nth| &cuts[nth])
}
