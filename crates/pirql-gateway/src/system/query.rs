//! Tells a query of the system tables from one of the database, and answers it.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::DataFusionError;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::parser::Statement;
use datafusion::sql::planner::{ParserOptions, SqlToRel};
use datafusion::sql::sqlparser::ast::{self, Expr, TableFactor};
use pirql_compiler::bind::placeholder_types;
use pirql_compiler::diagnose::invalid;
use pirql_compiler::stack::{with_room, with_room_async};
use pirql_compiler::syntax::{Node, parse_script, walk, walk_expressions};

use super::facts::Facts;
use super::namespace::Namespace;
use super::rewrite::{ID_TYPES, MARK, rewrite};
use super::row_function::{Kind, text};
use super::subqueries::Runner;
use super::syntax::{self, folded, split};
use crate::failure::{Failure, Result, code};
use crate::values::Value;

/// Whether a word could be, or begin, the name of a system table, function or type. Most queries
/// have no such word, and are not parsed twice.
pub(crate) fn may_be_its_name(word: &str) -> bool {
    const PREFIXES: [&str; 6] = ["pg_", "current_", "has_", "inet_", "quote_", "to_reg"];
    const WORDS: [&str; 10] = [
        "col_description",
        "format",
        "format_type",
        "getdatabaseencoding",
        "information_schema",
        "obj_description",
        "session_user",
        "set_config",
        "user",
        "version",
    ];
    let has_prefix = PREFIXES.iter().any(|prefix| word.starts_with(prefix));
    has_prefix || WORDS.contains(&word) || ID_TYPES.contains(&word)
}

/// A query of the system tables, in the syntax that DataFusion binds.
pub(crate) struct SystemQuery {
    sql: String,
    tree: Box<ast::Query>,
    facts: Arc<Facts>,
    namespace: Namespace,
}

/// What a query names.
#[derive(Default)]
struct Names {
    /// What it defines with `WITH`.
    defined: HashSet<String>,
    /// Its tables, each with its namespace if that is given.
    tables: Vec<(Option<String>, String)>,
    /// Its functions and types, and the columns that could be functions without parentheses.
    others: Vec<String>,
}

impl SystemQuery {
    /// Reads a query if it names a system table, or else names a system function and no table.
    pub(crate) fn of(sql: &str, facts: impl FnOnce() -> Facts) -> Option<Self> {
        with_room(sql.len(), || {
            // The library reports what does not parse, and sends nothing for it.
            let Statement::Statement(statement) = parse_script(sql).ok()?.pop()? else {
                return None;
            };
            let ast::Statement::Query(mut tree) = *statement else {
                return None;
            };

            let names = Names::in_query(&mut tree);
            if !names.may_be_the_systems() {
                return None;
            }
            let facts = Arc::new(facts());
            let namespace = Namespace::new(&facts);
            if !names.are_the_systems(&facts, &namespace) {
                return None;
            }
            rewrite(&mut tree, names.defined);
            Some(Self {
                sql: sql.to_owned(),
                tree,
                facts,
                namespace,
            })
        })
    }

    /// The type of each of so many parameters, where its place gives it one.
    pub(crate) async fn parameter_types(self, count: usize) -> Result<Vec<Option<DataType>>> {
        with_room(self.sql.len(), || {
            let plan = self.bind(None);
            Ok(placeholder_types(
                &plan.map_err(|error| self.failure(error))?,
                count,
            ))
        })
    }

    /// The columns that it would return.
    pub(crate) async fn columns(self, values: Vec<Value>) -> Result<SchemaRef> {
        with_room(self.sql.len(), || {
            let plan = self.bind(Some(&values));
            let plan = plan.and_then(|plan| Runner::new().prepare(plan));
            Ok(shown(
                plan.map_err(|error| self.failure(error))?.schema().inner(),
            ))
        })
    }

    /// Its rows, and the name and value of each setting that it asks to change.
    pub(crate) async fn run(
        self,
        values: Vec<Value>,
    ) -> Result<(RecordBatch, Vec<(String, String)>)> {
        let work = async {
            let batch = Runner::new().run(self.bind(Some(&values))?).await?;
            let schema = shown(batch.schema_ref());
            let mut columns = Vec::new();
            for (column, field) in batch.columns().iter().zip(schema.fields()) {
                columns.push(cast(column, field.data_type())?);
            }
            let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            Ok(RecordBatch::try_new_with_options(
                schema, columns, &options,
            )?)
        };
        match with_room_async(self.sql.len(), work).await {
            Ok(batch) => Ok((batch, self.facts.take_assignments())),
            Err(error) => Err(self.failure(error)),
        }
    }

