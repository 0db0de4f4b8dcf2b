//! A private table or view, or a local table, as the binder sees it.

use std::any::Any;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::logical_expr::{LogicalPlan, TableScan, TableSource};
use pirql_protocol::catalog::TableId;
use pirql_values::Definition;

/// A name for stored columns. It has no rows, so nothing can run a plan that still scans one.
#[derive(Clone, Debug)]
pub struct Relation {
    /// What statements call it.
    pub name: String,
    /// Whose records it shows.
    pub table: TableId,
    /// For a filtered view, the boolean column that is true for its records.
    pub filter: Option<Definition>,
    /// Its columns, as statements see them.
    pub schema: SchemaRef,
    /// The stored column behind each field of the schema.
    pub definitions: Vec<Definition>,
}

/// One column of a [`Relation`].
pub struct RelationColumn {
    /// What statements call it.
    pub name: String,
    /// The stored column that it shows.
    pub definition: Definition,
    /// The type of its values.
    pub data_type: DataType,
    /// Whether it may be NULL.
    pub nullable: bool,
}

impl Relation {
    /// A table or view with these columns.
    pub fn new(
        name: String,
        table: TableId,
        filter: Option<Definition>,
        columns: Vec<RelationColumn>,
    ) -> Arc<Self> {
        let mut fields = Vec::new();
        let mut definitions = Vec::new();
        for column in columns {
            fields.push(Field::new(column.name, column.data_type, column.nullable));
            definitions.push(column.definition);
        }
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

/// All that is public of a local table. Like a [`Relation`], it has no rows.
#[derive(Clone, Debug)]
pub struct LocalRelation {
    pub(crate) name: String,
    /// Its place among the client's local tables.
    pub(crate) place: usize,
    pub(crate) schema: SchemaRef,
    /// Its length, rounded up to a power of two. It is `None` for a table that holds a result,
    /// whose length is a secret.
    pub(crate) most_rows: Option<u64>,
}

impl LocalRelation {
    /// The local table that a scan reads, if it reads one.
    pub(crate) fn read_by(scan: &TableScan) -> Option<&Self> {
        let source: &dyn Any = &*scan.source;
        source.downcast_ref()
    }

    /// Each local table that a plan reads, once.
    pub(crate) fn all_in(plan: &LogicalPlan) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        _ = plan.apply_with_subqueries(|node| {
            if let LogicalPlan::TableScan(scan) = node
                && let Some(own) = Self::read_by(scan)
                && all.iter().all(|known| known.place != own.place)
            {
                all.push(own.clone());
            }
            Ok(TreeNodeRecursion::Continue)
        });
        all
    }
}

impl TableSource for LocalRelation {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }
}
