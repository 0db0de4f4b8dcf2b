//! A statement's tokens, and a place among them.

use std::ops::Range;

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer};

use crate::failure::{Failure, Result, code};

/// A token that is neither space nor a comment.
pub(super) struct Lexeme {
    pub(super) token: Token,
    /// Where it is in the statement's text.
    pub(super) bytes: Range<usize>,
}

impl Lexeme {
    /// Whether it is this keyword, which is given in lower case.
    pub(super) fn is(&self, keyword: &str) -> bool {
        matches!(&self.token, Token::Word(word)
            if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(keyword))
    }

    /// The token as a name, if it is a word. Unless it is quoted, the name is in lower case.
    pub(super) fn name(&self) -> Option<String> {
        match &self.token {
            Token::Word(word) if word.quote_style.is_some() => Some(word.value.clone()),
            Token::Word(word) => Some(word.value.to_ascii_lowercase()),
            _ => None,
        }
    }

    /// The n of a parameter that is written as `$n`.
    pub(super) fn parameter(&self) -> Option<usize> {
        let Token::Placeholder(name) = &self.token else {
            return None;
        };
        let number = name.strip_prefix('$')?.parse().ok();
        number.filter(|&number| number > 0)
    }

    /// The token's text, if it is a string in any kind of single quotes.
    pub(super) fn text(&self) -> Option<&str> {
        match &self.token {
            Token::SingleQuotedString(text) | Token::EscapedStringLiteral(text) => Some(text),
            _ => None,
        }
    }
}

/// Reads a statement's tokens in turn.
pub(super) struct Tokens<'a> {
    pub(super) sql: &'a str,
    pub(super) all: Vec<Lexeme>,
    /// How many have been read.
    pub(super) place: usize,
}

impl<'a> Tokens<'a> {
    /// Cuts a text as the library does. Fails if, say, a quote is never closed.
    pub(super) fn of(sql: &'a str) -> Result<Self> {
        let spanned = Tokenizer::new(&GenericDialect, sql).tokenize_with_location();
        let spanned = spanned.map_err(|error| {
            let message = format!("syntax error: {}", error.message);
            let mut failure = Failure::new(code::SYNTAX_ERROR, message);
            let before = &sql[..Offsets::new(sql).of(error.location)];
            failure.offset = Some(before.chars().count());
            failure
        })?;

        let mut offsets = Offsets::new(sql);
        let mut all = Vec::new();
        for spanned in spanned {
            if !matches!(spanned.token, Token::Whitespace(_)) {
                all.push(Lexeme {
                    bytes: offsets.of(spanned.span.start)..offsets.of(spanned.span.end),
                    token: spanned.token,
                });
            }
        }
        Ok(Self { sql, all, place: 0 })
    }

    pub(super) fn peek(&self) -> Option<&Lexeme> {
        self.all.get(self.place)
    }

    /// Reads these keywords if they come next, and says whether they did.
    pub(super) fn take(&mut self, keywords: &str) -> bool {
        let mut place = self.place;
        for keyword in keywords.split(' ') {
            if !self.all.get(place).is_some_and(|next| next.is(keyword)) {
                return false;
            }
            place += 1;
        }
        self.place = place;
        true
    }

    /// Reads the first of these that comes next, and says whether one did.
    pub(super) fn take_any(&mut self, choices: &[&str]) -> bool {
        choices.iter().any(|keywords| self.take(keywords))
    }

    /// Reads a sign such as a comma if it comes next, and says whether it did.
    pub(super) fn take_sign(&mut self, sign: &Token) -> bool {
        let is_next = self.peek().is_some_and(|next| next.token == *sign);
        self.place += usize::from(is_next);
        is_next
    }

    pub(super) fn name(&mut self) -> Result<String> {
        let name = self.peek().and_then(Lexeme::name);
        let name = name.ok_or_else(|| self.expected("a name"))?;
        self.place += 1;
        Ok(name)
    }

