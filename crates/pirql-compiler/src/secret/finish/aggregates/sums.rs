//! Exact counts, sums and averages, from sums of words.

use std::ops::RangeInclusive;
use std::sync::Arc;

use arrow::array::{ArrayRef, Decimal256Array, Float64Array, Int64Array};
use arrow::datatypes::DataType;
use num_bigint::BigInt;
use pirql_error::{Result, raise};
use pirql_math::words::{Layout, Total};
use pirql_protocol::Value;
use pirql_values::values::{self, Values};

use crate::algebra::narrow;
use crate::failure::OrError;
use crate::question::{Aggregate, AggregateKind};
use crate::secret::finish::grouping::Grouping;

/// The result of `COUNT`, from each group's count.
pub(super) fn count(counts: &[u64]) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(
        counts.iter().map(|&count| count as i64),
    ))
}

/// The totals of values that each stand for `weights` records. A NULL must weigh 0, and all weights
/// together must be less than 2^32.
///
/// The values are cut into words here, as the builder would have cut a stored measure.
pub(super) fn of_values(
    array: &ArrayRef,
    weights: &[u64],
    grouping: Grouping<'_>,
) -> Result<GroupTotals> {
    let values = Values::of(array).or_error()?;
    let numbers = values
        .iter()
        .map(|value| values::number(array.data_type(), value));
    let layout = Layout::covering(numbers.clone().flatten());

    let mut sums = WordSums::new(layout, weights, grouping);
    for nth in 0..layout.words() {
        sums.add_word(numbers.clone().zip(weights).map(|(number, weight)| {
            let word = number.map_or(0, |number| layout.word(&number, nth));
            weight.saturating_mul(word.into())
        }));
    }
    Ok(sums.totals())
}

/// The sums of a measure's words in each group.
pub(super) struct WordSums<'a> {
    layout: Layout,
    grouping: Grouping<'a>,
    /// How many values each group has.
    counts: Vec<u64>,
    /// The first word's sum in each group, then the second word's, and so on.
    sums: Vec<u64>,
}

/// Each group's number of values, and their exact total.
pub(super) struct GroupTotals {
    pub(super) counts: Vec<u64>,
    pub(super) totals: Vec<Total>,
}

/// One group's exact total, and what to divide it by: its count for an average, or 1 for a sum.
struct Quotient<'a> {
    total: &'a Total,
    divisor: u64,
}

impl<'a> WordSums<'a> {
    /// Starts with how many values each row stands for, and with no words.
    pub(super) fn new(layout: Layout, counts: &[u64], grouping: Grouping<'a>) -> Self {
        Self {
            layout,
            grouping,
            counts: grouping.sum(counts.iter().copied()),
            sums: Vec::new(),
        }
    }

    /// Adds the layout's next word, given its sum in each row.
    pub(super) fn add_word(&mut self, by_row: impl Iterator<Item = u64>) {
        self.sums.extend(self.grouping.sum(by_row));
    }

    /// The total of each group, once all words have been added.
    pub(super) fn totals(self) -> GroupTotals {
        let mut totals = Vec::new();
        for (group, &count) in self.counts.iter().enumerate() {
            let own_sums = self.sums.iter().skip(group).step_by(self.grouping.count);
            let words: Vec<u64> = own_sums.copied().collect();
            totals.push(self.layout.total(&words, count));
        }
        GroupTotals {
            counts: self.counts,
            totals,
        }
    }
}

impl GroupTotals {
    /// Adds the totals of the same groups in another segment, whose words may have another layout.
    pub(super) fn add(&mut self, other: &GroupTotals) {
        for (group, total) in other.totals.iter().enumerate() {
            self.counts[group] += other.counts[group];
            self.totals[group].add(total);
        }
    }

    /// The sum or average of each group. It is NULL for a group with no value.
    pub(super) fn finish(&self, aggregate: &Aggregate) -> Result<ArrayRef> {
        let quotients = (0..self.counts.len()).map(|group| self.quotient(group, aggregate.kind));
        if !aggregate.field.data_type().is_floating() {
            return exact_results(aggregate, quotients);
        }
        let floats =
            quotients.map(|quotient| quotient.map(|own| own.total.divide_to_f64(own.divisor)));
        Ok(Arc::new(floats.collect::<Float64Array>()))
    }

    fn quotient(&self, group: usize, kind: AggregateKind) -> Option<Quotient<'_>> {
        let count = self.counts[group];
        if count == 0 {
            return None;
        }
        let divisor = if kind == AggregateKind::Average {
            count
        } else {
            1
        };
        Some(Quotient {
            total: &self.totals[group],
            divisor,
        })
    }
}

/// Results of an integer or decimal type. One that does not fit the type is an error.
fn exact_results<'a>(
    aggregate: &Aggregate,
    quotients: impl Iterator<Item = Option<Quotient<'a>>>,
) -> Result<ArrayRef> {
    let data_type = aggregate.field.data_type();
    let range = range_of(data_type);

    // An average of decimals has more digits after the point than its argument has.
    let rescale = power_of_ten(scale_of(data_type) - scale_of(&aggregate.arguments[0].data_type));

    let mut integers = Vec::new();
    for quotient in quotients {
        let Some(Quotient { total, divisor }) = quotient else {
            integers.push(None);
            continue;
        };
        // Division truncates toward zero, as DataFusion's does.
        let value = total.integer() * &rescale / divisor;
        if !range.contains(&value) {
            return Err(raise::overflow(aggregate.field.name(), data_type));
        }
        integers.push(Some(narrow(&value)));
    }

    if let DataType::Decimal256(..) = data_type {
        let array = Decimal256Array::from(integers).with_data_type(data_type.clone());
        return Ok(Arc::new(array));
    }
    let mut values = Vec::new();
    for integer in integers {
        values.push(integer.map_or(Value::Null, |integer| Value::Integer(integer.as_i128())));
    }
    values::to_array(data_type, &values).or_error()
}

/// The integers that a result of this type can hold. For a decimal, they count its last digit.
fn range_of(data_type: &DataType) -> RangeInclusive<BigInt> {
    if let Some(decimal) = Decimal::of(data_type) {
        let largest: BigInt = power_of_ten(decimal.precision.into()) - 1;
        return -largest.clone()..=largest;
    }
    match data_type {
        DataType::UInt64 => 0.into()..=u64::MAX.into(),
        _ => i64::MIN.into()..=i64::MAX.into(),
    }
}

/// How many digits a type has after the point.
fn scale_of(data_type: &DataType) -> i32 {
    Decimal::of(values::value_type(data_type)).map_or(0, |decimal| decimal.scale.into())
}

/// A negative exponent counts as 0.
fn power_of_ten(exponent: i32) -> BigInt {
    BigInt::from(10).pow(exponent.max(0) as u32)
}

/// The digits of a decimal type.
struct Decimal {
    precision: u8,
    scale: i8,
}

impl Decimal {
    fn of(data_type: &DataType) -> Option<Self> {
        match *data_type {
            DataType::Decimal32(precision, scale)
            | DataType::Decimal64(precision, scale)
            | DataType::Decimal128(precision, scale)
            | DataType::Decimal256(precision, scale) => Some(Self { precision, scale }),
            _ => None,
        }
    }
}
