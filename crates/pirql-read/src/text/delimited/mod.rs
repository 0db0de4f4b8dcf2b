//! CSV and its relatives.

mod layout;
mod rows;
mod sample;
mod split;

pub(super) use layout::Layout;
pub(super) use rows::DelimitedBlocks;
