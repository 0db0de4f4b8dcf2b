//! Runs DataFusion's own accumulators over weighted rows.

use std::sync::Arc;

use arrow::array::{ArrayRef, UInt32Array, new_empty_array};
use arrow::compute::{SortOptions, take_arrays};
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::AggregateUDF;
use datafusion::physical_expr::aggregate::{AggregateExprBuilder, AggregateFunctionExpr};
use datafusion::physical_expr::expressions::{Column, Literal};
use datafusion::physical_expr::{PhysicalExpr, PhysicalSortExpr};
use pirql_error::Result;

use super::weighted::{GroupRows, Weighted, row_bytes, too_large};
use crate::evaluate::Evaluator;
use crate::failure::OrError;
use crate::limits::MAX_EXPANDED_BYTES;
use crate::question::Aggregate;

/// Repeated rows reach an accumulator in batches of at most this many rows, and this many bytes.
const BATCH_ROWS: usize = 8192;
const BATCH_BYTES: usize = 8 << 20;

/// The aggregates that a repeated value does not change.
const IDEMPOTENT: [&str; 10] = [
    "first_value",
    "last_value",
    "any_value",
    "min",
    "max",
    "bool_and",
    "bool_or",
    "bit_and",
    "bit_or",
    "approx_distinct",
];

/// One argument of an accumulator.
pub(super) struct Operand {
    data_type: DataType,
    /// Its value if it is a constant. Some accumulators read that when they are made.
    constant: Option<ScalarValue>,
}

impl Operand {
    /// An argument whose values are like those of this array.
    pub(super) fn column(array: &ArrayRef) -> Self {
        Self {
            data_type: array.data_type().clone(),
            constant: None,
        }
    }
}

/// Computes an aggregate by giving its accumulator each of a group's rows as often as it counts.
pub(super) fn repeating_rows(
    evaluator: &Evaluator,
    input: &Weighted<'_>,
    groups: &[GroupRows],
) -> Result<ArrayRef> {
    let aggregate = input.aggregate;
    let compiled = compile_own(evaluator, input)?;
    let most_repeats = if IDEMPOTENT.contains(&aggregate.function.name()) {
        1
    } else {
        u64::MAX
    };
    let longest_row = row_bytes(&input.arguments, input.weights.len())?
        .into_iter()
        .fold(1, usize::max);
    let batch_rows = (BATCH_BYTES / longest_row).clamp(1, BATCH_ROWS);

    let mut results = Vec::new();
    let mut result_bytes = 0;
    for rows in groups {
        let mut accumulator = compiled.create_accumulator().or_error()?;
        let mut repeated = rows.iter().flat_map(|&row| {
            let repeats = input.weights[row as usize].min(most_repeats);
            std::iter::repeat_n(row, repeats as usize)
        });
        loop {
            let next_rows: Vec<u32> = repeated.by_ref().take(batch_rows).collect();
            if next_rows.is_empty() {
                break;
            }
            let arguments =
                take_arrays(&input.arguments, &UInt32Array::from(next_rows), None).or_error()?;
            accumulator.update_batch(&arguments).or_error()?;
            if result_bytes + accumulator.size() > MAX_EXPANDED_BYTES {
                return Err(too_large(aggregate.field.name()));
            }
        }

        let result = accumulator.evaluate().or_error()?;
        result_bytes += result.size();
        results.push(result);
    }
    to_array(aggregate, results)
}

/// Compiles the aggregate's own function over its own arguments.
fn compile_own(evaluator: &Evaluator, input: &Weighted<'_>) -> Result<AggregateFunctionExpr> {
    let aggregate = input.aggregate;
    let mut operands = Vec::new();
    for (term, array) in aggregate.arguments.iter().zip(&input.arguments) {
        let mut operand = Operand::column(array);
        if term.columns.is_empty() {
            let value = evaluator.constant(&term.expr)?;
            operand.constant = Some(ScalarValue::try_from_array(&value, 0).or_error()?);
        }
        operands.push(operand);
    }

    // The rows come in order already. Only a `WITHIN GROUP` aggregate needs to know its direction.
    let mut direction = None;
    if aggregate.function.supports_within_group_clause()
        && let Some(sort) = aggregate.order.first()
    {
        direction = Some(SortOptions::new(sort.descending, sort.nulls_first));
    }
    compile(
        aggregate,
        Arc::clone(&aggregate.function),
        operands,
        direction,
    )
}

/// Compiles a function that stands in for an aggregate. `direction` orders its first operand.
pub(super) fn compile(
    aggregate: &Aggregate,
    function: Arc<AggregateUDF>,
    operands: Vec<Operand>,
    direction: Option<SortOptions>,
) -> Result<AggregateFunctionExpr> {
    let mut fields = Vec::new();
    let mut arguments: Vec<Arc<dyn PhysicalExpr>> = Vec::new();
    for (nth, operand) in operands.into_iter().enumerate() {
        let name = nth.to_string();
        match operand.constant {
            Some(value) => arguments.push(Arc::new(Literal::new(value))),
            None => arguments.push(Arc::new(Column::new(&name, nth))),
        }
        fields.push(Field::new(name, operand.data_type, true));
    }

    let order = direction.map(|options| PhysicalSortExpr::new(Arc::clone(&arguments[0]), options));
    AggregateExprBuilder::new(function, arguments)
        .schema(Schema::new(fields).into())
        .alias(aggregate.field.name())
        .order_by(order.into_iter().collect())
        .with_ignore_nulls(aggregate.ignore_nulls)
        .build()
        .or_error()
}

/// An aggregate's result in each group, as one array.
pub(super) fn to_array(aggregate: &Aggregate, results: Vec<ScalarValue>) -> Result<ArrayRef> {
    if results.is_empty() {
        return Ok(new_empty_array(aggregate.field.data_type()));
    }
    ScalarValue::iter_to_array(results).or_error()
}
