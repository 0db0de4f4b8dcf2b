//! Reads `COPY`. Its only form is `TO STDOUT`, which sends rows to the client.

use datafusion::sql::sqlparser::tokenizer::Token;

use super::query::Query;
use super::tokens::Tokens;
use crate::failure::{Result, code};

/// How rows are copied.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CopyFormat {
    Text,
    Csv,
    Binary,
}

/// The options of a `COPY`.
#[derive(Clone)]
pub(crate) struct CopyOptions {
    pub(crate) format: CopyFormat,
    pub(crate) has_header: bool,
    delimiter: Option<char>,
    null: Option<String>,
}

impl CopyOptions {
    /// What stands between the values of a row.
    pub(crate) fn delimiter(&self) -> char {
        let is_csv = self.format == CopyFormat::Csv;
        self.delimiter.unwrap_or(if is_csv { ',' } else { '\t' })
    }

    /// What stands for NULL.
    pub(crate) fn null(&self) -> &str {
        let is_csv = self.format == CopyFormat::Csv;
        let default = if is_csv { "" } else { "\\N" };
        self.null.as_deref().unwrap_or(default)
    }
}

/// Reads what follows the word `COPY`.
pub(super) fn parse(tokens: &mut Tokens<'_>) -> Result<(Query, CopyOptions)> {
    let query = source(tokens)?;
    if !tokens.take("to stdout") {
        return Err(tokens.failure_here(
            code::INSUFFICIENT_PRIVILEGE,
            "the gateway reads and writes no files, and takes no rows; use COPY ... TO STDOUT, or \
             psql's \\copy ... TO",
        ));
    }

    let mut options = CopyOptions {
        format: CopyFormat::Text,
        has_header: false,
        delimiter: None,
        null: None,
    };
    tokens.take("with");
    if tokens
        .list(|tokens| option(tokens, &mut options))?
        .is_empty()
    {
        while tokens.peek().is_some() {
            option(tokens, &mut options)?;
        }
    }
    Ok((query, options))
}

/// Reads a query in parentheses, or else a table and any list of its columns.
fn source(tokens: &mut Tokens<'_>) -> Result<Query> {
    if let Some(inside) = tokens.parenthesised()? {
        return Query::of(tokens, inside);
    }

    let first = tokens.place;
    tokens.name()?;
    while tokens.take_sign(&Token::Period) {
        tokens.name()?;
    }
    let table = tokens.all[first].bytes.start..tokens.all[tokens.place - 1].bytes.end;
    let columns = match tokens.parenthesised()? {
        Some(inside) => {
            &tokens.sql[tokens.all[inside.start - 1].bytes.end..tokens.all[inside.end].bytes.start]
        }
        None => "*",
    };

    let sql = format!("SELECT {columns} FROM {}", &tokens.sql[table]);
    let select = Tokens::of(&sql)?;
    Ok(Query::of(&select, 0..select.all.len())?.without_positions())
}

/// Reads one option, in the form that it has inside parentheses or in the older one without.
fn option(tokens: &mut Tokens<'_>, options: &mut CopyOptions) -> Result<()> {
    let start = tokens.place;
    let name = match tokens.name()?.as_str() {
        "format" => tokens.value()?.to_lowercase(),
        other => other.to_owned(),
    };
    tokens.take("as");

    match name.as_str() {
        "text" => options.format = CopyFormat::Text,
        "csv" => options.format = CopyFormat::Csv,
        "binary" => options.format = CopyFormat::Binary,
        "header" => {
            options.has_header = !tokens.take_any(&["false", "off"]);
            tokens.take_any(&["true", "on"]);
        }
        "null" => options.null = Some(tokens.value()?),
        "delimiter" => match tokens.value()?.parse() {
            Ok(sign @ ('\t' | ' ' | ',' | ';' | '|' | ':')) => options.delimiter = Some(sign),
            _ => {
                tokens.place -= 1;
                return Err(tokens.expected("a tab, a space or one of , ; | :"));
            }
        },
        _ => {
            tokens.place = start;
            return Err(tokens.failure_here(
                code::FEATURE_NOT_SUPPORTED,
                "COPY takes only FORMAT text, csv or binary, HEADER, DELIMITER and NULL",
            ));
        }
    }
    Ok(())
}
