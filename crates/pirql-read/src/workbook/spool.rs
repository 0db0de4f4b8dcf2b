//! Writes a sheet's cells to a nameless temporary file, with one line for each of its rows.

use std::fs::File;
use std::io::{BufWriter, Write};

use calamine::Data;

use super::cell::write_field;
use super::sheet::{Shape, Sheet};
use crate::input::Input;
use crate::union::MAX_COLUMNS;
use crate::{Place, ReadError};

/// The most cells in the rectangle around a sheet's values. One stray cell can make it vast.
const MOST_CELLS: u64 = 1 << 28;

/// The most text in a sheet. A small file can repeat one long text in every cell.
const MOST_BYTES: u64 = 4 << 30;

/// Writes the cells of a sheet, which come row by row and from left to right.
pub(super) struct Spool<'a> {
    input: &'a Input,
    place: Place,
    file: BufWriter<File>,
    bytes: u64,
    /// The row and the column of the latest cell.
    latest: Option<(u32, u32)>,
    shape: Shape,
}

impl<'a> Spool<'a> {
    pub(super) fn new(input: &'a Input, place: Place) -> Result<Self, ReadError> {
        let file = tempfile::tempfile().map_err(|cause| input.failed(cause))?;
        Ok(Self {
            input,
            place,
            file: BufWriter::new(file),
            bytes: 0,
            latest: None,
            shape: Shape {
                first_column: usize::MAX,
                end_column: 0,
            },
        })
    }

    /// Adds the cell in a row and a column, both counted from 0.
    pub(super) fn add(&mut self, (row, column): (u32, u32), cell: &Data) -> Result<(), ReadError> {
        if matches!(cell, Data::Empty)
            || matches!(cell, Data::String(text) if text.trim().is_empty())
        {
            return Ok(());
        }
        if self.latest.is_some_and(|latest| latest >= (row, column)) {
            return Err(ReadError::Corrupt {
                path: self.input.path.to_path_buf(),
                format: self.input.format.family(),
                cause: "its cells are out of order".to_owned(),
            });
        }
        self.shape.first_column = self.shape.first_column.min(column as usize);
        self.shape.end_column = self.shape.end_column.max(column as usize + 1);
        self.check_size(row)?;

        let (latest_row, latest_column) = self.latest.unwrap_or_default();
        let commas = if row == latest_row {
            column - latest_column
        } else {
            column
        };
        let mut text = "\n".repeat((row - latest_row) as usize) + &",".repeat(commas as usize);
        write_field(cell, &mut text);
        self.latest = Some((row, column));
        self.bytes += text.len() as u64;
        self.file
            .write_all(text.as_bytes())
            .map_err(|cause| self.input.failed(cause))
    }

    /// The sheet, unless it has no value at all.
    pub(super) fn finish(self, name: &str, notes: Vec<String>) -> Result<Option<Sheet>, ReadError> {
        if self.latest.is_none() {
            return Ok(None);
        }
        let file = self.file.into_inner();
        Ok(Some(Sheet {
            name: name.to_owned(),
            shape: self.shape,
            notes,
            file: file
                .map_err(|cause| self.input.failed(cause.into_error()))?
                .into(),
        }))
    }

    fn check_size(&self, row: u32) -> Result<(), ReadError> {
        let rows = u64::from(row) + 1;
        let limit = if self.shape.end_column > MAX_COLUMNS {
            "16,384 columns"
        } else if rows * self.shape.end_column as u64 > MOST_CELLS {
            "2^28 cells, empty ones included"
        } else if self.bytes > MOST_BYTES {
            "4 GiB of text"
        } else {
            return Ok(());
        };
        let place = Place::line(&self.place.path, rows);
        Err(ReadError::SheetTooLarge { place, limit })
    }
}
