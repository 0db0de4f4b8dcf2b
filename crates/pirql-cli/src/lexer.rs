//! Splits what is being typed into tokens. Unlike the parser's tokenizer, it takes half-finished text and the
//! shell's commands, and it never fails.

pub(crate) const CURLY_QUOTES: [char; 6] = ['‘', '’', '“', '”', '„', '‚'];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Space,
    Comment,
    Word,
    Number,
    /// `'text'`, `E'text'` or `$$text$$`.
    Text,
    /// `"name"`.
    Name,
    Semicolon,
    Symbol,
    /// One of the shell's commands, to the end of its line.
    Command,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'a> {
    pub(crate) class: Class,
    pub(crate) start: usize,
    pub(crate) text: &'a str,
    /// Whether it is a quote or comment that the text ends inside.
    pub(crate) open: bool,
}

impl Token<'_> {
    pub(crate) fn end(&self) -> usize {
        self.start + self.text.len()
    }

    pub(crate) fn is_blank(&self) -> bool {
        matches!(self.class, Class::Space | Class::Comment)
    }

    pub(crate) fn is_word(&self, word: &str) -> bool {
        self.class == Class::Word && self.text.eq_ignore_ascii_case(word)
    }

    /// Whether what follows it starts a statement.
    pub(crate) fn is_end(&self) -> bool {
        matches!(self.class, Class::Semicolon | Class::Command)
    }
}

/// Together, the tokens are the whole text.
pub(crate) fn tokens(text: &str) -> impl Iterator<Item = Token<'_>> {
    let (mut start, mut between_statements) = (0, true);
    std::iter::from_fn(move || {
        let rest = &text[start..];
        let (class, length) = next(rest, between_statements)?;
        let token = Token {
            class,
            start,
            text: &rest[..length.unwrap_or(rest.len())],
            open: length.is_none(),
        };
        start = token.end();
        between_statements = token.is_end() || between_statements && token.is_blank();
        Some(token)
    })
}

/// Whether the text can run as it is: it leaves no statement, quote or comment open.
pub(crate) fn is_complete(text: &str) -> bool {
    tokens(text)
        .filter(|token| token.open || !token.is_blank())
        .last()
        .is_none_or(|token| token.is_end())
}

/// Where a quote that is never closed has a curly quote that was meant to close it.
pub(crate) fn curly_ending(text: &str) -> Option<usize> {
    let open = tokens(text)
        .last()
        .filter(|token| token.open && token.class != Class::Comment)?;
    Some(open.start + open.text.find(CURLY_QUOTES)?)
}

/// The first token's class, and its length if it is closed.
fn next(text: &str, between_statements: bool) -> Option<(Class, Option<usize>)> {
    let run = |keep: fn(char) -> bool| {
        Some(
            text.find(|character| !keep(character))
                .unwrap_or(text.len()),
        )
    };
    let line = || text.split(['\n', '\r']).next().unwrap_or_default();
    let first = text.chars().next()?;
    let after = &text[first.len_utf8()..];
    Some(match first {
        _ if first.is_whitespace() => (Class::Space, run(char::is_whitespace)),
        '\\' => (Class::Command, Some(line().len())),
        '.' if between_statements => (Class::Command, Some(line().len())),
        '-' if after.starts_with('-') => (Class::Comment, run(|character| character != '\n')),
        '/' if after.starts_with('*') => (Class::Comment, block_comment(text)),
        '\'' => (Class::Text, quoted(text, false)),
        'e' | 'E' if after.starts_with('\'') => {
            (Class::Text, quoted(after, true).map(|length| length + 1))
        }
        '"' | '`' => (Class::Name, quoted(text, false)),
        '$' if let Some(tag) = dollar_tag(text) => (
            Class::Text,
            text[tag.len()..]
                .find(tag)
                .map(|length| length + 2 * tag.len()),
        ),
        ';' => (Class::Semicolon, Some(1)),
        '0'..='9' => (
            Class::Number,
            run(|character| character.is_ascii_alphanumeric() || character == '.'),
        ),
        _ if first.is_alphabetic() || first == '_' => {
            let length =
                run(|character| character.is_alphanumeric() || matches!(character, '_' | '$'))?;
            let is_command = ["exit", "help", "quit"]
                .iter()
                .any(|name| text[..length].eq_ignore_ascii_case(name));
            if between_statements && is_command {
                (Class::Command, Some(line().len()))
            } else {
                (Class::Word, Some(length))
            }
        }
        _ => (Class::Symbol, Some(first.len_utf8())),
    })
}

fn quoted(text: &str, backslash_escapes: bool) -> Option<usize> {
    let (bytes, mut at) = (text.as_bytes(), 1);
    loop {
        at += match *bytes.get(at)? {
            b'\\' if backslash_escapes => 2,
            quote if quote == bytes[0] && bytes.get(at + 1) == Some(&quote) => 2,
            quote if quote == bytes[0] => return Some(at + 1),
            _ => 1,
        };
    }
}

fn block_comment(text: &str) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        (depth, at) = match text.as_bytes().get(at..at + 2)? {
            b"/*" => (depth + 1, at + 2),
            b"*/" => (depth - 1, at + 2),
            _ => (depth, at + 1),
        };
    }
    Some(at)
}

fn dollar_tag(text: &str) -> Option<&str> {
    let end =
        1 + text[1..].find(|character: char| !character.is_alphanumeric() && character != '_')?;
    text[end..].starts_with('$').then(|| &text[..=end])
}

/// The text without the quotes around it, if it has any.
pub(crate) fn unquoted(text: &str) -> String {
    let inside = |quote: char| {
        let inside = text.strip_prefix(quote)?.strip_suffix(quote)?;
        Some(inside.replace(&format!("{quote}{quote}"), &quote.to_string()))
    };
    ['"', '\'', '`']
        .into_iter()
        .find_map(inside)
        .unwrap_or_else(|| text.to_owned())
}
