//! The frames of several segments, as if their rows were those of one.

use arrow::array::{Array, ArrayRef};
use arrow::compute::concat;
use pirql_error::Result;
use pirql_values::values;

use super::frame::{Frame, Total};
use crate::evaluate::Evaluator;
use crate::failure::OrError;
use crate::question::Term;

/// One or more frames, one after another.
///
/// Each segment has its own plan, so the frames can differ in their columns. What they have in
/// common is that the same terms can be evaluated on them.
pub(super) struct Stack<'a>(pub(super) Vec<&'a Frame>);

impl<'a> Stack<'a> {
    pub(super) fn of_one(frame: &'a Frame) -> Self {
        Self(vec![frame])
    }

    /// The value of a term in each row.
    pub(super) fn term(&self, evaluator: &Evaluator, term: &Term) -> Result<ArrayRef> {
        let mut parts = Vec::new();
        for frame in &self.0 {
            parts.push(evaluator.term(term, &frame.batch)?);
        }
        joined(parts)
    }

    /// The values of each of some terms.
    pub(super) fn terms(&self, evaluator: &Evaluator, terms: &[Term]) -> Result<Vec<ArrayRef>> {
        terms.iter().map(|own| self.term(evaluator, own)).collect()
    }

    /// How many records each row stands for.
    pub(super) fn records(&self) -> Vec<u64> {
        let frames = self.0.iter();
        let counts: Vec<&[u64]> = frames.map(|own| own.numbers(Total::Records)).collect();
        counts.concat()
    }
}

/// One or more arrays of one term's values, as one array.
pub(super) fn joined(mut parts: Vec<ArrayRef>) -> Result<ArrayRef> {
    if parts.len() == 1 {
        return Ok(parts.remove(0));
    }

    // A segment that stores the term can encode it otherwise than one that computes it.
    let data_type = parts[0].data_type().clone();
    for part in &mut parts {
        *part = values::cast(part, &data_type).or_error()?;
    }
    let parts: Vec<&dyn Array> = parts.iter().map(AsRef::as_ref).collect();
    concat(&parts).or_error()
}
