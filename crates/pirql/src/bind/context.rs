//! The tables and functions that a statement can name.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::DataType;
use datafusion::common::{DataFusionError, Result, TableReference};
use datafusion::config::ConfigOptions;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::planner::{ContextProvider, ExprPlanner};
use datafusion::logical_expr::{AggregateUDF, HigherOrderUDF, ScalarUDF, TableSource, WindowUDF};
use datafusion::prelude::SessionConfig;

use super::resolve;

/// DataFusion's defaults, on one partition, which keeps rows in their order and builds reproducible.
pub(crate) static STATE: LazyLock<SessionState> = LazyLock::new(|| {
    let config = SessionConfig::new().with_target_partitions(1);
    SessionStateBuilder::new()
        .with_config(config)
        .with_default_features()
        .build()
});

/// Tables by name.
#[derive(Clone, Default)]
pub(crate) struct Namespace {
    pub(crate) tables: Vec<(String, Arc<dyn TableSource>)>,
}

/// Carries a missing table's name through DataFusion.
#[derive(Debug, thiserror::Error)]
#[error("there is no table named {0}")]
pub(super) struct MissingTable(pub(super) String);

impl Namespace {
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.tables.iter().map(|(name, _)| name.as_str())
    }

    pub(crate) fn find(&self, name: &str) -> Option<&Arc<dyn TableSource>> {
        resolve(name, self.names()).map(|at| &self.tables[at].1)
    }
}

impl ContextProvider for Namespace {
    fn get_table_source(&self, name: TableReference) -> Result<Arc<dyn TableSource>> {
        let found = self
            .find(name.table())
            .filter(|_| name.schema().is_none_or(|schema| schema == "public"));
        found
            .cloned()
            .ok_or_else(|| DataFusionError::External(MissingTable(name.to_string()).into()))
    }

    fn get_expr_planners(&self) -> &[Arc<dyn ExprPlanner>] {
        STATE.expr_planners()
    }

    fn get_function_meta(&self, name: &str) -> Option<Arc<ScalarUDF>> {
        STATE.scalar_functions().get(name).cloned()
    }

    fn get_higher_order_meta(&self, _: &str) -> Option<Arc<HigherOrderUDF>> {
        None
    }

    fn get_aggregate_meta(&self, name: &str) -> Option<Arc<AggregateUDF>> {
        STATE.aggregate_functions().get(name).cloned()
    }

    fn get_window_meta(&self, name: &str) -> Option<Arc<WindowUDF>> {
        STATE.window_functions().get(name).cloned()
    }

    fn get_variable_type(&self, _: &[String]) -> Option<DataType> {
        None
    }

    fn options(&self) -> &ConfigOptions {
        STATE.config_options()
    }

    fn udf_names(&self) -> Vec<String> {
        STATE.scalar_functions().keys().cloned().collect()
    }

    fn higher_order_function_names(&self) -> Vec<String> {
        Vec::new()
    }

    fn udaf_names(&self) -> Vec<String> {
        STATE.aggregate_functions().keys().cloned().collect()
    }

    fn udwf_names(&self) -> Vec<String> {
        STATE.window_functions().keys().cloned().collect()
    }
}
