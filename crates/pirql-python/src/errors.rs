//! Raises the library's errors as the exceptions of `pirql._errors`, which are those of DB-API 2.0.

use std::any::Any;

use pirql::Error;
use pyo3::prelude::*;

/// Converts the library's result to Python's.
pub(crate) trait OrRaise<T> {
    fn or_raise(self, py: Python<'_>) -> PyResult<T>;
}

impl<T> OrRaise<T> for pirql::Result<T> {
    fn or_raise(self, py: Python<'_>) -> PyResult<T> {
        self.map_err(|error| raised(exception_of(py, &error)))
    }
}

/// An exception of the class with this name.
pub(crate) fn new(py: Python<'_>, class: &str, message: &str) -> PyErr {
    raised(exception(py, class, message))
}

/// The exception that stands for a caught panic.
pub(crate) fn of_panic(py: Python<'_>, panic: &(dyn Any + Send)) -> PyErr {
    let cause = match panic.downcast_ref::<String>() {
        Some(text) => text,
        None => panic.downcast_ref().copied().unwrap_or("no cause is known"),
    };
    let message = format!("pirql has a bug; please report it: {cause}");
    new(py, "InternalError", &message)
}

fn exception_of<'py>(py: Python<'py>, error: &Error) -> PyResult<Bound<'py, PyAny>> {
    let exception = exception(py, class_of(error), &error.to_string())?;
    let position = error.position().map(|at| (at.line, at.column));
    exception.setattr("position", position)?;
    exception.setattr("schema_line", error.schema_line())?;
    exception.setattr("after_exchange", error.is_after_exchange())?;
    exception.setattr("untrusted", error.is_untrusted())?;
    Ok(exception)
}

fn class_of(error: &Error) -> &'static str {
    match error {
        _ if error.is_untrusted() || error.io_kind().is_some() => "OperationalError",
        Error::Servers { .. } | Error::Storage { .. } => "OperationalError",
        Error::Sql { .. } | Error::UnknownName { .. } | Error::Configuration { .. } => {
            "ProgrammingError"
        }
        Error::Refused { .. } => "NotSupportedError",
        Error::Evaluation { .. }
        | Error::Overflow { .. }
        | Error::PastTopRows { .. }
        | Error::Input { .. } => "DataError",
        _ => "DatabaseError",
    }
}

fn exception<'py>(py: Python<'py>, class: &str, message: &str) -> PyResult<Bound<'py, PyAny>> {
    py.import("pirql._errors")?.call_method1(class, (message,))
}

/// An exception that was made, or else the one that making it raised.
fn raised(made: PyResult<Bound<'_, PyAny>>) -> PyErr {
    match made {
        Ok(exception) => PyErr::from_value(exception),
        Err(failure) => failure,
    }
}
