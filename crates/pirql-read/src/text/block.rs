//! A run of rows, cut into cells that point into the text that they came from.

use std::ops::Range;

use crate::ReadError;

/// How much text makes a block: enough to amortise a batch, little enough to stay in cache.
pub(super) const BLOCK_BYTES: usize = 1 << 19;
/// Bounds a block of rows that are much shorter than the table is wide.
pub(super) const BLOCK_CELLS: usize = 1 << 20;

/// Cuts one file into blocks.
pub(super) trait Blocks: Send {
    /// The next rows: at least one, and few enough to be widened to `table_width` columns.
    fn next_block(&mut self, table_width: usize) -> Result<Option<Block>, ReadError>;

    /// The names of the columns of the blocks so far. It only ever grows.
    fn names(&self) -> &[String];

    /// What was left out or filled in, once all blocks are read.
    fn notes(&self) -> Vec<String>;

    /// Once all blocks are read: how many rows lie above the notes that they ended with, if any.
    fn rows_above_notes(&self) -> Option<u64> {
        None
    }
}

/// Some consecutive rows of a file.
#[derive(Debug, Default)]
pub(super) struct Block {
    pub(super) text: String,
    /// The values that had escapes, and so are no slice of `text`.
    pub(super) unescaped: String,
    /// Each has one cell a row.
    pub(super) columns: Vec<Vec<Cell>>,
    /// The line on which each row starts.
    pub(super) lines: Vec<u64>,
}

impl Block {
    #[inline(always)]
    pub(super) fn value(&self, cell: Cell) -> &str {
        cell.value(&self.text, &self.unescaped)
    }
}

/// Where a value is, and how it was written. The limit on a row keeps positions within 32 bits.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    start: u32,
    end: u32,
    pub(super) kind: Kind,
    is_unescaped: bool,
}

/// How a value was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A missing field, or JSON's `null`.
    Absent,
    /// A delimited field without quotes.
    Bare,
    /// The same, with spaces removed from around it.
    Trimmed,
    /// A delimited field in quotes, which say nothing about its type.
    Quoted,
    /// A JSON number or Boolean, or a sheet's cell that is no text.
    Literal,
    /// A JSON string.
    String,
    /// A JSON object or array.
    Nested,
}

impl Cell {
    pub(super) const ABSENT: Self = Self {
        start: 0,
        end: 0,
        kind: Kind::Absent,
        is_unescaped: false,
    };

    #[inline(always)]
    pub(super) fn new(range: Range<usize>, kind: Kind) -> Self {
        Self {
            start: range.start as u32,
            end: range.end as u32,
            kind,
            is_unescaped: false,
        }
    }

    /// A cell for what has been added to `unescaped` from `start` on.
    pub(super) fn unescaped(unescaped: &str, start: usize, kind: Kind) -> Self {
        Self {
            is_unescaped: true,
            ..Self::new(start..unescaped.len(), kind)
        }
    }

    #[inline(always)]
    pub(super) fn value<'a>(self, text: &'a str, unescaped: &'a str) -> &'a str {
        &(if self.is_unescaped { unescaped } else { text })[self.start as usize..self.end as usize]
    }

    /// The same cell without the white space around its `value`.
    pub(super) fn trimmed(self, value: &str) -> Self {
        let kept = value.trim();
        if kept.len() == value.len() {
            return self;
        }
        let start = self.start + (value.len() - value.trim_start().len()) as u32;
        Self {
            start,
            end: start + kept.len() as u32,
            kind: Kind::Trimmed,
            ..self
        }
    }

    #[inline(always)]
    pub(super) fn len(self) -> usize {
        (self.end - self.start) as usize
    }

    #[inline(always)]
    pub(super) fn is_empty(self) -> bool {
        self.start == self.end
    }
}
