//! Excel and OpenDocument workbooks.
//!
//! `book` opens one and chooses its sheets. `spool` writes each as a `sheet` of delimited text, in
//! which `cell` gives numbers and dates one spelling. The reader of delimited text takes it from
//! there, so a sheet gets the same care for titles, units and totals. `formulas` adds what only a
//! workbook shows.

mod book;
mod cell;
mod formulas;
mod sheet;
mod spool;

pub(super) use book::{only_sheet, sheets};
pub(super) use cell::LINE_BREAK;
pub(super) use sheet::{Shape, Sheet};
