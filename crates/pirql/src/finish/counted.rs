//! Any aggregate, finished from its arguments' values and how many records have each.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, UInt32Array, new_empty_array};
use arrow::compute::{SortOptions, take, take_arrays};
use arrow::datatypes::{DataType, Float64Type};
use arrow::row::{RowConverter, SortField};
use datafusion::common::ScalarValue;
use datafusion::functions_aggregate::percentile_cont::percentile_cont_udaf;
use datafusion::logical_expr::AggregateUDF;
use datafusion::physical_expr::aggregate::{AggregateExprBuilder, AggregateFunctionExpr};
use datafusion::physical_expr::expressions::{Column, Literal};
use datafusion::physical_expr::{PhysicalExpr, PhysicalSortExpr};
use pirql_build::values::{self, Values};
use pirql_protocol::Value;

use super::frame::{Frame, Total};
use super::groups::{Grouping, comparable};
use super::rows::sort_keys;
use super::sums;
use crate::cut::{Aggregate, AggregateKind};
use crate::error::OrError;
use crate::evaluate::{Evaluator, batch};
use crate::limits::MAX_EXPANDED_BYTES;
use crate::{Error, Result};

/// Repeated values reach an accumulator in batches of at most this many rows, and this many bytes.
const BATCH_ROWS: usize = 8192;
const BATCH_BYTES: usize = 8 << 20;

/// Aggregates that a repeated value does not change.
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

pub(super) fn aggregate(
    evaluator: &Evaluator,
    aggregate: &Aggregate,
    frame: &Frame,
    grouping: Grouping<'_>,
) -> Result<ArrayRef> {
    let arguments: Vec<ArrayRef> = aggregate
        .arguments
        .iter()
        .map(|term| evaluator.term(term, &frame.0))
        .collect::<Result<_>>()?;
    let mut weights = frame.numbers(Total::Records).to_vec();
    if aggregate.distinct {
        let fields = arguments
            .iter()
            .map(|array| SortField::new(array.data_type().clone()))
            .collect();
        let (rows, mut seen) = (
            comparable(&RowConverter::new(fields).or_error()?, &arguments)?,
            HashSet::new(),
        );
        weights = grouping
            .ids
            .iter()
            .zip(&rows)
            .map(|key| seen.insert(key).into())
            .collect();
    }
    let name = aggregate.function.name();
    let variance = matches!(name, "var" | "var_pop" | "stddev" | "stddev_pop");
    let percentile =
        matches!(name, "median" | "percentile_cont") && *arguments[0].data_type() != DataType::Null;
    if variance
        || percentile
        || !matches!(aggregate.kind, AggregateKind::First | AggregateKind::Other)
    {
        for nulls in arguments.iter().filter_map(|array| array.logical_nulls()) {
            weights
                .iter_mut()
                .zip(&nulls)
                .for_each(|(weight, valid)| *weight *= u64::from(valid));
        }
    }
    let counted = Counted {
        aggregate,
        arguments,
        weights,
        grouping,
    };
    match aggregate.kind {
        AggregateKind::Count => Ok(sums::count(&counted.weights, grouping)),
        AggregateKind::Sum | AggregateKind::Average => {
            sums::of_values(aggregate, &counted.arguments[0], &counted.weights, grouping)
        }
        AggregateKind::Minimum | AggregateKind::Maximum => extreme(
            &counted.arguments[0],
            aggregate.kind == AggregateKind::Minimum,
            grouping,
        ),
        AggregateKind::Other if variance => {
            counted.variance(name.ends_with("_pop"), name.starts_with("stddev"))
        }
        AggregateKind::Other if percentile => counted.percentile(evaluator),
        AggregateKind::First | AggregateKind::Other => {
            let keys = sort_keys(evaluator, &aggregate.order, frame)?;
            let rows = counted.rows_by_group(|row| keys.as_ref().map(|keys| keys.row(row)));
            if aggregate.kind == AggregateKind::Other {
                return counted.accumulate(evaluator, &rows);
            }
            let firsts: UInt32Array = rows.iter().map(|rows| rows.first().copied()).collect();
            take(&counted.arguments[0], &firsts, None).or_error()
        }
    }
}

