//! Views that only serve examples, as a client's own views serve its statements.
//!
//! Such a view can join and aggregate, since it is written into the examples and is never stored.

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, CreateView, ObjectName, ObjectType};
use pirql_compiler::Locals;
use pirql_compiler::bind::Namespace;
use pirql_compiler::syntax::{CreateLocal, LocalKind};
use pirql_error::{Result, raise};

use crate::names::name_of;

/// Marks as temporary each view that a later statement drops.
pub(crate) fn mark_dropped(statements: &mut [Statement]) {
    let mut dropped: Vec<String> = Vec::new();
    for statement in statements.iter_mut().rev() {
        let Statement::Statement(statement) = statement else {
            continue;
        };
        match &mut **statement {
            ast::Statement::Drop {
                object_type: ObjectType::View,
                names,
                ..
            } => dropped.extend(names.iter().map(name_of)),
            ast::Statement::CreateView(create) => {
                let name = name_of(&create.name);
                create.temporary |= dropped.contains(&name);
                if !create.or_replace {
                    dropped.retain(|own| *own != name);
                }
            }
            _ => {}
        }
    }
}

/// Applies a `CREATE TEMP VIEW` of a schema.
pub(crate) fn create(views: &mut Locals, create: CreateView, tables: &Namespace) -> Result<()> {
    add(views, CreateLocal::of_view(create)?, tables)
}

/// Adds a view, in the place of any earlier one of its name.
pub(crate) fn add(views: &mut Locals, create: CreateLocal, tables: &Namespace) -> Result<()> {
    views.check_name(&create.name, tables)?;
    views.add_view(&create.name, &create.columns, *create.query)
}

/// Applies a `DROP VIEW` of a schema.
pub(crate) fn drop_all(views: &mut Locals, names: &[ObjectName], if_exists: bool) -> Result<()> {
    for name in names.iter().map(name_of) {
        if views.kind_of(&name) != Some(LocalKind::View) && !if_exists {
            return Err(raise::sql(format!(
                "this schema has created no view named {name}; remove the DROP VIEW"
            )));
        }
        views.remove(&name);
    }
    Ok(())
}
