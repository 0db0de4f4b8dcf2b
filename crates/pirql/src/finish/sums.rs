//! Exact counts, sums and averages, from sums of words.

use std::sync::Arc;

use arrow::array::{ArrayRef, Decimal256Array, Float64Array, Int64Array};
use arrow::datatypes::{DataType, i256};
use num_bigint::BigInt;
use pirql_build::values::{self, Values};
use pirql_math::words::{Layout, Total};
use pirql_protocol::Value;

use super::groups::Grouping;
use crate::cut::{Aggregate, AggregateKind};
use crate::error::OrError;
use crate::{Error, Result};

/// Adds up one number a row. Fewer than 2^32 records of 32-bit words cannot saturate.
pub(super) fn by_group(numbers: impl Iterator<Item = u64>, grouping: Grouping<'_>) -> Vec<u64> {
    let mut sums = vec![0u64; grouping.count];
    numbers
        .zip(grouping.ids)
        .for_each(|(number, &id)| sums[id as usize] = sums[id as usize].saturating_add(number));
    sums
}

pub(super) fn count(counts: &[u64], grouping: Grouping<'_>) -> ArrayRef {
    Arc::new(
        by_group(counts.iter().copied(), grouping)
            .into_iter()
            .map(|count| count as i64)
            .collect::<Int64Array>(),
    )
}

/// The sum or average of values that each stand for `weights` records, none for NULL.
pub(super) fn of_values(
    aggregate: &Aggregate,
    array: &ArrayRef,
    weights: &[u64],
    grouping: Grouping<'_>,
) -> Result<ArrayRef> {
    let values = Values::of(array).or_error()?;
    let numbers = || {
        values
            .iter()
            .map(|value| values::number(array.data_type(), value))
    };
    let layout = Layout::covering(numbers().flatten());
    let word = |nth| {
        let words = numbers().map(|number| number.map_or(0, |number| layout.word(&number, nth)));
        by_group(
            words
                .zip(weights)
                .map(|(word, weight)| weight.saturating_mul(word.into())),
            grouping,
        )
    };
    finish(
        aggregate,
        &layout,
        &(0..layout.words()).map(word).collect::<Vec<_>>(),
        &by_group(weights.iter().copied(), grouping),
    )
}

/// The sum or average of each group, from each word's sums and the counts of values.
pub(super) fn finish(
    aggregate: &Aggregate,
    layout: &Layout,
    words: &[Vec<u64>],
    counts: &[u64],
) -> Result<ArrayRef> {
    let totals = counts.iter().enumerate().map(|(group, &count)| {
        let sums: Vec<u64> = words.iter().map(|sums| sums[group]).collect();
        (count > 0).then(|| {
            (
                layout.total(&sums, count),
                if aggregate.kind == AggregateKind::Average {
                    count
                } else {
                    1
                },
            )
        })
    });
    let data_type = aggregate.field.data_type();
    if data_type.is_floating() {
        return Ok(Arc::new(
            totals
                .map(|total| total.map(|(total, by)| total.divide_to_f64(by)))
                .collect::<Float64Array>(),
        ));
    }
    let power = |exponent: i32| BigInt::from(10).pow(exponent.max(0) as u32);
    let scale = |data_type: &DataType| {
        i32::from(decimal(values::value_type(data_type)).map_or(0, |(_, scale)| scale))
    };
    let rescale = power(scale(data_type) - scale(&aggregate.arguments[0].data_type));
    let range = match (decimal(data_type), data_type) {
        (Some((digits, _)), _) => 1 - power(digits.into())..=power(digits.into()) - 1,
        (None, DataType::UInt64) => 0.into()..=u64::MAX.into(),
        (None, _) => i64::MIN.into()..=i64::MAX.into(),
    };
    // Division truncates toward zero, as DataFusion's does.
    let exact = |(total, by): (Total, u64)| {
        let overflow = || Error::Overflow {
            aggregate: aggregate.field.name().clone(),
            data_type: data_type.to_string(),
        };
        Some(total.integer() * &rescale / by)
            .filter(|value| range.contains(value))
            .map(|value| narrow(&value))
            .ok_or_else(overflow)
    };
    let integers: Vec<Option<i256>> = totals
        .map(|total| total.map(exact).transpose())
        .collect::<Result<_>>()?;
    if let DataType::Decimal256(..) = data_type {
        return Ok(Arc::new(
            Decimal256Array::from(integers).with_data_type(data_type.clone()),
        ));
    }
    let values: Vec<Value> = integers
        .iter()
        .map(|integer| integer.map_or(Value::Null, |integer| Value::Integer(integer.as_i128())))
        .collect();
    values::to_array(data_type, &values).or_error()
}

/// A decimal type's precision and scale.
fn decimal(data_type: &DataType) -> Option<(u8, i8)> {
    use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
    match *data_type {
        Decimal32(digits, scale)
        | Decimal64(digits, scale)
        | Decimal128(digits, scale)
        | Decimal256(digits, scale) => Some((digits, scale)),
        _ => None,
    }
}

/// An integer of at most 76 digits.
fn narrow(integer: &BigInt) -> i256 {
    let bytes = integer.to_signed_bytes_le();
    let sign = if *integer < BigInt::ZERO { 0xff } else { 0 };
    i256::from_le_bytes(std::array::from_fn(|at| {
        bytes.get(at).copied().unwrap_or(sign)
    }))
}
