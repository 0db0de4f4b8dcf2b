//! Cuts JSON Lines, or an array of objects, into blocks with one column a key.
//!
//! This file only finds where rows, keys and values end, so that an array larger than memory can be
//! streamed and numbers keep their digits. `serde_json` checks and unescapes the values.

use std::ops::Range;

use serde::de::IgnoredAny;

use super::block::{BLOCK_BYTES, BLOCK_CELLS, Block, Blocks, Cell, Kind};
use super::decode::{Window, line_breaks};
use crate::ReadError;
use crate::error::quoted;
use crate::union::Union;

/// The blocks of a JSON file.
pub(super) struct JsonBlocks {
    window: Window,
    keys: Union,
    state: State,
}

/// What may come next between rows.
#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// An object, an array of objects, or the end of the file.
    Outside,
    /// An object or `]`.
    InArray,
    /// A comma or `]`.
    AfterElement,
}

/// Why a row was not cut.
enum Stop {
    Incomplete,
    Invalid {
        at: usize,
        key: Option<String>,
        cause: String,
    },
}

impl JsonBlocks {
    pub(super) fn new(window: Window) -> Self {
        Self {
            window,
            keys: Union::default(),
            state: State::Outside,
        }
    }

    /// Takes the whole rows that the window starts with. The block may have none.
    fn cut(&mut self, table_width: usize) -> Result<Block, ReadError> {
        let mut block = Block {
            columns: vec![Vec::new(); self.keys.names.len()],
            ..Block::default()
        };
        let mut cursor = Cursor {
            text: &self.window.text,
            at: 0,
            unescaped: String::new(),
        };
        let (mut members, mut done, mut line) = (Vec::new(), 0, self.window.line);
        let bytes = self.window.text.as_bytes();
        loop {
            let (start, state) = match cursor.step(self.state, &mut members) {
                Ok(step) => step,
                Err(Stop::Incomplete) if !self.window.is_last => break,
                Err(Stop::Incomplete) if bytes[done..].trim_ascii().is_empty() => {
                    done = bytes.len();
                    break;
                }
                Err(stop) => return Err(self.error(stop, done, line)),
            };
            // Any key of this row may be new, and so add a cell to every row before it.
            if block.lines.len() * table_width.max(block.columns.len() + members.len())
                > BLOCK_CELLS
            {
                break;
            }
            let row_line = line + line_breaks(&bytes[done..start]);
            line = row_line + line_breaks(&bytes[start..cursor.at]);
            (done, self.state) = (cursor.at, state);
            if bytes[start] != b'{' {
                continue;
            }
            let rows = block.lines.len();
            for (guess, &(key, value)) in members.iter().enumerate() {
                let key = key.value(cursor.text, &cursor.unescaped);
                // Rows mostly list their keys in one order, which saves hashing them.
                let position = match self.keys.names.get(guess) {
                    Some(name) if name == key => guess,
                    _ => self.keys.position(key, &self.window.place(row_line))?,
                };
                block.columns.resize_with(self.keys.names.len(), Vec::new);
                if block.columns[position].len() > rows {
                    let place = self.window.place(row_line).column(key);
                    return Err(ReadError::Json {
                        place,
                        cause: "the object has this key twice".into(),
                    });
                }
                block.columns[position].resize(rows, Cell::ABSENT);
                block.columns[position].push(value);
            }
            block.lines.push(row_line);
        }
        block
            .columns
            .iter_mut()
            .for_each(|column| column.resize(block.lines.len(), Cell::ABSENT));
        block.unescaped = cursor.unescaped;
        block.text = self.window.take(done, line);
        Ok(block)
    }

    /// The error for a step that began at `from`, on line `line`.
    fn error(&self, stop: Stop, from: usize, line: u64) -> ReadError {
        let text = self.window.text.as_bytes();
        let (at, key, cause) = match stop {
            Stop::Invalid { at, key, cause } => (at, key, cause),
            Stop::Incomplete => {
                let start = text.len() - text[from..].trim_ascii_start().len();
                (
                    start,
                    None,
                    "the file ends before this object does".to_owned(),
                )
            }
        };
        let mut place = self.window.place(line + line_breaks(&text[from..at]));
        place.column = key;
        ReadError::Json { place, cause }
    }
}

impl Blocks for JsonBlocks {
    fn next_block(&mut self, table_width: usize) -> Result<Option<Block>, ReadError> {
        loop {
            self.window.fill(BLOCK_BYTES)?;
            if self.window.text.is_empty() && self.state == State::Outside {
                return Ok(None);
            } else if self.window.text.is_empty() {
                let place = self.window.place(self.window.line);
                return Err(ReadError::Json {
                    place,
                    cause: "the file ends before its array does".into(),
                });
            }
            let block = self.cut(table_width)?;
            if !block.lines.is_empty() {
                return Ok(Some(block));
            } else if block.text.is_empty() {
                self.window.grow()?;
            }
        }
    }

    fn names(&self) -> &[String] {
        &self.keys.names
    }

    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}

struct Cursor<'a> {
    text: &'a str,
    at: usize,
    unescaped: String,
}

