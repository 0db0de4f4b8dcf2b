//! Text to run, and places in it.

use std::fmt;
use std::io::{self, Read};
use std::path::Path;

use pirql::Position;
use unicode_width::UnicodeWidthStr;

use crate::console;
use crate::failure::{Failure, Result};
use crate::lexer::{self, Class};
use crate::text::{cut, visible};

/// Statements and commands from `-c`, a file, standard input or the prompt.
pub(crate) struct Script {
    text: String,
    /// The file that errors name.
    file: Option<String>,
}

/// A slice of a script that runs as one.
#[derive(Clone, Copy)]
pub(crate) enum Piece<'a> {
    Statement(&'a str),
    Command(&'a str),
    /// A statement that has a command in place of its semicolon.
    Interrupted {
        sql: &'a str,
        command: &'a str,
    },
}

impl<'a> Piece<'a> {
    pub(crate) fn text(self) -> &'a str {
        match self {
            Self::Statement(text) | Self::Command(text) | Self::Interrupted { sql: text, .. } => {
                text
            }
        }
    }
}

impl Script {
    pub(crate) fn typed(text: &str) -> Self {
        Self {
            text: text.trim_start_matches('\u{feff}').to_owned(),
            file: None,
        }
    }

    pub(crate) fn from_file(path: &Path) -> Result<Self> {
        let text = std::fs::read(path).and_then(decode);
        let text = text.map_err(Failure::io(format!("read the script {}", path.display())))?;
        Ok(Self {
            file: Some(path.display().to_string()),
            ..Self::typed(&text)
        })
    }

    pub(crate) fn from_stdin() -> Result<Self> {
        let mut bytes = Vec::new();
        let text = io::stdin()
            .read_to_end(&mut bytes)
            .and_then(|_| decode(bytes));
        Ok(Self::typed(
            &text.map_err(Failure::io("read standard input"))?,
        ))
    }

    pub(crate) fn pieces(&self) -> Vec<Piece<'_>> {
        let (mut pieces, mut start) = (Vec::new(), 0);
        for command in lexer::tokens(&self.text).filter(|token| token.class == Class::Command) {
            let before = &self.text[start..command.start];
            let mut statements = pirql::statements(before);
            let unfinished = statements.pop_if(|_| !lexer::is_complete(before));
            pieces.extend(statements.into_iter().map(Piece::Statement));
            pieces.push(match unfinished {
                Some(sql) => Piece::Interrupted {
                    sql,
                    command: command.text,
                },
                None => Piece::Command(command.text),
            });
            start = command.end();
        }
        pieces.extend(
            pirql::statements(&self.text[start..])
                .into_iter()
                .map(Piece::Statement),
        );
        pieces
    }

    pub(crate) fn statements(&self) -> Vec<&str> {
        self.pieces()
            .into_iter()
            .filter(|piece| !matches!(piece, Piece::Command(_)))
            .map(Piece::text)
            .collect()
    }

    /// Adds its place to the failure of `piece`, which is a slice of this script.
    pub(crate) fn locate(&self, failure: Failure, piece: &str) -> Failure {
        let (failure, offset) = match failure {
            Failure::Library(_) if let Some(offset) = lexer::curly_ending(piece) => {
                (Failure::CurlyEnding, Some(offset))
            }
            Failure::Library(ref error) => {
                let offset = error.position().map(|position| offset_of(position, piece));
                (failure, offset)
            }
            Failure::Command(_) => (failure, None),
            _ => return failure,
        };
        // With no place to point at, a line is worth quoting only to tell one statement from the others.
        if offset.is_none() && self.file.is_none() && self.pieces().len() < 2 {
            return failure;
        }
        let at = offset_in(&self.text, piece) + offset.unwrap_or(0);
        let (before, after) = self.text.split_at(at);
        let excerpt = Excerpt {
            file: self.file.clone(),
            line: before.matches('\n').count() + 1,
            before: before.rsplit('\n').next().unwrap_or_default().to_owned(),
            after: after.lines().next().unwrap_or_default().to_owned(),
            caret: offset.is_some(),
        };
        Failure::At(failure.into(), excerpt)
    }
}

/// UTF-8, or UTF-16 with a byte-order mark, which is what Windows PowerShell writes.
fn decode(bytes: Vec<u8>) -> io::Result<String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| match bytes.as_chunks() {
        (pairs, []) => char::decode_utf16(pairs.iter().copied().map(unit))
            .map(|unit| unit.ok())
            .collect(),
        _ => None,
    };
    let text = match bytes.as_slice() {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ => String::from_utf8(bytes).ok(),
    };
    text.ok_or_else(|| io::Error::other("it is not UTF-8 text; save it as UTF-8"))
}

fn offset_in(whole: &str, slice: &str) -> usize {
    slice.as_ptr().addr() - whole.as_ptr().addr()
}

fn offset_of(position: Position, sql: &str) -> usize {
    let Some(line) = sql.split('\n').nth(position.line.saturating_sub(1)) else {
        return sql.len();
    };
    offset_in(sql, line)
        + line
            .char_indices()
            .nth(position.column.saturating_sub(1))
            .map_or(line.len(), |(at, _)| at)
}

/// One line of a script, split at a place in it.
#[derive(Debug)]
pub(crate) struct Excerpt {
    file: Option<String>,
    line: usize,
    before: String,
    after: String,
    caret: bool,
}

impl fmt::Display for Excerpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let gutter = " ".repeat(self.line.to_string().len());
        if let Some(file) = &self.file {
            writeln!(
                f,
                "{gutter}--> {file}:{}:{}",
                self.line,
                self.before.chars().count() + 1
            )?;
        }
        // A line that wrapped would leave the caret under the wrong text.
        let room = console::width().unwrap_or(120).max(30) - gutter.len() - 4;
        let [before, after] =
            [&self.before, &self.after].map(|part| visible(&part.replace('\t', " ")).into_owned());
        let reversed = |text: &str| text.chars().rev().collect::<String>();
        let before = reversed(&cut(
            &reversed(&before),
            room - after.width().min(room / 3) - 1,
        ));
        write!(
            f,
            " {} | {before}{}",
            self.line,
            cut(&after, room.saturating_sub(before.width()))
        )?;
        if self.caret {
            write!(f, "\n {gutter} | {}^", " ".repeat(before.width()))?;
        }
        Ok(())
    }
}
