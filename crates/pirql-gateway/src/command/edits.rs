//! Finds the spellings that Postgres's drivers and tools write, and that DataFusion lacks or reads
//! in another sense.
//!
//! Which parts are replaced never depends on a constant's value. `casts` and `lists` have the
//! longer rules.

use std::ops::Range;

use datafusion::sql::sqlparser::tokenizer::Token;

use super::tokens::{Lexeme, closing};
use crate::values::Type;

/// A part of a query's text, and what the library gets in its place.
pub(super) struct Edit {
    pub(super) bytes: Range<usize>,
    pub(super) with: Replacement,
}

pub(super) enum Replacement {
    Text(String),
    /// The elements of the array that is parameter `$n`.
    List(usize),
    /// The instant that a quoted text names. Without an offset, it is in the connection's zone.
    Instant(String),
}

/// The edits of one query.
#[derive(Default)]
pub(super) struct Edits {
    /// In the order of the text.
    pub(super) edits: Vec<Edit>,
    /// The n of each `$n` whose cast is among what is replaced, with the type of that cast.
    pub(super) cast_types: Vec<(usize, Type)>,
}

impl Edits {
    /// Looks at each token in turn. Each rule takes the tokens from there on, and returns how
    /// many of them it has dealt with.
    pub(super) fn find(lexemes: &[Lexeme]) -> Self {
        let mut found = Self::default();
        let is_secret = in_secret_clauses(lexemes);
        let mut place = 0;
        while place < lexemes.len() {
            let rest = &lexemes[place..];
            let used = found
                .qualifier(rest)
                .or_else(|| found.cast(rest, is_secret[place]))
                .or_else(|| found.membership(rest))
                .or_else(|| found.fetch_first(rest));
            place += used.unwrap_or(1);
        }
        found.edits.sort_by_key(|edit| edit.bytes.start);

        // A rule can replace tokens ahead of the walk, in which another rule then finds something.
        found
            .edits
            .dedup_by(|later, earlier| later.bytes.start < earlier.bytes.end);
        found
    }

    /// Drops `pg_catalog.` from before a function or a type.
    fn qualifier(&mut self, lexemes: &[Lexeme]) -> Option<usize> {
        let [schema, dot] = lexemes.first_chunk()?;
        if dot.token != Token::Period || !schema.is("pg_catalog") {
            return None;
        }
        self.write(&lexemes[..2], "");
        Some(2)
    }

    /// The offset of any cast to an array that no edit has removed. DataFusion would not read such
    /// a text as an array, but make an array whose one element is the whole text.
    pub(super) fn array_cast_left(&self, lexemes: &[Lexeme]) -> Option<usize> {
        for [before, left, right] in lexemes.array_windows() {
            let is_type = left.token == Token::LBracket
                && right.token == Token::RBracket
                && !before.is("array");
            if !is_type {
                continue;
            }
            let start = left.bytes.start;
            let next = self.edits.partition_point(|edit| edit.bytes.end <= start);
            if self
                .edits
                .get(next)
                .is_none_or(|edit| edit.bytes.start > start)
            {
                return Some(start);
            }
        }
        None
    }

    /// Writes `FETCH FIRST n ROWS ONLY` as `LIMIT n`.
    fn fetch_first(&mut self, lexemes: &[Lexeme]) -> Option<usize> {
        let [fetch, first] = lexemes.first_chunk()?;
        if !fetch.is("fetch") || !(first.is("first") || first.is("next")) {
            return None;
        }
        let is_rows = |word: &Lexeme| word.is("row") || word.is("rows");
        let rows = match lexemes.get(2)? {
            word if is_rows(word) => 2,
            _ => closing(lexemes, 2)? + 1,
        };
        if !is_rows(lexemes.get(rows)?) || !lexemes.get(rows + 1)?.is("only") {
            return None;
        }
        self.write(&lexemes[..2], if rows == 2 { "LIMIT 1" } else { "LIMIT" });
        self.write(&lexemes[rows..rows + 2], "");
        Some(2)
    }

    pub(super) fn write(&mut self, replaced: &[Lexeme], text: &str) {
        self.replace(replaced, Replacement::Text(text.to_owned()));
    }

    pub(super) fn replace(&mut self, replaced: &[Lexeme], with: Replacement) {
        let bytes = replaced[0].bytes.start..replaced[replaced.len() - 1].bytes.end;
        self.edits.push(Edit { bytes, with });
    }
}

/// Whether each token is in a clause whose constants are secret, going by the keywords before it.
fn in_secret_clauses(lexemes: &[Lexeme]) -> Vec<bool> {
    const SECRET: [&str; 7] = [
        "where", "on", "having", "qualify", "limit", "offset", "fetch",
    ];
    const OTHERS: [&str; 4] = ["select", "group", "order", "join"];

    let mut outside = Vec::new();
    let mut is_secret = false;
    let mut found = Vec::new();
    for lexeme in lexemes {
        match lexeme.token {
            Token::LParen => outside.push(is_secret),
            Token::RParen => is_secret = outside.pop().unwrap_or_default(),
            _ if SECRET.iter().any(|word| lexeme.is(word)) => is_secret = true,
            _ if OTHERS.iter().any(|word| lexeme.is(word)) => is_secret = false,
            _ => {}
        }
        found.push(is_secret);
    }
    found
}