/// Each group's least or greatest value.
pub(super) fn extreme(array: &ArrayRef, least: bool, grouping: Grouping<'_>) -> Result<ArrayRef> {
    let (values, mut best) = (
        Values::of(array).or_error()?,
        vec![Value::Null; grouping.count],
    );
    for (value, &id) in values
        .iter()
        .zip(grouping.ids)
        .filter(|(value, _)| *value != Value::Null)
    {
        let best = &mut best[id as usize];
        if *best == Value::Null || (value < *best) == least {
            *best = value;
        }
    }
    values::to_array(values::value_type(array.data_type()), &best).or_error()
}

struct Counted<'a> {
    aggregate: &'a Aggregate,
    arguments: Vec<ArrayRef>,
    /// How often each row counts.
    weights: Vec<u64>,
    grouping: Grouping<'a>,
}

impl Counted<'_> {
    /// For each group, its rows that count, by ascending key.
    fn rows_by_group<K: Ord>(&self, key: impl Fn(usize) -> K) -> Vec<Vec<u32>> {
        let mut groups = vec![Vec::new(); self.grouping.count];
        for (row, &id) in (0..)
            .zip(self.grouping.ids)
            .filter(|&(row, _)| self.weights[row as usize] > 0)
        {
            groups[id as usize].push(row);
        }
        groups
            .iter_mut()
            .for_each(|rows| rows.sort_by_key(|&row| key(row as usize)));
        groups
    }

    /// Welford's update, with a weight.
    fn variance(&self, population: bool, root: bool) -> Result<ArrayRef> {
        let floats = values::cast(&self.arguments[0], &DataType::Float64).or_error()?;
        let mut states = vec![(0.0, 0.0, 0.0); self.grouping.count];
        for ((value, &weight), &id) in floats
            .as_primitive::<Float64Type>()
            .values()
            .iter()
            .zip(&self.weights)
            .zip(self.grouping.ids)
        {
            if weight > 0 {
                let ((count, mean, squares), weight) = (&mut states[id as usize], weight as f64);
                let (before, share) = (value - *mean, weight / (*count + weight));
                *squares += before * (*count * share) * before;
                (*count, *mean) = (*count + weight, *mean + before * share);
            }
        }
        let result = |&(count, _, squares): &(f64, f64, f64)| {
            let variance = Some(count - f64::from(u8::from(!population)))
                .filter(|freedom| *freedom > 0.0)
                .map(|freedom| squares / freedom);
            variance.map(|variance| if root { variance.sqrt() } else { variance })
        };
        Ok(Arc::new(
            states.iter().map(result).collect::<Float64Array>(),
        ))
    }

    /// Finds the two values around the percentile by their counts, and lets DataFusion interpolate.
    fn percentile(&self, evaluator: &Evaluator) -> Result<ArrayRef> {
        let percentile = match self.aggregate.arguments.get(1) {
            None => Some(0.5),
            Some(term) if term.columns.is_empty() => {
                let value = values::cast(&evaluator.constant(&term.expr)?, &DataType::Float64)
                    .or_error()?;
                value
                    .as_primitive::<Float64Type>()
                    .iter()
                    .next()
                    .flatten()
                    .filter(|value| (0.0..=1.0).contains(value))
            }
            Some(_) => None,
        };
        let percentile = percentile
            .ok_or_else(|| Error::evaluation("a percentile must be a constant from 0 to 1"))?;
        let percentile = if self
            .aggregate
            .order
            .first()
            .is_some_and(|sort| sort.descending)
        {
            1.0 - percentile
        } else {
            percentile
        };

        let (array, values) = (
            &self.arguments[0],
            Values::of(&self.arguments[0]).or_error()?,
        );
        let operands = [Arc::clone(array), new_empty_array(&DataType::Float64)];
        let interpolate = self.compile(percentile_cont_udaf(), &operands, [None, None], None)?;
        let result = |rows: &Vec<u32>| {
            let mut accumulator = interpolate.create_accumulator()?;
            if let Some(last) = rows
                .iter()
                .map(|&row| self.weights[row as usize])
                .sum::<u64>()
                .checked_sub(1)
            {
                let rank = percentile * last as f64;
                let at = |rank: f64| {
                    let mut passed = 0;
                    rows.iter().copied().find(|&row| {
                        passed += self.weights[row as usize];
                        passed > rank as u64
                    })
                };
                let around: UInt32Array = [at(rank.floor())]
                    .into_iter()
                    .chain((rank.fract() > 0.0).then(|| at(rank.ceil())))
                    .collect();
                accumulator.update_batch(&[
                    take(array, &around, None)?,
                    Arc::new(Float64Array::from_value(rank.fract(), around.len())),
                ])?;
            }
            accumulator.evaluate()
        };
        self.collect(
            self.rows_by_group(|row| values.get(row))
                .iter()
                .map(|rows| result(rows).or_error()),
        )
    }

    /// Feeds DataFusion's own accumulator each row as often as it counts, a bounded batch at a time.
    fn accumulate(&self, evaluator: &Evaluator, groups: &[Vec<u32>]) -> Result<ArrayRef> {
        let Aggregate {
            function,
            arguments,
            order,
            ..
        } = self.aggregate;
        let constant = |term: &crate::cut::Term| {
            ScalarValue::try_from_array(&evaluator.constant(&term.expr)?, 0).or_error()
        };
        let constants = arguments
            .iter()
            .map(|term| term.columns.is_empty().then(|| constant(term)).transpose())
            .collect::<Result<Vec<_>>>()?;
        // The rows are already in order. Only an ordered-set aggregate still needs to know its direction.
        let within = order
            .first()
            .filter(|_| function.supports_within_group_clause())
            .map(|sort| SortOptions::new(sort.descending, sort.nulls_first));
        let compiled = self.compile(Arc::clone(function), &self.arguments, constants, within)?;
        let most = if IDEMPOTENT.contains(&function.name()) {
            1
        } else {
            u64::MAX
        };
        let batch_rows = (BATCH_BYTES
            / super::rows::row_bytes(&self.arguments)?
                .into_iter()
                .fold(1, usize::max))
        .clamp(1, BATCH_ROWS);
        let mut held = 0;
        let result = |rows: &Vec<u32>| {
            let mut accumulator = compiled.create_accumulator().or_error()?;
            let mut repeated = rows
                .iter()
                .flat_map(|&row| {
                    std::iter::repeat_n(row, self.weights[row as usize].min(most) as usize)
                })
                .peekable();
            while repeated.peek().is_some() {
                let rows =
                    UInt32Array::from(repeated.by_ref().take(batch_rows).collect::<Vec<_>>());
                accumulator
                    .update_batch(&take_arrays(&self.arguments, &rows, None).or_error()?)
                    .or_error()?;
                if held + accumulator.size() > MAX_EXPANDED_BYTES {
                    return Err(super::rows::too_large(self.aggregate.field.name()));
                }
            }
            accumulator
                .evaluate()
                .inspect(|value| held += value.size())
                .or_error()
        };
        self.collect(groups.iter().map(result))
    }

    /// An aggregate over columns of these types, or over constants in their place.
    fn compile(
        &self,
        function: Arc<AggregateUDF>,
        operands: &[ArrayRef],
        constants: impl IntoIterator<Item = Option<ScalarValue>>,
        within: Option<SortOptions>,
    ) -> Result<AggregateFunctionExpr> {
        let schema = batch(
            0,
            operands
                .iter()
                .enumerate()
                .map(|(nth, array)| (nth.to_string(), array.slice(0, 0))),
        )?
        .schema();
        let operand = |(nth, constant): (usize, Option<ScalarValue>)| -> Arc<dyn PhysicalExpr> {
            constant.map_or_else(
                || Arc::new(Column::new(&nth.to_string(), nth)) as _,
                |value| Arc::new(Literal::new(value)) as _,
            )
        };
        let operands: Vec<_> = constants.into_iter().enumerate().map(operand).collect();
        let order = within.map(|options| PhysicalSortExpr::new(Arc::clone(&operands[0]), options));
        let builder = AggregateExprBuilder::new(function, operands)
            .schema(schema)
            .alias(self.aggregate.field.name());
        builder
            .order_by(order.into_iter().collect())
            .with_ignore_nulls(self.aggregate.ignore_nulls)
            .build()
            .or_error()
    }

    fn collect(&self, results: impl Iterator<Item = Result<ScalarValue>>) -> Result<ArrayRef> {
        let results: Vec<ScalarValue> = results.collect::<Result<_>>()?;
        if results.is_empty() {
            Ok(new_empty_array(self.aggregate.field.data_type()))
        } else {
            ScalarValue::iter_to_array(results).or_error()
        }
    }
}
