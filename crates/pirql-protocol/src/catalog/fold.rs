//! Records summed ahead of time, which make some scans shorter. Clients need not know of them.

use serde::{Deserialize, Serialize};

use super::blob::Array;
use super::ids::{ColumnId, WordId};
use super::table::Table;

/// A table's records, summed by some of its columns.
///
/// A fold has one record for each combination of its columns' values that occurs in the table. A
/// scan only adds up words, so if the fold has every column and word that a scan reads, scanning
/// the fold gives the same answer as scanning the table.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fold {
    /// How many combinations occur. Each of the fold's arrays has this many numbers.
    pub records: u32,
    /// The columns by which the table's records are summed.
    pub columns: Vec<FoldedColumn>,
    /// How many of the table's records each combination stands for.
    pub count: FoldedSum,
    /// The sums of some of the table's words.
    pub words: Vec<FoldedWord>,
}

impl Fold {
    /// A column's code in each combination, if the fold has that column.
    pub fn codes(&self, id: ColumnId) -> Option<&Array> {
        let own = self.columns.iter().find(|own| own.column == id)?;
        Some(&own.codes)
    }

    /// A word's sum in each combination, if the fold has that word.
    pub fn sum(&self, id: WordId) -> Option<&FoldedSum> {
        let own = self.words.iter().find(|own| own.word == id)?;
        Some(&own.sum)
    }

    /// Whether it has a joined column of its table, or a word of one.
    pub(super) fn uses_joins(&self, table: &Table) -> bool {
        let joined_words = table.stored_words()..table.words.len();
        let mut words = self.words.iter().map(|own| own.word.0 as usize);
        let mut columns = self.columns.iter().map(|own| own.column);
        columns.any(|id| table.is_joined(id)) || words.any(|word| joined_words.contains(&word))
    }

    /// Every array that stores a part of the fold.
    pub(super) fn arrays(&self) -> Vec<&Array> {
        let mut arrays = Vec::new();
        for column in &self.columns {
            arrays.push(&column.codes);
        }
        for word in &self.words {
            arrays.extend(word.sum.arrays());
        }
        arrays.extend(self.count.arrays());
        arrays
    }
}

/// One of the columns of a [`Fold`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FoldedColumn {
    /// The table's column.
    pub column: ColumnId,
    /// The column's code in each combination, stored as wide as the table stores its codes.
    pub codes: Array,
}

/// One of the words of a [`Fold`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FoldedWord {
    /// The table's word.
    pub word: WordId,
    /// The word's sum over the records of each combination.
    pub sum: FoldedSum,
}

/// A sum of up to 64 bits for each combination, cut into two 32-bit words.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FoldedSum {
    /// The low 32 bits of each sum.
    pub low: Array,
    /// The high 32 bits of each sum. They are left out if every sum fits in 32 bits.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub high: Option<Array>,
}

impl FoldedSum {
    /// The array of low halves, and then that of high halves if there is one.
    pub fn arrays(&self) -> impl Iterator<Item = &Array> {
        [&self.low].into_iter().chain(&self.high)
    }
}
