//! Chooses each column's type from its profile, and words the notes and refusals.
//!
//! `columns` makes a `choice` for each, in the light of the whole table's `habits`. That leaves
//! `numbers` and `dates` to their own files. `fit` checks a file that is appended to a table.

mod choice;
mod columns;
mod dates;
mod fit;
mod habits;
mod numbers;

pub(in crate::text) use self::columns::choose_columns;
