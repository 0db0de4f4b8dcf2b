//! The values of parameters. All are untyped, since the type of a Python number depends on its
//! value, which is secret.

use pyo3::prelude::*;
use pyo3_arrow::PyArray;

use crate::errors::OrRaise;

#[pyclass(frozen, module = "pirql._native")]
pub(crate) struct Param(pub(crate) pirql::Param);

#[pymethods]
impl Param {
    #[staticmethod]
    fn null() -> Self {
        Self(pirql::Param::null())
    }

    #[staticmethod]
    fn number(py: Python<'_>, digits: &str) -> PyResult<Self> {
        pirql::Param::number(digits).map(Self).or_raise(py)
    }

    #[staticmethod]
    fn text(text: &str) -> Self {
        Self(pirql::Param::from(text).untyped())
    }

    /// The first element of an Arrow array.
    #[staticmethod]
    fn arrow(py: Python<'_>, array: PyArray) -> PyResult<Self> {
        let param = pirql::Param::from_array(array.array(), 0).or_raise(py)?;
        Ok(Self(param.untyped()))
    }
}
