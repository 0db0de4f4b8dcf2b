//! Indexes, under their public names.

use serde::{Deserialize, Serialize};

use super::{Array, Blob, ColumnId, Table, TableId};
use crate::hex;
use crate::page::{Format, Held};

/// The public name of one or more indexes that servers cannot tell apart.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Keyword {
    /// What people call it.
    pub name: String,
    /// Whose records it indexes.
    pub table: TableId,
    /// At least one, all with the same number of key columns. Index j has slot j.
    pub indexes: Vec<Index>,
    /// The keys of each index in turn, column by column.
    pub key_blob: Blob,
    /// The indexes stacked, each padded to [`Keyword::height`] rows.
    pub matrix: Matrix,
    /// The folded form, if it was built.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lookup: Option<Lookup>,
}

impl Keyword {
    /// The most keys in one of its indexes.
    pub fn height(&self) -> u32 {
        self.indexes
            .iter()
            .map(|index| index.keys)
            .max()
            .unwrap_or(0)
    }

    /// How many columns its keys have.
    pub fn arity(&self) -> usize {
        self.indexes[0].columns.len()
    }

    /// Whether it hides which of several indexes is asked.
    pub fn is_batched(&self) -> bool {
        self.indexes.len() > 1
    }
}

/// Key columns, and the records that they index.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Index {
    /// What people call it.
    pub name: String,
    /// For a partial index, the filter of its view.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub filter: Option<ColumnId>,
    /// The key columns, most significant first.
    pub columns: Vec<ColumnId>,
    /// How many distinct keys there are.
    pub keys: u32,
}

/// A 0/1 matrix in compressed columns.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Matrix {
    /// Each record has a single one, in this row.
    Single(Array),
    /// Only the records that have any.
    Listed {
        /// Those records, ascending.
        records: Array,
        /// Where each one's rows start, and then where the last one's end.
        starts: Array,
        /// The rows.
        rows: Array,
    },
}

impl Matrix {
    /// Its stored parts.
    pub fn arrays(&self) -> Vec<&Array> {
        match self {
            Matrix::Single(rows) => vec![rows],
            Matrix::Listed {
                records,
                starts,
                rows,
            } => vec![records, starts, rows],
        }
    }
}

/// A keyword's indexes folded into one entry a key, and cut into pages.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Lookup {
    /// The pages of each index in turn.
    pub blob: Blob,
    /// The 32-bit words in each page.
    pub page_words: u32,
    /// One for each index.
    pub sections: Vec<Section>,
    /// For each length of key prefix, from none to all but one column: the most pages that a client must
    /// fetch to see every entry with one prefix, in any of the indexes.
    pub spans: Vec<u32>,
    /// What each entry holds beside its count.
    pub summaries: Vec<Summary>,
    /// The top rows that each entry holds.
    pub tops: Vec<Top>,
}

impl Lookup {
    /// How many pages there are in all.
    pub fn pages(&self) -> u64 {
        self.sections
            .iter()
            .map(|section| u64::from(section.pages))
            .sum()
    }

    /// The first page of one index.
    pub fn first_page(&self, index: usize) -> u32 {
        self.sections[..index]
            .iter()
            .map(|section| section.pages)
            .sum()
    }
}

impl Format {
    /// The format of entries with these key columns and contents.
    pub fn new(table: &Table, key: &[ColumnId], summaries: &[Summary], tops: &[Top]) -> Self {
        let summary = |summary: &Summary| {
            let measure = table.column(summary.column).measure.filter(|_| summary.sum);
            let (words, key) = (
                measure.map_or(0, |measure| measure.layout.words()),
                key.iter().position(|&id| id == summary.column),
            );
            Held {
                words,
                extremes: summary.extremes,
                key,
            }
        };
        let tops = tops.iter().map(|top| top.columns.len()).collect();
        Self {
            arity: key.len(),
            summaries: summaries.iter().map(summary).collect(),
            tops,
        }
    }
}

/// One index's pages.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Section {
    /// How many there are.
    pub pages: u32,
    /// The first key of each, page by page.
    #[serde(with = "hex")]
    pub fences: Vec<u8>,
}

/// Aggregates of one column. The count of its values is always among them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Summary {
    /// The column.
    pub column: ColumnId,
    /// Whether its sum is.
    pub sum: bool,
    /// Whether its minimum and maximum are.
    pub extremes: bool,
}

/// A key's first records in some order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Top {
    /// The order. Ties keep the order of the input.
    pub order: Vec<Order>,
    /// The columns that are kept, among them those of the order.
    pub columns: Vec<ColumnId>,
    /// The most records that are kept.
    pub rows: u32,
}

/// One term of an `ORDER BY`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Order {
    /// What is compared.
    pub column: ColumnId,
    /// Whether larger values come first.
    pub descending: bool,
    /// Whether NULL comes before all values.
    pub nulls_first: bool,
}
