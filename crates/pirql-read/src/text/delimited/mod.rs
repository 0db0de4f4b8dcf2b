//! CSV and its relatives.

mod footer;
mod layout;
mod rows;
mod sample;
mod split;
mod titles;

pub(super) use layout::Layout;
pub(super) use rows::DelimitedBlocks;
