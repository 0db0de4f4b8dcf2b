//! Refuses SQL that would overflow the stack, or take exponential time, in the parser or the binder.

use std::collections::HashMap;

use datafusion::sql::sqlparser::ast::{self, VisitMut};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use super::{Node, try_walk, walk};
use crate::limits::{MAX_DEPTH, MAX_OPERATORS, MAX_REFERENCES};
use crate::{Error, Result};

pub(super) fn check_tokens(tokens: &[TokenWithSpan]) -> Result<()> {
    let (mut operators, mut explains, mut previous) = (0, 0, &Token::EOF);
    for TokenWithSpan { token, .. } in tokens {
        match token {
            Token::Whitespace(_) => continue,
            Token::SemiColon => (operators, explains) = (0, 0),
            Token::Word(word) if word.keyword == Keyword::EXPLAIN => explains += 1,
            Token::Number(..) | Token::SingleQuotedString(_) | Token::Placeholder(_) => {}
            Token::LParen | Token::RParen | Token::Comma => {}
            Token::Word(word) if word.keyword == Keyword::NoKeyword => {}
            // What starts an item of a list does not lengthen a chain.
            _ => operators += usize::from(*previous != Token::Comma),
        }
        if operators > MAX_OPERATORS || explains > MAX_DEPTH {
            return Err(Error::refused(format!(
                "the statement has more than {MAX_OPERATORS} operators and keywords; use IN (...) in place of \
                 a chain of ORs"
            )));
        }
        previous = token;
    }
    Ok(())
}

pub(super) fn check_tree(statement: &mut ast::Statement) -> Result<()> {
    // Each table or subquery in a `FROM` can deepen a chain of joins.
    let (mut depth, mut sources, mut ctes) = (0, 0, Ctes::default());
    try_walk(statement, |node| {
        match node {
            Node::Query(query) => {
                check_depth(chain_length(query))?;
                query
                    .with
                    .iter_mut()
                    .flat_map(|with| &mut with.cte_tables)
                    .for_each(|cte| ctes.define(cte));
            }
            Node::AfterQuery(query) => check_references(ctes.references(&mut query.body))?,
            Node::Source(_) => sources += 1,
            Node::Expr(_) => depth += 1,
            Node::AfterExpr(_) => depth -= 1,
            Node::Select(_) => {}
        }
        check_depth(depth).and_then(|()| check_references(sources))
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
        (body, length) = (left, length + 1);
    }
    length
}

fn check_depth(depth: usize) -> Result<()> {
    if depth > MAX_DEPTH {
        return Err(Error::refused(format!(
            "the statement is nested more than {MAX_DEPTH} deep; use IN (...) in place of a chain of ORs, or \
             split a long chain of operators or UNIONs with parentheses"
        )));
    }
    Ok(())
}

fn check_references(count: usize) -> Result<()> {
    if count > MAX_REFERENCES {
        return Err(Error::refused(format!(
            "the statement reads tables more than {MAX_REFERENCES} times; split it"
        )));
    }
    Ok(())
}
