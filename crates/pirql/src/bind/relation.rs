//! A private table or view, as the binder sees it.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::logical_expr::TableSource;
use pirql_build::design::Definition;
use pirql_protocol::catalog::TableId;

/// A name for stored columns. It has no rows: nothing can run a plan that still scans one.
#[derive(Debug)]
pub(crate) struct Relation {
    pub(crate) name: String,
    pub(crate) table: TableId,
    /// For a filtered view, the boolean column that is true for its records.
    pub(crate) filter: Option<Definition>,
    pub(crate) schema: SchemaRef,
    /// One for each field of the schema.
    pub(crate) definitions: Vec<Definition>,
}

impl Relation {
    /// Each column is its name, definition, type, and whether it may be NULL.
    pub(crate) fn new(
        name: String,
        table: TableId,
        filter: Option<Definition>,
        columns: impl Iterator<Item = (String, Definition, DataType, bool)>,
    ) -> Arc<Self> {
        let (fields, definitions): (Vec<_>, _) = columns
            .map(|(name, definition, data_type, nullable)| {
                (Field::new(name, data_type, nullable), definition)
            })
            .unzip();
        Arc::new(Self {
            name,
            table,
            filter,
            schema: Schema::new(fields).into(),
            definitions,
        })
    }
}

impl TableSource for Relation {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }
}
