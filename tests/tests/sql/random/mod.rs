//! Seeded random statements, against DataFusion and against their twins.
//!
//! A statement's *twin* has the same shape and other secret constants, so servers must see the same
//! of both. `PIRQL_SEEDS=n` multiplies the number of statements, for a longer search.

pub(crate) mod joins;
mod one_table;
mod slices;
pub(crate) mod trials;
