//! Gathers a delimited file's rows into blocks, and deals with those that are not plain data.

use std::mem;
use std::sync::Arc;

use super::layout::Layout;
use super::sample::trim_name;
use super::split::{Splitter, Stop};
use crate::options::{Ragged, Treatment};
use crate::text::block::{BLOCK_BYTES, BLOCK_CELLS, Block, Blocks, Cell, Kind};
use crate::text::decode::Window;
use crate::text::types::{Look, look};
use crate::union::MAX_COLUMNS;
use crate::{Place, ReadError, ReadOptions};
use pirql_values::wording::counted;

/// The labels that spreadsheets put on a last row of sums, in lower case.
const TOTALS: &[&str] = &[
    "total",
    "totals",
    "grand total",
    "sum",
    "summe",
    "gesamt",
    "gesamtergebnis",
    "totale",
    "totaal",
    "total général",
    "total general",
    "итого",
    "合計",
    "合计",
    "总计",
    "합계",
];

/// The blocks of a delimited file.
pub(in crate::text) struct DelimitedBlocks {
    window: Window,
    rules: Rules,
    /// The size of the last block, which the next will be near.
    last_rows: usize,
}

/// Decides what becomes of each row, and keeps count.
struct Rules {
    layout: Layout,
    options: Arc<ReadOptions>,
    file: Place,
    /// The rows with content so far, and the number after which the footer starts.
    seen: u64,
    footer_after: u64,
    empty: RowCount,
    padded: RowCount,
    ragged: RowCount,
    repeated: RowCount,
    /// The refusal that is due if the latest row turns out to be the last.
    total: Option<ReadError>,
}

/// How many rows have some fault, and the line of the first.
#[derive(Default)]
struct RowCount {
    rows: u64,
    first_line: u64,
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
            let rules = Rules {
                layout: layout.clone(),
                options: options.clone(),
                file: Place::file(&window.input.path),
                seen: 0,
                footer_after,
                empty: RowCount::default(),
                padded: RowCount::default(),
                ragged: RowCount::default(),
                repeated: RowCount::default(),
                total: None,
            };
            Ok(Self {
                window,
                rules,
                last_rows: 0,
            })
        };
        let Some(footer @ 1..) = options.skip_footer else {
            return start(u64::MAX);
        };
        // With every row taken for footer, this only counts them.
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
                return self.rules.total.take().map_or(Ok(None), Err);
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
        let rules = &self.rules;
        let tallies = [
            (
                &rules.empty,
                "left out",
                "empty row",
                "--empty-rows keep makes them rows of NULLs",
            ),
            (
                &rules.padded,
                "put NULLs at the end of",
                "short row",
                "--ragged-rows pad asked for this",
            ),
            (
                &rules.ragged,
                "left out",
                "ragged row",
                "--ragged-rows skip asked for this",
            ),
            (
                &rules.repeated,
                "left out",
                "repeated header",
                "--repeated-header skip asked for this",
            ),
        ];
        let notes = tallies
            .into_iter()
            .filter(|(tally, ..)| tally.rows > 0)
            .map(|(tally, verb, noun, option)| {
                let place = Place::line(&rules.file.path, tally.first_line);
                format!(
                    "{place}: {verb} {}, from here on; {option}",
                    counted(tally.rows, noun)
                )
            });
        notes.collect()
    }
}

impl Rules {
    /// Whether the row just split belongs to the table.
    #[inline]
    fn keeps(&mut self, row: &Splitter, line: u64) -> Result<bool, ReadError> {
        let (found, width) = (row.cells.len(), self.layout.names.len());
        if found == 0 {
            return Ok(false);
        }
        // In a table of one column, a pair of quotes is how writers mark a NULL.
        if row.is_empty_row() && !(width == 1 && row.cells[0].kind == Kind::Quoted) {
            let is_kept = self.options.empty_rows == Some(Treatment::Keep);
            if self.options.empty_rows.is_none() && (found > 1 || width == 1) {
                self.empty.add(line);
            }
            return Ok(is_kept && self.seen < self.footer_after);
        }
        self.seen += 1;
        if self.seen <= self.options.unit_rows.unwrap_or(0) || self.seen > self.footer_after {
            return Ok(false);
        }
        if found > width || found < self.layout.least_width {
            return self.keeps_ragged(found, line);
        }
        if self.options.repeated_header == Some(Treatment::Keep) || !self.repeats_header(row) {
            return Ok(true);
        } else if self.options.repeated_header.is_none() {
            return Err(ReadError::RepeatedHeader {
                place: self.place(line, 0),
            });
        }
        self.repeated.add(line);
        Ok(false)
    }

    fn keeps_ragged(&mut self, found: usize, line: u64) -> Result<bool, ReadError> {
        let expected = self.layout.names.len();
        match self.options.ragged_rows {
            Some(Ragged::Skip) => self.ragged.add(line),
            Some(Ragged::Pad) if found < expected => self.padded.add(line),
            _ if found > MAX_COLUMNS => {
                return Err(ReadError::TooManyColumns {
                    place: self.place(line, expected),
                    limit: MAX_COLUMNS,
                });
            }
            _ => {
                return Err(ReadError::Ragged {
                    place: self.place(line, found.min(expected)),
                    expected,
                    found,
                });
            }
        }
        Ok(self.options.ragged_rows == Some(Ragged::Pad))
    }

    #[inline]
    fn repeats_header(&self, row: &Splitter) -> bool {
        let header = &self.layout.header;
        // A lone column may well hold its own name. Most rows are ruled out by their first byte.
        let may_start = |name: &String| match row.value(row.cells[0]).as_bytes().first() {
            Some(first @ b'!'..=b'~') => name.as_bytes().first() == Some(first),
            _ => true,
        };
        (header.len() > 1 || self.options.repeated_header.is_some())
            && header.first().is_some_and(may_start)
            && header
                .iter()
                .zip(&row.cells)
                .all(|(name, &cell)| trim_name(row.value(cell)) == name)
    }

    /// The refusal for a block whose last row is a label such as "Total" and then numbers.
    fn total_row(&self, block: &Block) -> Option<ReadError> {
        let last = block
            .columns
            .iter()
            .filter_map(|column| column.last())
            .map(|&cell| block.value(cell).trim());
        let mut values = last.enumerate().filter(|(_, value)| !value.is_empty());
        let (column, label) = values.next()?;
        let is_total = self.options.skip_footer.is_none()
            && self.seen > 2
            && TOTALS.contains(&label.trim_end_matches(':').to_lowercase().as_str())
            && values.any(|(_, value)| look(value, &self.options) == Look::Number);
        let place = self.place(*block.lines.last()?, column);
        is_total.then(|| ReadError::TotalRow {
            place,
            value: label.to_owned(),
        })
    }

    fn place(&self, line: u64, column: usize) -> Place {
        let name = self
            .layout
            .names
            .get(column)
            .cloned()
            .unwrap_or_else(|| (column + 1).to_string());
        Place::line(&self.file.path, line).column(name)
    }
}

impl RowCount {
    fn add(&mut self, line: u64) {
        if self.rows == 0 {
            self.first_line = line;
        }
        self.rows += 1;
    }
}
