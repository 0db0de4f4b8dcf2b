//! The statements that make and drop a client's own tables and views.

use std::fmt;

use datafusion::sql::sqlparser::ast::{self, Ident, ObjectName, ObjectType};
use pirql_error::{Result, raise};

/// What a client can have for itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LocalKind {
    /// Rows.
    Table,
    /// A query.
    View,
}

impl fmt::Display for LocalKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            LocalKind::Table => "table",
            LocalKind::View => "view",
        })
    }
}

/// `CREATE TEMP TABLE ... AS`, or `CREATE VIEW`.
pub struct CreateLocal {
    /// Whether it is for a table or a view.
    pub kind: LocalKind,
    /// The name to give.
    pub name: String,
    /// The names of the columns, or none if they are those of the query.
    pub columns: Vec<String>,
    /// The query after `AS`.
    pub query: Box<ast::Query>,
    /// Whether it has `OR REPLACE`.
    pub replaces: bool,
    /// Whether it has `IF NOT EXISTS`.
    pub keeps_existing: bool,
}

/// `DROP TABLE` or `DROP VIEW`.
pub struct DropLocal {
    /// Whether it is for a table or a view.
    pub kind: LocalKind,
    /// What to drop.
    pub names: Vec<String>,
    /// Whether it has `IF EXISTS`.
    pub if_exists: bool,
}

impl CreateLocal {
    pub(super) fn of_table(create: ast::CreateTable) -> Result<Self> {
        if !create.temporary {
            return Err(raise::refused(
                "a statement cannot change the database; write CREATE TEMP TABLE to keep a result \
                 at the client, or put the table in the schema file of a build",
            ));
        }
        let is_plain = create.columns.is_empty()
            && create.constraints.is_empty()
            && create.with_data.is_none();
        let Some(query) = create.query.filter(|_| is_plain) else {
            return Err(raise::sql(
                "write CREATE TEMP TABLE name AS SELECT ..., and give the columns their names and \
                 types in the SELECT",
            ));
        };
        Ok(Self {
            kind: LocalKind::Table,
            name: local_name(&create.name)?,
            columns: Vec::new(),
            query,
            replaces: create.or_replace,
            keeps_existing: create.if_not_exists,
        })
    }

    /// Reads a `CREATE VIEW`.
    pub fn of_view(create: ast::CreateView) -> Result<Self> {
        if create.materialized {
            return Err(raise::sql(
                "a view keeps no rows; write CREATE TEMP TABLE name AS SELECT ... to keep them",
            ));
        }
        let columns = create.columns.iter().map(|column| normalized(&column.name));
        Ok(Self {
            kind: LocalKind::View,
            name: local_name(&create.name)?,
            columns: columns.collect(),
            query: create.query,
            replaces: create.or_replace,
            keeps_existing: create.if_not_exists,
        })
    }
}

impl DropLocal {
    /// It is `None` for a `DROP` of anything but tables or views.
    pub(super) fn of(
        what: ObjectType,
        names: &[ObjectName],
        if_exists: bool,
    ) -> Result<Option<Self>> {
        let kind = match what {
            ObjectType::Table => LocalKind::Table,
            ObjectType::View => LocalKind::View,
            _ => return Ok(None),
        };
        Ok(Some(Self {
            kind,
            names: names.iter().map(local_name).collect::<Result<_>>()?,
            if_exists,
        }))
    }
}

fn local_name(name: &ObjectName) -> Result<String> {
    match &name.0[..] {
        [only] if let Some(ident) = only.as_ident() => Ok(normalized(ident)),
        _ => Err(raise::sql(format!(
            "a local table or view is in no schema; write {name} without its dots"
        ))),
    }
}

/// A name as it is written if it is quoted, and otherwise in lower case.
pub fn normalized(ident: &Ident) -> String {
    if ident.quote_style.is_some() {
        ident.value.clone()
    } else {
        ident.value.to_ascii_lowercase()
    }
}
