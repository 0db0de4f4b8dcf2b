//! Excel and OpenDocument workbooks.
//!
//! `book` opens one and chooses its sheets. `spool` writes a sheet's cells as rows of text, with
//! numbers and dates (`cell`) in one spelling. The reader of delimited text takes it from there, so
//! a sheet gets the same care for titles, units and totals. `formulas` adds what only a workbook shows.

mod book;
mod cell;
mod formulas;
mod spool;

pub(super) use book::{only_sheet, sheets};
pub(super) use spool::{LINE_BREAK, Shape, Sheet};
