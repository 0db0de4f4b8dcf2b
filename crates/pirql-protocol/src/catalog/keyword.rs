//! Indexes, under their public names.

use serde::{Deserialize, Serialize};

use super::blob::{Array, Blob};
use super::ids::{ColumnId, TableId};
use super::lookup::Lookup;

/// The public name of one or more indexes that servers cannot tell apart.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Keyword {
    /// The keyword's name, for people. Requests use its id.
    pub name: String,
    /// The table whose records it indexes.
    pub table: TableId,
    /// At least one index, all with the same number of key columns. Index j has slot j.
    pub indexes: Vec<Index>,
    /// The keys of each index in turn, column by column.
    pub key_blob: Blob,
    /// The indexes' matrices one above another, each padded to [`Keyword::height`] rows.
    pub matrix: Matrix,
    /// Each key's aggregates, computed ahead. Without them, the keyword can only be scanned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lookup: Option<Lookup>,
}

impl Keyword {
    /// How many keys the largest of its indexes has.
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

    /// Whether it is the keyword that each joined column has, for which nothing is stored.
    pub fn is_implied(&self) -> bool {
        matches!(&self.matrix, Matrix::Single(rows) if !rows.blob.is_stored())
    }

    /// Every column that its indexes or its lookup name. One may come several times.
    pub fn columns(&self) -> Vec<ColumnId> {
        let mut columns = Vec::new();
        for index in &self.indexes {
            columns.extend(&index.columns);
            columns.extend(index.filter);
        }
        if let Some(lookup) = &self.lookup {
            columns.extend(lookup.summaries.iter().map(|summary| summary.column));
            columns.extend(lookup.tops.iter().flat_map(|top| &top.columns));
        }
        columns
    }

    /// Its keys, its matrix and its pages.
    pub(super) fn blobs(&self) -> impl Iterator<Item = &Blob> {
        let arrays = self.matrix.arrays().into_iter().map(|array| &array.blob);
        let pages = self.lookup.iter().flat_map(Lookup::blobs);
        arrays.chain(pages).chain([&self.key_blob])
    }
}

/// Key columns, and the records that they index.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Index {
    /// The index's name, for people.
    pub name: String,
    /// For an index of a filtered view, the boolean column that is true for the view's records.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub filter: Option<ColumnId>,
    /// The key columns, most significant first.
    pub columns: Vec<ColumnId>,
    /// How many distinct keys the index has.
    pub keys: u32,
}

/// A 0/1 matrix with a row for each key and a column for each record, stored column by column.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Matrix {
    /// Every record has exactly one key. The array holds the row of each record.
    Single(Array),
    /// A record may have no key, or several.
    Listed {
        /// The records that have at least one key, ascending.
        records: Array,
        /// Where in `rows` each of those records starts, followed by the length of `rows`.
        starts: Array,
        /// The rows of the first listed record, then those of the second, and so on.
        rows: Array,
    },
}

impl Matrix {
    /// The arrays that store the matrix.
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
