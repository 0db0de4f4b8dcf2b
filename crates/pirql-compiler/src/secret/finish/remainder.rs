//! Runs what is left of the plan over the rows of the cuts.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan};
use datafusion::physical_plan::collect;
use pirql_error::Result;

use crate::batch::typed_batch;
use crate::cut::cut_read_by;
use crate::failure::OrError;
use crate::secret::secrets::Secrets;

pub(in crate::secret) async fn run_remainder(
    secrets: &Secrets<'_>,
    remainder: &LogicalPlan,
    cuts: &[Option<RecordBatch>],
) -> Result<RecordBatch> {
    if let Some(result) = pick_columns(remainder, cuts)? {
        return Ok(result);
    }

    let state = &secrets.evaluator.state;
    let logical = with_rows(secrets.constants.fill_plan(remainder.clone())?, cuts)?;
    let physical = state.create_physical_plan(&logical).await.or_error()?;
    let batches = collect(Arc::clone(&physical), state.task_ctx())
        .await
        .or_error()?;
    concat_batches(&physical.schema(), &batches).or_error()
}

/// Gives each scan of a cut its rows.
fn with_rows(remainder: LogicalPlan, cuts: &[Option<RecordBatch>]) -> Result<LogicalPlan> {
    let filled = remainder.transform_up_with_subqueries(|plan| match plan {
        LogicalPlan::TableScan(mut scan) if let Some(rows) = rows_of(&scan, cuts) => {
            let partition = vec![rows.clone()];
            let table = MemTable::try_new(rows.schema(), vec![partition])?;
            scan.source = provider_as_source(Arc::new(table));
            Ok(Transformed::yes(LogicalPlan::TableScan(scan)))
        }
        other => Ok(Transformed::no(other)),
    });
    Ok(filled.or_error()?.data)
}

/// The result of a plan that only picks and renames the columns of a cut, or `None` for any other.
///
/// Most statements end so, and DataFusion's optimiser would take longer over them than the servers.
fn pick_columns(plan: &LogicalPlan, cuts: &[Option<RecordBatch>]) -> Result<Option<RecordBatch>> {
    let projection = match plan {
        LogicalPlan::TableScan(scan) => return Ok(rows_of(scan, cuts).cloned()),
        LogicalPlan::Projection(projection) => projection,
        _ => return Ok(None),
    };
    let Some(input) = pick_columns(&projection.input, cuts)? else {
        return Ok(None);
    };

    let mut columns = Vec::new();
    for expr in &projection.expr {
        let Some(place) = place_of(expr, projection.input.schema()) else {
            return Ok(None);
        };
        columns.push(Arc::clone(input.column(place)));
    }
    typed_batch(plan.schema().inner(), input.num_rows(), columns).map(Some)
}

/// The place of the input's column that an expression names, if it does no more than that.
fn place_of(expr: &Expr, input: &DFSchema) -> Option<usize> {
    match expr {
        Expr::Alias(alias) => place_of(&alias.expr, input),
        Expr::Column(column) => input.maybe_index_of_column(column),
        _ => None,
    }
}

fn rows_of<'a>(scan: &TableScan, cuts: &'a [Option<RecordBatch>]) -> Option<&'a RecordBatch> {
    let nth = cut_read_by(scan, cuts.len())?;
    cuts[nth].as_ref()
}
