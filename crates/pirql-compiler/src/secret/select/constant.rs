//! Compares fences with a secret constant, as the statement's condition would.

use std::cmp::Ordering;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, Float64Type};
use pirql_error::Result;
use pirql_protocol::Value;
use pirql_values::values::{self, Values};

use crate::dates::instant;
use crate::failure::OrError;
use crate::question::Test;

/// A side of a stretch of keys.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Before,
    After,
}

/// The side on which a value fails a bound, or `None` if it passes. `order` is how the value
/// compares with the bound's constant.
pub(super) fn side_outside(bound: Test, value: Value<'_>, order: Ordering) -> Option<Side> {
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
pub(super) struct Constant {
    data_type: DataType,
    /// It has one value.
    values: Values,
    /// DataFusion puts a NaN whose sign bit is set, as 0.0 / 0.0 gives, below every key.
    is_below_all: bool,
}

impl Constant {
    /// The constant in an array of one, or `None` if that is NULL.
    pub(super) fn new(array: &ArrayRef) -> Result<Option<Self>> {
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
    pub(super) fn compare(&self, key: Value<'_>, key_type: &DataType) -> Result<Ordering> {
        if self.is_below_all || key == Value::Null {
            return Ok(Ordering::Greater);
        }

        let key_type = values::value_type(key_type);
        if *key_type == self.data_type || values::is_text_or_binary(key_type) {
            return Ok(key.cmp(&self.values.get(0)));
        }
        if self.data_type == instant::INSTANT
            && let Some(instant) = instant::of_key(key, key_type)
        {
            return Ok(instant.cmp(&self.values.get(0)));
        }
        let array = values::to_array(key_type, &[key]).or_error()?;
        let cast = values::cast(&array, &self.data_type).or_error()?;
        Ok(Values::of(&cast)
            .or_error()?
            .get(0)
            .cmp(&self.values.get(0)))
    }
}

/// How many of so many fences pass a test. Those that pass must all come before those that fail.
pub(super) fn count_while(fences: u32, passes: impl Fn(u32) -> Result<bool>) -> Result<u32> {
    let mut low = 0;
    let mut high = fences;
    while low < high {
        let middle = low + (high - low) / 2;
        if passes(middle)? {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    Ok(low)
}
