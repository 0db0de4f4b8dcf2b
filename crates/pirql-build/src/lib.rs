//! Internal to pirql: reads files, builds and folds indexes, writes a database.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! [`read`] turns files into Arrow batches. A [`design::TableDesign`] says what to store of them, and
//! [`build()`] stores it. Records are held only as codes into each column's sorted keys, and
//! [`Spill`] moves those to disk past a budget.

mod build;
pub mod design;
pub mod read;
pub mod text;
pub mod values;

pub use build::{BuildError, Built, IndexMatrix, Progress, Spill, Stacked, build};
