//! Records summed ahead of time, which make some scans shorter. Clients need not know of them.

use serde::{Deserialize, Serialize};

use super::{Array, ColumnId, WordId};

/// A table's records, summed by some of its columns.
///
/// A scan is linear in the words, so one that reads only these columns and words has the same answer here.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fold {
    /// How many combinations of the columns occur. Each array has one number for each.
    pub records: u32,
    /// The columns.
    pub columns: Vec<FoldedColumn>,
    /// How many of the table's records each combination stands for.
    pub count: FoldedSum,
    /// The sums of some of the table's words.
    pub words: Vec<FoldedWord>,
}

impl Fold {
    pub(super) fn arrays(&self) -> impl Iterator<Item = &Array> {
        let sums = self.words.iter().map(|word| &word.sum).chain([&self.count]);
        self.columns
            .iter()
            .map(|column| &column.codes)
            .chain(sums.flat_map(FoldedSum::arrays))
    }
}

/// One of the columns of a [`Fold`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FoldedColumn {
    /// Which.
    pub column: ColumnId,
    /// Its code in each combination, as wide as its own codes.
    pub codes: Array,
}

/// One of the words of a [`Fold`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FoldedWord {
    /// Which.
    pub word: WordId,
    /// Its sum in each combination.
    pub sum: FoldedSum,
}

/// Sums of up to 64 bits, as words.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FoldedSum {
    /// Their low halves.
    pub low: Array,
    /// Their high halves, unless all are zero.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub high: Option<Array>,
}

impl FoldedSum {
    /// Its one or two arrays, lowest first.
    pub fn arrays(&self) -> impl Iterator<Item = &Array> {
        [&self.low].into_iter().chain(&self.high)
    }
}
