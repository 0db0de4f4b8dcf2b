//! An *instant* is a date or a timestamp as nanoseconds since 1970, in a 128-bit decimal.
//!
//! The functions here are put into analysed plans. No statement can name them.

use std::sync::{Arc, LazyLock};

use arrow::array::timezone::Tz;
use arrow::array::{Array, ArrayRef, AsArray, Decimal128Array, TimestampSecondArray};
use arrow::compute::kernels::cast_utils::string_to_datetime;
use arrow::datatypes::{DataType, Decimal128Type, TimeUnit, TimestampSecondType};
use arrow::error::ArrowError;
use datafusion::common::{Result, ScalarValue, exec_err};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility, lit,
};
use pirql_protocol::Value;
use pirql_values::instants::{SECOND, tick};
use pirql_values::values::{self, Values};

/// The type of instants.
pub(crate) const INSTANT: DataType = DataType::Decimal128(38, 0);

/// The name of the function that gives the instant of a date or a timestamp. It keeps their order.
pub(crate) const OF_VALUE: &str = "instant";

/// The instant of a date or a timestamp.
pub(super) fn of_value(value: Expr) -> Expr {
    static FUNCTION: LazyLock<ScalarUDF> = LazyLock::new(|| Conversion::OfValue.function());
    FUNCTION.call(vec![value])
}

/// The instant that a text spells. One with no offset is a time in the zone, or else in UTC.
pub(super) fn of_text(text: Expr, zone: Option<&str>) -> Expr {
    static FUNCTION: LazyLock<ScalarUDF> = LazyLock::new(|| Conversion::OfText.function());
    FUNCTION.call([text].into_iter().chain(zone.map(lit)).collect())
}

/// The instant at which a zone's clocks show what those of UTC show at the given instant.
pub(super) fn in_zone(instant: Expr, zone: &str) -> Expr {
    static FUNCTION: LazyLock<ScalarUDF> = LazyLock::new(|| Conversion::InZone.function());
    FUNCTION.call(vec![instant, lit(zone)])
}

/// The one of these functions that has this name.
pub(crate) fn function_named(name: &str) -> Option<ScalarUDF> {
    let all = [Conversion::OfValue, Conversion::OfText, Conversion::InZone];
    let mut functions = all.into_iter().map(Conversion::function);
    functions.find(|function| function.name() == name)
}

/// The column, if an expression is the instant of a column of dates or timestamps.
pub(crate) fn column_in(expr: &Expr) -> Option<&Expr> {
    match expr {
        Expr::ScalarFunction(call) if call.name() == OF_VALUE => call
            .args
            .first()
            .filter(|value| matches!(value, Expr::Column(_))),
        _ => None,
    }
}

/// The instant of a key, or `None` unless the key is a date or a timestamp.
pub(crate) fn of_key(key: Value<'_>, key_type: &DataType) -> Option<Value<'static>> {
    let Value::Integer(units) = key else {
        return None;
    };
    Some(Value::Integer(units.saturating_mul(tick(key_type)?)))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Conversion {
    OfValue,
    OfText,
    InZone,
}

impl Conversion {
    fn function(self) -> ScalarUDF {
        ScalarUDF::new_from_impl(Function {
            conversion: self,
            signature: Signature::variadic_any(Volatility::Immutable),
        })
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Function {
    conversion: Conversion,
    signature: Signature,
}

impl ScalarUDFImpl for Function {
    fn name(&self) -> &str {
        match self.conversion {
            Conversion::OfValue => OF_VALUE,
            Conversion::OfText => "instant_of_text",
            Conversion::InZone => "instant_in_zone",
        }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(INSTANT)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let zone = match call.args.get(1) {
            None => "+00:00",
            Some(ColumnarValue::Scalar(ScalarValue::Utf8(Some(zone)))) => zone,
            Some(_) => return exec_err!("a time zone must be a constant"),
        };
        let operand = match &call.args[0] {
            ColumnarValue::Array(array) => Arc::clone(array),
            ColumnarValue::Scalar(value) => value.to_array()?,
        };

        let instants = match self.conversion {
            Conversion::OfValue => instants_of_values(&operand)?,
            Conversion::OfText => instants_of_texts(&operand, zone)?,
            Conversion::InZone => instants_in_zone(operand.as_primitive(), zone)?,
        };
        let instants: ArrayRef = Arc::new(instants.with_data_type(INSTANT));
        Ok(match call.args[0] {
            ColumnarValue::Array(_) => ColumnarValue::Array(instants),
            ColumnarValue::Scalar(_) => ScalarValue::try_from_array(&instants, 0)?.into(),
        })
    }
}

fn instants_of_values(array: &dyn Array) -> Result<Decimal128Array, ArrowError> {
    let values = Values::of(array)?;
    let instants = values
        .iter()
        .map(|value| match of_key(value, array.data_type()) {
            Some(Value::Integer(instant)) => Some(instant),
            _ => None,
        });
    Ok(instants.collect())
}

/// Reads texts with the parser that Arrow's cast uses.
fn instants_of_texts(array: &dyn Array, zone: &str) -> Result<Decimal128Array, ArrowError> {
    let zone: Tz = zone.parse()?;
    let texts = values::cast(array, &DataType::LargeUtf8)?;
    let mut instants = Vec::with_capacity(texts.len());
    for text in texts.as_string::<i64>() {
        let time = text
            .map(|text| string_to_datetime(&zone, text))
            .transpose()?;
        instants.push(time.map(|time| {
            i128::from(time.timestamp()) * SECOND + i128::from(time.timestamp_subsec_nanos())
        }));
    }
    Ok(instants.into())
}

/// Has Arrow's cast move the whole seconds, so that a change of clocks is treated as it treats one.
fn instants_in_zone(local: &Decimal128Array, zone: &str) -> Result<Decimal128Array, ArrowError> {
    // Each instant came from a type whose seconds fit in 64 bits.
    let seconds: TimestampSecondArray = local.unary(|instant| instant.div_euclid(SECOND) as i64);
    let zoned = DataType::Timestamp(TimeUnit::Second, Some(zone.into()));
    let moved = values::cast(&seconds, &zoned)?;
    arrow::compute::binary::<_, _, _, Decimal128Type>(
        local,
        moved.as_primitive::<TimestampSecondType>(),
        |instant, seconds| i128::from(seconds) * SECOND + instant.rem_euclid(SECOND),
    )
}
