//! Why a database cannot be read or written.

use std::io;
use std::path::PathBuf;

use super::names::CATALOG_FILE;
use crate::catalog::CatalogError;

/// Why a database cannot be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum StoreError {
    #[error(
        "{} is not a pirql database: it has no {CATALOG_FILE}; make one with \
         `pirql build FILE --out DIR`",
        .0.display()
    )]
    NotADatabase(PathBuf),

    #[error("cannot use {}: {cause}", path.display())]
    Catalog { path: PathBuf, cause: CatalogError },

    #[error(
        "{} is missing: it was not copied, or {CATALOG_FILE} was altered; copy or build the \
         database again",
        .0.display()
    )]
    MissingData(PathBuf),

    #[error("{} is held by another machine, and cannot be read here", .0.display())]
    Elsewhere(PathBuf),

    #[error(
        "{} is damaged: {what}; copy or build the database again, or run `pirql inspect URL` if \
         this is a cached copy of one",
        path.display()
    )]
    Damaged { path: PathBuf, what: &'static str },

    #[error(
        "{} holds files that are not a pirql database, and was left as it is; give --out a new or \
         empty folder",
        .0.display()
    )]
    NotOurs(PathBuf),

    #[error(
        "another build or append is writing to {}; wait for it, or give --out another folder",
        .0.display()
    )]
    Busy(PathBuf),

    #[error(
        "the catalog would take {0} bytes, past its limit; index fewer columns, or ones with \
         shorter keys"
    )]
    CatalogTooLarge(usize),

    #[error("cannot read {}: {cause}; check the path and its permissions", path.display())]
    Read { path: PathBuf, cause: io::Error },

    #[error("cannot write {}: {cause}; check its permissions and the free space", path.display())]
    Write { path: PathBuf, cause: io::Error },
}
