//! What a build reports while it runs.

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
