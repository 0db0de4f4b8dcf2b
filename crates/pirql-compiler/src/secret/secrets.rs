//! Opens the handles in a statement's questions.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::{DataType, Int64Type, SchemaRef};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{Expr, lit};
use datafusion::physical_expr::PhysicalExpr;
use pirql_error::{Result, raise};
use pirql_values::values;

use super::among::among;
use super::conceal::Constants;
use super::locals::Locals;
use crate::cut::{Expressions, feed_of};
use crate::evaluate::Evaluator;
use crate::failure::{OrError, guarded};
use crate::question::{ConditionId, ConstantId, FeedId, WantedRows};

/// Evaluates a statement's conditions and constants. It has no `Debug`.
#[derive(Clone, Copy)]
pub(super) struct Secrets<'a> {
    pub(super) expressions: &'a Expressions,
    pub(super) constants: &'a Constants,
    pub(super) locals: &'a Locals,
    /// The result of each feed that has been answered: one value, or the distinct values of a list.
    pub(super) fed: &'a [Option<ArrayRef>],
    pub(super) evaluator: &'a Evaluator,
}

/// Some conditions, compiled for batches of one schema.
pub(super) struct Filter(Vec<Arc<dyn PhysicalExpr>>);

/// The records that an `OFFSET` and a `LIMIT` leave.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub(super) skip: u64,
    pub(super) fetch: u64,
}

impl Secrets<'_> {
    /// The rows that meet every one of these conditions.
    pub(super) fn filter(
        &self,
        batch: RecordBatch,
        conditions: &[ConditionId],
    ) -> Result<RecordBatch> {
        self.compile(conditions, batch.schema())?.apply(batch)
    }

    pub(super) fn compile(&self, conditions: &[ConditionId], schema: SchemaRef) -> Result<Filter> {
        let schema = DFSchema::try_from(schema).or_error()?;
        let mut compiled = Vec::new();
        for &id in conditions {
            let condition = self.fill(self.expressions.condition(id))?;
            compiled.push(guarded(|| self.evaluator.compile(&condition, &schema))?);
        }
        Ok(Filter(compiled))
    }

    /// The value of a constant, as an array of one.
    pub(super) fn constant(&self, id: ConstantId) -> Result<ArrayRef> {
        self.evaluator
            .constant(&self.fill(self.expressions.constant(id))?)
    }

    /// The result of a feed, in or after the stage that it is ready for.
    pub(super) fn feed(&self, id: FeedId) -> &ArrayRef {
        self.fed[id.0]
            .as_ref()
            .expect("a feed is answered before the stage that takes it")
    }

    /// The value of a `LIMIT` or an `OFFSET`. It is `None` if there is none, or if it is NULL.
    pub(super) fn row_count(&self, id: Option<ConstantId>) -> Result<Option<i64>> {
        let Some(id) = id else { return Ok(None) };
        let value = values::cast(&self.constant(id)?, &DataType::Int64).or_error()?;
        Ok(value.as_primitive::<Int64Type>().iter().next().flatten())
    }

    pub(super) fn window(&self, wanted: &WantedRows) -> Result<Window> {
        let skip = self.row_count(wanted.skip)?.unwrap_or(0);
        let fetch = self.row_count(wanted.fetch)?.unwrap_or(i64::MAX);
        if skip < 0 || fetch < 0 {
            return Err(raise::evaluation(
                "LIMIT and OFFSET cannot be negative; give 0 or more",
            ));
        }
        Ok(Window {
            skip: skip as u64,
            fetch: fetch as u64,
        })
    }

    /// How many of the first records of each group the statement can use.
    pub(super) fn rows_used(&self, wanted: &WantedRows) -> Result<u64> {
        let Some(top) = &wanted.top_by_group else {
            return Ok(self.window(wanted)?.end());
        };
        // A bound that is too large for this type bounds nothing.
        let bound = self.row_count(Some(top.bound)).unwrap_or(Some(i64::MAX));
        Ok(bound.unwrap_or(0).max(0) as u64)
    }

    /// An expression with the values of its constants and its feeds.
    fn fill(&self, expr: &Expr) -> Result<Expr> {
        let filled = self
            .constants
            .fill_expr(expr)?
            .transform_down(|part| match part {
                Expr::InList(test)
                    if let [only] = &test.list[..]
                        && let Some(id) = feed_of(only) =>
                {
                    Ok(Transformed::yes(among(
                        *test.expr,
                        self.feed(id),
                        test.negated,
                    )?))
                }
                _ if let Some(id) = feed_of(&part) => Ok(Transformed::yes(lit(
                    ScalarValue::try_from_array(self.feed(id), 0)?,
                ))),
                _ => Ok(Transformed::no(part)),
            });
        Ok(filled.or_error()?.data)
    }
}

impl Filter {
    /// The rows that meet every condition.
    ///
    /// Each condition sees only the rows that the ones before it passed, so that
    /// `b <> 0 AND a / b > 1` divides by no zero.
    pub(super) fn apply(&self, mut batch: RecordBatch) -> Result<RecordBatch> {
        for condition in &self.0 {
            let outcome = guarded(|| condition.evaluate(&batch).or_error())?;
            let outcome = outcome.into_array(batch.num_rows()).or_error()?;
            let passes = values::cast(&outcome, &DataType::Boolean).or_error()?;
            batch = filter_record_batch(&batch, passes.as_boolean()).or_error()?;
        }
        Ok(batch)
    }
}

impl Window {
    /// How many records lie in it or before it.
    pub(super) fn end(self) -> u64 {
        self.skip.saturating_add(self.fetch)
    }
}
