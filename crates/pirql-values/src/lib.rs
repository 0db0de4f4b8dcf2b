//! Internal to pirql: what both the builder and the client know of columns and their values.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! - `values` turns Arrow arrays into the ordered values that keys are stored as, and back.
//! - `chunks` compresses a column for download, and `packed_pages` a lookup's page.
//! - `definition` names a column by its structure, and `names` matches the names that users type.
//! - `instants` puts dates and timestamps on one scale, and `structs` flattens nested columns.
//! - `type_text` serialises an Arrow type, and `wording` formats counts and sizes for messages.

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
