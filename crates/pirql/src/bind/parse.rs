//! Splits and parses SQL text, within limits.

use datafusion::common::DataFusionError;
use datafusion::sql::parser::{DFParserBuilder, Statement as Parsed};
use datafusion::sql::sqlparser::ast;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};

use super::{Namespace, invalid, position, size};
use crate::limits::MAX_STATEMENT_BYTES;
use crate::{Error, Result};

/// What a client can be asked to do.
pub(crate) enum Statement {
    Query(Box<ast::Query>),
    Explain(Box<ast::Query>),
    /// A setting's name, and its value as text. `None` restores its default.
    Set(String, Option<String>),
}

/// Splits a script at the semicolons that end its statements, and leaves out the empty ones.
///
/// Each item is a slice of the script, without its semicolon. If a quote or comment is never closed, the last
/// item runs to the end, and running it reports the error.
///
/// ```
/// assert_eq!(pirql::statements("SELECT ';'; -- done\n;SELECT 2"), ["SELECT ';'", "SELECT 2"]);
/// ```
pub fn statements(script: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    let closed = Tokenizer::new(&GenericDialect, script)
        .tokenize_with_location_into_buf(&mut tokens)
        .is_ok();
    let (mut characters, mut here) = (script.chars(), Location::new(1, 1));
    let mut offset_of = |wanted: Location| {
        while here < wanted
            && let Some(character) = characters.next()
        {
            here = if character == '\n' {
                Location::new(here.line + 1, 1)
            } else {
                Location::new(here.line, here.column + 1)
            };
        }
        script.len() - characters.as_str().len()
    };
    let (mut found, mut start) = (Vec::new(), None);
    for token in &tokens {
        match token.token {
            Token::Whitespace(_) => {}
            Token::SemiColon => found.extend(
                start
                    .take()
                    .map(|start| script[start..offset_of(token.span.start)].trim_end()),
            ),
            _ => start = start.or_else(|| Some(offset_of(token.span.start))),
        }
    }
    if !closed {
        start = start.or_else(|| Some(tokens.last().map_or(0, |last| offset_of(last.span.end))));
    }
    found.extend(start.map(|start| script[start..].trim_end()));
    found
}

/// Parses the one statement that a client is given.
pub(crate) fn parse(sql: &str) -> Result<Statement> {
    let mut script = parse_script(sql)?;
    if script.len() != 1 {
        return Err(Error::sql(format!(
            "expected one statement, found {}; run them one at a time",
            script.len()
        )));
    }
    let unsupported = || {
        Error::refused(
            "only SELECT, EXPLAIN and SET run against a database; tables, views and indexes belong in the schema file of a build",
        )
    };
    match script.remove(0) {
        Parsed::Explain(explain) if explain.options.analyze => Err(Error::sql(
            "EXPLAIN ANALYZE is not supported; use EXPLAIN for the plan, and --stats for the times",
        )),
        Parsed::Explain(explain) => match *explain.statement {
            Parsed::Statement(inner) => match *inner {
                ast::Statement::Query(query) => Ok(Statement::Explain(query)),
                _ => Err(unsupported()),
            },
            _ => Err(unsupported()),
        },
        Parsed::Reset(datafusion::sql::parser::ResetStatement::Variable(name)) => {
            Ok(Statement::Set(name.to_string(), None))
        }
        Parsed::Statement(statement) => match *statement {
            ast::Statement::Query(query) => Ok(Statement::Query(query)),
            ast::Statement::Set(ast::Set::SingleAssignment {
                variable, values, ..
            }) => {
                let value = values
                    .iter()
                    .map(ToString::to_string)
                    .collect::<Vec<_>>()
                    .join(", ");
                let value = Some(value.trim_matches(['\'', '"']).to_lowercase())
                    .filter(|value| value != "default");
                Ok(Statement::Set(variable.to_string(), value))
            }
            ast::Statement::Set(_) => Err(Error::sql(
                "write SET name = value; the settings are plan, pad, hide_measures and max_bytes",
            )),
            _ => Err(unsupported()),
        },
        _ => Err(unsupported()),
    }
}

/// Parses any number of statements of any kind.
pub(crate) fn parse_script(sql: &str) -> Result<Vec<Parsed>> {
    if sql.len() > MAX_STATEMENT_BYTES {
        return Err(Error::refused(format!(
            "the SQL is longer than {} MiB; shorten it",
            MAX_STATEMENT_BYTES >> 20
        )));
    }
    let failed = |error: DataFusionError| invalid(error, &Namespace::default());
    let tokens = Tokenizer::new(&GenericDialect, sql).tokenize_with_location();
    let tokens = tokens.map_err(|error| failed(ParserError::from(error).into()))?;
    let last = tokens
        .iter()
        .rfind(|token| !matches!(token.token, Token::Whitespace(_)));
    let end = last.and_then(|last| position(last.span.end));
    check_quotes(&tokens)?;
    size::check_tokens(&tokens)?;
    let parser = DFParserBuilder::new(tokens).build();
    let mut script = parser
        .and_then(|mut parser| parser.parse_statements())
        .map_err(|error| match failed(error) {
            Error::Sql {
                message,
                position: None,
            } if message.ends_with("the end") => Error::Sql {
                message,
                position: end,
            },
            other => other,
        })?;
    for mut statement in &mut script {
        while let Parsed::Explain(explain) = statement {
            statement = &mut explain.statement;
        }
        if let Parsed::Statement(statement) = statement {
            size::check_tree(statement)?;
        }
    }
    Ok(script.into())
}

fn check_quotes(tokens: &[TokenWithSpan]) -> Result<()> {
    for TokenWithSpan { token, span } in tokens {
        if let Token::Char(quote @ ('‘' | '’' | '“' | '”' | '„' | '‚')) = token {
            let message = format!(
                "{quote} is a curly quote, as documents have them; type 'text' and \"names\" with straight ones"
            );
            return Err(Error::Sql {
                message,
                position: position(span.start),
            });
        }
    }
    Ok(())
}
