//! Finds statements, words and parameter markers with the library's own tokenizer, so that quotes
//! and comments are read here exactly as they will be when the statement runs.

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use pyo3::prelude::*;

/// Each statement of a script, as a pair: the number of characters before it, and its text.
#[pyfunction]
pub(crate) fn statements<'a>(py: Python<'_>, script: &'a str) -> Vec<(usize, &'a str)> {
    py.detach(|| {
        let mut found = Vec::new();
        let mut bytes_before = 0;
        let mut characters_before = 0;
        for statement in pirql::statements(script) {
            // Each statement is a slice of the script.
            let start = statement.as_ptr().addr() - script.as_ptr().addr();
            characters_before += script[bytes_before..start].chars().count();
            bytes_before = start;
            found.push((characters_before, statement));
        }
        found
    })
}

/// The words of a statement, without their quotes. The list is empty if the statement has any token
/// that is not a word.
#[pyfunction]
pub(crate) fn words(py: Python<'_>, statement: &str) -> Vec<String> {
    py.detach(|| {
        let tokens = Tokenizer::new(&GenericDialect, statement).tokenize();
        let mut found = Vec::new();
        for token in tokens.unwrap_or_default() {
            match token {
                Token::Word(word) => found.push(word.value),
                Token::Whitespace(_) => {}
                _ => return Vec::new(),
            }
        }
        found
    })
}

/// Each `?`, `$1` or `$name` of a statement, as its line, its column and its text. Lines and
/// columns count from 1.
#[pyfunction]
pub(crate) fn markers(py: Python<'_>, statement: &str) -> Vec<(u64, u64, String)> {
    py.detach(|| {
        let mut tokens = Vec::new();
        // If a quote is never closed, running the statement reports that.
        _ = Tokenizer::new(&GenericDialect, statement).tokenize_with_location_into_buf(&mut tokens);

        let mut found = Vec::new();
        for token in tokens {
            if let Token::Placeholder(marker) = token.token {
                found.push((token.span.start.line, token.span.start.column, marker));
            }
        }
        found
    })
}
