//! Finds the table below a file's titles and export details.
//!
//! It takes good evidence to pass over a row, since the alternative is only a clear refusal.

use super::sample::{Row, Sample};
use crate::ReadOptions;
use crate::text::types::{Look, look};

/// The most rows above a table.
const MOST_TITLES: usize = 50;

/// The most rows of units or further labels that may lie between a header and its numbers.
const MOST_UNIT_ROWS: usize = 3;

impl Sample {
    /// The first row of the table.
    pub(super) fn table_start(&self, options: &ReadOptions) -> usize {
        let width = self.common_width().map_or(1, |(width, _)| width);
        self.full_header_below_titles(width, options)
            .or_else(|| self.header_below_details(width, options))
            .unwrap_or(0)
    }

    /// A row below the table's first that looks like the true header, with details above it.
    pub(super) fn later_header(&self, start: usize, options: &ReadOptions) -> Option<&Row> {
        let first = start + 1 + options.unit_rows.unwrap_or(0).min(MOST_TITLES as u64) as usize;
        let at = (first..self.rows.len().min(MOST_TITLES)).find(|&at| {
            let row = &self.rows[at];
            let has_labels =
                || !row.has_typed_value(options) && self.labelled_columns(at, options) > 0;
            at + 1 < self.rows.len()
                && row.filled() * 2 > row.values.len().max(2)
                && row.values != self.rows[start].values
                && (has_labels() || self.names_periods(at, options))
        })?;

        // A detail such as `Unit,%` passes for a header too, if only dates and numbers follow it.
        let data = self.data_below_details(start, options).unwrap_or(0);
        let mut between = self.rows.iter().take(data).skip(at + 1);
        let is_detail = between.any(|row| row.has_typed_value(options));
        (!is_detail).then(|| &self.rows[at])
    }

    /// The first row of data, if several rows of details lie between it and the table's first row.
    ///
    /// Such details have no header below them: `Unit,%` and `Release date,...`, and then `1989,5.2`.
    pub(super) fn data_below_details(&self, start: usize, options: &ReadOptions) -> Option<usize> {
        let columns = 0..self.rows[start].values.len();
        let end = columns
            .filter_map(|column| self.end_of_words(start, column, options))
            .max()?;

        // The last details may have no value, as `Notes,` has none.
        let mut below = self.rows[end..].iter();
        let typed = end + below.position(|row| row.has_typed_value(options))?;
        let has_typed_label = look(&self.rows[typed].values[0], options).is_typed();
        Some(if has_typed_label { typed } else { end })
    }

    /// The row from which a column has only numbers, if none is among the words above that.
    fn end_of_words(&self, start: usize, column: usize, options: &ReadOptions) -> Option<usize> {
        let mut words = 0;
        let mut numbers = 0;
        let mut end = start;
        for (at, row) in self.rows.iter().enumerate().skip(start + 1) {
            match row.values.get(column).map(|value| look(value, options)) {
                None | Some(Look::Missing) => {}
                Some(Look::Number) => numbers += 1,
                Some(_) if numbers > 0 || at >= MOST_TITLES => return None,
                Some(_) => {
                    words += usize::from(!row.has_typed_value(options));
                    end = at + 1;
                }
            }
        }
        (words > 1 && numbers > 1).then_some(end)
    }

    /// Whether a row below titles is a header, even if it has numbers or leaves names out.
    pub(super) fn is_header(&self, at: usize, options: &ReadOptions) -> bool {
        self.labels_numbers(at, options) || self.names_periods(at, options) || self.has_stub(at)
    }

