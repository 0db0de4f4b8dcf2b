//! Internal to pirql: builds and folds indexes, and writes a database.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! A [`design::TableDesign`] holds a table's Arrow batches and says what to store of them, and
//! [`build()`] stores it. Records are held only as codes into each column's sorted keys, and
//! [`Spill`] moves those to disk past a budget. An [`Update`] adds segments to a stored database,
//! and merges them.

mod chunking;
mod coder;
mod column;
mod context;
mod database;
pub mod design;
mod entry;
mod error;
mod fold;
mod index;
mod joins;
mod keywords;
mod load;
mod merge;
mod paging;
mod pairs;
mod profile;
mod progress;
mod segments;
mod spill;
mod table;
#[cfg(test)]
mod tests;
mod transpose;
mod worth;

pub use self::database::{Built, Session, build};
pub use self::error::BuildError;
pub use self::index::{IndexMatrix, Stacked};
pub use self::joins::are_alike;
pub use self::progress::Progress;
pub use self::segments::{Builders, Commission, Delegation, Delivery, Runs, Update};
pub use self::spill::Spill;
