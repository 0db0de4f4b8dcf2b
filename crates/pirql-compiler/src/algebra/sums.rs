//! The exact sums from which a statistic follows, as they are gathered from a table's segments.
//!
//! One segment may give sums of products, another the sum of a stored column, and a third the
//! values themselves. All of those are turned into the same sums, which simply add.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array};
use arrow::datatypes::{DataType, Float64Type};
use pirql_error::{Result, raise};
use pirql_math::words::Total;
use pirql_values::values;

use super::fraction::Fraction;
use super::statistic::{Group, Moment, Statistic};
use super::types::ExactType;
use crate::failure::OrError;
use crate::question::Aggregate;

/// Each group's count, and its sum of each moment that one statistic reads.
pub(crate) struct MomentSums {
    statistic: Statistic,
    counts: Vec<u64>,
    sums: BTreeMap<Moment, Vec<Fraction>>,
}

impl MomentSums {
    pub(super) fn new(statistic: Statistic, groups: usize) -> Self {
        let mut sums = BTreeMap::new();
        for moment in statistic.moments() {
            sums.insert(moment, vec![Fraction::whole(0); groups]);
        }
        Self {
            statistic,
            counts: vec![0; groups],
            sums,
        }
    }

    /// Adds some records to a group, given their sum of each moment.
    pub(super) fn add(&mut self, group: usize, count: u64, sum_of: impl Fn(Moment) -> Fraction) {
        self.counts[group] += count;
        for (&moment, by_group) in &mut self.sums {
            by_group[group] += &sum_of(moment);
        }
    }

    /// Adds the sums of the same statistic over other records.
    pub(crate) fn merge(&mut self, other: &MomentSums) {
        for (group, &count) in other.counts.iter().enumerate() {
            self.add(group, count, |moment| other.sums[&moment][group].clone());
        }
    }

    /// Adds so many records to a group, for a statistic that only counts.
    pub(crate) fn add_count(&mut self, group: usize, count: u64) {
        self.counts[group] += count;
    }

    /// Adds some records to a group of a sum or an average, given the total of their argument.
    pub(crate) fn add_total(
        &mut self,
        aggregate: &Aggregate,
        group: usize,
        count: u64,
        total: &Total,
    ) -> Result<()> {
        let (mantissa, exponent) = total.finite_parts().ok_or_else(not_finite)?;
        let mut sum = &Fraction::whole(mantissa.clone()) * &Fraction::power_of_two(exponent);

        // The total of a decimal counts its last digit.
        let data_type = values::value_type(&aggregate.arguments[0].data_type);
        if let Some(exact) = ExactType::of(data_type) {
            sum.denominator *= exact.denominator;
        }
        self.add(group, count, |_| sum.clone());
        Ok(())
    }

    /// Adds rows of arguments, each to its group and as often as its weight says. A row that has a
    /// NULL must weigh 0.
    pub(crate) fn add_rows(
        &mut self,
        arguments: &[ArrayRef],
        weights: &[u64],
        groups: &[u32],
    ) -> Result<()> {
        let ys = values::cast(&arguments[0], &DataType::Float64).or_error()?;
        let xs = values::cast(&arguments[arguments.len() - 1], &DataType::Float64).or_error()?;
        let exact = |floats: &ArrayRef, row| {
            Fraction::of_float(floats.as_primitive::<Float64Type>().value(row))
                .ok_or_else(not_finite)
        };

        for (row, &weight) in weights.iter().enumerate() {
            if weight == 0 {
                continue;
            }
            let x = exact(&xs, row)?;
            let y = exact(&ys, row)?;
            self.add(groups[row] as usize, weight, |moment| {
                &moment_of(moment, &x, &y) * &Fraction::whole(weight)
            });
        }
        Ok(())
    }

    /// The aggregate's result in each group.
    pub(crate) fn finish(&self, aggregate: &Aggregate) -> Result<ArrayRef> {
        let mut results = Vec::new();
        for (group, &count) in self.counts.iter().enumerate() {
            results.push(self.statistic.value(&Group {
                count,
                sum: &|moment| self.sums[&moment][group].clone(),
            }));
        }

        match ExactType::of(aggregate.field.data_type()) {
            Some(exact) => exact.array(&aggregate.field, &results),
            None => Ok(self.floats(&results)),
        }
    }

    fn floats(&self, results: &[Option<Fraction>]) -> ArrayRef {
        let round = if self.statistic.is_root() {
            Fraction::signed_root
        } else {
            Fraction::to_float
        };
        let floats = results.iter().map(|result| result.as_ref().map(round));
        Arc::new(floats.collect::<Float64Array>())
    }
}

/// The value of a moment in one record.
fn moment_of(moment: Moment, x: &Fraction, y: &Fraction) -> Fraction {
    match moment {
        Moment::X => x.clone(),
        Moment::Y => y.clone(),
        Moment::Product(pair) => {
            let [first, second] = pair.factors();
            &moment_of(first, x, y) * &moment_of(second, x, y)
        }
    }
}

/// Products are planned only where the catalog shows that every segment's numbers are finite.
fn not_finite() -> pirql_error::Error {
    raise::inconsistent("a segment has a number that is not finite")
}
