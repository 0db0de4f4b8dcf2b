//! Splits one row into cells.
//!
//! The `csv` crate does not serve here. It accepts a quote that is never closed, which swallows the
//! rows after it; it forgets which fields were quoted; and it counts no lines that end in CR.

use crate::ReadOptions;
use crate::text::block::{Cell, Kind};
use crate::text::decode::{line_breaks, next_line};
use crate::union::MAX_COLUMNS;
use crate::workbook::{LINE_BREAK, Shape};

/// The characters that give a file its structure. All are ASCII.
#[derive(Clone, Copy, Debug)]
pub(super) struct Dialect {
    pub(super) delimiter: u8,
    pub(super) quote: Option<u8>,
    pub(super) escape: Option<u8>,
    pub(super) comment: Option<u8>,
    pub(super) trims: bool,
    /// Where the cells lie, if the text is the rows of a workbook's sheet.
    pub(super) sheet: Option<Shape>,
}

impl Dialect {
    /// The dialect in which a sheet's rows are spooled.
    pub(super) fn of_sheet(shape: Shape, options: &ReadOptions) -> Self {
        Self {
            delimiter: b',',
            quote: Some(b'"'),
            escape: None,
            comment: None,
            trims: !options.keep_spaces,
            sheet: Some(shape),
        }
    }
}

/// Why a row was not split.
#[derive(Clone, Copy, Debug)]
pub(super) enum Stop {
    /// The text ends before the row is known to.
    Incomplete,
    /// The field after those already split is misquoted.
    Misquoted(&'static str),
}

/// A position in some text, with the row that was split last.
pub(super) struct Splitter<'a> {
    pub(super) at: usize,
    /// The line that `at` is on.
    pub(super) line: u64,
    /// The cells of the last row: none for a comment.
    pub(super) cells: Vec<Cell>,
    pub(super) unescaped: String,
    text: &'a str,
    is_last: bool,
    dialect: Dialect,
}

impl<'a> Splitter<'a> {
    pub(super) fn new(text: &'a str, line: u64, is_last: bool, dialect: Dialect) -> Self {
        Self {
            at: 0,
            line,
            cells: Vec::new(),
            unescaped: String::new(),
            text,
            is_last,
            dialect,
        }
    }

    /// Splits the next row and moves past it. The position stays where it is on failure.
    pub(super) fn split(&mut self) -> Result<(), Stop> {
        let bytes = self.text.as_bytes();
        let (mut at, mut breaks) = (self.at, 1);
        self.cells.clear();
        let first = *bytes.get(at).ok_or(Stop::Incomplete)?;
        while Some(first) != self.dialect.comment {
            let start = self.skip_spaces(at);
            let cell = if start < bytes.len() && Some(bytes[start]) == self.dialect.quote {
                let (cell, end) = self.quoted(start)?;
                breaks += line_breaks(&bytes[start..end]);
                at = end;
                cell
            } else {
                let end = self.field_end(start);
                let cell = self.bare(at, start, end);
                at = end;
                cell
            };
            // One cell too many proves the row too wide; more would only take memory.
            if self.cells.len() <= MAX_COLUMNS {
                self.cells.push(cell);
            }
            if at == bytes.len() || bytes[at] != self.dialect.delimiter {
                break;
            }
            at += 1;
        }
        self.at = next_line(bytes, at, self.is_last).ok_or(Stop::Incomplete)?;
        self.line += breaks;
        if let Some(shape) = self.dialect.sheet
            && !self.is_empty_row()
        {
            self.restore_sheet_row(shape);
        }
        Ok(())
    }

    /// Gives a spooled row the width of its sheet, and its cells their kinds and line breaks.
    fn restore_sheet_row(&mut self, shape: Shape) {
        self.cells.resize(shape.end_column, Cell::ABSENT);
        self.cells.drain(..shape.first_column);
        for at in 0..self.cells.len() {
            let mut cell = self.cells[at];
            if cell.kind == Kind::Bare && !cell.is_empty() {
                cell.kind = Kind::Literal;
            } else if cell.kind == Kind::Quoted {
                if self.value(cell).contains(LINE_BREAK) {
                    let text = self.value(cell).replace(LINE_BREAK, "\n");
                    let start = self.unescaped.len();
                    self.unescaped.push_str(&text);
                    cell = Cell::unescaped(&self.unescaped, start, Kind::Quoted);
                }
                if self.dialect.trims {
                    cell = cell.trimmed(self.value(cell));
                }
            }
            self.cells[at] = cell;
        }
    }