impl Cursor<'_> {
    /// Passes one object or one mark between objects. Gives where that started, and the next state.
    fn step(
        &mut self,
        state: State,
        members: &mut Vec<(Cell, Cell)>,
    ) -> Result<(usize, State), Stop> {
        let first = self.peek()?;
        let start = self.at;
        let next = match (state, first) {
            (State::Outside, b'{') => State::Outside,
            (State::InArray, b'{') => State::AfterElement,
            (State::Outside, b'[') | (State::AfterElement, b',') => State::InArray,
            (State::InArray | State::AfterElement, b']') => State::Outside,
            (State::AfterElement, _) => return Err(self.expected("',' or ']'")),
            _ => return Err(self.expected("an object")),
        };
        self.at += 1;
        if first == b'{' {
            self.members(members)?;
        }
        Ok((start, next))
    }

    /// The keys and values up to and past the closing brace.
    fn members(&mut self, members: &mut Vec<(Cell, Cell)>) -> Result<(), Stop> {
        members.clear();
        while self.peek()? != b'}' {
            if !members.is_empty() {
                self.pass(b',', "',' or '}'")?;
            }
            match self.peek()? {
                // A comma before the brace is not JSON, but it can mean only one thing.
                b'}' => break,
                b'"' => {}
                _ => return Err(self.expected("a key in double quotes")),
            }
            let key = self.string()?;
            let value = self
                .pass(b':', "':'")
                .and_then(|()| self.value())
                .map_err(|stop| match stop {
                    Stop::Invalid { at, cause, .. } => Stop::Invalid {
                        at,
                        cause,
                        key: Some(key.value(self.text, &self.unescaped).to_owned()),
                    },
                    Stop::Incomplete => Stop::Incomplete,
                })?;
            members.push((key, value));
        }
        self.at += 1;
        Ok(())
    }

    fn value(&mut self) -> Result<Cell, Stop> {
        let first = self.peek()?;
        let start = self.at;
        if first == b'"' {
            return self.string();
        } else if first == b'{' || first == b'[' {
            self.pass_nested()?;
            return self.checked(start..self.at, Kind::Nested);
        }
        let ends = |byte: u8| byte == b',' || byte == b'}' || byte.is_ascii_whitespace();
        self.at += self.text[start..]
            .bytes()
            .position(ends)
            .ok_or(Stop::Incomplete)?;
        match &self.text[start..self.at] {
            "null" => Ok(Cell::ABSENT),
            // Python writes the last three, although JSON has no such numbers.
            "true" | "false" | "NaN" | "Infinity" | "-Infinity" => {
                Ok(Cell::new(start..self.at, Kind::Literal))
            }
            _ => self.checked(start..self.at, Kind::Literal),
        }
    }

    fn string(&mut self) -> Result<Cell, Stop> {
        let start = self.at;
        if !self.pass_string()? {
            return Ok(Cell::new(start + 1..self.at - 1, Kind::String));
        }
        let value: String = serde_json::from_str(&self.text[start..self.at])
            .map_err(|_| self.invalid(start..self.at))?;
        let from = self.unescaped.len();
        self.unescaped.push_str(&value);
        Ok(Cell::unescaped(&self.unescaped, from, Kind::String))
    }

    /// Passes the string that starts here, and tells whether it has escapes.
    fn pass_string(&mut self) -> Result<bool, Stop> {
        let (start, mut has_escapes) = (self.at, false);
        loop {
            self.at += 1;
            match self.text.as_bytes().get(self.at).ok_or(Stop::Incomplete)? {
                b'"' => break,
                b'\\' => (self.at, has_escapes) = (self.at + 1, true),
                b'\n' | b'\r' => return Err(self.invalid(start..self.at)),
                _ => {}
            }
        }
        self.at += 1;
        Ok(has_escapes)
    }

    fn pass_nested(&mut self) -> Result<(), Stop> {
        let mut depth = 0_usize;
        loop {
            match self.peek()? {
                b'"' => _ = self.pass_string()?,
                b'{' | b'[' => (self.at, depth) = (self.at + 1, depth + 1),
                b'}' | b']' => (self.at, depth) = (self.at + 1, depth - 1),
                _ => self.at += 1,
            }
            if depth == 0 {
                return Ok(());
            }
        }
    }

    /// Passes white space, and gives the byte after it.
    fn peek(&mut self) -> Result<u8, Stop> {
        loop {
            match *self.text.as_bytes().get(self.at).ok_or(Stop::Incomplete)? {
                b' ' | b'\t' | b'\n' | b'\r' => self.at += 1,
                other => return Ok(other),
            }
        }
    }

    fn pass(&mut self, byte: u8, description: &str) -> Result<(), Stop> {
        if self.peek()? != byte {
            return Err(self.expected(description));
        }
        self.at += 1;
        Ok(())
    }

    fn checked(&self, range: Range<usize>, kind: Kind) -> Result<Cell, Stop> {
        match serde_json::from_str::<IgnoredAny>(&self.text[range.clone()]) {
            Ok(_) => Ok(Cell::new(range, kind)),
            Err(_) => Err(self.invalid(range)),
        }
    }

    fn invalid(&self, range: Range<usize>) -> Stop {
        let cause = format!("{} is not a JSON value", quoted(&self.text[range.clone()]));
        Stop::Invalid {
            at: range.start,
            key: None,
            cause,
        }
    }

    fn expected(&self, description: &str) -> Stop {
        let found = quoted(self.text[self.at..].lines().next().unwrap_or_default());
        Stop::Invalid {
            at: self.at,
            key: None,
            cause: format!("expected {description} but found {found}"),
        }
    }
}
