//! Turns the parser's and binder's errors into ours, with a position and a near name.

use datafusion::common::{DataFusionError, SchemaError};
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::Location;
use pirql_build::text::nearest;

use super::context::MissingTable;
use super::{Namespace, STATE};
use crate::{Error, Position};

/// The error for a statement that does not parse or bind.
pub(crate) fn invalid(error: DataFusionError, namespace: &Namespace) -> Error {
    let error = error.iter().next().unwrap_or(&error);
    let start = error
        .diagnostic()
        .and_then(|diagnostic| diagnostic.span)
        .map(|span| span.start);
    let at = start.and_then(|start| position(Location::new(start.line, start.column)));
    match error.find_root() {
        DataFusionError::SQL(cause, _) => syntax(cause),
        DataFusionError::External(cause) if let Some(MissingTable(name)) = cause.downcast_ref() => {
            unknown("table", name, namespace.names(), at)
        }
        DataFusionError::SchemaError(cause, _)
            if let SchemaError::FieldNotFound {
                field,
                valid_fields,
            } = &**cause =>
        {
            let names = valid_fields.iter().map(|column| column.name.as_str());
            let at = at.or_else(|| {
                field
                    .spans
                    .first()
                    .and_then(|span| position(Location::new(span.start.line, span.start.column)))
            });
            let name = if names.clone().any(|name| name == field.name) {
                field.flat_name()
            } else {
                field.name.clone()
            };
            unknown("column", &name, names, at)
        }
        DataFusionError::Plan(text)
            if let Some(name) = between(text, "Invalid function '", "'") =>
        {
            let mut aggregates: Vec<&str> = STATE
                .aggregate_functions()
                .keys()
                .map(String::as_str)
                .collect();
            let mut others: Vec<&str> = STATE
                .scalar_functions()
                .keys()
                .chain(STATE.window_functions().keys())
                .map(String::as_str)
                .collect();
            aggregates.sort_unstable();
            others.sort_unstable();
            unknown("function", name, aggregates.into_iter().chain(others), at)
        }
        DataFusionError::Plan(text)
            if let Some(call) = between(text, "name and argument types '", "'. You might") =>
        {
            Error::Sql {
                message: format!(
                    "there is no {call}; CAST the arguments, or set a column's type with --type"
                ),
                position: at,
            }
        }
        DataFusionError::NotImplemented(what)
            if what.contains("RawFieldAccessExpr") || what.contains("nested_expressions") =>
        {
            Error::Sql {
                message: "lists and their functions are not supported; use IN (...), or NTH_VALUE"
                    .to_owned(),
                position: at,
            }
        }
        DataFusionError::NotImplemented(what) => Error::Sql {
            message: format!("this SQL is not supported: {what}"),
            position: at,
        },
        other => Error::Sql {
            message: other.message().into_owned(),
            position: at,
        },
    }
}

/// The error for a name that is none of `known`.
pub(crate) fn unknown<'a>(
    kind: &'static str,
    name: &str,
    known: impl Iterator<Item = &'a str>,
    position: Option<Position>,
) -> Error {
    const LISTED: usize = 24;
    let mut known: Vec<&str> = known.collect();
    known.dedup();
    let hint = match nearest(name, known.iter().copied()) {
        Some(nearest) => format!("did you mean {}?", spelled(nearest)),
        None if known.is_empty() => {
            format!("no {kind} can be named here (text takes 'single quotes')")
        }
        None => {
            let listed: Vec<String> = known
                .iter()
                .take(LISTED)
                .map(|name| spelled(name))
                .collect();
            let text = if kind == "column" {
                " (text takes 'single quotes')"
            } else {
                ""
            };
            format!(
                "choose from {}{}{text}",
                listed.join(", "),
                if known.len() > LISTED { ", ..." } else { "" }
            )
        }
    };
    Error::UnknownName {
        kind,
        name: name.to_owned(),
        hint,
        position,
    }
}

/// sqlparser gives line 0 where it has no position.
pub(crate) fn position(location: Location) -> Option<Position> {
    (location.line > 0).then_some(Position {
        line: location.line as usize,
        column: location.column as usize,
    })
}

fn between<'a>(text: &'a str, before: &str, after: &str) -> Option<&'a str> {
    Some(text.split_once(before)?.1.split_once(after)?.0)
}

/// A name as it must be typed.
fn spelled(name: &str) -> String {
    let plain = name.starts_with(|first: char| first.is_alphabetic() || first == '_')
        && name
            .chars()
            .all(|letter| letter.is_alphanumeric() || letter == '_');
    if plain {
        name.to_owned()
    } else {
        format!("\"{}\"", name.replace('"', "\"\""))
    }
}

/// The parser has its position only at the end of its text.
fn syntax(error: &ParserError) -> Error {
    let (ParserError::ParserError(text) | ParserError::TokenizerError(text)) = error else {
        return Error::sql(
            "the statement is nested too deeply; flatten its parentheses and subqueries",
        );
    };
    let located = text.rsplit_once(" at Line: ").and_then(|(text, place)| {
        let (line, column) = place.split_once(", Column: ")?;
        Some((
            text,
            position(Location::new(line.parse().ok()?, column.parse().ok()?)),
        ))
    });
    let (text, position) = located.unwrap_or((text, None));
    let text = text
        .replacen("Expected:", "expected", 1)
        .replacen("found: EOF", "found the end", 1)
        .replacen("found:", "found", 1);
    Error::Sql {
        message: format!("syntax error: {text}"),
        position,
    }
}
