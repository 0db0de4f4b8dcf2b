//! A statement's result.

use std::sync::Arc;

use pirql::arrow::array::{RecordBatch, StructArray};
use pirql::arrow::datatypes::Field;
use pirql::arrow::util::display::{ArrayFormatter, FormatOptions};
use pirql::{Fault, QueryResult, Stats};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict, PyTuple};
use pyo3_arrow::PyRecordBatch;
use pyo3_arrow::error::PyArrowResult;
use pyo3_arrow::ffi::to_array_pycapsules;

/// A result without the shares that were sent for it.
#[pyclass(frozen, module = "pirql._native")]
pub(crate) struct Rows {
    pub(crate) batch: RecordBatch,
    stats: Stats,
    /// Why the rows may not be what was meant.
    #[pyo3(get)]
    doubts: Vec<String>,
}

impl From<QueryResult> for Rows {
    fn from(result: QueryResult) -> Self {
        Self {
            batch: result.batch().clone(),
            stats: result.stats().clone(),
            doubts: result.warnings().to_vec(),
        }
    }
}

#[pymethods]
impl Rows {
    /// Rows that were made without asking any server.
    #[new]
    fn new(batch: PyRecordBatch) -> Self {
        let mut stats = Stats::default();
        stats.plan = "none".to_owned();
        Self {
            batch: batch.into_inner(),
            stats,
            doubts: Vec::new(),
        }
    }

    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyCapsule>>,
    ) -> PyArrowResult<Bound<'py, PyTuple>> {
        let columns = self.batch.schema_ref().fields().clone();
        let field = Arc::new(Field::new_struct("", columns, false));
        let rows = StructArray::from(self.batch.clone());
        to_array_pycapsules(py, field, &rows, requested_schema)
    }

    /// The text of each cell in a row, or `None` for NULL.
    fn texts(&self, row: usize) -> Vec<Option<String>> {
        let options = FormatOptions::new();
        let mut cells = Vec::new();
        for column in self.batch.columns() {
            let is_null = column
                .logical_nulls()
                .is_some_and(|nulls| nulls.is_null(row));
            let text = ArrayFormatter::try_new(column, &options)
                .and_then(|formatter| formatter.value(row).try_to_string())
                .unwrap_or_else(|error| format!("({error})"));
            cells.push((!is_null).then_some(text));
        }
        cells
    }

    /// The fields of `pirql.Stats`.
    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let stats = &self.stats;
        let fields = PyDict::new(py);
        fields.set_item("plan", &stats.plan)?;
        fields.set_item("rounds", stats.rounds)?;
        fields.set_item("bytes_up", stats.bytes_up)?;
        fields.set_item("bytes_down", stats.bytes_down)?;
        fields.set_item("bytes_downloaded", stats.bytes_downloaded)?;
        fields.set_item("server_ms", stats.server_time.as_secs_f64() * 1e3)?;
        fields.set_item("total_ms", stats.total_time.as_secs_f64() * 1e3)?;
        fields.set_item("backend", &stats.backend)?;
        fields.set_item("faults", pairs(&stats.faults))?;
        Ok(fields)
    }

    /// What the user should be told: each fault, and that the result may be out of date.
    fn warnings(&self) -> Vec<String> {
        let mut warnings: Vec<String> = self.stats.faults.iter().map(Fault::to_string).collect();
        warnings.extend(self.stats.newer_version.as_ref().map(ToString::to_string));
        warnings
    }
}

fn pairs(faults: &[Fault]) -> Vec<(u32, &str)> {
    let pairs = faults.iter().map(|fault| (fault.server, &*fault.reason));
    pairs.collect()
}