    #[inline(always)]
    pub(super) fn value(&self, cell: Cell) -> &str {
        cell.value(self.text, &self.unescaped)
    }

    /// Whether the last row has no content. MS-DOS ends its files with a line of Ctrl-Z.
    #[inline(always)]
    pub(super) fn is_empty_row(&self) -> bool {
        match self.cells[..] {
            [only] if only.kind != Kind::Quoted => matches!(self.value(only).trim(), "" | "\x1a"),
            _ => self.cells.iter().all(|cell| cell.is_empty()),
        }
    }

    #[inline(always)]
    fn is_space(&self, byte: u8) -> bool {
        (byte == b' ' || byte == b'\t') && byte != self.dialect.delimiter
    }

    #[inline(always)]
    fn skip_spaces(&self, mut at: usize) -> usize {
        let bytes = self.text.as_bytes();
        while at < bytes.len() && self.is_space(bytes[at]) {
            at += 1;
        }
        at
    }

    /// The first delimiter or line end from `at` on, sought eight bytes at a time.
    #[inline(always)]
    fn field_end(&self, mut at: usize) -> usize {
        const ONES: u64 = u64::MAX / 0xff;
        let (bytes, delimiter) = (self.text.as_bytes(), self.dialect.delimiter);
        while let Some(&[a, b, c, d, e, f, g, h]) = bytes.get(at..at + 8) {
            let word = u64::from_le_bytes([a, b, c, d, e, f, g, h]);
            // The lowest high bit of (x - ONES) & !x marks the first zero byte of x.
            let equal = |byte: u8| {
                let x = word ^ ONES.wrapping_mul(u64::from(byte));
                x.wrapping_sub(ONES) & !x
            };
            let found = (equal(delimiter) | equal(b'\n') | equal(b'\r')) & (ONES << 7);
            if found != 0 {
                return at + found.trailing_zeros() as usize / 8;
            }
            at += 8;
        }
        while at < bytes.len() && bytes[at] != delimiter && bytes[at] != b'\n' && bytes[at] != b'\r'
        {
            at += 1;
        }
        at
    }

    /// The field from `from` to `to`, whose first character other than a space is at `start`.
    #[inline(always)]
    fn bare(&self, from: usize, start: usize, to: usize) -> Cell {
        let mut end = to;
        while end > start && self.is_space(self.text.as_bytes()[end - 1]) {
            end -= 1;
        }
        if self.dialect.trims && (start != from || end != to) {
            Cell::new(start..end, Kind::Trimmed)
        } else {
            Cell::new(from..to, Kind::Bare)
        }
    }

    /// The field whose opening quote is at `open`, and where it ends.
    fn quoted(&mut self, open: usize) -> Result<(Cell, usize), Stop> {
        let bytes = self.text.as_bytes();
        let quote = bytes[open];
        let escape = self.dialect.escape.unwrap_or(quote);
        let first_unescaped = self.unescaped.len();
        let (mut copied, mut at) = (open + 1, open + 1);
        loop {
            let Some(found) = bytes[at..]
                .iter()
                .position(|&byte| byte == quote || byte == escape)
            else {
                let unclosed = Stop::Misquoted("a quote is opened here and never closed");
                return Err(if self.is_last {
                    unclosed
                } else {
                    Stop::Incomplete
                });
            };
            at += found;
            let next = bytes.get(at + 1).copied();
            if next == Some(quote) || (bytes[at] == escape && next == Some(escape)) {
                self.unescaped.push_str(&self.text[copied..at]);
                (copied, at) = (at + 1, at + 2);
            } else if bytes[at] == quote {
                break;
            } else {
                at += 1;
            }
        }
        let end = self.skip_spaces(at + 1);
        if self.field_end(end) != end {
            return Err(Stop::Misquoted(
                "a quoted field has more text after its closing quote",
            ));
        } else if copied == open + 1 {
            return Ok((Cell::new(copied..at, Kind::Quoted), end));
        }
        self.unescaped.push_str(&self.text[copied..at]);
        Ok((
            Cell::unescaped(&self.unescaped, first_unescaped, Kind::Quoted),
            end,
        ))
    }
}
