//! Works out from a file's first rows how its table is laid out.

use super::sample::{Row, Sample, best_sample};
use super::split::{Dialect, Stop};
use crate::error::quoted;
use crate::format::Format;
use crate::text::block::BLOCK_BYTES;
use crate::text::decode::Window;
use crate::text::types::{Look, look};
use crate::union::{MAX_COLUMNS, check_distinct, final_names};
use crate::{ReadError, ReadOptions};
use pirql_values::wording::counted;

/// Where a file's table starts, how it is split, and what its columns are called.
#[derive(Clone, Debug)]
pub(in crate::text) struct Layout {
    pub(in crate::text) names: Vec<String>,
    /// The positions of the columns that the header leaves without a name.
    pub(in crate::text) unnamed: Vec<usize>,
    pub(super) dialect: Dialect,
    /// The first line below the header.
    pub(super) first_line: u64,
    /// The header as it is written, or nothing.
    pub(super) header: Vec<String>,
    /// The fewest fields of a whole row, which may stop short of unnamed last columns.
    pub(super) least_width: usize,
    /// The line of what may be the true header, if the first row is none.
    pub(super) later_header: Option<u64>,
    /// How many rows with content lie above the notes at the file's end, once those are found.
    pub(in crate::text) rows_above_notes: Option<u64>,
}

impl Layout {
    /// Whether the file has a row that names its columns.
    pub(in crate::text) fn has_header(&self) -> bool {
        !self.header.is_empty()
    }

