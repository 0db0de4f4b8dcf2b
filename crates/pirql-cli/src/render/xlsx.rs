//! Results as the sheets of an Excel workbook.
//!
//! Text is written as text cells, so a spreadsheet takes none of it for a formula, a number or a
//! date. A value that a cell of its own kind would change is written as text too.

use std::io;

use pirql::arrow::array::{Array, AsArray, RecordBatch};
use pirql::arrow::compute::cast;
use pirql::arrow::datatypes::{DataType, Int64Type};
use pirql_values::instants::{DAY, tick};
use rust_xlsxwriter::{Format, Workbook, Worksheet, XlsxError};

use super::cells::{self, Cells};

/// Excel's limits: on the rows under a header, on columns, and on a cell's UTF-16 code units.
const MOST_ROWS: usize = (1 << 20) - 1;
const MOST_COLUMNS: usize = 1 << 14;
const LONGEST_TEXT: usize = 32_767;

/// The significant digits that a spreadsheet keeps of a number.
const MOST_DIGITS: usize = 15;

/// A spreadsheet's day number for 1970-01-01.
const UNIX_EPOCH: i128 = 25_569;
/// The day numbers from 1900-03-01 to 9999-12-31. Spreadsheets disagree about earlier days.
const SERIAL_DATES: std::ops::Range<i128> = 61..2_958_466;

/// The results that go into one workbook.
#[derive(Default)]
pub(crate) struct Sheets(Vec<RecordBatch>);

impl Sheets {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The workbook with one more result. If that fails, the result is not kept.
    pub(crate) fn workbook_with(&mut self, batch: &RecordBatch) -> io::Result<Vec<u8>> {
        if batch.num_rows() > MOST_ROWS || batch.num_columns() > MOST_COLUMNS {
            return Err(io::Error::other(
                "a sheet holds at most 1,048,575 rows and 16,384 columns; use --format csv",
            ));
        }
        let batch = cells::plain(batch)?;
        let mut workbook = Workbook::new();
        for (result, number) in self.0.iter().chain([&batch]).zip(1..) {
            let sheet = workbook.add_worksheet();
            sheet.set_name(format!("Result{number}")).map_err(failed)?;
            fill(sheet, result)?;
        }
        let bytes = workbook.save_to_buffer().map_err(failed)?;
        self.0.push(batch);
        Ok(bytes)
    }
}

fn fill(sheet: &mut Worksheet, batch: &RecordBatch) -> io::Result<()> {
    let bold = Format::new().set_bold();
    let columns = batch.schema_ref().fields().iter().zip(batch.columns());
    for ((field, array), column) in columns.zip(0..) {
        let name = checked(field.name())?;
        sheet
            .write_string_with_format(0, column, name, &bold)
            .map_err(failed)?;
        let widest = fill_column(sheet, column, array)?.max(name.chars().count());
        // A date in a column that is too narrow shows as ###.
        let width = (widest + 2).clamp(10, 60) as f64;
        sheet.set_column_width(column, width).map_err(failed)?;
    }
    sheet.set_freeze_panes(1, 0).map_err(failed)?;
    Ok(())
}

/// Writes a column's values below its name, and returns the characters in the longest.
fn fill_column(sheet: &mut Worksheet, column: u16, array: &dyn Array) -> io::Result<usize> {
    let data_type = array.data_type();
    let texts = Cells::new(array)?;
    let serials = serial_dates(array)?;
    let format = Format::new().set_num_format(number_format(data_type, &serials));

    let mut widest = 0;
    for (at, row) in (0..array.len()).zip(1..) {
        let Some(text) = texts.get(at)? else { continue };
        widest = widest.max(text.chars().count());
        let number = match serials.get(at) {
            Some(serial) => serial.map(Serial::days),
            None => exact_number(&text, data_type),
        };
        let written = match number {
            Some(number) => sheet.write_number_with_format(row, column, number, &format),
            None if *data_type == DataType::Boolean => {
                sheet.write_boolean(row, column, text == "true")
            }
            None => sheet.write_string_with_format(row, column, checked(&text)?, &as_text()),
        };
        written.map_err(failed)?;
    }
    Ok(widest)
}

