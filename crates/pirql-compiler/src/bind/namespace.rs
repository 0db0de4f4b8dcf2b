//! The tables, functions and placeholders that a statement can name.

use std::any::Any;
use std::sync::Arc;

use arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::{DataFusionError, Result, TableReference};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::planner::{ContextProvider, ExprPlanner};
use datafusion::logical_expr::{AggregateUDF, HigherOrderUDF, ScalarUDF, TableSource, WindowUDF};
use pirql_protocol::catalog::Remark;
use pirql_values::names::resolve;

use super::placeholder::Placeholder;
use crate::diagnose::MissingTable;
use crate::question::{ForeignKey, Relation};
use crate::session::STATE;

/// Tables by name, in the order in which they were added.
#[derive(Clone, Default)]
pub struct Namespace {
    tables: Vec<NamedTable>,
    /// The keys along which private tables can be joined.
    foreign_keys: Vec<ForeignKey>,
    /// The type of each of one statement's placeholders.
    placeholders: Vec<DataType>,
}

#[derive(Clone)]
struct NamedTable {
    name: String,
    source: Arc<dyn TableSource>,
    remarks: Arc<[Remark]>,
}

impl Namespace {
    /// Adds a table.
    pub fn add(&mut self, name: String, source: Arc<dyn TableSource>) {
        self.tables.push(NamedTable {
            name,
            source,
            remarks: Arc::default(),
        });
    }

    /// Says what is known of the columns of a table that has been added.
    pub fn set_remarks(&mut self, table: &str, remarks: Vec<Remark>) {
        if let Some(at) = resolve(table, self.names()) {
            self.tables[at].remarks = remarks.into();
        }
    }

    /// What is known of the columns of a table, beyond their types.
    pub fn remarks(&self, table: &str) -> &[Remark] {
        resolve(table, self.names()).map_or(&[], |at| &self.tables[at].remarks)
    }

    /// Adds a key along which two private tables can be joined.
    pub fn add_foreign_key(&mut self, key: ForeignKey) {
        self.foreign_keys.push(key);
    }

    /// The keys along which private tables can be joined, in the order in which they were added.
    pub fn foreign_keys(&self) -> &[ForeignKey] {
        &self.foreign_keys
    }

    /// Whether some table has this name, in any letter case.
    pub fn has_name_like(&self, name: &str) -> bool {
        let lower = name.to_lowercase();
        self.names().any(|own| own.to_lowercase() == lower)
    }

    /// Keeps only the tables whose names pass a test.
    pub fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        self.tables.retain(|table| keep(&table.name));
    }

    /// The same tables, for a statement whose placeholders have these types.
    pub(crate) fn with_placeholders(&self, types: Vec<DataType>) -> Self {
        Self {
            placeholders: types,
            ..self.clone()
        }
    }

    pub(crate) fn schemas(&self) -> impl Iterator<Item = SchemaRef> {
        self.tables.iter().map(|table| table.source.schema())
    }

    pub(super) fn find(&self, name: &str) -> Option<&Arc<dyn TableSource>> {
        resolve(name, self.names()).map(|at| &self.tables[at].source)
    }

    fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.tables.iter().map(|table| table.name.as_str())
    }
}

impl ContextProvider for Namespace {
    fn get_table_source(&self, name: TableReference) -> Result<Arc<dyn TableSource>> {
        if name.schema().is_none_or(|schema| schema == "public")
            && let Some(source) = self.find(name.table())
        {
            // Each reference to a private table gets a copy of its own, by which it is known later.
            let any: &dyn Any = &**source;
            return Ok(match any.downcast_ref::<Relation>() {
                Some(relation) => Arc::new(relation.clone()),
                None => Arc::clone(source),
            });
        }
        let missing = MissingTable {
            name: name.to_string(),
            known: self.names().map(str::to_owned).collect(),
        };
        Err(DataFusionError::External(missing.into()))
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

    fn get_variable_type(&self, path: &[String]) -> Option<DataType> {
        let [name] = path else { return None };
        self.placeholders.get(Placeholder::named(name)?.0).cloned()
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
