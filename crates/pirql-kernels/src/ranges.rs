//! Cuts ranges of records, pages or words into parts.

use std::ops::Range;

/// Consecutive parts of a range. Each has `most` items, except that the last may have fewer.
#[inline(always)]
pub(crate) fn cut(range: Range<usize>, most: usize) -> impl Iterator<Item = Range<usize>> {
    let end = range.end;
    range
        .step_by(most)
        .map(move |start| start..end.min(start + most))
}
