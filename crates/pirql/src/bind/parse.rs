//! Splits and parses SQL text, within limits.

use std::collections::HashMap;
use std::ops::ControlFlow;

use datafusion::common::DataFusionError;
use datafusion::sql::parser::{DFParserBuilder, Statement as Parsed};
use datafusion::sql::sqlparser::ast::{self, Visit, Visitor};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};

use super::{Namespace, invalid, position};
use crate::limits::{MAX_DEPTH, MAX_OPERATORS, MAX_REFERENCES, MAX_STATEMENT_BYTES};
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
    let closed = Tokenizer::new(&GenericDialect, script).tokenize_with_location_into_buf(&mut tokens).is_ok();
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
            Token::SemiColon => {
                found.extend(start.take().map(|start| script[start..offset_of(token.span.start)].trim_end()))
            }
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
            Parsed::Statement(inner) if let ast::Statement::Query(query) = *inner.clone() => {
                Ok(Statement::Explain(query))
            }
            _ => Err(unsupported()),
        },
        Parsed::Reset(datafusion::sql::parser::ResetStatement::Variable(name)) => {
            Ok(Statement::Set(name.to_string(), None))
        }
        Parsed::Statement(statement) => match *statement {
            ast::Statement::Query(query) => Ok(Statement::Query(query)),
            ast::Statement::Set(ast::Set::SingleAssignment { variable, values, .. }) => {
                let value = values.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ");
                let value =
                    Some(value.trim_matches(['\'', '"']).to_lowercase()).filter(|value| value != "default");
                Ok(Statement::Set(variable.to_string(), value))
            }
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
    check_tokens(&tokens)?;
    let script = DFParserBuilder::new(tokens)
        .build()
        .and_then(|mut parser| parser.parse_statements())
        .map_err(failed)?;
    for mut statement in &script {
        while let Parsed::Explain(explain) = statement {
            statement = &explain.statement;
        }
        if let Parsed::Statement(statement) = statement
            && let ControlFlow::Break(error) = statement.visit(&mut SizeCheck::default())
        {
            return Err(error);
        }
    }
    Ok(script.into())
}

fn check_tokens(tokens: &[TokenWithSpan]) -> Result<()> {
    let (mut operators, mut explains, mut previous) = (0, 0, &Token::EOF);
    for TokenWithSpan { token, span } in tokens {
        match token {
            Token::Char(quote @ ('‘' | '’' | '“' | '”' | '„' | '‚')) => {
                let message = format!(
                    "{quote} is a curly quote, as documents have them; type 'text' and \"names\" with straight ones"
                );
                return Err(Error::Sql { message, position: position(span.start) });
            }
            Token::Whitespace(_) => continue,
            Token::SemiColon => (operators, explains) = (0, 0),
            Token::Word(word) if word.keyword == Keyword::EXPLAIN => explains += 1,
            Token::Number(..)
            | Token::SingleQuotedString(_)
            | Token::Placeholder(_)
            | Token::LParen
            | Token::RParen
            | Token::Comma => {}
            Token::Word(word) if word.keyword == Keyword::NoKeyword => {}
            // What starts an item of a list does not lengthen a chain.
            _ => operators += usize::from(*previous != Token::Comma),
        }
        if operators > MAX_OPERATORS || explains > MAX_DEPTH {
            return Err(Error::refused(format!(
                "the statement has more than {MAX_OPERATORS} operators and keywords; use IN (...) in place of a chain of ORs"
            )));
        }
        previous = token;
    }
    Ok(())
}

/// Refuses what would overflow the stack, or take exponential time, in the binder.
#[derive(Default)]
struct SizeCheck {
    depth: usize,
    /// Tables and subqueries in `FROM` clauses, each of which can deepen a chain of joins.
    sources: usize,
    /// For each CTE, the references to tables that it stands for.
    references: HashMap<String, usize>,
}

impl SizeCheck {
    fn count_references(&self, query: &impl Visit) -> usize {
        let mut count = 0usize;
        _ = ast::visit_relations(query, |name| {
            count = count.saturating_add(*self.references.get(&cte_key(name)).unwrap_or(&1));
            ControlFlow::<()>::Continue(())
        });
        count
    }
}

fn cte_key(name: &impl ToString) -> String {
    name.to_string().to_lowercase().replace(['"', '`'], "")
}

fn too_many_references() -> ControlFlow<Error> {
    ControlFlow::Break(Error::refused(format!(
        "the statement reads tables more than {MAX_REFERENCES} times; split it"
    )))
}

fn too_deep() -> ControlFlow<Error> {
    ControlFlow::Break(Error::refused(format!(
        "the statement is nested more than {MAX_DEPTH} deep; use IN (...) in place of a chain of ORs, or group a chain with parentheses"
    )))
}

impl Visitor for SizeCheck {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &ast::Query) -> ControlFlow<Error> {
        let ctes = query.with.iter().flat_map(|with| &with.cte_tables);
        let (mut body, mut chain) = (&*query.body, ctes.clone().count() + query.pipe_operators.len());
        while let ast::SetExpr::SetOperation { left, .. } = body {
            (body, chain) = (left, chain + 1);
        }
        if chain > MAX_DEPTH {
            return too_deep();
        }
        for cte in ctes {
            let count = self.count_references(&cte.query).max(1);
            self.references
                .entry(cte_key(&cte.alias.name))
                .and_modify(|known| *known = count.max(*known))
                .or_insert(count);
        }
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &ast::Query) -> ControlFlow<Error> {
        if self.count_references(&query.body) > MAX_REFERENCES {
            too_many_references()
        } else {
            ControlFlow::Continue(())
        }
    }

    fn pre_visit_table_factor(&mut self, _: &ast::TableFactor) -> ControlFlow<Error> {
        self.sources += 1;
        if self.sources > MAX_REFERENCES { too_many_references() } else { ControlFlow::Continue(()) }
    }

    fn pre_visit_expr(&mut self, _: &ast::Expr) -> ControlFlow<Error> {
        self.depth += 1;
        if self.depth > MAX_DEPTH { too_deep() } else { ControlFlow::Continue(()) }
    }

    fn post_visit_expr(&mut self, _: &ast::Expr) -> ControlFlow<Error> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}
