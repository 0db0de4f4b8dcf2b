//! The options that override what the readers would guess.
//!
//! `help` lists them, and `parse` sets one in a table's [`ReadOptions`]. `choices` has the types of
//! their values. When records are appended, the options also carry what is `known` of each column.

mod choices;
mod help;
mod known;
mod parse;
mod read_options;

pub(crate) use self::choices::{DateOrder, DecimalMark, Ragged, Treatment};
pub use self::help::{OPTIONS, OptionHelp};
pub(crate) use self::known::KnownColumn;
pub use self::read_options::ReadOptions;
