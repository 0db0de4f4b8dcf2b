//! Keeps a client's local tables, and the names of those and of its views.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::sql::sqlparser::ast;
use pirql_error::{Result, raise};
use pirql_values::values;

use super::views::{self, View, is_same_name};
use crate::batch::typed_batch;
use crate::bind::{Namespace, Placeholder};
use crate::failure::guarded;
use crate::limits::MAX_LOCAL_NAMES;
use crate::question::LocalRelation;
use crate::secret::conceal::bind_concealed;
use crate::syntax::{self, LocalKind, Node, Statement, walk};

/// A client's local tables and views. Clones share the rows. It has no `Debug`.
#[derive(Clone, Default)]
pub struct Locals {
    tables: Vec<Arc<LocalTable>>,
    views: Vec<Arc<View>>,
}

struct LocalTable {
    name: String,
    schema: SchemaRef,
    /// Its length rounded up to a power of two, unless the length is a secret.
    most_rows: Option<u64>,
    /// Its rows, or why the statement that was to give them failed.
    rows: Result<Vec<RecordBatch>, String>,
}

impl Locals {
    /// Adds a table that the user gave, in the place of any local table or view of that name.
    pub fn add_table(&mut self, name: &str, schema: &Schema, rows: &[RecordBatch]) -> Result<()> {
        let schema = public_schema(name, schema)?;
        let length: usize = rows.iter().map(RecordBatch::num_rows).sum();
        let mut typed = Vec::new();
        for batch in rows {
            typed.push(conformed(batch, &schema)?);
        }
        self.insert(LocalTable {
            name: name.to_owned(),
            schema,
            most_rows: Some((length as u64).next_power_of_two()),
            rows: Ok(typed),
        })
    }

    /// Keeps the outcome of a statement that was sent, as a table with these columns.
    ///
    /// A failure is kept too. Whether it happened is a secret, so later statements that name the
    /// table must be sent just the same. Each of them then fails after its exchange.
    pub fn add_result(
        &mut self,
        name: &str,
        schema: &Schema,
        outcome: Result<&RecordBatch, String>,
    ) -> Result<()> {
        let schema = public_schema(name, schema)?;
        let typed = |batch| conformed(batch, &schema).map_err(|error| error.to_string());
        let rows = outcome.and_then(typed).map(|batch| vec![batch]);
        self.insert(LocalTable {
            name: name.to_owned(),
            schema,
            most_rows: None,
            rows,
        })
    }

    /// Adds a view in the place of any local table or view of that name. It is not yet bound.
    pub fn add_view(&mut self, name: &str, columns: &[String], query: ast::Query) -> Result<()> {
        self.make_room(name)?;
        self.views.push(Arc::new(View {
            name: name.to_owned(),
            columns: columns.to_vec(),
            query,
        }));
        Ok(())
    }

    /// Removes a table or view, and returns whether there was one.
    pub fn remove(&mut self, name: &str) -> bool {
        let was_there = self.kind_of(name).is_some();
        self.tables.retain(|table| !is_same_name(&table.name, name));
        self.views.retain(|view| !is_same_name(&view.name, name));
        was_there
    }

    /// What has this name, in any letter case.
    pub fn kind_of(&self, name: &str) -> Option<LocalKind> {
        let mut names = self.names();
        let (_, kind) = names.find(|(own, _)| is_same_name(own, name))?;
        Some(kind)
    }

    /// The name and the kind of each table, and then of each view.
    pub fn names(&self) -> impl Iterator<Item = (&str, LocalKind)> {
        let tables = self.tables.iter().map(|own| (&*own.name, LocalKind::Table));
        let views = self.views.iter().map(|own| (&*own.name, LocalKind::View));
        tables.chain(views)
    }

    /// Checks that a table or view could be given this name, beside those of a database.
    pub fn check_name(&self, name: &str, database: &Namespace) -> Result<()> {
        if name.is_empty() {
            return Err(raise::sql(
                "a local table or view needs a name; give it one",
            ));
        }
        if database.has_name_like(name) {
            return Err(raise::sql(format!(
                "the database has a table or view named {name}; choose another name"
            )));
        }
        self.clone().make_room(name)
    }

    /// Checks that a table could have these columns.
    pub fn check_columns(name: &str, schema: &Schema) -> Result<()> {
        public_schema(name, schema).map(drop)
    }

