//! CSV and its relatives.
//!
//! `layout` first works out a file's delimiter, quotes and header. It judges a `sample` for each
//! likely delimiter, and has `titles` find where the table starts. `rows` then reads the whole file
//! into blocks of cells. `split` cuts each row, and `rules` says whether it is data, with the help
//! of `footer` for notes below the table.

mod footer;
mod layout;
mod rows;
mod rules;
mod sample;
mod split;
mod titles;

pub(super) use layout::Layout;
pub(super) use rows::DelimitedBlocks;
