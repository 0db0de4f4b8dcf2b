//! What DataFusion's functions take as arguments.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, TimeUnit};
use datafusion::logical_expr::ScalarUDF;
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;

use super::place::INTERVAL;
use crate::failure::{OrError, guarded};

/// The types that an argument is tried as. Text can spell any of the others, so it comes first.
const CANDIDATES: [DataType; 7] = [
    DataType::Utf8,
    DataType::Float64,
    DataType::Int64,
    DataType::Timestamp(TimeUnit::Microsecond, None),
    DataType::Date32,
    INTERVAL,
    DataType::Boolean,
];

/// Whether a function's result is one of its arguments, which therefore share a type.
pub(super) fn picks_an_argument(function: &ScalarUDF) -> bool {
    matches!(
        function.name(),
        "coalesce" | "nullif" | "nvl" | "greatest" | "least"
    )
}

/// The first type that a function takes for its nth argument without making it another kind.
///
/// `known` has the type of each argument, or the type of NULL for one that has none yet.
pub(super) fn argument_type(
    function: &ScalarUDF,
    known: &[DataType],
    nth: usize,
) -> Option<DataType> {
    CANDIDATES.into_iter().find(|candidate| {
        let mut fields = Vec::new();
        for (place, known) in known.iter().enumerate() {
            let data_type = if place == nth { candidate } else { known };
            fields.push(Arc::new(Field::new("argument", data_type.clone(), true)));
        }
        let coerced = guarded(|| fields_with_udf(&fields, function).or_error());
        coerced.is_ok_and(|coerced| is_same_kind(candidate, coerced[nth].data_type()))
    })
}

fn is_same_kind(one: &DataType, other: &DataType) -> bool {
    (one.is_string() && other.is_string())
        || (one.is_integer() && other.is_integer())
        || std::mem::discriminant(one) == std::mem::discriminant(other)
}
