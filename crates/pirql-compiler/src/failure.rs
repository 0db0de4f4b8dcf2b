//! Turns the errors and the panics of Arrow and DataFusion into errors of evaluation.

use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow::error::ArrowError;
use datafusion::error::DataFusionError;
use pirql_error::{Error, Result, raise};

use crate::dump::without_dump;

/// Converts a library's result. Unlike `From`, it keeps the library's types out of pirql's API.
pub trait OrError<T> {
    /// The value, or else the failure as an error of evaluation.
    fn or_error(self) -> Result<T>;
}

impl<T> OrError<T> for Result<T, ArrowError> {
    fn or_error(self) -> Result<T> {
        self.map_err(raise::evaluation)
    }
}

impl<T> OrError<T> for Result<T, DataFusionError> {
    fn or_error(self) -> Result<T> {
        self.map_err(|error| raise::evaluation(without_dump(&error.find_root().message())))
    }
}

/// Runs work that calls DataFusion's functions, some of which panic on extreme values.
///
/// Such a panic must not end a statement before its exchange, where the servers would notice, and
/// must not end the caller either.
pub fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(panicked()))
}

/// The error that stands for a caught panic.
pub(crate) fn panicked() -> Error {
    raise::evaluation(
        "a function failed on an extreme value; filter that value out, or cast it to a wider type",
    )
}

/// Sends an error through one of DataFusion's traversals.
pub(crate) fn wrap_error(error: Error) -> DataFusionError {
    DataFusionError::External(error.into())
}

/// Takes back an error that [`wrap_error`] sent through DataFusion.
pub(crate) fn unwrap_error(error: DataFusionError) -> Error {
    match error {
        DataFusionError::External(inner) => match inner.downcast::<Error>() {
            Ok(own) => *own,
            Err(other) => raise::evaluation(other),
        },
        other => raise::evaluation(other.find_root().message()),
    }
}
