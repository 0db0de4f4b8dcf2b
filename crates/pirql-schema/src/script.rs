//! Applies the statements of a schema in order, and says on which line one fails.

use std::path::{Path, PathBuf};

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, Spanned};
use pirql_compiler::diagnose::position;
use pirql_compiler::failure::guarded;
use pirql_compiler::syntax;
use pirql_error::{Error, Result, raise};

use crate::declarations::Declarations;
use crate::examples::{self, Role};
use crate::names::name_of;
use crate::{constraints, indexes, tables, views};

/// Applies the schema in a file. Its locations are relative to the file's folder.
pub fn apply_file(schema: &mut Declarations, path: &Path) -> Result<()> {
    match std::fs::read_to_string(path) {
        Ok(sql) => apply(schema, sql.trim_start_matches('\u{feff}'), Some(path)),
        Err(cause) => {
            let message = format!(
                "cannot read the schema {}: {cause}; give --schema a UTF-8 file of SQL",
                path.display()
            );
            Err(raise::with_source(raise::input(message), Some(cause)))
        }
    }
}

/// Applies the statements of a schema. `file` is where they were read from, if anywhere.
pub fn apply(schema: &mut Declarations, sql: &str, file: Option<&Path>) -> Result<()> {
    let mut place = Place {
        file: file.map(Path::to_owned),
        line: None,
    };
    for statement in syntax::parse_script(sql).map_err(|error| place.locate(error))? {
        place.line = first_line(&statement);
        guarded(|| apply_statement(schema, statement, &place))
            .map_err(|error| place.locate(error))?;
    }
    Ok(())
}

/// Also builds what suits a statement that will be run, and leaves the default lookups in place.
///
/// A statement that is not a valid `SELECT` is passed over, since running it will report that.
pub fn add_optional_example(schema: &mut Declarations, sql: &str) {
    if let Ok(syntax::Statement::Query(query) | syntax::Statement::Explain(query)) =
        syntax::parse(sql)
    {
        _ = guarded(|| examples::add(schema, &query, Role::Optional));
    }
}

/// Where a statement stands in a schema.
#[derive(Clone)]
pub(crate) struct Place {
    /// The schema's file, if it was read from one.
    file: Option<PathBuf>,
    /// The statement's first line, if that is known.
    line: Option<usize>,
}

fn apply_statement(schema: &mut Declarations, statement: Statement, place: &Place) -> Result<()> {
    let statement = match statement {
        Statement::CreateExternalTable(create) => {
            let folder = place.file.as_deref().and_then(Path::parent);
            return tables::create_external(schema, create, folder.unwrap_or(Path::new("")));
        }
        Statement::Statement(statement) => *statement,
        _ => return Err(unsupported()),
    };
    match statement {
        ast::Statement::CreateTable(create) => tables::create(schema, create),
        ast::Statement::CreateView(create) => views::create(schema, create),
        ast::Statement::CreateIndex(create) => indexes::create(schema, create),
        ast::Statement::AlterTable(alter) => constraints::alter(schema, alter),
        ast::Statement::Drop {
            object_type: ast::ObjectType::Table,
            names,
            ..
        } => {
            for name in &names {
                schema.drop_table(&name_of(name))?;
            }
            Ok(())
        }
        ast::Statement::Query(query) => {
            examples::add(schema, &query, Role::Declaration(place.clone()))
        }
        _ => Err(unsupported()),
    }
}

fn unsupported() -> Error {
    raise::sql(
        "a schema takes CREATE EXTERNAL TABLE, CREATE TABLE ... AS SELECT, CREATE VIEW, CREATE \
         INDEX, ALTER TABLE ... ADD FOREIGN KEY, DROP TABLE and example SELECTs",
    )
}

fn first_line(statement: &Statement) -> Option<usize> {
    let span = match statement {
        Statement::Statement(statement) => statement.span(),
        Statement::CreateExternalTable(create) => create.name.span(),
        _ => return None,
    };
    Some(position(span.start)?.line)
}

impl Place {
    /// Puts the schema's name and line before an error. The line is the error's own if it has one,
    /// and otherwise the first of its statement.
    pub(crate) fn locate(&self, error: Error) -> Error {
        let mut place = match &self.file {
            Some(file) => file.display().to_string(),
            None => "the schema".to_owned(),
        };
        if let Some(line) = error.position().map(|position| position.line).or(self.line) {
            place.push_str(&format!(", line {line}"));
        }

        let message = format!("{place}: {error}");
        match error {
            Error::Input { source, .. } => raise::with_source(raise::input(message), source),
            _ => raise::configuration(message),
        }
    }
}
