//! What an append or a compaction returns.

use pirql_error::Result;

use crate::database::Database;

/// The outcome of an append or a compaction.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Updated {
    /// The database as it is now. Its [notes](Database::notes) say what was guessed or passed over.
    pub database: Database,
    /// The tables that got records.
    pub appended: Vec<Appended>,
    /// Whether there is a new version. There is none if there was nothing to append or to merge.
    pub has_changed: bool,
}

/// The records that one table got.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Appended {
    /// The table's name.
    pub table: String,
    /// How many records it got.
    pub records: u64,
}

impl Updated {
    pub(crate) fn unchanged(
        stored: pirql_protocol::store::Database,
        notes: Vec<String>,
    ) -> Result<Self> {
        Ok(Self {
            database: Database::new(stored, notes)?,
            appended: Vec::new(),
            has_changed: false,
        })
    }
}