/// The format that keeps a cell text even after it is edited.
fn as_text() -> Format {
    Format::new().set_num_format("@")
}

fn number_format(data_type: &DataType, serials: &[Option<Serial>]) -> String {
    let has_fraction = |serial: &Serial| serial.milliseconds % 1000 != 0;
    match *data_type {
        DataType::Date32 | DataType::Date64 => "yyyy-mm-dd".to_owned(),
        DataType::Timestamp(..) if serials.iter().flatten().any(has_fraction) => {
            "yyyy-mm-dd hh:mm:ss.000".to_owned()
        }
        DataType::Timestamp(..) => "yyyy-mm-dd hh:mm:ss".to_owned(),
        DataType::Decimal32(_, scale @ 1..=30)
        | DataType::Decimal64(_, scale @ 1..=30)
        | DataType::Decimal128(_, scale @ 1..=30)
        | DataType::Decimal256(_, scale @ 1..=30) => format!("0.{}", "0".repeat(scale as usize)),
        // The general format would show a long integer with an exponent.
        _ if data_type.is_integer() => "0".to_owned(),
        _ => "General".to_owned(),
    }
}

/// The number that a value's text spells, if a spreadsheet's cell would keep it.
fn exact_number(text: &str, data_type: &DataType) -> Option<f64> {
    let significant = text.trim_matches(['-', '0', '.']);
    let digits = significant.bytes().filter(u8::is_ascii_digit).count();
    let is_kept = data_type.is_floating() || (data_type.is_numeric() && digits <= MOST_DIGITS);
    text.parse()
        .ok()
        .filter(|number: &f64| is_kept && number.is_finite())
}

/// A date and time as spreadsheets count them.
#[derive(Clone, Copy)]
struct Serial {
    milliseconds: i128,
}

impl Serial {
    fn days(self) -> f64 {
        self.milliseconds as f64 / 86_400_000.0
    }
}

/// Each value of a column of dates or timestamps, where a cell can hold it. For other types, and
/// for timestamps with a zone, which no cell has, there are none.
fn serial_dates(array: &dyn Array) -> io::Result<Vec<Option<Serial>>> {
    const MILLISECOND: i128 = 1_000_000;
    let has_zone = matches!(array.data_type(), DataType::Timestamp(_, Some(_)));
    let Some(tick) = tick(array.data_type()).filter(|_| !has_zone) else {
        return Ok(Vec::new());
    };

    let units = cast(array, &DataType::Int64).map_err(io::Error::other)?;
    let mut serials = Vec::new();
    for units in units.as_primitive::<Int64Type>().values() {
        let nanoseconds = i128::from(*units) * tick + UNIX_EPOCH * DAY;
        let fits =
            SERIAL_DATES.contains(&nanoseconds.div_euclid(DAY)) && nanoseconds % MILLISECOND == 0;
        serials.push(fits.then_some(Serial {
            milliseconds: nanoseconds / MILLISECOND,
        }));
    }
    Ok(serials)
}

fn checked(text: &str) -> io::Result<&str> {
    if text.len() > LONGEST_TEXT && text.encode_utf16().count() > LONGEST_TEXT {
        return Err(io::Error::other(
            "a cell holds at most 32,767 characters; shorten the text with left(), or use --format csv",
        ));
    }
    Ok(text)
}

fn failed(cause: XlsxError) -> io::Error {
    io::Error::other(cause.to_string())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use pirql::arrow::datatypes::{Field, Schema};

    use super::*;

    #[test]
    fn a_result_that_is_wider_than_a_sheet_is_refused() {
        let fields = vec![Field::new("n", DataType::Int64, true); MOST_COLUMNS + 1];
        let batch = RecordBatch::new_empty(Arc::new(Schema::new(fields)));
        let error = Sheets::default().workbook_with(&batch).unwrap_err();
        assert!(error.to_string().contains("16,384 columns"));
    }
}