    /// A header that names most columns in words, below titles, comments or an empty row.
    fn full_header_below_titles(&self, width: usize, options: &ReadOptions) -> Option<usize> {
        let fills_width = |row: &Row| row.values.len() >= width && row.filled() * 2 > width;
        for start in 1..self.rows.len().min(MOST_TITLES) {
            let (above, row) = (&self.rows[..start], &self.rows[start]);
            let is_title = |row: &Row| width > 1 && row.filled() == 1 && !row.values[0].is_empty();
            let is_comment =
                |row: &Row| row.values[0].starts_with('#') && row.values.len() != width;
            let heads =
                || !row.has_typed_value(options) && self.labelled_columns(start, options) > 0;
            let is_start = if !fills_width(row) {
                false
            } else if above.iter().all(|row| is_title(row) || is_comment(row)) {
                let is_padded = above.iter().all(|row| row.values.len() == width);
                heads() || above.iter().all(is_comment) || (row.follows_empty_row && !is_padded)
            } else if row.follows_empty_row && !above.iter().any(fills_width) {
                !row.has_typed_value(options)
            } else {
                // Two columns of details look like a table, but not like the one below them.
                let is_unlike = |row: &Row| width == 2 && !row.has_typed_value(options);
                row.follows_empty_row && heads() && above.len() > 1 && above.iter().all(is_unlike)
            };
            if is_start {
                return Some(start);
            }
        }
        None
    }

    /// A header of any kind below rows that are too sparse to be of the table, as statistics offices
    /// write them: `Last Updated,2024-03-05`, and then `Country,2021,2022` or `;;Ernte;Anteil`.
    fn header_below_details(&self, width: usize, options: &ReadOptions) -> Option<usize> {
        let is_sheet = self.dialect.sheet.is_some();
        let is_detail = |row: &Row| {
            let filled = row.filled();
            let is_uneven = row.values.len() != width && filled != width;
            if row.values[0].is_empty() {
                // A sheet's title is often centred over its table.
                is_sheet && filled == 1 && width > 2
            } else {
                filled == 1 || filled * 2 <= width || is_uneven
            }
        };
        let mut candidates = self.rows.iter().take(MOST_TITLES);
        let start = candidates.position(|row| !is_detail(row))?;
        let row = &self.rows[start];
        if start == 0 || width == 1 || row.values.len() + 1 < width {
            return None;
        }

        // All of a sheet's rows are equally wide, so a title is known by its one cell.
        let is_titled_sheet = is_sheet
            && self.rows[..start].iter().all(|title| title.filled() == 1)
            && (width > 2 || row.follows_empty_row);
        (is_titled_sheet || self.is_header(start, options)).then_some(start)
    }

    /// Whether a row has only words, and one is above numbers or dates, perhaps past their units.
    fn labels_numbers(&self, at: usize, options: &ReadOptions) -> bool {
        let rows = self.rows[at..].iter().take(1 + MOST_UNIT_ROWS);
        let labels = rows.take_while(|row| !row.has_typed_value(options)).count();
        let mut values = self.rows[at].values.iter().enumerate();
        labels > 0
            && values.any(|(column, value)| {
                look(value, options) == Look::Text
                    && self.is_typed_below(at + labels - 1, column, options)
            })
    }

    /// Whether a row names several years in order, or several dates, above values of another kind.
    fn names_periods(&self, at: usize, options: &ReadOptions) -> bool {
        let year = |value: &str| {
            value
                .parse()
                .ok()
                .filter(|year| (1800..2200).contains(year))
        };
        let mut years: Vec<u16> = Vec::new();
        let mut dates = 0;
        let mut is_unlike_below = false;
        for (column, value) in self.rows[at].values.iter().enumerate() {
            let kind = look(value, options);
            let mut below = self.rows[at + 1..]
                .iter()
                .filter_map(|row| row.values.get(column));
            if let Some(own) = year(value) {
                years.push(own);
                is_unlike_below |= below
                    .any(|other| look(other, options) != Look::Missing && year(other).is_none());
            } else if kind == Look::Date {
                dates += 1;
                is_unlike_below |= self.is_all_below(at, column, options, |other| other != kind);
            } else if kind.is_typed() {
                return false;
            }
        }
        let is_in_order = years.is_sorted_by(|a, b| a < b) || years.is_sorted_by(|a, b| a > b);
        let is_series =
            (years.len() > 1 && dates == 0 && is_in_order) || (years.is_empty() && dates > 1);
        is_series && is_unlike_below
    }

    /// Whether a row leaves its first cell empty, above the labels of all the rows that follow.
    fn has_stub(&self, at: usize) -> bool {
        let below = self.rows[at + 1..].iter();
        let labelled = below.skip_while(|row| row.values[0].is_empty());
        self.rows[at].values[0].is_empty()
            && labelled.clone().count() > 1
            && labelled.into_iter().all(|row| !row.values[0].is_empty())
    }
}
