//! Turns the parser's and the binder's errors into ours, with a position and a near name.

use datafusion::common::{Column, DataFusionError, SchemaError, Span};
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::Location;
use pirql_error::{Error, Position, raise};
use pirql_values::wording::nearest;

use crate::dump::without_dump;
use crate::session::STATE;

/// The most names that a hint lists.
const MOST_LISTED: usize = 24;

/// Carries a missing table's name through DataFusion, with the names of the tables that exist.
#[derive(Debug, thiserror::Error)]
#[error("there is no table named {name}")]
pub(crate) struct MissingTable {
    pub(crate) name: String,
    pub(crate) known: Vec<String>,
}

/// The error for a statement that does not parse or bind.
pub fn invalid(error: DataFusionError) -> Error {
    let error = error.iter().next().unwrap_or(&error);
    let span = error.diagnostic().and_then(|diagnostic| diagnostic.span);
    let at = span.and_then(start_of);

    match error.find_root() {
        DataFusionError::SQL(cause, _) => syntax_error(cause),
        DataFusionError::External(cause)
            if let Some(MissingTable { name, known }) = cause.downcast_ref() =>
        {
            unknown("table", name, known.iter().map(String::as_str), at)
        }
        DataFusionError::SchemaError(cause, _)
            if let SchemaError::FieldNotFound {
                field,
                valid_fields,
            } = &**cause =>
        {
            unknown_column(field, valid_fields, at)
        }
        DataFusionError::Plan(text)
            if let Some(name) = between(text, "Invalid function '", "'") =>
        {
            unknown_function(name, at)
        }
        DataFusionError::Plan(text)
            if let Some(call) = between(text, "name and argument types '", "'. You might") =>
        {
            let fix = "CAST the arguments, or set a column's type with --type";
            raise::sql_at(format!("there is no {call}; {fix}"), at)
        }
        DataFusionError::Plan(text)
            if text.starts_with("Column in SELECT must be in GROUP BY")
                && let Some(column) = between(text, "column \"", "\" must appear") =>
        {
            let fix = "add it to GROUP BY, or put it inside an aggregate such as MAX";
            raise::sql_at(
                format!("column {column} is neither grouped nor aggregated; {fix}"),
                at,
            )
        }
        DataFusionError::NotImplemented(what)
            if what.contains("RawFieldAccessExpr") || what.contains("nested_expressions") =>
        {
            let message = "lists and their functions are not supported; use IN (...) or NTH_VALUE, \
                           and write a struct's field as address.city";
            raise::sql_at(message, at)
        }
        DataFusionError::NotImplemented(what) => {
            let what = without_dump(what);
            raise::sql_at(format!("this SQL is not supported: {what}"), at)
        }
        other => raise::sql_at(without_dump(&other.message()), at),
    }
}

/// The error for a name that is none of `known`.
pub fn unknown<'a>(
    kind: &'static str,
    name: &str,
    known: impl Iterator<Item = &'a str>,
    position: Option<Position>,
) -> Error {
    let mut known: Vec<&str> = known.collect();
    known.dedup();

    let hint = if let Some(nearest) = nearest(name, known.iter().copied()) {
        format!("did you mean {}?", spelled(nearest))
    } else if known.is_empty() {
        format!("no {kind} can be named here (text takes 'single quotes')")
    } else {
        let listed: Vec<String> = known
            .iter()
            .copied()
            .take(MOST_LISTED)
            .map(spelled)
            .collect();
        let more = if known.len() > MOST_LISTED {
            ", ..."
        } else {
            ""
        };
        let quotes = if kind == "column" {
            " (text takes 'single quotes')"
        } else {
            ""
        };
        format!("choose from {}{more}{quotes}", listed.join(", "))
    };
    raise::unknown_name(kind, name, hint, position)
}

/// The position of one of the parser's locations. The parser gives line 0 where it has none.
pub fn position(location: Location) -> Option<Position> {
    if location.line == 0 {
        return None;
    }
    Some(raise::position(
        location.line as usize,
        location.column as usize,
    ))
}

fn start_of(span: Span) -> Option<Position> {
    position(Location::new(span.start.line, span.start.column))
}

fn unknown_column(wanted: &Column, known: &[Column], at: Option<Position>) -> Error {
    let at = at.or(wanted.spans.first().and_then(start_of));

    // If a column has this name, it is the table before the dot that is wrong, so show that too.
    let name = if known.iter().any(|column| column.name == wanted.name) {
        wanted.flat_name()
    } else {
        wanted.name.clone()
    };
    unknown(
        "column",
        &name,
        known.iter().map(|column| column.name.as_str()),
        at,
    )
}

/// Aggregates are the likeliest functions to be wanted, so the hint lists them first.
fn unknown_function(name: &str, at: Option<Position>) -> Error {
    // These are other dialects' names, to which no name here is near in meaning.
    let spelling = match name {
        "year" | "quarter" | "month" | "week" | "day" | "hour" | "minute" | "second" => {
            Some(format!("extract({name} FROM x)"))
        }
        "strftime" => Some("to_char(x, '%Y-%m')".to_owned()),
        "datediff" | "date_diff" => Some("later - earlier".to_owned()),
        _ => None,
    };
    if let Some(spelling) = spelling {
        return raise::unknown_name("function", name, format!("write {spelling}"), at);
    }

    let mut aggregates: Vec<&String> = STATE.aggregate_functions().keys().collect();
    aggregates.sort_unstable();

    let mut others: Vec<&String> = STATE.scalar_functions().keys().collect();
    others.extend(STATE.window_functions().keys());
    others.sort_unstable();

    unknown(
        "function",
        name,
        aggregates.into_iter().chain(others).map(String::as_str),
        at,
    )
}

/// The part of a text that lies between two markers.
fn between<'a>(text: &'a str, before: &str, after: &str) -> Option<&'a str> {
    let (_, rest) = text.split_once(before)?;
    let (inside, _) = rest.split_once(after)?;
    Some(inside)
}

/// A name as it must be typed.
pub(crate) fn spelled(name: &str) -> String {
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

fn syntax_error(error: &ParserError) -> Error {
    let (ParserError::ParserError(text) | ParserError::TokenizerError(text)) = error else {
        return raise::sql(
            "the statement is nested too deeply; flatten its parentheses and subqueries",
        );
    };
    let (text, position) = split_position(text).unwrap_or((text, None));
    let text = text
        .replacen("Expected:", "expected", 1)
        .replacen("found: EOF", "found the end", 1)
        .replacen("found:", "found", 1);
    raise::sql_at(format!("syntax error: {text}"), position)
}

/// Takes the position off the end of one of the parser's messages, which is where it has it.
fn split_position(message: &str) -> Option<(&str, Option<Position>)> {
    let (text, place) = message.rsplit_once(" at Line: ")?;
    let (line, column) = place.split_once(", Column: ")?;
    let location = Location::new(line.parse().ok()?, column.parse().ok()?);
    Some((text, position(location)))
}
