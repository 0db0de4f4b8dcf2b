//! Splits a script into its statements, without parsing them.

use std::str::Chars;

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer};

/// Splits a script at the semicolons that end its statements, and leaves out the empty ones.
///
/// Each item is a slice of the script, without its semicolon. If a quote or comment is never
/// closed, the last item runs to the end, and running it reports the error.
pub fn statements(script: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    let mut tokenizer = Tokenizer::new(&GenericDialect, script);
    let is_closed = tokenizer
        .tokenize_with_location_into_buf(&mut tokens)
        .is_ok();

    let mut cursor = Cursor::new(script);
    let mut found = Vec::new();
    let mut start = None;
    for token in &tokens {
        match (&token.token, start) {
            (Token::Whitespace(_), _) | (Token::SemiColon, None) => {}
            (Token::SemiColon, Some(from)) => {
                let end = cursor.advance_to(token.span.start);
                found.push(script[from..end].trim_end());
                start = None;
            }
            (_, None) => start = Some(cursor.advance_to(token.span.start)),
            (_, Some(_)) => {}
        }
    }

    // What was never closed begins after the last token, and may be a statement's first word.
    if !is_closed && start.is_none() {
        start = Some(
            tokens
                .last()
                .map_or(0, |last| cursor.advance_to(last.span.end)),
        );
    }
    if let Some(from) = start {
        found.push(script[from..].trim_end());
    }
    found
}

/// Finds the byte offsets of the tokenizer's lines and columns, moving only forward.
struct Cursor<'a> {
    length: usize,
    rest: Chars<'a>,
    here: Location,
}

impl<'a> Cursor<'a> {
    fn new(text: &'a str) -> Self {
        Self {
            length: text.len(),
            rest: text.chars(),
            here: Location::new(1, 1),
        }
    }

    /// Moves to a location, and returns its offset.
    fn advance_to(&mut self, wanted: Location) -> usize {
        while self.here < wanted {
            self.here = match self.rest.next() {
                Some('\n') => Location::new(self.here.line + 1, 1),
                Some(_) => Location::new(self.here.line, self.here.column + 1),
                None => break,
            };
        }
        self.length - self.rest.as_str().len()
    }
}
