//! Parses SQL text, and says what kind of statement it is.

use std::collections::BTreeSet;

use datafusion::sql::parser::{DFParserBuilder, ResetStatement, Statement as Parsed};
use datafusion::sql::sqlparser::ast;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};
use pirql_error::{Error, Result, raise};

use super::local::{CreateLocal, DropLocal};
use super::nodes::number_after_sign;
use super::size;
use super::walk::walk_expressions;
use crate::diagnose::{invalid, position};
use crate::limits::{MAX_NESTING, MAX_STATEMENT_BYTES};
use crate::settings;

/// What a client can be asked to do.
pub enum Statement {
    /// To run a query.
    Query(Box<ast::Query>),
    /// To say how it would run a query.
    Explain(Box<ast::Query>),
    /// To make a table or a view for itself.
    Create(CreateLocal),
    /// To drop some of those.
    Drop(DropLocal),
    /// To change a setting.
    Set {
        /// The setting's name.
        name: String,
        /// Its new value as text, or `None` for its default.
        value: Option<String>,
    },
}

/// Parses the one statement that a client is given.
pub fn parse(sql: &str) -> Result<Statement> {
    let mut script = parse_script(sql)?;
    if script.len() != 1 {
        let found = script.len();
        return Err(raise::sql(format!(
            "expected one statement, found {found}; run them one at a time"
        )));
    }

    match script.remove(0) {
        Parsed::Explain(explain) if explain.options.analyze => Err(raise::sql(
            "EXPLAIN ANALYZE is not supported; use EXPLAIN for the plan, and --stats for the times",
        )),
        Parsed::Explain(explain) => {
            if let Parsed::Statement(inner) = *explain.statement
                && let ast::Statement::Query(query) = *inner
            {
                return Ok(Statement::Explain(query));
            }
            Err(unsupported())
        }
        Parsed::Reset(ResetStatement::Variable(name)) => Ok(Statement::Set {
            name: name.to_string(),
            value: None,
        }),
        Parsed::Statement(statement) => match *statement {
            ast::Statement::Query(query) => Ok(Statement::Query(query)),
            ast::Statement::Set(set) => parse_set(set),
            ast::Statement::CreateTable(create) => {
                CreateLocal::of_table(create).map(Statement::Create)
            }
            ast::Statement::CreateView(create) => {
                CreateLocal::of_view(create).map(Statement::Create)
            }
            ast::Statement::Drop {
                object_type,
                names,
                if_exists,
                ..
            } => DropLocal::of(object_type, &names, if_exists)?
                .map(Statement::Drop)
                .ok_or_else(unsupported),
            _ => Err(unsupported()),
        },
        _ => Err(unsupported()),
    }
}

/// Parses any number of statements of any kind.
pub fn parse_script(sql: &str) -> Result<Vec<Parsed>> {
    if sql.len() > MAX_STATEMENT_BYTES {
        let mebibytes = MAX_STATEMENT_BYTES >> 20;
        return Err(raise::refused(format!(
            "the SQL is longer than {mebibytes} MiB; shorten it"
        )));
    }

    let tokens = Tokenizer::new(&GenericDialect, sql)
        .tokenize_with_location()
        .map_err(|error| invalid(ParserError::from(error).into()))?;
    check_quotes(&tokens)?;
    size::check_tokens(&tokens)?;

    let mut script = parse_whatever_the_signs(tokens)?;
    for statement in script.iter_mut().filter_map(syntax_tree) {
        size::check_tree(statement)?;
    }
    Ok(script)
}

/// The tree of a statement, or of the one that it explains. DataFusion's own statements have none.
fn syntax_tree(statement: &mut Parsed) -> Option<&mut ast::Statement> {
    match statement {
        Parsed::Explain(explain) => syntax_tree(&mut explain.statement),
        Parsed::Statement(statement) => Some(statement),
        _ => None,
    }
}

/// Parses a script if it would be within the parser's limit on nesting with no sign on any number.
///
/// The parser counts the sign of `-7` as one more level, but a secret constant must not decide
/// whether a statement is sent.
fn parse_whatever_the_signs(tokens: Vec<TokenWithSpan>) -> Result<Vec<Parsed>> {
    let failure = match parse_tokens(tokens.clone(), MAX_NESTING) {
        Ok(script) => return Ok(script),
        Err(failure) => failure,
    };
    let Ok(mut script) = parse_tokens(tokens.clone(), MAX_NESTING + 1) else {
        return Err(failure);
    };

    let mut signed_numbers = BTreeSet::new();
    for statement in script.iter_mut().filter_map(syntax_tree) {
        walk_expressions(statement, |expr| {
            if let Some(number) = number_after_sign(expr) {
                signed_numbers.insert(number.span.start);
            }
        });
    }

    let mut without_signs = Vec::new();
    for token in tokens {
        if signed_numbers.contains(&token.span.start) {
            without_signs.pop();
        }
        if !matches!(token.token, Token::Whitespace(_)) {
            without_signs.push(token);
        }
    }
    parse_tokens(without_signs, MAX_NESTING).map_err(|_| failure)?;
    Ok(script)
}

fn parse_tokens(tokens: Vec<TokenWithSpan>, most_nested: usize) -> Result<Vec<Parsed>> {
    let last = tokens
        .iter()
        .rfind(|token| !matches!(token.token, Token::Whitespace(_)));
    let end = last.and_then(|last| position(last.span.end));

    let mut parser = DFParserBuilder::new(tokens)
        .with_recursion_limit(most_nested)
        .build()
        .map_err(invalid)?;
    match parser.parse_statements().map_err(invalid) {
        Ok(script) => Ok(script.into()),
        // The parser gives no position for a statement that stops too soon.
        Err(Error::Sql {
            message,
            position: None,
            ..
        }) if message.ends_with("the end") => Err(raise::sql_at(message, end)),
        Err(other) => Err(other),
    }
}

fn parse_set(set: ast::Set) -> Result<Statement> {
    let ast::Set::SingleAssignment {
        variable, values, ..
    } = set
    else {
        return Err(raise::sql(format!(
            "write SET name = value; the settings are {}",
            settings::NAMES.join(", ")
        )));
    };
    let values: Vec<String> = values.iter().map(ToString::to_string).collect();
    let text = values.join(", ").trim_matches(['\'', '"']).to_lowercase();
    let value = if text == "default" { None } else { Some(text) };
    Ok(Statement::Set {
        name: variable.to_string(),
        value,
    })
}

fn unsupported() -> Error {
    raise::refused(
        "only SELECT, EXPLAIN, SET, CREATE TEMP TABLE, CREATE VIEW and DROP run against a \
         database; its own tables and indexes belong in the schema file of a build",
    )
}

fn check_quotes(tokens: &[TokenWithSpan]) -> Result<()> {
    for TokenWithSpan { token, span } in tokens {
        if let Token::Char(quote @ ('‘' | '’' | '“' | '”' | '„' | '‚')) = token {
            let message = format!(
                "{quote} is a curly quote, as documents have them; type 'text' and \"names\" with \
                 straight ones"
            );
            return Err(raise::sql_at(message, position(span.start)));
        }
    }
    Ok(())
}
