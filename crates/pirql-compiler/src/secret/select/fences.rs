//! Finds the pages of a probe by binary search among an index's fences.
//!
//! A *fence* is the first key of a page. The catalog has them all, so the search sends nothing.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, Float64Type};
use pirql_error::{Result, raise};
use pirql_protocol::{Reader, Value};
use pirql_values::values::{self, Values};

use crate::failure::OrError;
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
    test: Test,
    /// It is `None` for a test of NULL.
    constant: Option<Constant>,
}

/// A side of a probe's stretch of keys.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Before,
    After,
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

    /// The pages in which a probe's keys can lie, or `None` if they can lie in none.
    ///
    /// They run from the last page that starts before those keys to the last page that does not
    /// start after them.
    pub(super) fn pages_of(
        &self,
        probe: &Probe,
        secrets: &Secrets<'_>,
    ) -> Result<Option<RangeInclusive<u32>>> {
        let Some(tests) = open_tests(probe, secrets)? else {
            return Ok(None);
        };

        let not_after = self.count_while(|fence| Ok(!self.lies(fence, Side::After, &tests)?))?;
        let Some(last) = not_after.checked_sub(1) else {
            return Ok(None);
        };

        // One whole key has one entry, so it cannot begin in an earlier page.
        if probe.prefix.len() == self.types.len() {
            return Ok(Some(last..=last));
        }
        let before = self.count_while(|fence| self.lies(fence, Side::Before, &tests))?;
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
            if test.is_point() {
                match order {
                    Ordering::Less => return Ok(side == Side::Before),
                    Ordering::Greater => return Ok(side == Side::After),
                    Ordering::Equal => continue,
                }
            }
            if side_outside(*test, value, order) == Some(side) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// How many fences pass a test. Those that pass must all come before those that fail.
    fn count_while(&self, passes: impl Fn(&[Value<'_>]) -> Result<bool>) -> Result<u32> {
        let arity = self.types.len();
        let mut low = 0;
        let mut high = self.values.len() / arity;
        while low < high {
            let middle = low + (high - low) / 2;
            if passes(&self.values[middle * arity..][..arity])? {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        Ok(low as u32)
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
            test,
            constant,
        });
    }
    Ok(Some(tests))
}

/// The side on which a value fails a bound, or `None` if it passes. `order` is how the value
/// compares with the bound's constant.
fn side_outside(bound: Test, value: Value<'_>, order: Ordering) -> Option<Side> {
    // NULL passes no bound, and sorts after every other key.
    if value == Value::Null {
        return Some(Side::After);
    }
    match (bound, order) {
        (Test::Above { .. }, Ordering::Less) => Some(Side::Before),
        (
            Test::Above {
                inclusive: false, ..
            },
            Ordering::Equal,
        ) => Some(Side::Before),
        (Test::Below { .. }, Ordering::Greater) => Some(Side::After),
        (
            Test::Below {
                inclusive: false, ..
            },
            Ordering::Equal,
        ) => Some(Side::After),
        _ => None,
    }
}

/// A secret constant that is not NULL, ready to be compared with keys.
struct Constant {
    data_type: DataType,
    /// It has one value.
    values: Values,
    /// DataFusion puts a NaN whose sign bit is set, as 0.0 / 0.0 gives, below every key.
    is_below_all: bool,
}

impl Constant {
    /// The constant in an array of one, or `None` if that is NULL.
    fn new(array: &ArrayRef) -> Result<Option<Self>> {
        let values = Values::of(array).or_error()?;
        if values.get(0) == Value::Null {
            return Ok(None);
        }

        let data_type = values::value_type(array.data_type()).clone();
        let mut is_below_all = false;
        if data_type.is_floating() {
            let floats = values::cast(array, &DataType::Float64).or_error()?;
            let float = floats.as_primitive::<Float64Type>().value(0);
            is_below_all = float.is_nan() && float.is_sign_negative();
        }
        Ok(Some(Self {
            data_type,
            values,
            is_below_all,
        }))
    }

    /// How a key compares with this constant, once the key is cast as the condition casts it.
    fn compare(&self, key: Value<'_>, key_type: &DataType) -> Result<Ordering> {
        if self.is_below_all || key == Value::Null {
            return Ok(Ordering::Greater);
        }

        let key_type = values::value_type(key_type);
        if *key_type == self.data_type || values::is_text_or_binary(key_type) {
            return Ok(key.cmp(&self.values.get(0)));
        }
        let array = values::to_array(key_type, &[key]).or_error()?;
        let cast = values::cast(&array, &self.data_type).or_error()?;
        Ok(Values::of(&cast)
            .or_error()?
            .get(0)
            .cmp(&self.values.get(0)))
    }
}
