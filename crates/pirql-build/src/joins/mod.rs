//! Foreign keys, and the columns that they join to their tables.
//!
//! A key is resolved into one array, with each record's referenced row. The chains of keys that
//! start at a table then give it joined columns. The catalog gets their figures, and they get codes
//! of their own only for a moment, where an index, a fold or a computed column reads them.
//!
//! `web` holds a build's tables and the keys between them. `resolve` finds each record's referenced
//! row, once `types` has allowed the pairing. `chains` chooses the joined columns, `column` gathers
//! one, and `write` puts them into the catalog. `late` computes the expressions that read them.

mod chains;
mod column;
mod late;
mod resolve;
mod types;
mod web;
mod write;

pub(crate) use self::column::coded_columns;
pub(crate) use self::late::compute as compute_late;
pub use self::types::are_alike;
pub(crate) use self::web::Web;
pub(crate) use self::write::{write_chains, write_keys};
