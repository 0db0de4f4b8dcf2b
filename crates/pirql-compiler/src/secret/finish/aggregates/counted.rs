//! Computes any aggregate from its arguments' values, and from how many records have each.
//!
//! The common aggregates use those counts directly. For all others, DataFusion's own accumulator is
//! given each row as often as it counts.

use arrow::array::{ArrayRef, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::DataType;
use pirql_error::Result;
use pirql_protocol::Value;
use pirql_values::values::{self, Values};

use super::statistics::{self, Spread};
use super::weighted::{GroupRows, Weighted};
use super::{accumulate, sums};
use crate::evaluate::Evaluator;
use crate::failure::OrError;
use crate::question::{Aggregate, AggregateKind};
use crate::secret::finish::grouping::Grouping;
use crate::secret::finish::order::sort_keys;
use crate::secret::finish::stack::Stack;

/// The value of an aggregate in each group.
pub(super) fn aggregate(
    evaluator: &Evaluator,
    aggregate: &Aggregate,
    stack: &Stack<'_>,
    grouping: Grouping<'_>,
) -> Result<ArrayRef> {
    let input = Weighted::new(evaluator, aggregate, stack, grouping)?;
    let name = aggregate.function.name();
    match aggregate.kind {
        AggregateKind::Count => {
            let weights = input.without_nulls().weights;
            Ok(sums::count(&grouping.sum(weights)))
        }
        AggregateKind::Sum | AggregateKind::Average => {
            let input = input.without_nulls();
            let totals = sums::of_values(&input.arguments[0], &input.weights, grouping)?;
            totals.finish(aggregate)
        }
        AggregateKind::Minimum | AggregateKind::Maximum => {
            extreme(&input.arguments[0], aggregate.kind, grouping)
        }
        AggregateKind::First => {
            let groups = ordered_rows(evaluator, &input, stack)?;
            let firsts: UInt32Array = groups.iter().map(|rows| rows.first().copied()).collect();
            take(&input.arguments[0], &firsts, None).or_error()
        }
        AggregateKind::Other if let Some(spread) = Spread::named(name) => {
            statistics::spread(&input.without_nulls(), spread)
        }
        AggregateKind::Other
            if matches!(name, "median" | "percentile_cont")
                && *input.arguments[0].data_type() != DataType::Null =>
        {
            statistics::percentile(evaluator, &input.without_nulls())
        }
        AggregateKind::Other => {
            let groups = ordered_rows(evaluator, &input, stack)?;
            accumulate::repeating_rows(evaluator, &input, &groups)
        }
    }
}

/// Each group's least value for a minimum, or its greatest for a maximum.
pub(super) fn extreme(
    array: &ArrayRef,
    kind: AggregateKind,
    grouping: Grouping<'_>,
) -> Result<ArrayRef> {
    let values = Values::of(array).or_error()?;
    let mut extremes = vec![Value::Null; grouping.count];
    for (value, &id) in values.iter().zip(grouping.ids) {
        let best = &mut extremes[id as usize];
        let is_better = match kind {
            AggregateKind::Minimum => value < *best,
            _ => value > *best,
        };
        if value != Value::Null && (*best == Value::Null || is_better) {
            *best = value;
        }
    }
    values::to_array(values::value_type(array.data_type()), &extremes).or_error()
}

/// For each group, the rows that count, in the aggregate's own order.
fn ordered_rows(
    evaluator: &Evaluator,
    input: &Weighted<'_>,
    stack: &Stack<'_>,
) -> Result<Vec<GroupRows>> {
    Ok(match sort_keys(evaluator, &input.aggregate.order, stack)? {
        Some(keys) => input.rows_by_group(|row| keys.row(row)),
        None => input.rows_by_group(|row| row),
    })
}