    /// Binds the query, with the values of its parameters if they are given.
    fn bind(&self, values: Option<&[Value]>) -> Result<LogicalPlan, DataFusionError> {
        let mut tree = self.tree.clone();
        if let Some(values) = values {
            walk_expressions(&mut tree, |expr| {
                if let Some(value) = parameter(expr, values) {
                    *expr = literal(value);
                }
            });
        }
        let options = ParserOptions::new()
            .with_collect_spans(true)
            .with_map_string_types_to_utf8view(false);
        SqlToRel::new_with_options(&self.namespace, options)
            .sql_statement_to_plan(ast::Statement::Query(tree))
    }

    fn failure(&self, error: DataFusionError) -> Failure {
        let first = error.iter().next().unwrap_or(&error);
        match first.find_root() {
            DataFusionError::External(cause) if let Some(own) = cause.downcast_ref::<Failure>() => {
                own.clone()
            }
            DataFusionError::ResourcesExhausted(_) => Failure::new(
                code::PROGRAM_LIMIT_EXCEEDED,
                "a query of the system tables needs too much memory; ask for fewer rows",
            ),
            _ => Failure::of_statement(&invalid(error), &self.sql),
        }
    }
}

impl Names {
    fn in_query(tree: &mut ast::Query) -> Self {
        let mut names = Self::default();
        walk(tree, |node| match node {
            Node::Query(query) => {
                for cte in query.with.iter().flat_map(|with| &with.cte_tables) {
                    names.defined.insert(folded(&cte.alias.name));
                }
            }
            Node::Source(TableFactor::Table { name, args, .. }) => match args {
                None => names.tables.push(split(name)),
                Some(_) => names.others.push(split(name).1),
            },
            Node::Expr(Expr::Function(function)) => names.others.push(split(&function.name).1),
            Node::Expr(Expr::Identifier(name)) if folded(name).starts_with("current_") => {
                names.others.push(folded(name));
            }
            Node::Expr(Expr::Cast { data_type, .. }) => match data_type {
                ast::DataType::Custom(name, _) => names.others.push(split(name).1),
                other => names.others.push(other.to_string().to_lowercase()),
            },
            _ => {}
        });
        let defined = &names.defined;
        names
            .tables
            .retain(|(namespace, name)| namespace.is_some() || !defined.contains(name));
        names
    }

    /// Whether the query could be one of the system tables. This test is cheap, and saves gathering
    /// the facts for most queries of the database.
    fn may_be_the_systems(&self) -> bool {
        self.tables.is_empty()
            || self.tables.iter().any(|(namespace, name)| match namespace {
                Some(namespace) => is_system_namespace(namespace),
                None => name.starts_with("pg_"),
            })
    }

    fn are_the_systems(&self, facts: &Facts, namespace: &Namespace) -> bool {
        if self.tables.is_empty() {
            let is_own =
                |name: &String| name.starts_with("pg_") || namespace.has_own_function(name);
            return self.others.iter().any(is_own);
        }
        self.tables.iter().any(|(namespace, name)| match namespace {
            Some(namespace) => is_system_namespace(namespace),
            None => {
                let found = facts.named(None, name);
                name.starts_with("pg_") && !found.is_some_and(|found| found.is_the_databases())
            }
        })
    }
}

fn is_system_namespace(name: &str) -> bool {
    name == "pg_catalog" || name == "information_schema"
}

/// The value for an expression that is `$n`.
fn parameter<'a>(expr: &Expr, values: &'a [Value]) -> Option<&'a Value> {
    let Expr::Value(written) = expr else {
        return None;
    };
    let ast::Value::Placeholder(name) = &written.value else {
        return None;
    };
    let number: usize = name.strip_prefix('$')?.parse().ok()?;
    values.get(number.checked_sub(1)?)
}

fn literal(value: &Value) -> Expr {
    match (value, text(value)) {
        (_, None) => syntax::null(),
        (Value::Bool(truth), _) => syntax::boolean(*truth),
        (
            Value::Integer(_) | Value::Numeric(_) | Value::Float4(_) | Value::Float8(_),
            Some(text),
        ) => Expr::value(ast::Value::Number(text, false)),
        (_, Some(text)) => Expr::value(ast::Value::SingleQuotedString(text)),
    }
}

/// A result's columns as a client is told them: with no marks, and with row numbers as bigints.
///
/// Every array is one of text. asyncpg looks up any other array's type with a query that returns
/// arrays itself, and would never get to the end of that.
fn shown(schema: &Schema) -> SchemaRef {
    let mut fields = Vec::new();
    for field in schema.fields() {
        let name = field.name().split(MARK).next().unwrap_or_default();
        let data_type = match field.data_type() {
            DataType::UInt64 => DataType::Int64,
            DataType::List(_) => Kind::Array.data_type(),
            other => other.clone(),
        };
        fields.push(Field::new(name, data_type, true));
    }
    Schema::new(fields).into()
}
