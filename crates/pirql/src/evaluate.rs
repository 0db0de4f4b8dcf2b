//! Evaluates DataFusion expressions on the client's own small batches.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, RecordBatchOptions};
use arrow::compute::filter_record_batch;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::TreeNode;
use datafusion::execution::SessionState;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::physical_expr::{PhysicalExpr, create_physical_expr};
use pirql_build::values;

use crate::bind::STATE;
use crate::cut::Term;
use crate::error::OrError;
use crate::{Error, Result};

/// Fixes `now()` for one statement.
pub(crate) struct Evaluator {
    pub(crate) state: SessionState,
}

impl Evaluator {
    pub(crate) fn new() -> Self {
        let mut state = STATE.clone();
        state.mark_start_execution();
        Self { state }
    }

    /// Compiles an analysed expression.
    pub(crate) fn compile(&self, expr: &Expr, schema: &DFSchema) -> Result<Arc<dyn PhysicalExpr>> {
        let properties = self.state.execution_props();
        let compile = |expr: &Expr| {
            create_physical_expr(
                expr,
                schema,
                properties,
                &PhysicalPlanningContext::default(),
            )
        };
        // Some functions, such as now() and coalesce(), can run only once they are simplified.
        if !expr
            .exists(|expr| Ok(matches!(expr, Expr::ScalarFunction(_))))
            .or_error()?
        {
            return compile(expr).or_error();
        }
        let context = SimplifyContext::builder()
            .with_schema(Arc::new(schema.clone()))
            .with_config_options(Arc::clone(self.state.config_options()))
            .with_query_execution_start_time(properties.query_execution_start_time);
        ExprSimplifier::new(context.build())
            .simplify(expr.clone())
            .and_then(|expr| compile(&expr))
            .or_error()
    }

    pub(crate) fn evaluate(&self, expr: &Expr, batch: &RecordBatch) -> Result<ArrayRef> {
        let schema = DFSchema::try_from(batch.schema()).or_error()?;
        guarded(|| {
            self.compile(expr, &schema)?
                .evaluate(batch)
                .and_then(|value| value.into_array(batch.num_rows()))
                .or_error()
        })
    }

    /// A term's stored column if the batch has it, and otherwise its expression.
    pub(crate) fn term(&self, term: &Term, batch: &RecordBatch) -> Result<ArrayRef> {
        match term
            .definition
            .as_ref()
            .and_then(|definition| batch.column_by_name(&definition.0))
        {
            Some(stored) => Ok(Arc::clone(stored)),
            None => values::cast(&self.evaluate(&term.expr, batch)?, &term.data_type).or_error(),
        }
    }

    /// The value of an expression that reads no column, as an array of one.
    pub(crate) fn constant(&self, expr: &Expr) -> Result<ArrayRef> {
        match expr {
            Expr::Literal(value, _) => value.to_array().or_error(),
            _ => self.evaluate(expr, &batch(1, [])?),
        }
    }

    /// The rows that meet every condition. Each sees only the rows that the ones before it passed, so that
    /// `b <> 0 AND a / b > 1` divides by no zero.
    pub(crate) fn filter<'a>(
        &self,
        mut batch: RecordBatch,
        conditions: impl Iterator<Item = &'a Expr>,
    ) -> Result<RecordBatch> {
        for condition in conditions {
            let passes =
                values::cast(&self.evaluate(condition, &batch)?, &DataType::Boolean).or_error()?;
            batch = filter_record_batch(&batch, passes.as_boolean()).or_error()?;
        }
        Ok(batch)
    }
}

/// A batch of named columns, any of which may hold NULL.
pub(crate) fn batch(
    rows: usize,
    columns: impl IntoIterator<Item = (String, ArrayRef)>,
) -> Result<RecordBatch> {
    let column = |(name, array): (String, ArrayRef)| {
        (Field::new(name, array.data_type().clone(), true), array)
    };
    let (fields, arrays): (Vec<_>, _) = columns.into_iter().map(column).unzip();
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(Schema::new(fields).into(), arrays, &options).or_error()
}

/// A batch of this schema, from columns that may differ from it in their encoding.
pub(crate) fn typed_batch(
    schema: &SchemaRef,
    rows: usize,
    columns: Vec<ArrayRef>,
) -> Result<RecordBatch> {
    let typed = columns
        .iter()
        .zip(schema.fields())
        .map(|(column, field)| values::cast(column, field.data_type()));
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(
        Arc::clone(schema),
        typed.collect::<Result<_, _>>().or_error()?,
        &options,
    )
    .or_error()
}

/// Some of DataFusion's functions panic on extreme values. That must not end a statement before its
/// exchange, where the servers would notice, nor end the caller.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(panicked()))
}

pub(crate) fn panicked() -> Error {
    Error::evaluation(
        "a function failed on an extreme value; filter that value out, or cast it to a wider type",
    )
}
