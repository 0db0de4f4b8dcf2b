//! Finds slices by binary search among a column's fences.
//!
//! A *fence* is the first value of a slice. The client has them all, so the search sends nothing.

use std::collections::BTreeSet;
use std::ops::Range;

use arrow::array::Array;
use arrow::datatypes::DataType;
use pirql_error::{Error, Result, raise};
use pirql_protocol::slices::Slices;
use pirql_values::values::Values;

use super::constant::{Constant, Side, count_while, side_outside};
use crate::failure::OrError;
use crate::plan::{EdgeFetch, FetchPlan, KeyFetch, Stretch};
use crate::question::Test;
use crate::secret::secrets::Secrets;
use crate::snapshot::Snapshot;

/// The slices that one fetch selects. They take its slots in ascending order.
pub(in crate::secret) type SliceSet = BTreeSet<u32>;

/// The slices in which some test may change its outcome.
///
/// A slice's values lie between its fence and the next. So the outcome can change only in the last
/// slice that starts before the passing keys, and in the last that does not start after them.
pub(super) fn edges(
    plan: &EdgeFetch,
    secrets: &Secrets<'_>,
    snapshot: &Snapshot,
) -> Result<SliceSet> {
    let fences = Fences::read(&plan.fetch, snapshot)?;
    let mut edges = SliceSet::new();
    for &test in &plan.tests {
        let Some(id) = test.constant() else { continue };
        let Some(constant) = Constant::new(&secrets.constant(id)?)? else {
            continue;
        };

        let passing = fences.passing(test, &constant)?;
        if !matches!(test, Test::Below { .. }) {
            edges.extend(passing.start.checked_sub(1));
        }
        if !matches!(test, Test::Above { .. }) {
            edges.extend(passing.end.checked_sub(1));
        }
    }
    Ok(edges)
}

/// The slices that hold some stretches of keys.
pub(super) fn of_keys(
    plan: &KeyFetch,
    secrets: &Secrets<'_>,
    snapshot: &Snapshot,
) -> Result<SliceSet> {
    let fences = Fences::read(&plan.fetch, snapshot)?;
    let mut slices = SliceSet::new();
    for stretch in &plan.stretches {
        match stretch {
            Stretch::Tested(tests) => slices.extend(fences.holding(tests, secrets)?),
            Stretch::Listed(feed) => {
                let list = secrets.feed(*feed);
                for nth in 0..list.len() {
                    if let Some(constant) = Constant::new(&list.slice(nth, 1))? {
                        slices.extend(with_slice_before(fences.equal_to(&constant)?));
                    }
                }
            }
        }
    }

    match plan.most_rows {
        _ if slices.len() <= plan.fetch.packing.pages() as usize => Ok(slices),
        None => Err(past_max_rows()),
        Some(_) => Err(raise::inconsistent("a key has more records than it may")),
    }
}

/// The failure of a plan that relied on `max_rows`.
pub(in crate::secret) fn past_max_rows() -> Error {
    raise::evaluation(
        "the statement needs more rows than max_rows made room for, counting those that OFFSET \
         skips and those that tie with the last; raise max_rows, or RESET it",
    )
}

/// The fences of one slicing's slices of values.
struct Fences<'a> {
    slices: Slices,
    values: Values,
    data_type: &'a DataType,
}

impl<'a> Fences<'a> {
    fn read(plan: &FetchPlan, snapshot: &'a Snapshot) -> Result<Self> {
        let table = plan.public.table;
        let slicing = plan.slicing();
        Ok(Self {
            slices: slicing.of(snapshot.catalog().table(table)),
            values: Values::of(&snapshot.fences(table, slicing)?).or_error()?,
            data_type: snapshot.data_type(table, slicing.column),
        })
    }

    /// The slices in which records that pass all of some tests can lie.
    fn holding(&self, tests: &[Test], secrets: &Secrets<'_>) -> Result<Range<u32>> {
        let of_values = self.slices.of_values();
        if tests.iter().any(|test| matches!(test, Test::Null)) {
            return Ok(of_values..self.slices.count());
        }

        let mut slices = 0..of_values;
        for &test in tests {
            let Some(id) = test.constant() else { continue };
            let Some(constant) = Constant::new(&secrets.constant(id)?)? else {
                return Ok(0..0);
            };
            let own = with_slice_before(self.passing(test, &constant)?);
            slices = slices.start.max(own.start)..slices.end.min(own.end);
        }
        Ok(slices)
    }

    /// The slices whose fences pass a test. If none does, the range lies where they would.
    fn passing(&self, test: Test, constant: &Constant) -> Result<Range<u32>> {
        if test.is_point() {
            return self.equal_to(constant);
        }
        let side_of = |slice: u32| {
            let fence = self.values.get(slice as usize);
            Ok(side_outside(
                test,
                fence,
                constant.compare(fence, self.data_type)?,
            ))
        };
        let start = self.count_while(|slice| Ok(side_of(slice)? == Some(Side::Before)))?;
        let end = self.count_while(|slice| Ok(side_of(slice)? != Some(Side::After)))?;
        Ok(start..end)
    }

    fn equal_to(&self, constant: &Constant) -> Result<Range<u32>> {
        let order_of =
            |slice: u32| constant.compare(self.values.get(slice as usize), self.data_type);
        let start = self.count_while(|slice| Ok(order_of(slice)?.is_lt()))?;
        let end = self.count_while(|slice| Ok(order_of(slice)?.is_le()))?;
        Ok(start..end)
    }

    fn count_while(&self, passes: impl Fn(u32) -> Result<bool>) -> Result<u32> {
        count_while(self.slices.of_values(), passes)
    }
}

/// Keys that pass can also lie at the end of the slice before the first fence that passes.
fn with_slice_before(passing: Range<u32>) -> Range<u32> {
    passing.start.saturating_sub(1)..passing.end
}
