//! A built database, whose servers are simulated in this process.

use std::path::PathBuf;

use pirql::Backend;
use pyo3::prelude::*;

use crate::client::Client;
use crate::errors::{self, OrRaise};
use crate::waiting;

#[pyclass(frozen, module = "pirql._native")]
pub(crate) struct Database(pub(crate) pirql::Database);

#[pymethods]
impl Database {
    #[staticmethod]
    fn exists(py: Python<'_>, folder: PathBuf) -> PyResult<bool> {
        let found = waiting::run(py, async move { pirql::internal::is_database(&folder) })?;
        found.or_raise(py)
    }

    #[staticmethod]
    fn open(py: Python<'_>, folder: PathBuf) -> PyResult<Self> {
        let opened = waiting::run(py, async move { pirql::Database::open(folder) })?;
        opened.map(Self).or_raise(py)
    }

    fn client(&self, py: Python<'_>, backend: &str) -> PyResult<Client> {
        let backend = match backend {
            "auto" => Backend::Auto,
            "cpu" => Backend::Cpu,
            "gpu" => Backend::Gpu,
            _ => {
                let message = "backend must be \"auto\", \"cpu\" or \"gpu\"";
                return Err(errors::new(py, "ProgrammingError", message));
            }
        };
        let database = self.0.clone();
        let client = waiting::run(py, async move { database.client_on(backend) })?;
        client.map(Client::from).or_raise(py)
    }

    fn digest(&self) -> String {
        self.0.description().digest
    }

    fn notes(&self) -> &[String] {
        self.0.notes()
    }

    fn size(&self) -> u64 {
        self.0.size()
    }
}
