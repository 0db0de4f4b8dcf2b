//! Tells users what the build knew of a column: why it is text, or that it was left out.

use datafusion::sql::sqlparser::ast::{self, BinaryOperator, FunctionArg, FunctionArgExpr};
use pirql_error::{Error, raise};
use pirql_protocol::catalog::RemarkKind;
use pirql_values::values::value_type;

use super::namespace::Namespace;
use super::resolve;
use crate::diagnose::spelled;
use crate::session::STATE;
use crate::syntax::{Node, function_name, walk, walk_expressions};

/// Adds to the error of a statement that does not bind what is known of the column at fault.
pub(super) fn explain(error: Error, query: &mut ast::Query, namespace: &Namespace) -> Error {
    let tables = tables_of(query);
    match &error {
        Error::UnknownName {
            kind: "column",
            name,
            position,
            ..
        } => match left_out(name, query, &tables, namespace) {
            Some(message) => raise::sql_at(message, *position),
            None => error,
        },
        Error::Sql {
            message, position, ..
        } if message.contains("Utf8") || message.contains("String") => {
            let operands = operands_at_fault(message, query);
            let mut found = operands.iter();
            match found.find_map(|name| why_text(name, &tables, namespace)) {
                Some(why) => {
                    let (cause, _) = message.split_once("; ").unwrap_or((message, ""));
                    raise::sql_at(format!("{cause}: {why}"), *position)
                }
                None => error,
            }
        }
        _ => error,
    }
}

/// The names of the tables that a query reads.
fn tables_of(query: &mut ast::Query) -> Vec<String> {
    let mut tables = Vec::new();
    walk(query, |node| {
        if let Node::Source(ast::TableFactor::Table { name, .. }) = node
            && let Some(ident) = name.0.last().and_then(|part| part.as_ident())
        {
            tables.push(ident.value.clone());
        }
    });
    tables
}

/// The message for an unknown name that is a column, or a part of one, which was left out.
fn left_out(
    name: &str,
    query: &mut ast::Query,
    tables: &[String],
    namespace: &Namespace,
) -> Option<String> {
    // The binder reports only the end of a path, of which any stretch may be the column.
    let name = name.to_lowercase();
    let mut candidates = Vec::new();
    walk_expressions(query, |expr| {
        if let ast::Expr::CompoundIdentifier(path) = expr {
            let parts: Vec<String> = path.iter().map(|part| part.value.to_lowercase()).collect();
            let whole = parts.join(".");
            if whole.ends_with(&name) && !is_column(&whole, tables, namespace) {
                for end in (1..=parts.len()).rev() {
                    candidates.extend((0..end.min(2)).map(|start| parts[start..end].join(".")));
                }
            }
        }
    });

    candidates.push(name);
    for candidate in &candidates {
        for table in tables {
            if let Some(error) = left_out_error(candidate, table, namespace) {
                return Some(error.to_string());
            }
        }
    }
    None
}

/// Whether one of the tables has a column with this name.
fn is_column(name: &str, tables: &[String], namespace: &Namespace) -> bool {
    let mut sources = tables.iter().filter_map(|table| namespace.find(table));
    sources.any(|source| {
        let schema = source.schema();
        let names = schema.fields().iter().map(|field| field.name().as_str());
        resolve(name, names).is_some()
    })
}

/// The error for naming a column, if the build left it out of the table.
pub fn left_out_error(column: &str, table: &str, namespace: &Namespace) -> Option<Error> {
    let remark = namespace.remarks(table).iter().find(|remark| {
        remark.kind == RemarkKind::LeftOut && remark.column.to_lowercase() == column.to_lowercase()
    })?;
    Some(raise::sql(format!(
        "the build left column {} out of {table}, because {}",
        remark.column, remark.reason
    )))
}

/// The columns that are given to the function or the arithmetic which an error names.
fn operands_at_fault(message: &str, query: &mut ast::Query) -> Vec<String> {
    let mut names = Vec::new();
    let mut add = |operand: &ast::Expr| names.extend(column_name(operand));
    walk_expressions(query, |expr| match expr {
        ast::Expr::Function(function) if names_function(message, function) => {
            let ast::FunctionArguments::List(list) = &function.args else {
                return;
            };
            for argument in &list.args {
                if let FunctionArg::Unnamed(FunctionArgExpr::Expr(operand)) = argument {
                    add(operand);
                }
            }
            function.within_group.iter().for_each(|key| add(&key.expr));
        }
        ast::Expr::BinaryOp { left, op, right }
            if is_arithmetic(op) && message.contains(&format!(" {op} ")) =>
        {
            add(left);
            add(right);
        }
        _ => {}
    });
    names
}

fn names_function(message: &str, function: &ast::Function) -> bool {
    let written = function_name(function);
    let aggregate = STATE.aggregate_functions().get(&written);
    let name = aggregate.map_or(written.as_str(), |aggregate| aggregate.name());
    message.contains(&format!("{name}(")) || message.contains(&format!("'{name}'"))
}

fn is_arithmetic(operator: &BinaryOperator) -> bool {
    use BinaryOperator::{Divide, Minus, Modulo, Multiply, Plus};
    matches!(operator, Plus | Minus | Multiply | Divide | Modulo)
}

fn column_name(expr: &ast::Expr) -> Option<String> {
    match expr {
        ast::Expr::Identifier(ident) => Some(ident.value.clone()),
        ast::Expr::CompoundIdentifier(path) => Some(path.last()?.value.clone()),
        ast::Expr::Nested(inner) => column_name(inner),
        _ => None,
    }
}

/// Says that a column is text and why, if one of the tables has it as text.
fn why_text(name: &str, tables: &[String], namespace: &Namespace) -> Option<String> {
    for table in tables {
        let Some(schema) = namespace.find(table).map(|source| source.schema()) else {
            continue;
        };
        let names = schema.fields().iter().map(|field| field.name().as_str());
        let Some(field) = resolve(name, names).map(|place| schema.field(place)) else {
            continue;
        };
        if !value_type(field.data_type()).is_string() {
            continue;
        }

        let remark = namespace.remarks(table).iter().find(|remark| {
            remark.column == *field.name()
                && matches!(remark.kind, RemarkKind::Codes | RemarkKind::Untyped)
        });
        let column = spelled(field.name());
        return Some(match remark {
            Some(remark) => format!("column {column} is text, because {}", remark.reason),
            None => format!("column {column} is text; CAST it, or set its type with --type"),
        });
    }
    None
}
