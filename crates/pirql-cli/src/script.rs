//! Text to run, and places in it.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use pirql::Position;

use crate::bounded::read_within;
use crate::excerpt::Excerpt;
use crate::failure::{Failure, Result};
use crate::lexer::{self, Class};

/// The most bytes in a script, which is held in memory whole.
const MOST_BYTES: u64 = 1 << 30;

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
        let text = File::open(path).and_then(read_text);
        let text = text.map_err(Failure::io(format!("read the script {}", path.display())))?;
        Ok(Self {
            file: Some(path.display().to_string()),
            ..Self::typed(&text)
        })
    }

    pub(crate) fn from_stdin() -> Result<Self> {
        let text = read_text(io::stdin());
        Ok(Self::typed(
            &text.map_err(Failure::io("read standard input"))?,
        ))
    }

    /// Splits the text at its commands, and what lies between those into statements.
    pub(crate) fn pieces(&self) -> Vec<Piece<'_>> {
        let mut pieces = Vec::new();
        let mut start = 0;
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

        let rest = pirql::statements(&self.text[start..]);
        pieces.extend(rest.into_iter().map(Piece::Statement));
        pieces
    }

    pub(crate) fn statements(&self) -> Vec<&str> {
        self.pieces()
            .into_iter()
            .filter(|piece| !matches!(piece, Piece::Command(_)))
            .map(Piece::text)
            .collect()
    }

    /// Where one of this script's pieces lies in it.
    pub(crate) fn span_of(&self, piece: Piece<'_>) -> Range<usize> {
        let start = offset_in(&self.text, piece.text());
        start..start + piece.text().len()
    }

    /// Adds an excerpt of the script to the failure of the piece that has this span.
    pub(crate) fn locate(&self, mut failure: Failure, span: Range<usize>) -> Failure {
        let piece = &self.text[span.clone()];
        let mut offset = None;
        match &failure {
            Failure::Library(_) if let Some(curly) = lexer::curly_ending(piece) => {
                offset = Some(curly);
                failure = Failure::CurlyEnding;
            }
            Failure::Library(error) => {
                offset = error.position().map(|position| offset_of(position, piece));
            }
            Failure::Command(_) => {}
            _ => return failure,
        }

        // With no place to point at, a line is worth quoting only to tell statements apart.
        if offset.is_none() && self.file.is_none() && self.pieces().len() < 2 {
            return failure;
        }
        let place = span.start + offset.unwrap_or(0);
        let excerpt = Excerpt::new(self.file.clone(), &self.text, place, offset.is_some());
        Failure::At(failure.into(), excerpt)
    }
}

fn read_text(input: impl Read) -> io::Result<String> {
    decode(read_within(input, MOST_BYTES)?)
}

/// UTF-8, or UTF-16 with a byte-order mark, which is what Windows PowerShell writes.
fn decode(bytes: Vec<u8>) -> io::Result<String> {
    let text = match bytes.as_slice() {
        [0xff, 0xfe, rest @ ..] => decode_utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => decode_utf16(rest, u16::from_be_bytes),
        _ => String::from_utf8(bytes).ok(),
    };
    text.ok_or_else(|| io::Error::other("it is not UTF-8 text; save it as UTF-8"))
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else {
        return None;
    };
    let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
    String::from_utf16(&units).ok()
}

/// Where a slice starts in the text that it was taken from.
fn offset_in(whole: &str, slice: &str) -> usize {
    slice.as_ptr().addr() - whole.as_ptr().addr()
}

/// The byte of a statement at a line and column.
fn offset_of(position: Position, sql: &str) -> usize {
    let Some(line) = sql.split('\n').nth(position.line.saturating_sub(1)) else {
        return sql.len();
    };
    let character = line.char_indices().nth(position.column.saturating_sub(1));
    offset_in(sql, line) + character.map_or(line.len(), |(at, _)| at)
}
