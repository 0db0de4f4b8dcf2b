//! The functions of arrays that tools use on the system tables. Every array has one dimension.

use super::row_function::{Call, Functions, Kind};
use crate::failure::{Failure, Result, code};
use crate::limits::MAX_SYSTEM_ROWS;
use crate::values::Value;

/// The functions that give a row for each of their values. Here each gives an array, which is then
/// unnested.
pub(super) const ROW_MAKERS: [&str; 3] =
    ["generate_series", "generate_subscripts", "pg_get_keywords"];

pub(super) fn add(functions: &mut Functions) {
    functions.add("make_array", Kind::Array, |call| {
        Some(Value::Array(call.0.to_vec()))
    });
    functions.add("as_array", Kind::Array, |call| call.0.first().cloned());
    functions.add("array_cat", Kind::Array, concatenate);
    functions.add("array_remove", Kind::Array, |call| {
        let mut items = call.elements(0)?;
        items.retain(|item| *item != call.text(1));
        Some(Value::Array(items.into_iter().map(Into::into).collect()))
    });
    functions.add_fallible("generate_series", Kind::Integers, series);
    functions.add("generate_subscripts", Kind::Integers, |call| {
        let length = call.elements(0)?.len() as i64;
        Some(Value::Array((1..=length).map(Into::into).collect()))
    });
    functions.add("string_to_array", Kind::Array, |call| {
        let (text, separator) = call.text(0).zip(call.text(1))?;
        Some(Value::Array(
            text.split(&separator).map(Into::into).collect(),
        ))
    });

    functions.add("array_element", Kind::Text, |call| {
        let place = usize::try_from(call.integer(1)?).ok()?.checked_sub(1)?;
        call.elements(0)?.get(place)?.clone()
    });
    functions.add("array_to_string", Kind::Text, |call| {
        let mut texts = Vec::new();
        for item in call.elements(0)? {
            texts.extend(item.or_else(|| call.text(2)));
        }
        Some(texts.join(&call.text(1)?))
    });

    functions.add("cardinality", Kind::Integer, |call| {
        Some(call.elements(0)?.len() as i64)
    });
    // An empty array has no bounds.
    functions.add("array_length array_upper", Kind::Integer, |call| {
        Some(call.elements(0)?.len() as i64).filter(|&length| length > 0)
    });
    functions.add("array_lower", Kind::Integer, |call| {
        (!call.elements(0)?.is_empty()).then_some(1)
    });
    functions.add("array_position", Kind::Integer, |call| {
        let wanted = call.text(1);
        let place = call.elements(0)?.iter().position(|item| *item == wanted)?;
        Some(place as i64 + 1)
    });
    functions.add("array_has", Kind::Bool, has);
}

/// The integers from a first to a last, by a step of 1 or of the third argument.
fn series(call: &Call<'_>) -> Result<Value> {
    let Some((first, last)) = call.integer(0).zip(call.integer(1)) else {
        return Ok(Value::Null);
    };
    let step = i128::from(call.integer(2).unwrap_or(1));
    let distance = (i128::from(last) - i128::from(first)) * step.signum();
    // A step of 0 never arrives.
    let steps = distance.checked_div_euclid(step.abs()).unwrap_or(i128::MAX);
    if steps >= MAX_SYSTEM_ROWS as i128 {
        return Err(too_many_rows());
    }
    let numbers = (0..=steps).map(|nth| (i128::from(first) + nth * step) as i64);
    Ok(Value::Array(numbers.map(Into::into).collect()))
}

pub(super) fn too_many_rows() -> Failure {
    Failure::new(
        code::PROGRAM_LIMIT_EXCEEDED,
        format!("a query of the system tables has more than {MAX_SYSTEM_ROWS} rows; ask for fewer"),
    )
}

/// Joins two arrays, and passes over one that is NULL.
fn concatenate(call: &Call<'_>) -> Option<Value> {
    let (first, second) = (call.elements(0), call.elements(1));
    first.as_ref().or(second.as_ref())?;
    let items = first.into_iter().chain(second).flatten();
    Some(Value::Array(items.map(Into::into).collect()))
}

/// Whether an array has an element. As for `IN`, that is unknown if only a NULL could be it.
fn has(call: &Call<'_>) -> Option<bool> {
    let items = call.elements(0)?;
    if items.is_empty() {
        return Some(false);
    }
    if items.contains(&Some(call.text(1)?)) {
        return Some(true);
    }
    (!items.contains(&None)).then_some(false)
}
