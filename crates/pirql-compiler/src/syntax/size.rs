//! Refuses SQL that would overflow the stack or take exponential time in the parser or the binder.

use std::collections::HashMap;

use datafusion::sql::sqlparser::ast::{self, VisitMut};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};
use pirql_error::{Result, raise};

use super::nodes::is_signed_number;
use super::walk::{Node, try_walk, walk};
use crate::limits::{MAX_DEPTH, MAX_OPERATORS, MAX_REFERENCES};

/// Bounds the depth of what the parser would build, by counting each statement's operators.
///
/// The count is the same for any constants: `7`, `-7`, `'a'` and `NULL` all count as nothing.
pub(super) fn check_tokens(tokens: &[TokenWithSpan]) -> Result<()> {
    let tokens = tokens.iter().map(|spanned| &spanned.token);
    let tokens: Vec<&Token> = tokens
        .filter(|token| !matches!(token, Token::Whitespace(_)))
        .collect();

    let mut operators = 0;
    let mut explains = 0;
    let mut previous = &Token::EOF;
    for (nth, &token) in tokens.iter().enumerate() {
        let is_sign = matches!(token, Token::Minus | Token::Plus) && !ends_operand(previous);
        match token {
            Token::SemiColon => {
                operators = 0;
                explains = 0;
            }
            Token::Word(word) if word.keyword == Keyword::EXPLAIN => explains += 1,
            Token::LParen | Token::Comma => {}
            _ if ends_operand(token) => {}
            // A run of signs before a number is bounded by the parser's own limit on nesting.
            _ if is_sign && signs_lead_to_number(&tokens[nth..]) => {}
            // What starts an item of a list does not lengthen a chain.
            _ if *previous == Token::Comma => {}
            _ => operators += 1,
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

/// Whether a token is a constant, a plain name or a closing parenthesis.
fn ends_operand(token: &Token) -> bool {
    match token {
        Token::Word(word) => matches!(
            word.keyword,
            Keyword::NoKeyword | Keyword::NULL | Keyword::TRUE | Keyword::FALSE
        ),
        Token::Number(..)
        | Token::SingleQuotedString(_)
        | Token::EscapedStringLiteral(_)
        | Token::DollarQuotedString(_)
        | Token::HexStringLiteral(_)
        | Token::Placeholder(_)
        | Token::RParen => true,
        _ => false,
    }
}

fn signs_lead_to_number(tokens: &[&Token]) -> bool {
    let mut rest = tokens.iter().take(MAX_DEPTH);
    let after_signs = rest.find(|token| !matches!(token, Token::Minus | Token::Plus));
    matches!(after_signs, Some(Token::Number(..)))
}

/// Bounds the depth of a parsed statement, and how often it reads tables once CTEs are written out.
pub(crate) fn check_tree(statement: &mut impl VisitMut) -> Result<()> {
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
            // A number is as deep with a sign as without one.
            Node::Expr(expr) | Node::AfterExpr(expr) if is_signed_number(expr) => {}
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
    let ctes = query.with.as_ref().map_or(0, |with| with.cte_tables.len());

    // `INTERSECT` binds more tightly than `UNION`, so a long chain can be on either side.
    let mut deepest = 0;
    let mut bodies = vec![(&*query.body, 0)];
    while let Some((body, depth)) = bodies.pop() {
        deepest = deepest.max(depth);
        if let ast::SetExpr::SetOperation { left, right, .. } = body {
            bodies.extend([(&**left, depth + 1), (&**right, depth + 1)]);
        }
    }
    ctes + query.pipe_operators.len() + deepest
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
