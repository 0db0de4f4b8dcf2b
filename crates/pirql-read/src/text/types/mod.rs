//! From text to typed values: what a cell could be, what its column is, and the conversion.
//!
//! `number`, `date` and `words` read single cells. In the first pass over a table, `profile` sums
//! up what they find in each column, and `choose` takes a type from that. In later passes,
//! `convert` makes Arrow arrays of that type.

mod choose;
mod convert;
mod date;
mod number;
mod profile;
mod words;

pub(super) use choose::choose_columns;
pub(super) use convert::Column;
pub(super) use profile::Profile;
pub(super) use words::{Look, look};