    /// Reads a name, a text or a number, as a setting or an option takes it.
    pub(super) fn value(&mut self) -> Result<String> {
        let sign = if self.take_sign(&Token::Minus) {
            "-"
        } else {
            ""
        };
        self.take_sign(&Token::Plus);
        let value = self.peek().and_then(|next| match &next.token {
            Token::Number(digits, _) => Some(format!("{sign}{digits}")),
            _ if sign.is_empty() => next.text().map(str::to_owned).or_else(|| next.name()),
            _ => None,
        });
        let value = value.ok_or_else(|| self.expected("a value"))?;
        self.place += 1;
        Ok(value)
    }

    /// Reads a part in parentheses if one comes next, and returns the places of the tokens inside.
    pub(super) fn parenthesised(&mut self) -> Result<Option<Range<usize>>> {
        if !self.take_sign(&Token::LParen) {
            return Ok(None);
        }
        let first = self.place;
        let Some(end) = closing(&self.all, first - 1) else {
            self.place = self.all.len();
            return Err(self.expected("a closing parenthesis"));
        };
        self.place = end + 1;
        Ok(Some(first..end))
    }

    /// Reads items in parentheses, with commas between them. There are none if no parenthesis
    /// comes next.
    pub(super) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        if self.take_sign(&Token::LParen) {
            items.push(item(self)?);
            while !self.take_sign(&Token::RParen) {
                if !self.take_sign(&Token::Comma) {
                    return Err(self.expected("a comma"));
                }
                items.push(item(self)?);
            }
        }
        Ok(items)
    }

    /// Fails unless every token has been read.
    pub(super) fn end(&self) -> Result<()> {
        match self.peek() {
            None => Ok(()),
            Some(_) => Err(self.expected("the end")),
        }
    }

    /// The failure for a next token that is not what it should be.
    pub(super) fn expected(&self, wanted: &str) -> Failure {
        let found = self.peek().map(|next| &self.sql[next.bytes.clone()]);
        let found = found.unwrap_or("the end");
        let message = format!("syntax error: expected {wanted}, found {found}");
        self.failure_here(code::SYNTAX_ERROR, &message)
    }

    /// A failure that points at the next token.
    pub(super) fn failure_here(&self, code: &'static str, message: &str) -> Failure {
        let start = self.peek().map_or(self.sql.len(), |next| next.bytes.start);
        let mut failure = Failure::new(code, message);
        failure.offset = Some(self.sql[..start].chars().count());
        failure
    }
}

/// The place of the bracket that closes the one at `opening`. Any other token closes itself.
pub(super) fn closing(lexemes: &[Lexeme], opening: usize) -> Option<usize> {
    let mut depth = 0;
    for (place, lexeme) in lexemes.iter().enumerate().skip(opening) {
        match lexeme.token {
            Token::LParen | Token::LBracket => depth += 1,
            Token::RParen | Token::RBracket => depth -= 1,
            _ => {}
        }
        if depth == 0 {
            return Some(place);
        }
    }
    None
}

/// The most brackets that are open at once.
pub(super) fn nesting(lexemes: &[Lexeme]) -> usize {
    let mut depth: usize = 0;
    let mut deepest = 0;
    for lexeme in lexemes {
        match lexeme.token {
            Token::LParen | Token::LBracket => depth += 1,
            Token::RParen | Token::RBracket => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}

/// Finds the byte offsets of the tokenizer's lines and columns, moving only forward.
struct Offsets<'a> {
    letters: std::str::CharIndices<'a>,
    here: Location,
}

impl<'a> Offsets<'a> {
    fn new(text: &'a str) -> Self {
        Self {
            letters: text.char_indices(),
            here: Location::new(1, 1),
        }
    }

    fn of(&mut self, wanted: Location) -> usize {
        while self.here < wanted {
            self.here = match self.letters.next() {
                Some((_, '\n')) => Location::new(self.here.line + 1, 1),
                Some(_) => Location::new(self.here.line, self.here.column + 1),
                None => break,
            };
        }
        self.letters.offset()
    }
}
