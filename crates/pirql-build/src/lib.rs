//! Internal to pirql: builds and folds indexes, and writes a database.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! A [`design::TableDesign`] holds a table's Arrow batches and says what to store of them, and
//! [`build()`] stores it. Records are held only as codes into each column's sorted keys, and
//! [`Spill`] moves those to disk past a budget. An [`Update`] adds segments to a stored database,
//! and merges them.
//!
//! `segments` decides which records make each segment. `database` and `table` then lead a segment
//! through these steps:
//!
//! 1. `load` streams its batches into the `coder`, which sorts each column in runs. `merge` joins
//!    those runs into a `column` of keys and codes.
//! 2. `joins` resolves its foreign keys.
//! 3. `profile` gives each column its fences, and `chunking` its chunks. `pairs` counts the
//!    combinations of related columns.
//! 4. `keywords` decides which indexes to build, and writes them with their lookups. `index` makes
//!    each a sparse matrix, with the help of `transpose`.
//! 5. `fold` sums the records ahead of time, for the scans of examples.
//!
//! Every step shares a `context`, reports its `progress`, keeps its arrays in the `spill`, and
//! fails with an `error`.

mod chunking;
mod coder;
mod column;
mod context;
mod database;
pub mod design;
mod error;
mod fold;
mod index;
mod joins;
mod keywords;
mod load;
mod merge;
mod pairs;
mod profile;
mod progress;
mod segments;
mod spill;
mod table;
#[cfg(test)]
mod tests;
mod transpose;

pub use self::database::{Built, Session};
pub use self::error::BuildError;
pub use self::index::{IndexMatrix, Stacked};
pub use self::joins::are_alike;
pub use self::progress::Progress;
pub use self::segments::{Builders, Commission, Delegation, Delivery, Runs, Update, build};
pub use self::spill::Spill;
