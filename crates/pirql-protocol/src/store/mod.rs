//! The stored format: a folder with `catalog.json`, and a data file named by the catalog's digest.
//!
//! The data file holds every blob, each starting on a 64-byte boundary, and is never changed. A
//! build writes a new data file and then renames a new catalog into place, so a reader sees either
//! the old database or the new one.

mod database;
mod error;
mod folder;
mod names;
mod writer;

pub use self::database::Database;
pub use self::error::StoreError;
pub use self::names::CATALOG_FILE;
pub use self::writer::Writer;
