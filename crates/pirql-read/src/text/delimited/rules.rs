//! Decides which rows of a delimited file are data, and deals with the others.
//!
//! Those are empty and ragged rows, repeated headers, totals, and notes below the table.

use std::sync::Arc;

use pirql_values::wording::counted;

use super::footer::Notes;
use super::layout::Layout;
use super::sample::trim_name;
use super::split::Splitter;
use crate::error::quoted;
use crate::options::{Ragged, Treatment};
use crate::text::block::{Block, Kind};
use crate::text::types::{Look, look};
use crate::union::MAX_COLUMNS;
use crate::{Place, ReadError, ReadOptions};

/// The labels that spreadsheets put on a last row of sums, in lower case.
const TOTALS: &[&str] = &[
    "total",
    "totals",
    "grand total",
    "sum",
    "summe",
    "gesamt",
    "gesamtergebnis",
    "gesamtsumme",
    "insgesamt",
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

/// Decides what becomes of each row, and keeps count.
pub(super) struct Rules {
    pub(super) layout: Layout,
    options: Arc<ReadOptions>,
    file: Place,
    /// The rows with content so far, and the number after which the footer starts.
    pub(super) seen: u64,
    footer_after: u64,
    empty: RowCount,
    padded: RowCount,
    ragged: RowCount,
    repeated: RowCount,
    /// The latest row, if it is labelled as a total.
    pub(super) total: Option<Total>,
    /// The latest rows, if they may be notes below the table.
    notes: Option<Notes>,
    follows_empty_row: bool,
}

/// A row with a label such as "Total", and then numbers.
pub(super) struct Total {
    place: Place,
    label: String,
}

/// How many rows have some fault, and the line of the first.
#[derive(Default)]
struct RowCount {
    rows: u64,
    first_line: u64,
}

impl Rules {
    /// The rules for a file whose footer starts after so many rows with content.
    pub(super) fn new(
        layout: &Layout,
        options: &Arc<ReadOptions>,
        file: Place,
        footer_after: u64,
    ) -> Self {
        Self {
            layout: layout.clone(),
            options: options.clone(),
            file,
            seen: 0,
            footer_after,
            empty: RowCount::default(),
            padded: RowCount::default(),
            ragged: RowCount::default(),
            repeated: RowCount::default(),
            total: None,
            notes: None,
            follows_empty_row: false,
        }
    }

    /// Whether the row just split belongs to the table.
    #[inline]
    pub(super) fn keeps(&mut self, row: &Splitter, line: u64) -> Result<bool, ReadError> {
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
            self.follows_empty_row = true;
            return Ok(is_kept && self.seen < self.footer_after);
        }
        if self.options.skip_footer.is_none() && width > 1 {
            self.follow_notes(row, line)?;
        }
        self.follows_empty_row = false;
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

    /// Keeps track of the latest run of rows that may be notes.
    #[inline]
    fn follow_notes(&mut self, row: &Splitter, line: u64) -> Result<(), ReadError> {
        let is_sparse = row.cells.len() < self.layout.least_width
            || row.cells[1..].iter().all(|cell| cell.is_empty());
        if !is_sparse {
            let ragged = self.notes.take().and_then(|notes| notes.ragged);
            return ragged.map_or(Ok(()), |(line, found)| {
                Err(self.ragged_error(found, line, None))
            });
        }

        let has_data = self.seen > self.options.unit_rows.unwrap_or(0);
        let is_open = self
            .notes
            .as_ref()
            .is_none_or(|notes| !notes.is_set_off && notes.ragged.is_none());
        if has_data && is_open {
            let text = row.value(row.cells[0]);
            let starting = Notes::starting(text, line, self.seen, self.follows_empty_row);
            // Rows that are set off are notes, whatever the sparse rows above them are.
            if starting
                .as_ref()
                .is_some_and(|own| own.is_set_off || self.notes.is_none())
            {
                self.notes = starting;
            }
        }
        Ok(())
    }

    /// Refuses a file that ends in a total, or in ragged rows that may or may not be notes.
    pub(super) fn check_end(&self) -> Result<(), ReadError> {
        let rows_below = self
            .notes
            .as_ref()
            .map_or(0, |notes| self.seen - notes.rows_above);
        if let Some(notes) = &self.notes {
            if notes.is_set_off && self.layout.rows_above_notes.is_none() {
                // The file is read again without them.
                return Ok(());
            }
            if let Some((line, found)) = notes.ragged {
                let rows = rows_below + u64::from(self.total.is_some());
                return Err(self.ragged_error(found, line, Some(rows)));
            }
        }
        match &self.total {
            Some(total) if self.options.skip_footer.is_none() => Err(ReadError::TotalRow {
                place: total.place.clone(),
                value: total.label.clone(),
                rows_below,
            }),
            _ => Ok(()),
        }
    }

    /// What there is to tell of the rows that were left out or padded, and of the last rows.
    pub(super) fn all_notes(&self) -> Vec<String> {
        let tallies = [
            (
                &self.empty,
                "left out",
                "empty row",
                "--empty-rows keep makes them rows of NULLs",
            ),
            (
                &self.padded,
                "put NULLs at the end of",
                "short row",
                "--ragged-rows pad asked for this",
            ),
            (
                &self.ragged,
                "left out",
                "ragged row",
                "--ragged-rows skip asked for this",
            ),
            (
                &self.repeated,
                "left out",
                "repeated header",
                "--repeated-header skip asked for this",
            ),
        ];
        let notes = tallies
            .into_iter()
            .filter(|(tally, ..)| tally.rows > 0)
            .map(|(tally, verb, noun, option)| {
                let place = Place::line(&self.file.path, tally.first_line);
                format!(
                    "{place}: {verb} {}, from here on; {option}",
                    counted(tally.rows, noun)
                )
            });
        notes.chain(self.closing_notes()).collect()
    }

    /// How many rows lie above the notes below the table, if the layout does not know that yet.
    pub(super) fn rows_above_notes(&self) -> Option<u64> {
        let notes = self.notes.as_ref()?;
        let is_news = notes.is_set_off && self.layout.rows_above_notes.is_none();
        is_news.then_some(notes.rows_above)
    }

    /// What there is to tell of the rows at the file's end, and of the rows that were left out.
    fn closing_notes(&self) -> Vec<String> {
        let mut told = Vec::new();
        if let Some(notes) = &self.notes {
            let place = Place::line(&self.file.path, notes.first_line);
            let rows = self.seen - notes.rows_above;
            let what = format!(
                "{} from here on, starting with {}",
                counted(rows, "row"),
                quoted(&notes.opening)
            );
            told.push(if notes.is_set_off {
                format!("{place}: left out {what}, as notes below the table; --skip-footer N sets how many")
            } else {
                format!("{place}: read {what}, as data; if they are notes, use --skip-footer {rows}")
            });
        }
        if let (Some(total), Some(rows @ 1..)) = (&self.total, self.options.skip_footer) {
            told.push(format!(
                "{}: the last row that was read is labelled {}; if it is a sum, use --skip-footer {}",
                total.place,
                quoted(&total.label),
                rows.saturating_add(1)
            ));
        }
        if self.ragged.rows * 2 > self.seen {
            told.push(format!(
                "{}: --ragged-rows skip left out most rows, so results will be wrong if they are the \
                 table; --skip-rows N passes over titles, and --delimiter sets how fields are split",
                self.file
            ));
        }
        told
    }

    /// The error for a ragged row. It is in the last `footer` rows, if those may be notes.
    fn ragged_error(&self, found: usize, line: u64, footer: Option<u64>) -> ReadError {
        let expected = self.layout.names.len();
        let first_advice = match (footer, self.layout.later_header) {
            (Some(rows), _) => format!("--skip-footer {rows} if the table ends above this"),
            (None, Some(header)) => {
                format!(
                    "--skip-rows {} if the header is on line {header}",
                    header - 1
                )
            }
            (None, None) => {
                "--skip-rows N or --skip-footer N for text above or below the table".to_owned()
            }
        };
        ReadError::Ragged {
            place: self.place(line, found.min(expected)),
            expected,
            found,
            first_advice,
        }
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
            _ => match &mut self.notes {
                Some(notes) => _ = notes.ragged.get_or_insert((line, found)),
                None => return Err(self.ragged_error(found, line, None)),
            },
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

    /// A block's last row, if it is a label such as "Total" and then numbers.
    pub(super) fn total_row(&self, block: &Block) -> Option<Total> {
        let last = block
            .columns
            .iter()
            .filter_map(|column| column.last())
            .map(|&cell| block.value(cell).trim());
        let mut values = last.enumerate().filter(|(_, value)| !value.is_empty());
        let (column, label) = values.next()?;
        let is_total = self.seen.min(self.footer_after) > 2
            && TOTALS.contains(&label.trim_end_matches(':').to_lowercase().as_str())
            && values.any(|(_, value)| look(value, &self.options) == Look::Number);
        let place = self.place(*block.lines.last()?, column);
        is_total.then(|| Total {
            place,
            label: label.to_owned(),
        })
    }

    pub(super) fn place(&self, line: u64, column: usize) -> Place {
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
