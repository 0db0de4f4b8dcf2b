//! Applies the statements of a schema in order, and says on which line one fails.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, Spanned};
use pirql_compiler::MAX_STATEMENT_BYTES;
use pirql_compiler::diagnose::position;
use pirql_compiler::failure::guarded;
use pirql_compiler::syntax::{self, LocalKind};
use pirql_error::{Error, Result, raise};

use crate::declarations::Declarations;
use crate::names::name_of;
use crate::place::Place;
use crate::waiting::Role;
use crate::{constraints, examples, indexes, local_views, tables, views};

/// Applies the schema in a file. Its locations are relative to the file's folder.
pub fn apply_file(schema: &mut Declarations, path: &Path) -> Result<()> {
    match read_text(path) {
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

/// A schema file's text. A data file that was named by mistake is not read to its end.
fn read_text(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    let mut file = File::open(path)?.take(MAX_STATEMENT_BYTES as u64 + 1);
    file.read_to_end(&mut bytes)?;
    if bytes.len() > MAX_STATEMENT_BYTES {
        let mebibytes = MAX_STATEMENT_BYTES >> 20;
        return Err(io::Error::other(format!(
            "it is past the limit of {mebibytes} MiB"
        )));
    }
    io::read_to_string(&bytes[..])
}

/// Applies the statements of a schema. `file` is where they were read from, if anywhere.
pub fn apply(schema: &mut Declarations, sql: &str, file: Option<&Path>) -> Result<()> {
    let mut place = Place {
        file: file.map(Path::to_owned),
        line: None,
    };
    let mut statements = syntax::parse_script(sql).map_err(|error| place.locate(error))?;
    local_views::mark_dropped(&mut statements);
    for statement in statements {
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
    use syntax::Statement::{Create, Explain, Query};

    let query = match syntax::parse(sql) {
        Ok(Query(query) | Explain(query)) => query,
        Ok(Create(create)) if create.kind == LocalKind::Table => create.query,
        Ok(Create(view)) => {
            let tables = schema.namespace();
            _ = local_views::add(&mut schema.local_views, view, &tables);
            return;
        }
        _ => return,
    };
    _ = guarded(|| examples::add(schema, &query, Role::Optional));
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
        ast::Statement::CreateView(create) if create.temporary => {
            let tables = schema.namespace();
            local_views::create(&mut schema.local_views, create, &tables)
        }
        ast::Statement::Drop {
            object_type: ast::ObjectType::View,
            names,
            if_exists,
            ..
        } => local_views::drop_all(&mut schema.local_views, &names, if_exists),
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
         INDEX, ALTER TABLE ... ADD FOREIGN KEY, DROP TABLE, DROP VIEW and example SELECTs",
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
