//! Seeded tables and statements for the plans that use slices, rounds, bins, products and reads.
//!
//! The tables are small, and their slices are forced to be tiny. So ties, NULLs and keys that span
//! slices all fall on the edges of slices often.

mod aggregates;
mod draw;
mod filters;
mod tables;
mod trial;

pub use self::tables::SkewedTables;
pub use self::trial::{Topic, Trial};
