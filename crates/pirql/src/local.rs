//! A client's own tables and views, which never leave it.

use std::path::Path;

use arrow::array::{RecordBatch, RecordBatchReader};
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::sql::sqlparser::ast;
use pirql_compiler::stack::with_room;
use pirql_compiler::syntax::{self, CreateLocal, DropLocal, LocalKind, Statement};
use pirql_compiler::{Locals, Snapshot};
#[cfg(doc)]
use pirql_error::Error;
use pirql_error::{Result, raise};
use pirql_read::{ReadOptions, Source};
use pirql_schema::Input;

use crate::client::Client;
use crate::description::{Description, TableDescription};
use crate::lock::locked;
use crate::query::Query;
use crate::result::QueryResult;

/// A table or view that a client has for itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LocalDescription {
    /// What statements call it.
    pub name: String,
    /// Whether it is a view.
    pub is_view: bool,
    /// How many rows it has. It is `None` for a view, and for a table whose statement failed.
    pub records: Option<u64>,
    /// Its columns. A view has none here if something that it names has been dropped.
    pub schema: SchemaRef,
}

impl Client {
    /// Makes some batches a *local table*, in the place of any local table or view of that name.
    ///
    /// Statements can join it to the database's tables. Its rows are as secret as a constant. What
    /// servers can learn is its length, rounded up to a power of two, and its columns' types.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use pirql::arrow::array::{RecordBatch, StringArray};
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let table = "CREATE TABLE t AS SELECT * FROM (VALUES ('UA', 11), ('DL', -4), ('UA', 20)) v (carrier, delay)";
    /// # let client = pirql::Builder::new().schema(table).build().await?.client();
    /// let codes = Arc::new(StringArray::from(vec!["UA", "AA"]));
    /// client.register_batches("watch", [RecordBatch::try_from_iter([("code", codes as _)])?])?;
    /// let result = client.query("SELECT SUM(delay) FROM t JOIN watch ON carrier = code").await?;
    /// assert!(result.to_string().contains("31"));
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::Input`] if there is no batch, if the batches' columns differ, or if two columns
    ///   have one name.
    /// - [`Error::Sql`] if the database has a table or view of that name.
    /// - [`Error::Refused`] if the client holds too many local tables.
    pub fn register_batches(
        &self,
        name: &str,
        batches: impl IntoIterator<Item = RecordBatch>,
    ) -> Result<()> {
        let batches: Vec<RecordBatch> = batches.into_iter().collect();
        let schema = Input::of_batches(name, batches.clone())?.schema();
        self.add_local_table(name, &schema, &batches)
    }

    /// As [`Client::register_batches`], for all that a reader gives. It may give no batch.
    ///
    /// # Errors
    ///
    /// As for [`Client::register_batches`], and [`Error::Input`] if the reader fails.
    pub fn register(&self, name: &str, reader: impl RecordBatchReader) -> Result<()> {
        let schema = reader.schema();
        let mut batches = vec![RecordBatch::new_empty(schema)];
        for batch in reader {
            batches.push(batch.map_err(|cause| {
                raise::input(format_args!("table {name} cannot be read: {cause}"))
            })?);
        }
        self.register_batches(name, batches)
    }

    /// As [`Client::register_batches`], for a file, folder or glob, which is read now.
    ///
    /// The options are those of [`Builder::read_option`](crate::Builder::read_option). It returns
    /// a note on each guess that the reader made.
    ///
    /// # Errors
    ///
    /// As for [`Client::register_batches`], [`Error::Configuration`] if an option is not valid,
    /// and [`Error::Input`] if the file cannot be read.
    pub fn register_file(
        &self,
        name: &str,
        path: impl AsRef<Path>,
        options: &[(&str, &str)],
    ) -> Result<Vec<String>> {
        let mut read_options = ReadOptions::default();
        for (option, value) in options {
            read_options
                .set(option, value)
                .map_err(raise::configuration)?;
        }
        let source = Source::open(path.as_ref(), &read_options)?;
        let batches: Vec<RecordBatch> = source.batches().collect::<Result<_, _>>()?;
        self.add_local_table(name, &source.schema(), &batches)?;
        Ok(source.notes().to_vec())
    }

    /// As [`Client::register_batches`], for rows that an earlier statement returned.
    ///
    /// How many there are is a secret too. So the table is planned as if it could have any length,
    /// as one that `CREATE TEMP TABLE ... AS` made is.
    ///
    /// # Errors
    ///
    /// As for [`Client::register_batches`].
    pub fn register_result(&self, name: &str, rows: &RecordBatch) -> Result<()> {
        let snapshot = self.snapshot();
        let mut locals = locked(&self.locals);
        locals.check_name(name, snapshot.namespace())?;
        locals.add_result(name, rows.schema_ref(), Ok(rows))
    }

    /// Removes a local table or view, and returns whether there was one.
    pub fn unregister(&self, name: &str) -> bool {
        locked(&self.locals).remove(name)
    }

    /// This client's local tables, and then its views.
    pub fn local_tables(&self) -> Vec<LocalDescription> {
        let locals = locked(&self.locals).clone();
        let snapshot = self.snapshot();
        let mut described = Vec::new();
        for (name, kind) in locals.names() {
            let columns = columns_of(name, &locals, &snapshot);
            described.push(LocalDescription {
                name: name.to_owned(),
                is_view: kind == LocalKind::View,
                records: locals.length_of(name),
                schema: columns.unwrap_or_else(|_| Schema::empty().into()),
            });
        }
        described
    }

    fn add_local_table(&self, name: &str, schema: &Schema, rows: &[RecordBatch]) -> Result<()> {
        let snapshot = self.snapshot();
        let mut locals = locked(&self.locals);
        locals.check_name(name, snapshot.namespace())?;
        locals.add_table(name, schema, rows)
    }

    /// Runs a `CREATE TEMP TABLE ... AS` or a `CREATE VIEW`. `query` is its query.
    pub(crate) async fn create(
        &self,
        create: &CreateLocal,
        query: Query<'_>,
    ) -> Result<QueryResult> {
        let CreateLocal { name, kind, .. } = create;
        query.locals.check_name(name, self.snapshot().namespace())?;
        match query.locals.kind_of(name) {
            Some(_) if create.keeps_existing => return Ok(QueryResult::of_nothing()),
            Some(existing) if existing != *kind || !create.replaces => {
                return Err(raise::sql(format!(
                    "there is a local {existing} named {name} already; DROP {} it first, or choose \
                     another name",
                    existing.to_string().to_uppercase()
                )));
            }
            _ => {}
        }

        match kind {
            LocalKind::Table => self.keep_result(name, query).await,
            LocalKind::View => self.create_view(create, query.params.len()),
        }
    }

    async fn keep_result(&self, name: &str, query: Query<'_>) -> Result<QueryResult> {
        let keeping = Query {
            kept_as: Some(name),
            ..query
        };
        let outcome = self.run(&keeping).await;
        if outcome
            .as_ref()
            .is_err_and(|error| !error.is_after_exchange())
        {
            return outcome;
        }

        // The table gets the same columns whether or not the result could be made.
        let columns = keeping.columns_to_keep(&self.snapshot())?;
        let rows = outcome.as_ref().map(QueryResult::batch);
        locked(&self.locals).add_result(name, &columns, rows.map_err(ToString::to_string))?;
        Ok(outcome?.without_rows())
    }

    fn create_view(&self, create: &CreateLocal, params: usize) -> Result<QueryResult> {
        if params > 0 {
            return Err(raise::sql(
                "a view takes no parameters; write their values into it, where they stay as secret",
            ));
        }
        let snapshot = self.snapshot();
        let mut locals = locked(&self.locals);
        let mut with_view = locals.clone();
        with_view.add_view(
            &create.name,
            &create.columns,
            ast::Query::clone(&create.query),
        )?;
        columns_of(&create.name, &with_view, &snapshot)?;
        *locals = with_view;
        Ok(QueryResult::of_nothing())
    }

    /// Runs a `DROP`, which drops all that it names or nothing.
    pub(crate) fn drop_locals(&self, drop: &DropLocal) -> Result<QueryResult> {
        let snapshot = self.snapshot();
        let mut locals = locked(&self.locals);
        let kind = drop.kind;
        for name in &drop.names {
            let problem = match locals.kind_of(name) {
                Some(own) if own == kind => continue,
                Some(own) => format!(
                    "{name} is a {own}; write DROP {} {name}",
                    own.to_string().to_uppercase()
                ),
                None if snapshot.namespace().has_name_like(name) => {
                    return Err(raise::refused(format!(
                        "{name} belongs to the database, which a statement cannot change; leave it \
                         out of the next build"
                    )));
                }
                None if drop.if_exists => continue,
                None => {
                    format!("there is no local {kind} named {name}; add IF EXISTS to allow that")
                }
            };
            return Err(raise::sql(problem));
        }

        for name in &drop.names {
            locals.remove(name);
        }
        Ok(QueryResult::of_nothing())
    }
}

/// The columns of a local table or view. It fails for a view that is not valid.
fn columns_of(name: &str, locals: &Locals, snapshot: &Snapshot) -> Result<SchemaRef> {
    with_room(usize::MAX, || locals.columns_of(name, snapshot.namespace()))
}

/// Gives a client the local tables and views of another, in the place of its own.
pub fn copy_locals(from: &Client, to: &Client) {
    let locals = locked(&from.locals).clone();
    *locked(&to.locals) = locals;
}

/// Takes the rows from any table that `sql` has just made, as if it had failed after its exchange.
///
/// That is for a caller who sent NULL in the place of a parameter that it could not read. `earlier`
/// is a clone of the client from before the statement.
pub fn fail_creation(client: &Client, earlier: &Client, sql: &str, reason: &str) -> Result<()> {
    let created = with_room(sql.len(), || match syntax::parse(sql) {
        Ok(Statement::Create(create)) if create.kind == LocalKind::Table => {
            Some((create.name, create.keeps_existing))
        }
        _ => None,
    });
    let Some((name, keeps_existing)) = created else {
        return Ok(());
    };
    if keeps_existing && locked(&earlier.locals).kind_of(&name).is_some() {
        return Ok(());
    }

    let mut locals = locked(&client.locals);
    let columns = columns_of(&name, &locals, &client.snapshot())?;
    locals.add_result(&name, &columns, Err(reason.to_owned()))
}

/// A client's description, with its local tables and views after the database's own.
pub fn description_with_locals(client: &Client) -> Description {
    let mut description = client.description();
    for local in client.local_tables() {
        description.tables.push(TableDescription {
            name: local.name,
            view_of: None,
            records: local.records.unwrap_or(0),
            segments: Vec::new(),
            schema: local.schema,
            foreign_keys: Vec::new(),
        });
    }
    description
}

/// The schema line for a statement, with the client's views written into it. There is none for a
/// statement that reads a local table.
pub fn example_for(client: &Client, sql: &str) -> Option<String> {
    with_room(sql.len(), || {
        let query = match syntax::parse(sql).ok()? {
            Statement::Query(query) | Statement::Explain(query) => query,
            Statement::Create(create) => create.query,
            Statement::Drop(_) | Statement::Set { .. } => return None,
        };
        let locals = locked(&client.locals).clone();
        let mut query = locals.with_views(&query).ok()?;
        (!locals.has_table_in(&mut query)).then(|| pirql_schema::example_line(&query))
    })
}
