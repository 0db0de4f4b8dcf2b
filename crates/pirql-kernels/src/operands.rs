//! What the products take. Stored operands are checked once, when they are made.

use bytes::Bytes;
use pirql_math::{Packed, Vectors};

/// A sparse 0/1 matrix in compressed columns: a row a key, a column a record.
///
/// The indexes of one keyword are stacked in one such matrix, each padded to the same height.
#[derive(Clone, Debug)]
pub struct Index {
    height: usize,
    records: usize,
    columns: Columns,
}

/// Where the ones of an [`Index`] are.
#[derive(Clone, Debug)]
pub enum Columns {
    /// There is one row, and it is all ones.
    All,
    /// Each column has a single one, in this row.
    Single(Packed),
    /// Only the columns that are not all zero.
    Listed {
        /// Those columns, ascending.
        records: Packed,
        /// Where each column's ones start in `rows`, and then where the last column's end.
        starts: Packed,
        /// The row of each of the ones, column after column.
        rows: Packed,
    },
}

impl Index {
    /// A matrix of this shape. `None` if the columns do not describe one.
    pub fn new(height: usize, records: usize, columns: Columns) -> Option<Self> {
        let valid = match &columns {
            Columns::All => height == 1,
            Columns::Single(rows) => rows.len() == records && rows.is_below(height),
            Columns::Listed {
                records: listed,
                starts,
                rows,
            } => {
                let starts_span_rows = starts.len() == listed.len() + 1
                    && starts.get(0) == 0
                    && starts.get(listed.len()) as usize == rows.len();
                starts_span_rows
                    && ascends(listed)
                    && ascends(starts)
                    && listed.is_below(records)
                    && rows.is_below(height)
            }
        };
        if !valid || u32::try_from(records).is_err() {
            return None;
        }

        Some(Self {
            height,
            records,
            columns,
        })
    }

    /// How many rows there are.
    pub fn height(&self) -> usize {
        self.height
    }

    /// How many columns there are.
    pub fn records(&self) -> usize {
        self.records
    }

    /// How many columns are not all zero.
    pub fn nonzero_columns(&self) -> usize {
        match &self.columns {
            Columns::All | Columns::Single(_) => self.records,
            Columns::Listed { records, .. } => records.len(),
        }
    }

    /// How many columns before this record's are not all zero.
    pub(crate) fn nonzero_columns_before(&self, record: usize) -> usize {
        let Columns::Listed { records, .. } = &self.columns else {
            return record;
        };

        // The listed records ascend, so a binary search finds the first that is not before it.
        let mut low = 0;
        let mut high = records.len();
        while low < high {
            let middle = low.midpoint(high);
            if (records.get(middle) as usize) < record {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }

    /// Where the ones are.
    pub fn columns(&self) -> &Columns {
        &self.columns
    }
}

/// Whether each number is greater than the one before it.
fn ascends(array: &Packed) -> bool {
    array.iter().is_sorted_by(|a, b| a < b)
}

/// Vectors, and the index or bucket that they multiply.
#[derive(Clone, Copy, Debug)]
pub struct Factor<'a> {
    /// The 0/1 matrix.
    pub index: &'a Index,
    /// For a bucket, one vector with a weight for each stacked index. The bucket is the weighted
    /// sum of those indexes, so it has as many rows as one of them.
    pub weights: Option<&'a Vectors>,
    /// One position for each row of the index or bucket.
    pub vectors: &'a Vectors,
}

impl Factor<'_> {
    /// Panics unless the vectors fit the matrix.
    pub(crate) fn assert_shape(&self) {
        let stacked = self.weights.map_or(1, Vectors::length);
        assert_eq!(
            self.vectors.length() * stacked,
            self.index.height,
            "vectors fit their index"
        );
        if let Some(weights) = self.weights {
            assert_eq!(weights.field(), self.vectors.field());
        }
    }
}

/// The public group of each record.
#[derive(Clone, Debug)]
pub struct Groups {
    ids: Packed,
    count: usize,
}

impl Groups {
    /// `None` unless every id is below `count`.
    pub fn new(ids: Packed, count: usize) -> Option<Self> {
        ids.is_below(count).then_some(Self { ids, count })
    }

    /// One id a record.
    pub fn ids(&self) -> &Packed {
        &self.ids
    }

    /// How many groups there are.
    pub fn count(&self) -> usize {
        self.count
    }
}

/// The operands of [`Backend::scan`](crate::Backend::scan), all over the same records.
#[derive(Clone, Copy, Debug)]
pub struct Scan<'a> {
    /// There is at least one factor. The first may have any number of vectors, and each of the
    /// others has one.
    pub factors: &'a [Factor<'a>],
    /// Without groups, all records are one group.
    pub groups: Option<&'a Groups>,
    /// The words of the measures, one array for each.
    pub words: &'a [Packed],
}

impl Scan<'_> {
    /// How many groups the result has.
    pub fn group_count(&self) -> usize {
        self.groups.map_or(1, Groups::count)
    }

    /// How many positions each group has in the result: one for the constant 1, and one a word.
    pub(crate) fn group_positions(&self) -> usize {
        1 + self.words.len()
    }

    /// How many records the sparsest factor has a one for. No other record adds to the result.
    pub(crate) fn visited_records(&self) -> usize {
        let indexes = self.factors.iter().map(|factor| factor.index);
        indexes.map(Index::nonzero_columns).min().unwrap_or(0)
    }

    /// Panics unless the operands fit each other.
    pub(crate) fn assert_shape(&self) {
        let records = self.factors[0].index.records;
        let field = self.factors[0].vectors.field();

        for (nth, factor) in self.factors.iter().enumerate() {
            factor.assert_shape();
            assert_eq!(factor.index.records, records);
            assert_eq!(factor.vectors.field(), field);
            assert!(
                nth == 0 || factor.vectors.count() == 1,
                "only the first factor has several vectors"
            );
        }
        for words in self.words {
            assert_eq!(words.len(), records);
        }
        if let Some(groups) = self.groups {
            assert_eq!(groups.ids.len(), records);
        }
    }
}

/// A dense matrix of little-endian 32-bit words: a row a page.
#[derive(Clone, Debug)]
pub struct Pages {
    bytes: Bytes,
    words: usize,
}

impl Pages {
    /// Pages of this many words. `None` if the bytes are not a whole number of them.
    pub fn new(bytes: Bytes, words: usize) -> Option<Self> {
        let page_bytes = words.checked_mul(4)?;
        if words == 0 || !bytes.len().is_multiple_of(page_bytes) {
            return None;
        }
        Some(Self { bytes, words })
    }

    /// Every page, end to end.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// The words in each page.
    pub fn words(&self) -> usize {
        self.words
    }

    /// How many pages there are.
    pub fn count(&self) -> usize {
        self.bytes.len() / (4 * self.words)
    }
}
