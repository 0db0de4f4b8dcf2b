//! Compares and sorts the rows of frames as SQL does.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::compute::SortOptions;
use arrow::row::{RowConverter, Rows, SortField};
use pirql_error::Result;
use pirql_protocol::Value;
use pirql_values::values::{self, Values};

use super::stack::Stack;
use crate::evaluate::Evaluator;
use crate::failure::OrError;
use crate::question::SortTerm;

/// For each row of some frames, bytes that sort in this order. It is `None` if the order is empty.
pub(super) fn sort_keys(
    evaluator: &Evaluator,
    order: &[SortTerm],
    stack: &Stack<'_>,
) -> Result<Option<Rows>> {
    if order.is_empty() {
        return Ok(None);
    }

    let mut fields = Vec::new();
    let mut columns = Vec::new();
    for sort in order {
        let options = SortOptions::new(sort.descending, sort.nulls_first);
        fields.push(SortField::new_with_options(
            sort.term.data_type.clone(),
            options,
        ));
        columns.push(stack.term(evaluator, &sort.term)?);
    }
    let converter = RowConverter::new(fields).or_error()?;
    comparable(&converter, &columns).map(Some)
}

/// The rows of some columns, as bytes that are equal exactly where SQL groups the rows together.
pub(super) fn comparable(converter: &RowConverter, columns: &[ArrayRef]) -> Result<Rows> {
    let columns: Vec<ArrayRef> = columns.iter().map(canonical).collect::<Result<_>>()?;
    converter.convert_columns(&columns).or_error()
}

/// Gives floats the form that keys have: one zero, and one NaN, which is above infinity.
fn canonical(array: &ArrayRef) -> Result<ArrayRef> {
    if !values::value_type(array.data_type()).is_floating() {
        return Ok(Arc::clone(array));
    }
    let values = Values::of(array).or_error()?;
    let keys: Vec<Value> = values.iter().collect();
    values::to_array(array.data_type(), &keys).or_error()
}
