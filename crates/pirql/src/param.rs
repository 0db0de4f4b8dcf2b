//! Values for `$1`, `$2` and so on.

use std::fmt;

use arrow::array::Array;
use datafusion::common::ScalarValue;
use pirql_compiler::{Number, Parameter};
use pirql_error::{Result, raise};

/// The value of one parameter. It is as secret as a constant written in its place, and `Debug`
/// hides it.
///
/// Numbers, booleans, text and their `Option`s convert with `into`. Text also serves for dates,
/// times and decimals, as it does in SQL.
///
/// A parameter's type can change the plan, so servers can notice it. Where the type follows from
/// the value, as it does in a driver or a dynamic language, use [`Param::untyped`].
#[derive(Clone)]
pub struct Param(pub(crate) Parameter);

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
            .map(|value| Self(Parameter::Typed(value)))
            .map_err(|error| raise::input(error.message()))
    }

    /// The same value, whose type is as secret as the value is.
    ///
    /// Wherever constants are secret, it is planned with a type that follows from its place in the
    /// statement alone. Compared with a column of integers, 1, 2.5, 10³⁰ and NULL then look alike
    /// to servers, and each gives its exact answer. A text is read as a value of the place's type.
    /// A value that does not fit its place is an error [after the
    /// exchange](crate::Error::is_after_exchange). `CAST($1 AS DOUBLE)` in the statement names the
    /// type outright.
    ///
    /// Where constants are not secret, as in `SUM(x * $1)`, the value keeps its own type.
    ///
    /// ```
    /// # use pirql::Param;
    /// # #[tokio::main]
    /// # async fn main() -> pirql::Result<()> {
    /// let builder = pirql::Builder::new().schema("CREATE TABLE t AS SELECT 2 AS k");
    /// let client = builder.build().await?.client();
    /// let sql = "SELECT COUNT(*) FROM t WHERE k < $1";
    /// let small = client.query_with(sql, &[Param::from(2.5).untyped()]).await?;
    /// let huge = client.query_with(sql, &[Param::number("1e400")?]).await?;
    /// let null = client.query_with(sql, &[Param::null()]).await?;
    /// assert_eq!(small.batch(), huge.batch());
    /// assert_eq!(small.stats().bytes_up, null.stats().bytes_up);
    /// # Ok(()) }
    /// ```
    #[must_use]
    pub fn untyped(self) -> Self {
        match self.0 {
            Parameter::Typed(value) => Self(Parameter::Untyped(value)),
            untyped => Self(untyped),
        }
    }

    /// An [untyped](Param::untyped) NULL.
    pub fn null() -> Self {
        Self(Parameter::Untyped(ScalarValue::Null))
    }

    /// An [untyped](Param::untyped) number with any count of digits, such as `-12`, `0.50`, `1e-9`,
    /// `inf` or `NaN`.
    ///
    /// # Errors
    ///
    /// [`Error::Input`](crate::Error::Input) if the text is not a number.
    pub fn number(text: &str) -> Result<Self> {
        match Number::parse(text) {
            Some(number) => Ok(Self(Parameter::Number(number))),
            None => Err(raise::input(
                "a parameter is not a number; write one as -12, 0.50 or 1e-9",
            )),
        }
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
                Self(Parameter::Typed(ScalarValue::$variant(value.map(Into::into))))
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
