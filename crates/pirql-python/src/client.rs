//! The library's client.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use pirql::Fault;
use pirql::arrow::array::RecordBatchIterator;
use pirql::arrow::datatypes::SchemaRef;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use pyo3_arrow::PyTable;
use pyo3_arrow::ffi::to_schema_pycapsule;

use crate::errors::{self, OrRaise};
use crate::param::Param;
use crate::rows::Rows;
use crate::waiting;

/// A client, which any number of Python's threads can use at once.
#[pyclass(frozen, module = "pirql._native")]
pub(crate) struct Client {
    client: Arc<pirql::Client>,
    /// How often `interrupt` has been called.
    interrupts: AtomicU64,
}

impl From<pirql::Client> for Client {
    fn from(client: pirql::Client) -> Self {
        Self {
            client: Arc::new(client),
            interrupts: AtomicU64::new(0),
        }
    }
}

#[pymethods]
impl Client {
    /// Runs a statement. It fails as soon as the count of `interrupts` is no longer the given one,
    /// which a script reads once for all of its statements.
    fn query(
        &self,
        py: Python<'_>,
        sql: String,
        params: Vec<Py<Param>>,
        interrupts: u64,
    ) -> PyResult<Rows> {
        let check_interrupts = || {
            if self.interrupts() == interrupts {
                return Ok(());
            }
            let message = "the statement was interrupted";
            Err(errors::new(py, "OperationalError", message))
        };
        check_interrupts()?;

        let params: Vec<_> = params.iter().map(|param| param.get().0.clone()).collect();
        let client = Arc::clone(&self.client);
        let mut statement =
            waiting::Task::start(async move { client.query_with(&sql, &params).await })?;
        let result = statement.wait(py, check_interrupts)?;
        result.map(Rows::from).or_raise(py)
    }

    /// Makes the statements and scripts that are running now fail.
    fn interrupt(&self) {
        self.interrupts.fetch_add(1, Ordering::Relaxed);
    }

    fn interrupts(&self) -> u64 {
        self.interrupts.load(Ordering::Relaxed)
    }

    fn register(&self, py: Python<'_>, name: String, table: PyTable) -> PyResult<()> {
        let (batches, schema) = table.into_inner();
        let client = Arc::clone(&self.client);
        let registering = async move {
            let batches = RecordBatchIterator::new(batches.into_iter().map(Ok), schema);
            client.register(&name, batches)
        };
        waiting::run(py, registering)?.or_raise(py)
    }

    fn register_result(&self, py: Python<'_>, name: &str, rows: &Rows) -> PyResult<()> {
        py.detach(|| self.client.register_result(name, &rows.batch))
            .or_raise(py)
    }

    /// Makes a file a local table. Returns a note on each guess that the reader made.
    fn register_file(
        &self,
        py: Python<'_>,
        name: String,
        path: PathBuf,
        options: Vec<(String, String)>,
    ) -> PyResult<Vec<String>> {
        let client = Arc::clone(&self.client);
        let reading = async move {
            let options = options.iter().map(|(name, value)| (&**name, &**value));
            client.register_file(&name, path, &options.collect::<Vec<_>>())
        };
        waiting::run(py, reading)?.or_raise(py)
    }

    fn unregister(&self, py: Python<'_>, name: &str) -> bool {
        py.detach(|| self.client.unregister(name))
    }

    /// Sends the queries that are pending, and returns the faults that no statement has named.
    fn flush(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        let client = Arc::clone(&self.client);
        let faults = waiting::run(py, async move { client.flush().await })?;
        Ok(faults.iter().map(Fault::to_string).collect())
    }

    /// The id, the address and the health of each server.
    fn servers(&self, py: Python<'_>) -> PyResult<Vec<(u32, String, String)>> {
        let client = Arc::clone(&self.client);
        let mut servers = Vec::new();
        for server in waiting::run(py, async move { client.servers().await })? {
            servers.push((server.id, server.address, server.health.to_string()));
        }
        Ok(servers)
    }

    /// The name and the columns of each table and view: the database's, and then the local ones.
    fn tables(&self, py: Python<'_>) -> Vec<(String, Schema)> {
        py.detach(|| {
            let mut tables = Vec::new();
            for table in self.client.description().tables {
                tables.push((table.name, Schema(table.schema)));
            }
            for table in self.client.local_tables() {
                tables.push((table.name, Schema(table.schema)));
            }
            tables
        })
    }
}

#[pyclass(frozen, module = "pirql._native")]
struct Schema(SchemaRef);

#[pymethods]
impl Schema {
    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        Ok(to_schema_pycapsule(py, &*self.0)?)
    }
}