    /// Gives `None` for a file with no content.
    pub(in crate::text) fn detect(
        mut window: Window,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<Option<Self>, ReadError> {
        let sample = sample(&mut window, options, notes)?;
        if sample.rows.is_empty() {
            return match sample.stop {
                Some((Stop::Misquoted(cause), line, column)) => Err(ReadError::Quote {
                    place: window.place(line).column(column),
                    cause,
                }),
                _ => Ok(None),
            };
        }
        let guesses_start = options.skip_rows.is_none() && options.header != Some(false);
        let start = if guesses_start {
            sample.table_start(options)
        } else {
            0
        };
        let top = &sample.rows[start];
        let place = window.place(top.line);
        if top.values.len() > MAX_COLUMNS {
            return Err(ReadError::TooManyColumns {
                place,
                limit: MAX_COLUMNS,
            });
        } else if start > 0 {
            notes.push(format!(
                "{place}: the table starts here, so left out {} above it, starting with {}; --skip-rows N \
                 sets how many",
                counted(top.line - 1, "line"),
                quoted(&sample.rows[0].values[0])
            ));
        }
        let has_header = options
            .header
            .unwrap_or_else(|| guess_header(&window, &sample, start, options, notes));
        if has_header && options.unit_rows.is_none() {
            check_for_unit_row(&window, &sample, start + 1, options)?;
        }
        let later_header = sample
            .later_header(start, options)
            .filter(|_| guesses_start);
        if let Some(row) = later_header {
            notes.push(format!(
                "{}: this row looks like a header, but was read as data; if the table starts here, \
                 use --skip-rows {}",
                window.place(row.line),
                row.line - 1
            ));
        } else if guesses_start
            && options.unit_rows.is_none()
            && let Some(at) = sample.data_below_details(start, options)
        {
            let line = sample.rows[at].line;
            notes.push(format!(
                "{}: numbers start here, below rows of words that were read as data; if those are \
                 details, use --skip-rows {}, or --unit-rows {} to keep the header",
                window.place(line),
                line - 1,
                at - start - 1
            ));
        }

        let header = if has_header {
            top.values.clone()
        } else {
            Vec::new()
        };
        let mut own = header.clone();
        if sample.dialect.sheet.is_some() {
            // A name is wrapped to fit its column, which should not keep it from being typed.
            for name in &mut own {
                *name = name.lines().map(str::trim).collect::<Vec<_>>().join(" ");
            }
        }
        own.resize(width(top, &sample.rows[start + 1..]), String::new());
        let least_width = own
            .iter()
            .rposition(|name| !name.is_empty())
            .map_or(top.values.len(), |at| at + 1);
        let mut unnamed: Vec<_> = (0..own.len()).filter(|&at| own[at].is_empty()).collect();
        for &at in &unnamed {
            own[at] = format!("column_{}", at + 1);
        }
        // The names given may or may not cover the column that a last delimiter on each row makes.
        let given = options.columns.as_ref().map_or(own.len(), Vec::len);
        let past_names = own.split_off(given.clamp(least_width, own.len()));
        unnamed.retain(|&at| {
            if options.columns.is_some() {
                at >= own.len()
            } else {
                has_header
            }
        });
        let names = [final_names(own, &place, options)?, past_names].concat();
        // A name that was given can also be the one that was made up for a column past them.
        check_distinct(&names, &place)?;
        let first_line = if has_header { top.next_line } else { top.line };
        Ok(Some(Self {
            names,
            unnamed,
            dialect: sample.dialect,
            first_line,
            header,
            least_width,
            later_header: later_header
                .or_else(|| wider_header(&sample, start, options))
                .map(|row| row.line),
            rows_above_notes: None,
        }))
    }

    pub(in crate::text) fn delimiter(&self) -> u8 {
        self.dialect.delimiter
    }
}

/// Moves the window past `--skip-rows` and Excel's `sep=;` line, and splits what follows.
fn sample(
    window: &mut Window,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Sample, ReadError> {
    if let Some(sheet) = &window.input.sheet {
        let dialect = Dialect::of_sheet(sheet.shape, options);
        window.skip_to(options.skip_rows.unwrap_or(0).saturating_add(1))?;
        window.fill(BLOCK_BYTES)?;
        return best_sample(window, dialect, true, options);
    }

    window.fill(BLOCK_BYTES)?;
    let declared = match *window.text.trim_start_matches('"').as_bytes() {
        [
            b's' | b'S',
            b'e' | b'E',
            b'p' | b'P',
            b'=',
            delimiter,
            b'\r' | b'\n' | b'"',
            ..,
        ] => Some(delimiter),
        _ => None,
    };
    window.skip_to(
        options
            .skip_rows
            .unwrap_or(0)
            .max(declared.is_some().into())
            .saturating_add(1),
    )?;
    window.fill(BLOCK_BYTES)?;
    let given = options
        .delimiter
        .or(declared.filter(|byte| !b"\r\n".contains(byte)));
    let usual = Dialect {
        delimiter: given.unwrap_or(if window.input.format == Format::Tsv {
            b'\t'
        } else {
            b','
        }),
        quote: options.quote.unwrap_or(Some(b'"')),
        escape: options.escape,
        comment: options.comment,
        trims: !options.keep_spaces,
        sheet: None,
    };
    let sample = best_sample(window, usual, given.is_some(), options)?;
    if sample.dialect.delimiter != usual.delimiter {
        let delimiter = quoted(&char::from(sample.dialect.delimiter).to_string());
        let path = window.input.path.display();
        notes.push(format!(
            "{path}: split fields at {delimiter}; --delimiter names another"
        ));
    }
    Ok(sample)
}

/// A first row is a header unless it has numbers or dates and fits the rows below.
fn guess_header(
    window: &Window,
    sample: &Sample,
    start: usize,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> bool {
    let top = &sample.rows[start];
    if !top.has_typed_value(options) {
        return true;
    }
    let typed = top
        .values
        .iter()
        .enumerate()
        .filter(|(_, value)| look(value, options).is_typed());
    let is_unlike_below = |(column, value): (usize, &String)| {
        sample.is_all_below(start, column, options, |below| {
            below != look(value, options)
        })
    };
    let years: Option<Vec<u16>> = typed.clone().map(|(_, value)| value.parse().ok()).collect();
    let names_years = years.is_some_and(|years| {
        years.len() > 1
            && years.is_sorted_by(|a, b| a < b)
            && years.iter().all(|year| (1900..2100).contains(year))
    });
    let has_header = names_years
        || (start > 0 && sample.is_header(start, options))
        || sample.labelled_columns(start, options) > 0
        || typed.clone().any(is_unlike_below);
    let place = window.place(top.line);
    let choice = if has_header {
        "the header, though it has numbers or dates; --header false makes it data"
    } else {
        "data, since it looks like the rest; --header true makes it the header"
    };
    notes.push(format!("{place}: took this row as {choice}"));
    has_header
}

/// Refuses a row of units, or a second header, which would turn every typed column into text.
fn check_for_unit_row(
    window: &Window,
    sample: &Sample,
    at: usize,
    options: &ReadOptions,
) -> Result<(), ReadError> {
    let [row, _, _, ..] = &sample.rows[at..] else {
        return Ok(());
    };
    // A dash is what a column without a unit gets.
    let is_unit = |&(column, value): &(usize, &String)| {
        (value == "-" || look(value, options) == Look::Text)
            && sample.is_typed_below(at, column, options)
    };
    let units: Vec<_> = row.values.iter().enumerate().filter(is_unit).collect();
    // One odd value in a row of data is no unit, and a repeated header has its own message.
    let has_only_units = units.len() == row.filled() && row.values.len() > 1;
    let is_suspect = (has_only_units || sample.labelled_columns(at, options) > 1)
        && !row.has_typed_value(options)
        && row.values != sample.rows[at - 1].values;
    match units.first() {
        Some(&(column, value)) if is_suspect => Err(ReadError::UnitRow {
            place: window.place(row.line).column(column + 1),
            value: value.clone(),
        }),
        _ => Ok(()),
    }
}

/// The first row that is as wide as most, if the table's first row is not and it has only words.
fn wider_header<'a>(sample: &'a Sample, start: usize, options: &ReadOptions) -> Option<&'a Row> {
    let (width, count) = sample.common_width()?;
    let at = sample
        .rows
        .iter()
        .position(|row| row.values.len() == width)?;
    let row = &sample.rows[at];
    (at > start && count * 2 > sample.rows.len() - at && !row.has_typed_value(options))
        .then_some(row)
}

/// The top row's width, or one more where all rows below it, and it alone not, end in a delimiter.
fn width(top: &Row, below: &[Row]) -> usize {
    let width = top.values.len();
    let ends_in_delimiter =
        |row: &Row| row.values.len() == width + 1 && row.values[width].is_empty();
    width + usize::from(!below.is_empty() && below.iter().all(ends_in_delimiter))
}
