//! What the entries of one lookup store, which both their writer and their reader must know.

use crate::catalog::{ColumnId, Summary, Table, Top};

/// What each entry of a lookup stores.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Format {
    /// How many values a key has.
    pub arity: usize,
    /// What is stored of each summarised column.
    pub summaries: Vec<Held>,
    /// For each list of top rows, how many values a row has.
    pub tops: Vec<usize>,
}

/// What each entry stores of one summarised column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Held {
    /// How many words have their sums stored. It is 0 if the column's sum is not stored.
    pub words: usize,
    /// Whether the column's minimum and maximum are stored.
    pub extremes: bool,
    /// The column's place in the key, if it is a key column. Entries leave such a column out, since
    /// its aggregates follow from the entry's key and count. Runs still store them.
    pub key: Option<usize>,
}

impl Format {
    /// The format of entries with these key columns, summaries and lists of top rows.
    pub fn new(table: &Table, key: &[ColumnId], summaries: &[Summary], tops: &[Top]) -> Self {
        let mut held = Vec::new();
        for summary in summaries {
            let words = match table.column(summary.column).measure {
                Some(measure) if summary.sum => measure.layout.words(),
                _ => 0,
            };
            held.push(Held {
                words,
                extremes: summary.extremes,
                key: key.iter().position(|&id| id == summary.column),
            });
        }

        Self {
            arity: key.len(),
            summaries: held,
            tops: tops.iter().map(|top| top.columns.len()).collect(),
        }
    }
}
