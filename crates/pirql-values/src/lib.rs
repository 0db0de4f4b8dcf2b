//! Internal to pirql: what both the builder and the client know of columns and their values.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.

pub mod chunks;
mod definition;
pub mod instants;
pub mod names;
pub mod packed_pages;
pub mod structs;
pub mod type_text;
pub mod values;
pub mod wording;

pub use self::definition::{Definition, KeyName};
