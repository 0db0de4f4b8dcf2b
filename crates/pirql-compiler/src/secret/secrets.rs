//! Opens the handles in a statement's questions.

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Int64Type};
use pirql_error::Result;
use pirql_values::values;

use super::conceal::Constants;
use crate::cut::Expressions;
use crate::evaluate::Evaluator;
use crate::failure::OrError;
use crate::question::{ConditionId, ConstantId};

/// Evaluates a statement's conditions and constants. It has no `Debug`.
pub(super) struct Secrets<'a> {
    pub(super) expressions: &'a Expressions,
    pub(super) constants: &'a Constants,
    pub(super) evaluator: &'a Evaluator,
}

impl Secrets<'_> {
    /// The rows that meet every one of these conditions.
    ///
    /// Each condition sees only the rows that the ones before it passed, so that
    /// `b <> 0 AND a / b > 1` divides by no zero.
    pub(super) fn filter(
        &self,
        mut batch: RecordBatch,
        conditions: &[ConditionId],
    ) -> Result<RecordBatch> {
        for &id in conditions {
            let condition = self.constants.fill_expr(self.expressions.condition(id))?;
            batch = self.evaluator.filter(&batch, &condition)?;
        }
        Ok(batch)
    }

    /// The value of a constant, as an array of one.
    pub(super) fn constant(&self, id: ConstantId) -> Result<ArrayRef> {
        let constant = self.constants.fill_expr(self.expressions.constant(id))?;
        self.evaluator.constant(&constant)
    }

    /// The value of a `LIMIT` or an `OFFSET`. It is `None` if there is none, or if it is NULL.
    pub(super) fn row_count(&self, id: Option<ConstantId>) -> Result<Option<i64>> {
        let Some(id) = id else { return Ok(None) };
        let value = values::cast(&self.constant(id)?, &DataType::Int64).or_error()?;
        Ok(value.as_primitive::<Int64Type>().iter().next().flatten())
    }
}
