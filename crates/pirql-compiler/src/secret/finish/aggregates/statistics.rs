//! Variances and percentiles of weighted values, with no need to repeat any row.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array, UInt32Array, new_empty_array};
use arrow::compute::take;
use arrow::datatypes::{DataType, Float64Type};
use datafusion::functions_aggregate::percentile_cont::percentile_cont_udaf;
use pirql_error::{Result, raise};
use pirql_values::values::{self, Values};

use super::accumulate::{self, Operand};
use super::weighted::Weighted;
use crate::evaluate::Evaluator;
use crate::failure::OrError;
use crate::question::Aggregate;

/// One of the four measures of spread.
#[derive(Clone, Copy)]
pub(super) struct Spread {
    /// Whether the values are a sample, and not the whole population.
    is_sample: bool,
    /// Whether it is the standard deviation, and not the variance.
    is_root: bool,
}

impl Spread {
    /// The measure that an aggregate function of this name computes, if it computes one.
    pub(super) fn named(function: &str) -> Option<Self> {
        match function {
            "var" => Some(Self {
                is_sample: true,
                is_root: false,
            }),
            "var_pop" => Some(Self {
                is_sample: false,
                is_root: false,
            }),
            "stddev" => Some(Self {
                is_sample: true,
                is_root: true,
            }),
            "stddev_pop" => Some(Self {
                is_sample: false,
                is_root: true,
            }),
            _ => None,
        }
    }
}

/// The variance or standard deviation of each group.
pub(super) fn spread(input: &Weighted<'_>, spread: Spread) -> Result<ArrayRef> {
    let floats = values::cast(&input.arguments[0], &DataType::Float64).or_error()?;
    let floats = floats.as_primitive::<Float64Type>().values();

    let mut groups = vec![Moments::default(); input.grouping.count];
    for (row, &id) in input.grouping.ids.iter().enumerate() {
        if input.weights[row] > 0 {
            groups[id as usize].add(floats[row], input.weights[row] as f64);
        }
    }
    let results: Float64Array = groups
        .iter()
        .map(|moments| moments.result(spread))
        .collect();
    Ok(Arc::new(results))
}

/// The running state of Welford's method, which loses little precision to a large mean.
#[derive(Clone, Default)]
struct Moments {
    count: f64,
    mean: f64,
    /// The sum of the squared distances from the mean.
    squares: f64,
}

impl Moments {
    fn add(&mut self, value: f64, weight: f64) {
        let distance = value - self.mean;
        let share = weight / (self.count + weight);
        self.squares += distance * (self.count * share) * distance;
        self.mean += distance * share;
        self.count += weight;
    }

    fn result(&self, spread: Spread) -> Option<f64> {
        let freedom = if spread.is_sample {
            self.count - 1.0
        } else {
            self.count
        };
        if freedom <= 0.0 {
            return None;
        }
        let variance = self.squares / freedom;
        Some(if spread.is_root {
            variance.sqrt()
        } else {
            variance
        })
    }
}

/// The median or continuous percentile of each group.
///
/// The counts tell which two values lie around the percentile. DataFusion then interpolates between
/// just those, so that the result is rounded exactly as its own would be.
pub(super) fn percentile(evaluator: &Evaluator, input: &Weighted<'_>) -> Result<ArrayRef> {
    let fraction = ascending_fraction(evaluator, input.aggregate)?;
    let array = &input.arguments[0];
    let values = Values::of(array).or_error()?;

    let fractions = new_empty_array(&DataType::Float64);
    let operands = vec![Operand::column(array), Operand::column(&fractions)];
    let interpolation =
        accumulate::compile(input.aggregate, percentile_cont_udaf(), operands, None)?;

    let mut results = Vec::new();
    for rows in input.rows_by_group(|row| values.get(row)) {
        let mut accumulator = interpolation.create_accumulator().or_error()?;
        let around = rows_around(&rows, &input.weights, fraction);
        if !around.rows.is_empty() {
            let fractions = Float64Array::from_value(around.between, around.rows.len());
            let neighbours = take(array, &UInt32Array::from(around.rows), None).or_error()?;
            accumulator
                .update_batch(&[neighbours, Arc::new(fractions)])
                .or_error()?;
        }
        results.push(accumulator.evaluate().or_error()?);
    }
    accumulate::to_array(input.aggregate, results)
}

/// How far through the values, in ascending order, an aggregate's percentile lies.
pub(in crate::secret::finish) fn ascending_fraction(
    evaluator: &Evaluator,
    aggregate: &Aggregate,
) -> Result<f64> {
    let fraction = match aggregate.arguments.get(1) {
        None => Some(0.5),
        Some(term) if term.columns.is_empty() => {
            let value =
                values::cast(&evaluator.constant(&term.expr)?, &DataType::Float64).or_error()?;
            value.as_primitive::<Float64Type>().iter().next().flatten()
        }
        Some(_) => None,
    };
    let Some(fraction @ 0.0..=1.0) = fraction else {
        return Err(raise::evaluation(
            "a percentile must be a constant from 0 to 1",
        ));
    };

    let is_descending = aggregate.order.first().is_some_and(|sort| sort.descending);
    Ok(if is_descending {
        1.0 - fraction
    } else {
        fraction
    })
}

/// The rows that hold the records on both sides of a percentile.
pub(in crate::secret::finish) struct Around {
    /// There is one if the percentile is a record's own rank, and none if there is no record.
    pub(in crate::secret::finish) rows: Vec<u32>,
    /// How far the percentile lies from the first toward the second, from 0 to 1.
    between: f64,
}

/// Finds the percentile that lies this fraction of the way through some sorted rows' records.
pub(in crate::secret::finish) fn rows_around(
    rows: &[u32],
    weights: &[u64],
    fraction: f64,
) -> Around {
    let count: u64 = rows.iter().map(|&row| weights[row as usize]).sum();
    let rank = fraction * count.saturating_sub(1) as f64;
    let mut around = Vec::from_iter(row_at_rank(rows, weights, rank.floor() as u64));
    if rank.fract() > 0.0 {
        around.extend(row_at_rank(rows, weights, rank.ceil() as u64));
    }
    Around {
        rows: around,
        between: rank.fract(),
    }
}

/// Among sorted rows, the one that holds the record with this rank, counted from 0.
fn row_at_rank(rows: &[u32], weights: &[u64], rank: u64) -> Option<u32> {
    let mut passed = 0;
    for &row in rows {
        passed += weights[row as usize];
        if passed > rank {
            return Some(row);
        }
    }
    None
}
