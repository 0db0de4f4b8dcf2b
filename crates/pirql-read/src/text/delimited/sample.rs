//! The first rows of a file, split with one candidate delimiter, and what they look like.

use std::cmp::Reverse;

use super::split::{Dialect, Splitter, Stop};
use crate::text::decode::Window;
use crate::text::types::{Look, look};

use crate::{ReadError, ReadOptions};

const SAMPLE_ROWS: usize = 200;

/// The first rows that have content.
pub(super) struct Sample {
    pub(super) dialect: Dialect,
    pub(super) rows: Vec<Row>,
    /// What ended the sample early, with its line and column.
    pub(super) stop: Option<(Stop, u64, usize)>,
}

pub(super) struct Row {
    pub(super) line: u64,
    pub(super) next_line: u64,
    pub(super) follows_empty_row: bool,
    /// The text of each cell, without the spaces around it.
    pub(super) values: Vec<String>,
}

impl Sample {
    pub(super) fn new(window: &Window, dialect: Dialect) -> Self {
        let mut splitter = Splitter::new(&window.text, window.line, window.is_last, dialect);
        let mut sample = Self {
            dialect,
            rows: Vec::new(),
            stop: None,
        };
        let mut follows_empty_row = false;
        while sample.rows.len() < SAMPLE_ROWS
            && !(window.is_last && splitter.at == window.text.len())
        {
            let line = splitter.line;
            if let Err(stop) = splitter.split() {
                sample.stop = Some((stop, line, splitter.cells.len() + 1));
                break;
            } else if splitter.is_empty_row() {
                follows_empty_row |= !splitter.cells.is_empty();
                continue;
            }
            let values = splitter
                .cells
                .iter()
                .map(|&cell| trim_name(splitter.value(cell)).to_owned())
                .collect();
            sample.rows.push(Row {
                line,
                next_line: splitter.line,
                follows_empty_row,
                values,
            });
            follows_empty_row = false;
        }
        sample
    }

    /// The most common number of fields above one, and how many rows have it.
    pub(super) fn common_width(&self) -> Option<(usize, usize)> {
        let widths = self
            .rows
            .iter()
            .map(|row| row.values.len())
            .filter(|&width| width > 1);
        let count = |width| {
            self.rows
                .iter()
                .filter(|row| row.values.len() == width)
                .count()
        };
        widths
            .enumerate()
            .map(|(at, width)| (count(width), Reverse(at), width))
            .max()
            .map(|(n, _, w)| (w, n))
    }

    /// The number of columns in which row `at` has text, and the rows below only numbers or dates.
    pub(super) fn labelled_columns(&self, at: usize, options: &ReadOptions) -> usize {
        let values = self.rows[at].values.iter().enumerate();
        let labels = values.filter(|(_, value)| look(value, options) == Look::Text);
        labels
            .filter(|&(column, _)| self.is_typed_below(at, column, options))
            .count()
    }

    pub(super) fn is_typed_below(&self, at: usize, column: usize, options: &ReadOptions) -> bool {
        self.is_all_below(at, column, options, Look::is_typed)
    }

    /// Whether a column has values below row `at`, and all of them pass `test`.
    pub(super) fn is_all_below(
        &self,
        at: usize,
        column: usize,
        options: &ReadOptions,
        test: impl Fn(Look) -> bool,
    ) -> bool {
        let below = self.rows[at + 1..]
            .iter()
            .filter_map(|row| row.values.get(column));
        let mut looks = below
            .map(|value| look(value, options))
            .filter(|&look| look != Look::Missing)
            .peekable();
        looks.peek().is_some() && looks.all(test)
    }
}

impl Row {
    pub(super) fn filled(&self) -> usize {
        self.values.iter().filter(|value| !value.is_empty()).count()
    }

    pub(super) fn has_typed_value(&self, options: &ReadOptions) -> bool {
        self.values
            .iter()
            .any(|value| look(value, options).is_typed())
    }
}

/// Splits the start of the window with whichever delimiter makes the most regular table of it.
pub(super) fn best_sample(
    window: &mut Window,
    usual: Dialect,
    is_given: bool,
    options: &ReadOptions,
) -> Result<Sample, ReadError> {
    loop {
        let others = b",|;\t"
            .iter()
            .map(|&delimiter| Sample::new(window, Dialect { delimiter, ..usual }));
        let mut samples = vec![Sample::new(window, usual)];
        samples.extend(others.take(if is_given { 0 } else { 4 }));
        // Values have commas more often than semicolons or tabs, so a tie goes to those.
        let score = |sample: &Sample| {
            let (width, count) = sample.common_width()?;
            let start = if options.skip_rows.is_some() {
                0
            } else {
                sample.table_start(options)
            };
            let rarity = b";\t"
                .iter()
                .position(|&rare| rare == sample.dialect.delimiter);
            let splits_header = sample.rows[start].values.len() > 1;
            splits_header.then_some((count, rarity, width))
        };
        let scored = samples
            .iter()
            .enumerate()
            .filter_map(|(at, sample)| Some((score(sample)?, at)));
        let best = samples.swap_remove(scored.max().map_or(0, |(_, at)| at));
        if best.rows.len() > 1 || !matches!(best.stop, Some((Stop::Incomplete, ..))) {
            return Ok(best);
        }
        match window.grow() {
            // The row that is too long is reported with its own line when it is reached.
            Err(ReadError::RowTooLong { .. }) if !best.rows.is_empty() => return Ok(best),
            grown => grown?,
        }
    }
}

/// Also removes the byte-order marks that joining files leaves in front of their headers.
pub(super) fn trim_name(name: &str) -> &str {
    name.trim_matches(|character: char| character.is_whitespace() || character == '\u{feff}')
}