    /// The columns of one of the tables or views. It fails for a view that is not valid.
    pub fn columns_of(&self, name: &str, database: &Namespace) -> Result<SchemaRef> {
        let sql = format!("SELECT * FROM {}", ast::Ident::with_quote('"', name));
        let Statement::Query(query) = syntax::parse(&sql)? else {
            unreachable!("a SELECT is a query")
        };
        let query = self.with_views(&query)?;
        let bound = guarded(|| bind_concealed(&query, &self.namespace(database), &[]));
        let plan = bound.map_err(raise::before_exchange)?.plan;
        named_columns(plan.schema().inner())
    }

    /// A query with the views that it names in it, whose constants are then concealed with its own.
    pub fn with_views(&self, query: &ast::Query) -> Result<ast::Query> {
        let mut query = query.clone();
        views::write_out(&mut query, &self.views)?;
        Ok(query)
    }

    /// Whether a query names one of the tables.
    pub fn has_table_in(&self, query: &mut ast::Query) -> bool {
        let mut found = false;
        walk(query, |node| {
            if let Node::Source(ast::TableFactor::Table { name, .. }) = node
                && let Some(last) = name.0.last().and_then(|part| part.as_ident())
            {
                found |= self.kind_of(&last.value) == Some(LocalKind::Table);
            }
        });
        found
    }

    /// How many rows a table has. It is `None` if there is no such table, or its statement failed.
    pub fn length_of(&self, name: &str) -> Option<u64> {
        let mut tables = self.tables.iter();
        let rows = &tables.find(|table| is_same_name(&table.name, name))?.rows;
        let lengths = rows.as_ref().ok()?.iter().map(RecordBatch::num_rows);
        Some(lengths.sum::<usize>() as u64)
    }

    /// A database's tables together with the local ones, which hide any that have their names.
    pub fn namespace(&self, database: &Namespace) -> Namespace {
        let mut namespace = database.clone();
        for (place, table) in self.tables.iter().enumerate() {
            let relation = LocalRelation {
                name: table.name.clone(),
                place,
                schema: Arc::clone(&table.schema),
                most_rows: table.most_rows,
            };
            namespace.retain(|name| !is_same_name(name, &table.name));
            namespace.add(table.name.clone(), Arc::new(relation));
        }
        namespace
    }

    /// The rows of a table that a statement reads.
    pub(in crate::secret) fn rows(&self, relation: &LocalRelation) -> Result<&[RecordBatch]> {
        let table = &self.tables[relation.place];
        table.rows.as_deref().map_err(|cause| {
            raise::evaluation(format_args!(
                "table {} has no rows, since the statement that made it failed ({cause}); make it \
                 again, with CREATE OR REPLACE TEMP TABLE",
                table.name
            ))
        })
    }

    fn insert(&mut self, table: LocalTable) -> Result<()> {
        self.make_room(&table.name)?;
        self.tables.push(Arc::new(table));
        Ok(())
    }

    fn make_room(&mut self, name: &str) -> Result<()> {
        if !self.remove(name) && self.names().count() >= MAX_LOCAL_NAMES {
            return Err(raise::refused(format!(
                "a client holds at most {MAX_LOCAL_NAMES} local tables and views; DROP some"
            )));
        }
        Ok(())
    }
}

/// Some bound columns, unless the name of one spells out a secret constant. Whether a later
/// statement is valid could then depend on that constant's value.
pub(in crate::secret) fn named_columns(schema: &SchemaRef) -> Result<SchemaRef> {
    let mut names = schema.fields().iter().map(|field| field.name());
    match names.position(|name| Placeholder::occurs_in(name)) {
        Some(place) => Err(raise::sql(format!(
            "column {} has no name of its own; give it one with AS",
            place + 1
        ))),
        None => Ok(Arc::clone(schema)),
    }
}

/// A table's columns, without what could tell of its rows: whether they have NULLs, how they are
/// encoded, and any metadata.
fn public_schema(table: &str, schema: &Schema) -> Result<SchemaRef> {
    let mut fields: Vec<Field> = Vec::new();
    for field in schema.fields() {
        if fields.iter().any(|earlier| earlier.name() == field.name()) {
            return Err(raise::input(format_args!(
                "table {table} has two columns named {}; rename one",
                field.name()
            )));
        }
        let data_type = values::value_type(field.data_type()).clone();
        fields.push(Field::new(field.name(), data_type, true));
    }
    Ok(Schema::new(fields).into())
}

fn conformed(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    typed_batch(schema, batch.num_rows(), batch.columns().to_vec())
        .map_err(|error| raise::input(format_args!("a batch does not fit its table: {error}")))
}
