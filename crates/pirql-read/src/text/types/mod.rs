//! From text to typed values: what a cell could be, what its column is, and the conversion.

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
