//! Runs what is left of the plan over the rows of the cuts.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::compute::concat_batches;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, DataFusionError};
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan};
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::{ExecutionPlan, collect};
use pirql_error::{Error, Result, raise};

use crate::batch::{in_batches, typed_batch};
use crate::cut::cut_read_by;
use crate::failure::{OrError, unwrap_error, wrap_error};
use crate::question::LocalRelation;
use crate::secret::locals::Locals;
use crate::secret::secrets::Secrets;

pub(in crate::secret) async fn run_remainder(
    secrets: &Secrets<'_>,
    remainder: &LogicalPlan,
    cuts: &[Option<RecordBatch>],
) -> Result<RecordBatch> {
    if let Some(picked) = pick_columns(remainder, cuts) {
        return typed_batch(remainder.schema().inner(), picked.rows, picked.columns);
    }

    let state = &secrets.evaluator.state;
    let logical = with_rows(
        secrets.constants.fill_plan(remainder.clone())?,
        cuts,
        secrets.locals,
    )?;
    let physical = state.create_physical_plan(&logical).await;
    let physical = with_pauses(physical.map_err(planning_error)?)?;
    let batches = collect(Arc::clone(&physical), state.task_ctx())
        .await
        .or_error()?;
    concat_batches(&physical.schema(), &batches).or_error()
}

/// Has each join pause now and then, so that a caller who drops the statement stops it.
///
/// DataFusion pauses only where it reads a table, and a join can make billions of rows of few.
fn with_pauses(plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
    let pausing = plan.transform_up(|node| {
        if node.children().len() < 2 {
            return Ok(Transformed::no(node));
        }
        Ok(Transformed::yes(Arc::new(CooperativeExec::new(node)) as _))
    });
    Ok(pausing.or_error()?.data)
}

/// DataFusion reports a subquery that it could not turn into a join by printing its own tree.
fn planning_error(error: DataFusionError) -> Error {
    let message = error.find_root().message();
    let kinds = ["Subquery", "Exists", "OuterReference"];
    if message.starts_with("Physical plan does not support logical expression")
        && kinds.iter().any(|kind| message.contains(kind))
    {
        return raise::evaluation(
            "DataFusion cannot run one of its subqueries where it stands, or as it is correlated; \
             write that subquery as a join, or move it to WHERE",
        );
    }
    raise::evaluation(message)
}

/// Gives each scan of a cut or of a local table its rows.
fn with_rows(
    remainder: LogicalPlan,
    cuts: &[Option<RecordBatch>],
    locals: &Locals,
) -> Result<LogicalPlan> {
    let filled = remainder.transform_up_with_subqueries(|plan| {
        let LogicalPlan::TableScan(mut scan) = plan else {
            return Ok(Transformed::no(plan));
        };
        let batches = match LocalRelation::read_by(&scan) {
            Some(local) => locals.rows(local).map_err(wrap_error)?.to_vec(),
            None if let Some(rows) = rows_of(&scan, cuts) => in_batches(rows),
            None => return Ok(Transformed::no(LogicalPlan::TableScan(scan))),
        };
        let table = MemTable::try_new(scan.source.schema(), vec![batches])?;
        scan.source = provider_as_source(Arc::new(table));
        Ok(Transformed::yes(LogicalPlan::TableScan(scan)))
    });
    Ok(filled.map_err(unwrap_error)?.data)
}

/// Some columns of a cut. One that nothing reads holds NULL, whatever its field says.
struct Picked {
    rows: usize,
    columns: Vec<ArrayRef>,
}

/// The result of a plan that only picks and renames the columns of a cut, or `None` for any other.
///
/// Most statements end so, and DataFusion's optimiser would take longer over them than the servers.
fn pick_columns(plan: &LogicalPlan, cuts: &[Option<RecordBatch>]) -> Option<Picked> {
    match plan {
        LogicalPlan::TableScan(scan) => rows_of(scan, cuts).map(|batch| Picked {
            rows: batch.num_rows(),
            columns: batch.columns().to_vec(),
        }),
        LogicalPlan::Projection(projection) => {
            let input = pick_columns(&projection.input, cuts)?;
            let mut columns = Vec::new();
            for expr in &projection.expr {
                let place = place_of(expr, projection.input.schema())?;
                columns.push(Arc::clone(&input.columns[place]));
            }
            Some(Picked { columns, ..input })
        }
        _ => None,
    }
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
