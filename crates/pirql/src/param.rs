//! Values for `$1`, `$2` and so on.

use std::fmt;

use arrow::array::Array;
use datafusion::common::ScalarValue;
use pirql_error::{Result, raise};

/// The value of one parameter. It is as secret as a constant written in its place, and `Debug`
/// hides it.
///
/// Numbers, booleans, text and their `Option`s convert with `into`. Text also serves for dates,
/// times and decimals, as it does in SQL.
#[derive(Clone)]
pub struct Param(pub(crate) ScalarValue);

impl Param {
    /// One element of an Arrow array, for any other type.
    ///
    /// ```
    /// let days = pirql::arrow::array::Date32Array::from(vec![19_000]);
    /// assert!(pirql::Param::from_array(&days, 0).is_ok());
    /// assert!(pirql::Param::from_array(&days, 1).is_err());
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Input`](crate::Error::Input) if the array has no such element, or if SQL has no
    /// value of its type.
    pub fn from_array(array: &dyn Array, index: usize) -> Result<Self> {
        if index >= array.len() {
            return Err(raise::input(format!(
                "an array of {} elements has no element {index}",
                array.len()
            )));
        }
        ScalarValue::try_from_array(array, index)
            .map(Self)
            .map_err(|error| raise::input(error.message()))
    }
}

macro_rules! conversions {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Param {
            fn from(value: $source) -> Self {
                Some(value).into()
            }
        }

        impl From<Option<$source>> for Param {
            fn from(value: Option<$source>) -> Self {
                Self(ScalarValue::$variant(value.map(Into::into)))
            }
        }
    )*};
}

conversions! {
    bool => Boolean, i32 => Int64, i64 => Int64, u32 => Int64, u64 => UInt64, f32 => Float32, f64 => Float64,
    &str => Utf8, String => Utf8
}

impl fmt::Debug for Param {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Param(..)")
    }
}
