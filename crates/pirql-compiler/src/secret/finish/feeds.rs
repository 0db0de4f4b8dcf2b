//! Turns the rows of a subquery into what a filter takes from it.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, RecordBatch, UInt32Array, new_null_array};
use arrow::compute::take;
use arrow::row::{RowConverter, SortField};
use pirql_error::{Result, raise};

use super::order::comparable;
use crate::cut::{Feed, FeedKind};
use crate::failure::OrError;

/// One value, or the distinct values of a list.
pub(in crate::secret) fn feed_result(kind: FeedKind, rows: &RecordBatch) -> Result<ArrayRef> {
    match (kind, rows.num_rows()) {
        (FeedKind::Exists, count) => Ok(Arc::new(BooleanArray::from(vec![count > 0]))),
        (FeedKind::List, _) => distinct(rows.column(0)),
        (FeedKind::Scalar, 0) => Ok(new_null_array(rows.column(0).data_type(), 1)),
        (FeedKind::Scalar, 1) => Ok(Arc::clone(rows.column(0))),
        (FeedKind::Scalar, _) => Err(raise::evaluation(
            "a subquery that stands for one value returned more than one row; use IN, or an \
             aggregate, or add LIMIT 1",
        )),
    }
}

/// What stands for the result of a subquery that failed, so that the later rounds can be sent.
pub(in crate::secret) fn dummy_result(feed: &Feed) -> ArrayRef {
    match feed.kind {
        FeedKind::Exists => Arc::new(BooleanArray::from(vec![false])),
        FeedKind::Scalar | FeedKind::List => {
            new_null_array(feed.remainder.schema().field(0).data_type(), 1)
        }
    }
}

fn distinct(values: &ArrayRef) -> Result<ArrayRef> {
    let converter =
        RowConverter::new(vec![SortField::new(values.data_type().clone())]).or_error()?;
    let rows = comparable(&converter, &[Arc::clone(values)])?;

    let mut seen = HashSet::new();
    let mut places = Vec::new();
    for (place, row) in (0u32..).zip(&rows) {
        if seen.insert(row) {
            places.push(place);
        }
    }
    take(values, &UInt32Array::from(places), None).or_error()
}
