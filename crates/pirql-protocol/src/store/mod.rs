//! The stored format: a folder with `catalog.json`, and the data files that it names.
//!
//! A data file holds blobs, each starting on a 64-byte boundary, and is never changed. In format 1
//! there is one, which is named by the catalog's digest. In format 2 the catalog lists them.
//!
//! A build or an update writes its new data files and then renames a new catalog into place, so a
//! reader sees either the old database or the new one.

mod database;
mod error;
mod files;
mod folder;
mod names;
mod writer;

pub use self::database::Database;
pub use self::error::StoreError;
pub use self::files::Files;
pub use self::names::{CATALOG_FILE, data_names, data_path};
pub use self::writer::Writer;
