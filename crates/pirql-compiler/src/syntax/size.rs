//! Refuses SQL that would overflow the stack or take exponential time in the parser or the binder.

use std::collections::HashMap;

use datafusion::sql::sqlparser::ast::{self, VisitMut};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};
use pirql_error::{Result, raise};

use super::walk::{Node, try_walk, walk};
use crate::limits::{MAX_DEPTH, MAX_OPERATORS, MAX_REFERENCES};

/// Bounds the depth of what the parser would build, by counting each statement's operators.
pub(super) fn check_tokens(tokens: &[TokenWithSpan]) -> Result<()> {
    let mut operators = 0;
    let mut explains = 0;
    let mut previous = &Token::EOF;
    for TokenWithSpan { token, .. } in tokens {
        match token {
            Token::Whitespace(_) => continue,
            Token::SemiColon => {
                operators = 0;
                explains = 0;
            }
            Token::Word(word) if word.keyword == Keyword::EXPLAIN => explains += 1,
            Token::Number(..) | Token::SingleQuotedString(_) | Token::Placeholder(_) => {}
            Token::LParen | Token::RParen | Token::Comma => {}
            Token::Word(word) if word.keyword == Keyword::NoKeyword => {}
            // What starts an item of a list does not lengthen a chain.
            _ => operators += usize::from(*previous != Token::Comma),
        }
        if operators > MAX_OPERATORS || explains > MAX_DEPTH {
            return Err(raise::refused(format!(
                "the statement has more than {MAX_OPERATORS} operators and keywords; use IN (...) \
                 in place of a chain of ORs"
            )));
        }
        previous = token;
    }
    Ok(())
}

/// Bounds the depth of a parsed statement, and how often it reads tables once CTEs are written out.
pub(super) fn check_tree(statement: &mut ast::Statement) -> Result<()> {
    let mut depth = 0;
    // Each table or subquery in a `FROM` can deepen a chain of joins.
    let mut sources = 0;
    let mut ctes = Ctes::default();
    try_walk(statement, |node| {
        match node {
            Node::Query(query) => {
                check_depth(chain_length(query))?;
                for cte in query.with.iter_mut().flat_map(|with| &mut with.cte_tables) {
                    ctes.define(cte);
                }
            }
            Node::AfterQuery(query) => check_references(ctes.references(&mut query.body))?,
            Node::Source(_) => sources += 1,
            Node::Expr(_) => depth += 1,
            Node::AfterExpr(_) => depth -= 1,
            Node::Select(_) => {}
        }
        check_depth(depth)?;
        check_references(sources)
    })
}

/// For each CTE, the references to tables that it stands for.
#[derive(Default)]
struct Ctes(HashMap<String, usize>);

impl Ctes {
    fn define(&mut self, cte: &mut ast::Cte) {
        let count = self.references(&mut cte.query);
        let known = self.0.entry(key(&cte.alias.name)).or_insert(1);
        *known = count.max(*known);
    }

    fn references(&self, tree: &mut impl VisitMut) -> usize {
        let mut count = 0usize;
        walk(tree, |node| {
            if let Node::Source(ast::TableFactor::Table { name, .. }) = node {
                count = count.saturating_add(*self.0.get(&key(name)).unwrap_or(&1));
            }
        });
        count
    }
}

fn key(name: &impl ToString) -> String {
    name.to_string().to_lowercase().replace(['"', '`'], "")
}

/// How many CTEs, set operations and pipes a query can stack on each other.
fn chain_length(query: &ast::Query) -> usize {
    let mut length =
        query.with.as_ref().map_or(0, |with| with.cte_tables.len()) + query.pipe_operators.len();
    let mut body = &*query.body;
    while let ast::SetExpr::SetOperation { left, .. } = body {
        body = left;
        length += 1;
    }
    length
}

fn check_depth(depth: usize) -> Result<()> {
    if depth > MAX_DEPTH {
        return Err(raise::refused(format!(
            "the statement is nested more than {MAX_DEPTH} deep; use IN (...) in place of a chain \
             of ORs, or split a long chain of operators or UNIONs with parentheses"
        )));
    }
    Ok(())
}

fn check_references(count: usize) -> Result<()> {
    if count > MAX_REFERENCES {
        return Err(raise::refused(format!(
            "the statement reads tables more than {MAX_REFERENCES} times; split it"
        )));
    }
    Ok(())
}
