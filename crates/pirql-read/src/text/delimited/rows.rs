//! Gathers a delimited file's rows into blocks.

use std::mem;
use std::sync::Arc;

use super::layout::Layout;
use super::rules::Rules;
use super::split::{Splitter, Stop};
use crate::text::block::{BLOCK_BYTES, BLOCK_CELLS, Block, Blocks, Cell};
use crate::text::decode::Window;
use crate::{Place, ReadError, ReadOptions};

/// The blocks of a delimited file.
pub(in crate::text) struct DelimitedBlocks {
    window: Window,
    rules: Rules,
    /// The size of the last block, which the next will be near.
    last_rows: usize,
}

impl DelimitedBlocks {
    /// `window` opens the file at its start. It is called twice when a footer must be found first.
    pub(in crate::text) fn new(
        window: impl Fn() -> Result<Window, ReadError>,
        layout: &Layout,
        options: &Arc<ReadOptions>,
    ) -> Result<Self, ReadError> {
        let start = |footer_after| -> Result<Self, ReadError> {
            let mut window = window()?;
            window.skip_to(layout.first_line)?;
            let rules = Rules::new(
                layout,
                options,
                Place::file(&window.input.path),
                footer_after,
            );
            Ok(Self {
                window,
                rules,
                last_rows: 0,
            })
        };
        let Some(footer @ 1..) = options.skip_footer else {
            return start(layout.rows_above_notes.unwrap_or(u64::MAX));
        };
        // A first pass treats every row as part of the footer, and so only counts the rows.
        let mut counter = start(0)?;
        while counter.next_block(0)?.is_some() {}
        start(counter.rules.seen.saturating_sub(footer))
    }

    /// Takes the whole rows that the window starts with. The block may have none.
    fn cut(&mut self, table_width: usize) -> Result<Block, ReadError> {
        let (window, rules) = (&mut self.window, &mut self.rules);
        let width = rules.layout.names.len();
        let room = self.last_rows + self.last_rows / 8;
        let columns = (0..width).map(|_| Vec::with_capacity(room)).collect();
        let mut block = Block {
            columns,
            lines: Vec::with_capacity(room),
            ..Block::default()
        };
        let mut splitter = Splitter::new(
            &window.text,
            window.line,
            window.is_last,
            rules.layout.dialect,
        );
        while block.lines.len() * width.max(table_width) < BLOCK_CELLS {
            let line = splitter.line;
            match splitter.split() {
                Err(Stop::Incomplete) => break,
                Err(Stop::Misquoted(cause)) => {
                    return Err(ReadError::Quote {
                        place: rules.place(line, splitter.cells.len()),
                        cause,
                    });
                }
                Ok(()) if rules.keeps(&splitter, line)? => {
                    splitter.cells.resize(width, Cell::ABSENT);
                    for (column, &cell) in block.columns.iter_mut().zip(&splitter.cells) {
                        column.push(cell);
                    }
                    block.lines.push(line);
                }
                Ok(()) => {}
            }
        }
        self.last_rows = block.lines.len();
        block.unescaped = mem::take(&mut splitter.unescaped);
        block.text = window.take(splitter.at, splitter.line);
        Ok(block)
    }
}

impl Blocks for DelimitedBlocks {
    fn next_block(&mut self, table_width: usize) -> Result<Option<Block>, ReadError> {
        loop {
            self.window.fill(BLOCK_BYTES)?;
            if self.window.text.is_empty() {
                return self.rules.check_end().map(|()| None);
            }
            let block = self.cut(table_width)?;
            if !block.lines.is_empty() {
                self.rules.total = self.rules.total_row(&block);
                return Ok(Some(block));
            } else if block.text.is_empty() {
                self.window.grow()?;
            }
        }
    }

    fn names(&self) -> &[String] {
        &self.rules.layout.names
    }

    fn notes(&self) -> Vec<String> {
        self.rules.all_notes()
    }

    fn rows_above_notes(&self) -> Option<u64> {
        self.rules.rows_above_notes()
    }
}
