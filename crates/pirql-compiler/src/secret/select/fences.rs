//! Finds the pages of a probe by binary search among an index's fences.
//!
//! A *fence* is the first key of a page. The catalog has them all, so the search sends nothing.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use arrow::datatypes::DataType;
use pirql_error::{Result, raise};
use pirql_protocol::{Reader, Value};

use super::constant::{Constant, Side, count_while, side_outside};
use crate::plan::{Entries, Probe};
use crate::question::Test;
use crate::secret::secrets::Secrets;
use crate::snapshot::Snapshot;

/// The fences of one index.
pub(super) struct Fences<'a> {
    /// The values of each fence's key columns, fence after fence.
    values: Vec<Value<'a>>,
    /// The type of each key column.
    types: Vec<&'a DataType>,
}

/// One of a probe's tests, with its constant opened.
struct OpenTest {
    /// The key column that it tests.
    column: usize,
    /// It is `None` for equality with one value of a list.
    test: Option<Test>,
    /// It is `None` for a test of NULL.
    constant: Option<Constant>,
}

impl<'a> Fences<'a> {
    pub(super) fn read(entries: &Entries, snapshot: &'a Snapshot) -> Result<Self> {
        let catalog = snapshot.catalog();
        let table = catalog.keyword(entries.keyword).table;
        let key = entries.key(catalog);
        let section = &entries.lookup(catalog).sections[entries.index];

        let count = section.pages as usize * key.len();
        let values = Value::read_many(&mut Reader::new(&section.fences), count)
            .map_err(raise::inconsistent)?;
        let types = key
            .iter()
            .map(|&id| snapshot.data_type(table, id))
            .collect();
        Ok(Self { values, types })
    }

    /// Each run of pages in which a probe's keys can lie. A list has one for each of its values.
    pub(super) fn pages_of(
        &self,
        probe: &Probe,
        secrets: &Secrets<'_>,
    ) -> Result<Vec<RangeInclusive<u32>>> {
        let Some(mut tests) = open_tests(probe, secrets)? else {
            return Ok(Vec::new());
        };
        let Some(list) = probe.list else {
            return Ok(Vec::from_iter(self.run_of(probe, &tests)?));
        };

        let values = secrets.feed(list.feed);
        let mut runs = Vec::new();
        for nth in 0..values.len() {
            let Some(value) = Constant::new(&values.slice(nth, 1))? else {
                continue;
            };
            tests.push(OpenTest {
                column: probe.prefix.len(),
                test: None,
                constant: Some(value),
            });
            runs.extend(self.run_of(probe, &tests)?);
            tests.pop();
        }
        Ok(runs)
    }

    /// The pages in which the keys that pass some tests can lie, or `None` if they can lie in none.
    ///
    /// They run from the last page that starts before those keys to the last page that does not
    /// start after them.
    fn run_of(&self, probe: &Probe, tests: &[OpenTest]) -> Result<Option<RangeInclusive<u32>>> {
        let not_after = self.count_while(|fence| Ok(!self.lies(fence, Side::After, tests)?))?;
        let Some(last) = not_after.checked_sub(1) else {
            return Ok(None);
        };

        // One whole key has one entry, so it cannot begin in an earlier page.
        if probe.pinned() == self.types.len() {
            return Ok(Some(last..=last));
        }
        let before = self.count_while(|fence| self.lies(fence, Side::Before, tests))?;
        let first = before.saturating_sub(1);
        Ok((first <= last).then_some(first..=last))
    }

    /// Whether a fence lies on this side of all the keys that pass the tests.
    fn lies(&self, fence: &[Value<'_>], side: Side, tests: &[OpenTest]) -> Result<bool> {
        for OpenTest {
            column,
            test,
            constant,
        } in tests
        {
            let value = fence[*column];
            let order = match constant {
                Some(constant) => constant.compare(value, self.types[*column])?,
                None => value.cmp(&Value::Null),
            };

            // The first column of the prefix in which the fence differs settles its side.
            let Some(bound) = test.filter(|own| !own.is_point()) else {
                match order {
                    Ordering::Less => return Ok(side == Side::Before),
                    Ordering::Greater => return Ok(side == Side::After),
                    Ordering::Equal => continue,
                }
            };
            if side_outside(bound, value, order) == Some(side) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// How many fences pass a test. Those that pass must all come before those that fail.
    fn count_while(&self, passes: impl Fn(&[Value<'_>]) -> Result<bool>) -> Result<u32> {
        let arity = self.types.len();
        let fences = (self.values.len() / arity) as u32;
        count_while(fences, |nth| {
            passes(&self.values[nth as usize * arity..][..arity])
        })
    }
}

/// A probe's tests with their constants. It is `None` if one is NULL, which no key compares with.
fn open_tests(probe: &Probe, secrets: &Secrets<'_>) -> Result<Option<Vec<OpenTest>>> {
    let mut tests = Vec::new();
    for (nth, &test) in probe.prefix.iter().chain(&probe.bounds).enumerate() {
        let mut constant = None;
        if let Some(id) = test.constant() {
            constant = Constant::new(&secrets.constant(id)?)?;
            if constant.is_none() {
                return Ok(None);
            }
        }
        // All the bounds test the one column that follows the prefix.
        let column = nth.min(probe.prefix.len());
        tests.push(OpenTest {
            column,
            test: Some(test),
            constant,
        });
    }
    Ok(Some(tests))
}
