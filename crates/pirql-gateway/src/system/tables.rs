//! The names and columns of the system tables, as `tables.sql` gives them.

use std::sync::LazyLock;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Field, Schema, SchemaRef};
use arrow::error::ArrowError;
use datafusion::sql::sqlparser::ast::{self, ColumnDef, ColumnOption};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

use super::row_function::Kind;
use crate::values::Value;

/// The values of some of a row's columns, by name.
pub(super) type Row = Vec<(&'static str, Value)>;

pub(super) struct SystemTable {
    /// `pg_catalog` or `information_schema`.
    pub(super) namespace: String,
    pub(super) name: String,
    pub(super) schema: SchemaRef,
    columns: Vec<SystemColumn>,
}

struct SystemColumn {
    name: String,
    kind: Kind,
    default: Value,
}

pub(super) static TABLES: LazyLock<Vec<SystemTable>> = LazyLock::new(|| {
    let statements = Parser::parse_sql(&GenericDialect, include_str!("tables.sql"));
    let mut tables = Vec::new();
    for statement in statements.expect("tables.sql is valid") {
        if let ast::Statement::CreateTable(table) = statement {
            tables.push(SystemTable::new(&table));
        }
    }
    tables
});

impl SystemTable {
    fn new(definition: &ast::CreateTable) -> Self {
        let columns: Vec<_> = definition.columns.iter().map(SystemColumn::new).collect();
        let mut fields = Vec::new();
        for column in &columns {
            fields.push(Field::new(&column.name, column.kind.data_type(), true));
        }
        Self {
            namespace: definition.name.0[0].to_string(),
            name: definition.name.0[1].to_string(),
            schema: Schema::new(fields).into(),
            columns,
        }
    }

    /// Finds a table. A name without a namespace is looked for in `pg_catalog`.
    pub(super) fn find(namespace: Option<&str>, name: &str) -> Option<&'static Self> {
        let namespace = namespace.unwrap_or("pg_catalog");
        TABLES
            .iter()
            .find(|table| table.name == name && table.namespace == namespace)
    }

    /// Completes some rows with the defaults of their other columns.
    pub(super) fn batch(&self, rows: &[Row]) -> Result<RecordBatch, ArrowError> {
        let mut arrays = Vec::new();
        for column in &self.columns {
            let mut values = Vec::new();
            for row in rows {
                let given = row.iter().find(|(name, _)| *name == column.name);
                values.push(given.map_or(&column.default, |(_, value)| value));
            }
            arrays.push(column.kind.array(&values));
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
        RecordBatch::try_new_with_options(self.schema.clone(), arrays, &options)
    }
}

impl SystemColumn {
    fn new(definition: &ColumnDef) -> Self {
        let kind = match definition.data_type {
            ast::DataType::Bool => Kind::Bool,
            ast::DataType::Int(_) => Kind::Integer,
            ast::DataType::DoublePrecision => Kind::Float,
            ast::DataType::Array(_) => Kind::Array,
            _ => Kind::Text,
        };

        let mut default = Value::Null;
        for option in &definition.options {
            if let ColumnOption::Default(written) = &option.option {
                let written = written.to_string();
                default = match kind {
                    Kind::Bool => (written == "true").into(),
                    Kind::Integer => written.parse::<i64>().ok().into(),
                    _ => written.trim_matches('\'').into(),
                };
            }
        }
        Self {
            name: definition.name.value.clone(),
            kind,
            default,
        }
    }
}
