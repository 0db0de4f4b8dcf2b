//! `FOREIGN KEY` and `PRIMARY KEY`, in `ALTER TABLE` and in `CREATE EXTERNAL TABLE`.

use datafusion::sql::sqlparser::ast::{
    self, AlterTable, AlterTableOperation, ColumnDef, ColumnOption, ForeignKeyConstraint,
    IndexColumn, TableConstraint,
};
use pirql_build::design::ForeignKeyDesign;
use pirql_compiler::question::Relation;
use pirql_error::{Error, Result, raise};
use pirql_protocol::limits::MAX_KEY_COLUMNS;
use pirql_values::Definition;
use pirql_values::wording::counted;

use crate::declarations::Declarations;
use crate::indexes::column_of;
use crate::keys::Reference;
use crate::names::{name_of, normalized};

/// A constraint, by the names that the schema gives.
pub(crate) enum Constraint {
    /// The columns that `REFERENCES` means where it lists none.
    Primary(Vec<String>),
    Foreign(Reference),
}

pub(crate) fn alter(schema: &mut Declarations, alter: AlterTable) -> Result<()> {
    let name = name_of(&alter.name);
    if alter.if_exists && schema.relation(&name).is_err() {
        return Ok(());
    }
    let table = schema.table(&name)?;

    for operation in alter.operations {
        let constraint = match operation {
            AlterTableOperation::AddConstraint { constraint, .. } => constraint,
            _ => return Err(unsupported()),
        };
        match of_table(&constraint)? {
            Some(Constraint::Primary(columns)) => set_primary(schema, &table, &columns)?,
            Some(Constraint::Foreign(reference)) => add_foreign(schema, &table, &reference)?,
            None if matches!(constraint, TableConstraint::Unique(_)) => {}
            None => return Err(unsupported()),
        }
    }
    Ok(())
}

/// The keys among a new table's constraints. Others, such as `UNIQUE` and `CHECK`, are passed over.
pub(crate) fn listed(
    columns: &[ColumnDef],
    constraints: &[TableConstraint],
) -> Result<Vec<Constraint>> {
    let mut found = Vec::new();
    for column in columns {
        let names = vec![normalized(&column.name)];
        for option in &column.options {
            match &option.option {
                ColumnOption::PrimaryKey(_) => found.push(Constraint::Primary(names.clone())),
                ColumnOption::ForeignKey(key) => {
                    found.push(Constraint::Foreign(reference(names.clone(), key)));
                }
                _ => {}
            }
        }
    }
    for constraint in constraints {
        found.extend(of_table(constraint)?);
    }
    Ok(found)
}

/// Gives a table that has just been created its constraints, and the keys that waited for it.
///
/// A key may name a table that a later statement creates, and waits until then.
pub(crate) fn apply(
    schema: &mut Declarations,
    name: &str,
    constraints: Vec<Constraint>,
) -> Result<()> {
    let table = schema.table(name)?;
    for constraint in constraints {
        match constraint {
            Constraint::Primary(columns) => set_primary(schema, &table, &columns)?,
            Constraint::Foreign(reference) => schema.keys.wait(name, reference),
        }
    }

    for (referring, reference) in schema.keys.take_waiting() {
        if schema.relation(&reference.referenced).is_ok() {
            let referring = schema.table(&referring)?;
            add_foreign(schema, &referring, &reference)?;
        } else {
            schema.keys.wait(&referring, reference);
        }
    }
    Ok(())
}

fn of_table(constraint: &TableConstraint) -> Result<Option<Constraint>> {
    Ok(match constraint {
        TableConstraint::PrimaryKey(key) => {
            let names = key.columns.iter().map(key_column).collect::<Result<_>>()?;
            Some(Constraint::Primary(names))
        }
        TableConstraint::ForeignKey(key) => {
            let names = key.columns.iter().map(normalized).collect();
            Some(Constraint::Foreign(reference(names, key)))
        }
        _ => None,
    })
}

fn key_column(column: &IndexColumn) -> Result<String> {
    match &column.column.expr {
        ast::Expr::Identifier(ident) => Ok(normalized(ident)),
        other => Err(raise::sql(format!(
            "a key takes columns, not {other}; compute it with CREATE TABLE ... AS"
        ))),
    }
}

fn reference(columns: Vec<String>, key: &ForeignKeyConstraint) -> Reference {
    Reference {
        columns,
        referenced: name_of(&key.foreign_table),
        referenced_columns: key.referred_columns.iter().map(normalized).collect(),
    }
}

fn set_primary(schema: &mut Declarations, table: &Relation, names: &[String]) -> Result<()> {
    let columns = columns_of(table, names)?;
    schema.keys.set_primary(&table.name, columns);
    Ok(())
}

fn add_foreign(schema: &mut Declarations, table: &Relation, reference: &Reference) -> Result<()> {
    let referenced = schema.table(&reference.referenced)?;
    let columns = columns_of(table, &reference.columns)?;
    let referenced_columns = if reference.referenced_columns.is_empty() {
        let Some(primary) = schema.keys.primary(&referenced.name) else {
            return Err(raise::sql(format!(
                "table {0} has no primary key; write REFERENCES {0} (column)",
                referenced.name
            )));
        };
        primary.to_vec()
    } else {
        columns_of(&referenced, &reference.referenced_columns)?
    };

    if columns.len() != referenced_columns.len() {
        return Err(raise::sql(format!(
            "the foreign key pairs {} of {} with {} of {}; list as many of each",
            counted(columns.len() as u64, "column"),
            table.name,
            referenced_columns.len(),
            referenced.name
        )));
    }
    if columns.len() > MAX_KEY_COLUMNS {
        return Err(raise::sql(format!(
            "a foreign key has at most {MAX_KEY_COLUMNS} columns; list fewer"
        )));
    }

    let design = ForeignKeyDesign {
        columns,
        referenced: referenced.name.clone(),
        referenced_columns,
        required: true,
    };
    schema.keys.add(&table.name, design)
}

fn columns_of(table: &Relation, names: &[String]) -> Result<Vec<Definition>> {
    let mut columns = Vec::new();
    for name in names {
        let column = column_of(table, name)?;
        if columns.contains(&column) {
            return Err(raise::sql(format!(
                "the key names {name} twice; name each column once"
            )));
        }
        columns.push(column);
    }
    Ok(columns)
}

fn unsupported() -> Error {
    raise::sql(
        "ALTER TABLE can only add a FOREIGN KEY, a PRIMARY KEY or UNIQUE; to change the columns, \
         write CREATE OR REPLACE TABLE ... AS SELECT",
    )
}
