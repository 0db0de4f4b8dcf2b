//! Splits what is being typed into tokens. Unlike the parser's tokenizer, it takes half-finished
//! text and the shell's commands, and it never fails.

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

/// Splits text into tokens, which together are the whole of it.
pub(crate) fn tokens(text: &str) -> impl Iterator<Item = Token<'_>> {
    let mut start = 0;
    let mut between_statements = true;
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
        between_statements = token.is_end() || (between_statements && token.is_blank());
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

/// The offset of the first curly quote inside a quote that is never closed. It was probably meant
/// to close that quote.
pub(crate) fn curly_ending(text: &str) -> Option<usize> {
    let open = tokens(text)
        .last()
        .filter(|token| token.open && token.class != Class::Comment)?;
    Some(open.start + open.text.find(CURLY_QUOTES)?)
}

/// The first token's class, and its length if it is closed.
fn next(text: &str, between_statements: bool) -> Option<(Class, Option<usize>)> {
    let first = text.chars().next()?;
    let after = &text[first.len_utf8()..];
    Some(match first {
        _ if first.is_whitespace() => (Class::Space, Some(run(text, char::is_whitespace))),
        '\\' => (Class::Command, Some(line(text))),
        '.' if between_statements => (Class::Command, Some(line(text))),
        '-' if after.starts_with('-') => (Class::Comment, Some(run(text, |next| next != '\n'))),
        '/' if after.starts_with('*') => (Class::Comment, block_comment(text)),
        '\'' => (Class::Text, quoted(text, false)),
        'e' | 'E' if after.starts_with('\'') => {
            (Class::Text, quoted(after, true).map(|length| length + 1))
        }
        '"' | '`' => (Class::Name, quoted(text, false)),
        '$' if let Some(tag) = dollar_tag(text) => {
            let inside = text[tag.len()..].find(tag);
            (Class::Text, inside.map(|length| length + 2 * tag.len()))
        }
        ';' => (Class::Semicolon, Some(1)),
        '0'..='9' => {
            let length = run(text, |next| next.is_ascii_alphanumeric() || next == '.');
            (Class::Number, Some(length))
        }
        _ if first.is_alphabetic() || first == '_' => {
            let length = run(text, |next| {
                next.is_alphanumeric() || matches!(next, '_' | '$')
            });
            if between_statements && is_bare_command(&text[..length]) {
                (Class::Command, Some(line(text)))
            } else {
                (Class::Word, Some(length))
            }
        }
        _ => (Class::Symbol, Some(first.len_utf8())),
    })
}

/// The length of the longest start of the text whose characters all pass `keep`.
fn run(text: &str, keep: fn(char) -> bool) -> usize {
    text.find(|character| !keep(character))
        .unwrap_or(text.len())
}

/// The length of the first line.
fn line(text: &str) -> usize {
    text.find(['\n', '\r']).unwrap_or(text.len())
}

/// Whether a word is one of the commands that need no backslash or dot.
fn is_bare_command(word: &str) -> bool {
    ["exit", "help", "quit"]
        .iter()
        .any(|name| word.eq_ignore_ascii_case(name))
}

/// The length of the quote that starts the text, if it is closed. A doubled quote does not close.
fn quoted(text: &str, backslash_escapes: bool) -> Option<usize> {
    let bytes = text.as_bytes();
    let quote = bytes[0];
    let mut at = 1;
    loop {
        match *bytes.get(at)? {
            b'\\' if backslash_escapes => at += 2,
            byte if byte != quote => at += 1,
            _ if bytes.get(at + 1) == Some(&quote) => at += 2,
            _ => return Some(at + 1),
        }
    }
}

/// The length of the comment that starts the text, if it is closed. Comments nest.
fn block_comment(text: &str) -> Option<usize> {
    let mut depth = 1;
    let mut at = 2;
    while depth > 0 {
        match text.as_bytes().get(at..at + 2)? {
            b"/*" => {
                depth += 1;
                at += 2;
            }
            b"*/" => {
                depth -= 1;
                at += 2;
            }
            _ => at += 1,
        }
    }
    Some(at)
}

/// The `$tag$` that starts the text, if one does.
fn dollar_tag(text: &str) -> Option<&str> {
    let end = 1 + run(&text[1..], |next| next.is_alphanumeric() || next == '_');
    text[end..].starts_with('$').then(|| &text[..=end])
}

/// The text without the quotes around it, if it has any.
pub(crate) fn unquoted(text: &str) -> String {
    for quote in ["\"", "'", "`"] {
        if let Some(rest) = text.strip_prefix(quote)
            && let Some(inside) = rest.strip_suffix(quote)
        {
            return inside.replace(&quote.repeat(2), quote);
        }
    }
    text.to_owned()
}
