//! The tables and functions that a query of the system tables can name.

use std::sync::Arc;

use arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::{DataFusionError, Result, TableReference, UnnestOptions};
use datafusion::config::ConfigOptions;
use datafusion::datasource::cte_worktable::CteWorkTable;
use datafusion::datasource::{MemTable, ViewTable, provider_as_source};
use datafusion::logical_expr::planner::{ContextProvider, ExprPlanner};
use datafusion::logical_expr::{
    AggregateUDF, Expr, HigherOrderUDF, LogicalPlanBuilder, ScalarUDF, TableSource, WindowUDF,
};
use pirql_compiler::session::STATE;

use super::arrays::ROW_MAKERS;
use super::facts::Facts;
use super::functions::{self, SHARED};
use super::row_function::Functions;
use super::rows;
use super::tables::SystemTable;
use crate::failure::{Failure, code};

pub(super) struct Namespace {
    facts: Arc<Facts>,
    functions: Functions,
}

impl Namespace {
    pub(super) fn new(facts: &Arc<Facts>) -> Self {
        Self {
            facts: Arc::clone(facts),
            functions: functions::of_connection(facts),
        }
    }

    /// Whether a function is one of Postgres's that the library lacks, or has in another sense.
    pub(super) fn has_own_function(&self, name: &str) -> bool {
        self.functions.0.contains_key(name) || SHARED.0.contains_key(name)
    }

    fn missing_table(&self, name: &TableReference) -> Failure {
        let found = self.facts.named(name.schema(), name.table());
        if found.is_some_and(|relation| relation.is_the_databases()) {
            return Failure::unsupported(format!(
                "one statement cannot read both {name} and the system tables; query them apart"
            ));
        }
        Failure::new(
            code::UNDEFINED_TABLE,
            format!("there is no table named {name}; pg_catalog.pg_class lists those that exist"),
        )
    }
}

impl ContextProvider for Namespace {
    fn get_table_source(&self, name: TableReference) -> Result<Arc<dyn TableSource>> {
        let Some(table) = SystemTable::find(name.schema(), name.table()) else {
            return Err(external(self.missing_table(&name)));
        };
        let rows = rows::maker(table).map(|make| make(&self.facts));
        let batch = table.batch(&rows.unwrap_or_default())?;
        let table = MemTable::try_new(batch.schema(), vec![vec![batch]])?;
        Ok(provider_as_source(Arc::new(table)))
    }

    /// A function in `FROM` is a plan, so that its arguments can be the columns of an outer query.
    fn get_table_function_source(
        &self,
        name: &str,
        arguments: Vec<Expr>,
    ) -> Result<Arc<dyn TableSource>> {
        let is_unnest = name == "unnest";
        let Some(function) = self.get_function_meta(if is_unnest { "as_array" } else { name })
        else {
            let message = format!("there is no function named {name}");
            return Err(external(Failure::new(code::UNDEFINED_FUNCTION, message)));
        };

        let column = if name == "pg_get_keywords" {
            "word"
        } else {
            name
        };
        let one_row = LogicalPlanBuilder::empty(true);
        let mut plan = one_row.project([function.call(arguments).alias(column)])?;
        if is_unnest || ROW_MAKERS.contains(&name) {
            let options = UnnestOptions::new().with_preserve_nulls(false);
            plan = plan.unnest_column_with_options(column, options)?;
        }
        let view = ViewTable::new(plan.build()?, None);
        Ok(provider_as_source(Arc::new(view)))
    }

    fn create_cte_work_table(&self, name: &str, schema: SchemaRef) -> Result<Arc<dyn TableSource>> {
        Ok(provider_as_source(Arc::new(CteWorkTable::new(
            name, schema,
        ))))
    }

    fn get_function_meta(&self, name: &str) -> Option<Arc<ScalarUDF>> {
        let own = self.functions.0.get(name).or_else(|| SHARED.0.get(name));
        own.or_else(|| STATE.scalar_functions().get(name)).cloned()
    }

    fn get_expr_planners(&self) -> &[Arc<dyn ExprPlanner>] {
        STATE.expr_planners()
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
        SHARED.0.keys().cloned().collect()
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

/// Carries a failure through DataFusion.
pub(super) fn external(failure: Failure) -> DataFusionError {
    DataFusionError::External(failure.into())
}
