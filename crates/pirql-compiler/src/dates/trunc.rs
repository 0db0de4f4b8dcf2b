//! `date_trunc` for timestamps of any year.
//!
//! The calendar repeats every 400 years, weekdays included. So a distant timestamp is moved by
//! whole cycles to where DataFusion's function can truncate it, and is then moved back.

use std::sync::{Arc, LazyLock};

use arrow::array::timezone::Tz;
use arrow::array::{Array, ArrayRef, AsArray, Int64Array};
use arrow::compute::{cast, is_null, kernels::zip::zip};
use arrow::datatypes::{DataType, FieldRef, Int64Type};
use chrono::{DateTime, Offset, TimeZone};
use datafusion::common::{Result, ScalarValue, exec_datafusion_err};
use datafusion::functions::datetime;
use datafusion::logical_expr::{
    ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};
use pirql_values::instants::{DAY, SECOND, has_distant, is_distant, tick};

/// The nanoseconds in 400 years.
const CYCLE: i128 = 146_097 * DAY;

/// The start of 1800. The cycle that begins then lies well within the reach of nanoseconds.
const CYCLE_START: i128 = -62_091 * DAY;

/// The function that takes the place of DataFusion's.
pub(crate) fn date_trunc() -> Arc<ScalarUDF> {
    static FUNCTION: LazyLock<Arc<ScalarUDF>> = LazyLock::new(|| {
        let near = datetime::date_trunc();
        ScalarUDF::new_from_impl(DateTrunc { near }).into()
    });
    Arc::clone(&FUNCTION)
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct DateTrunc {
    /// DataFusion's function.
    near: Arc<ScalarUDF>,
}

impl ScalarUDFImpl for DateTrunc {
    fn name(&self) -> &str {
        self.near.name()
    }

    fn aliases(&self) -> &[String] {
        self.near.aliases()
    }

    fn signature(&self) -> &Signature {
        self.near.signature()
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.near.return_type(types)
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs) -> Result<FieldRef> {
        self.near.return_field_from_args(arguments)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let times = match &call.args[1] {
            ColumnarValue::Array(array) => Arc::clone(array),
            ColumnarValue::Scalar(value) => value.to_array()?,
        };
        if !matches!(times.data_type(), DataType::Timestamp(..)) || !has_distant(&times) {
            return self.near.invoke_with_args(call);
        }

        let truncated = self.truncate(&call, &times)?;
        Ok(match call.args[1] {
            ColumnarValue::Array(_) => ColumnarValue::Array(truncated),
            ColumnarValue::Scalar(_) => ScalarValue::try_from_array(&truncated, 0)?.into(),
        })
    }
}

impl DateTrunc {
    /// Truncates the near timestamps as they are, and the distant ones as local times that are moved.
    fn truncate(&self, call: &ScalarFunctionArgs, times: &ArrayRef) -> Result<ArrayRef> {
        let data_type = times.data_type();
        let (DataType::Timestamp(unit, zone), Some(tick)) = (data_type, tick(data_type)) else {
            return Ok(Arc::clone(times));
        };
        let zone: Tz = zone.as_deref().unwrap_or("+00:00").parse()?;

        let units = cast(times, &DataType::Int64)?;
        let mut near = Vec::new();
        let mut moved = Vec::new();
        let mut shifts = Vec::new();
        for value in units.as_primitive::<Int64Type>() {
            let distant = value.filter(|&value| is_distant(data_type, value.into()));
            let shift = match distant {
                Some(value) => shift_of(i128::from(value) * tick, zone)? / tick,
                None => 0,
            };
            near.push(value.filter(|_| distant.is_none()));
            moved.push(distant.map(|value| (i128::from(value) + shift) as i64));
            shifts.push(shift);
        }

        let near = self.truncate_near(call, near.into(), data_type)?;
        let moved = self.truncate_near(call, moved.into(), &DataType::Timestamp(*unit, None))?;
        let mut distant = Vec::new();
        for (value, shift) in moved.iter().zip(shifts) {
            let back = value.map(|value| i64::try_from(i128::from(value) - shift));
            distant.push(back.transpose().map_err(|_| outside_calendar())?);
        }
        let both = zip(&is_null(&near)?, &Int64Array::from(distant), &near)?;
        Ok(cast(&both, data_type)?)
    }

    /// Calls DataFusion's function on timestamps of this type, given and returned as their units.
    fn truncate_near(
        &self,
        call: &ScalarFunctionArgs,
        units: Int64Array,
        data_type: &DataType,
    ) -> Result<Int64Array> {
        let mut call = call.clone();
        call.args[1] = ColumnarValue::Array(cast(&units, data_type)?);
        let truncated = self.near.inner().invoke_with_args(call)?;
        let truncated = cast(&truncated.into_array(units.len())?, &DataType::Int64)?;
        Ok(truncated.as_primitive::<Int64Type>().clone())
    }
}

/// The nanoseconds that take a distant instant to its local time within the near cycle.
///
/// No zone's clocks change in a distant year, so the truncated time has the same offset.
fn shift_of(instant: i128, zone: Tz) -> Result<i128> {
    let seconds = i64::try_from(instant.div_euclid(SECOND)).ok();
    let utc = seconds.and_then(|seconds| DateTime::from_timestamp(seconds, 0));
    let utc = utc.ok_or_else(outside_calendar)?.naive_utc();
    let offset = i128::from(zone.offset_from_utc_datetime(&utc).fix().local_minus_utc()) * SECOND;
    let cycles = (instant + offset - CYCLE_START).div_euclid(CYCLE);
    Ok(offset - cycles * CYCLE)
}

fn outside_calendar() -> datafusion::error::DataFusionError {
    exec_datafusion_err!("date_trunc met a timestamp outside the calendar; filter it out")
}
