//! Why a statement is not sent.

use pirql_error::{Error, raise};

/// Why a statement is not sent.
pub struct Unprepared {
    /// The error to report.
    pub error: Error,
    /// The place of the question that a better index might rescue, if there is one.
    pub question: Option<usize>,
}

impl Unprepared {
    /// An error of evaluation would tell the caller that the query was sent, so it is made another.
    pub(super) fn unsent(error: Error) -> Self {
        Self {
            error: raise::before_exchange(error),
            question: None,
        }
    }
}
