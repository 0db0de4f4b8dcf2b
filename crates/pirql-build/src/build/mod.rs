//! From designs to a database: code the columns, choose the keywords, index, fold, write.

mod coder;
mod column;
mod entry;
mod fold;
mod index;
mod keywords;
mod load;
mod merge;
mod paging;
mod spill;
mod table;
mod transpose;

use std::io;
use std::path::PathBuf;

use pirql_math::Scheme;
use pirql_protocol::catalog::{Catalog, FORMAT};
use pirql_protocol::limits::{MAX_COLUMNS, MAX_RECORDS};
use pirql_protocol::store::{Database, StoreError, Writer};

pub use self::index::{IndexMatrix, Stacked};
pub use self::spill::Spill;
use crate::design::TableDesign;
use crate::read::ReadError;

/// A finished database.
pub struct Built {
    /// The database, open.
    pub database: Database,
    /// What was left out, and why.
    pub notes: Vec<String>,
}

/// What a build is doing.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// It is reading a table.
    #[non_exhaustive]
    Reading {
        /// The table's name.
        table: &'a str,
        /// The records read so far.
        records: u64,
    },
    /// It is building a table's keywords.
    #[non_exhaustive]
    Indexing {
        /// The table's name.
        table: &'a str,
        /// The keywords built so far.
        done: usize,
        /// How many the table has.
        total: usize,
    },
}

/// Why a database cannot be built.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum BuildError {
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("cannot compute {what} of table {table}: {cause}; change its definition in the schema")]
    Compute {
        table: String,
        what: String,
        cause: String,
    },
    #[error(
        "table {0} has no column that can be stored; give it a number, text, boolean, date or time"
    )]
    NoColumns(String),
    #[error(
        "table {0} has more than {MAX_COLUMNS} columns; keep fewer with CREATE TABLE ... AS SELECT"
    )]
    TooManyColumns(String),
    #[error("table {0} has more than {MAX_RECORDS} records, past which sums could wrap; split it")]
    TooManyRecords(String),
    #[error("cannot spill to {}: {cause}; free some space there, or raise --memory", folder.display())]
    Spill { folder: PathBuf, cause: io::Error },
    #[error("the query of table {table} could not spill to disk ({cause})")]
    QuerySpill { table: String, cause: String },
    #[error("keyword {keyword} cannot be built: {cause}")]
    Keyword {
        keyword: String,
        cause: &'static str,
    },
}

/// Builds a database. The same designs and scheme give the same bytes, on any number of threads and in
/// any amount of memory.
pub fn build(
    designs: Vec<TableDesign>,
    scheme: Scheme,
    mut writer: Writer,
    spill: &Spill,
    progress: &(dyn Fn(Progress<'_>) + Sync),
) -> Result<Built, BuildError> {
    let mut catalog = Catalog {
        pirql_format: FORMAT,
        scheme,
        tables: Vec::new(),
        relations: Vec::new(),
        keywords: Vec::new(),
    };
    let mut notes = Vec::new();
    for design in designs {
        table::add(
            design,
            &mut catalog,
            &mut writer,
            spill,
            &mut notes,
            progress,
        )?;
    }
    Ok(Built {
        database: writer.finish(&catalog)?,
        notes,
    })
}
