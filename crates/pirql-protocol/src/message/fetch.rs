//! A request for the rows of some slices.
//!
//! Each field of the rows is laid out as pages, with one page for each slice and the slice's
//! records in the order of their places. The server multiplies the vectors by those pages, exactly
//! as it does for a lookup.

use super::tally::Label;
use crate::catalog::{ColumnId, Table, TableId};
use crate::slices::Slicing;

/// Vectors that select slices, and the fields to return of their records.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fetch {
    /// Whose records.
    pub table: TableId,
    /// The slices among which the vectors choose.
    pub slicing: Slicing,
    /// How many vectors there are, not counting their checks.
    pub vectors: u32,
    /// What is returned of each record. Each field is one pass.
    pub fields: Vec<RowField>,
}

/// One thing that a fetch returns of each record. A page is padded with zeros to whole words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RowField {
    /// Its code in a column, little-endian and as wide as the column's stored codes.
    Code(ColumnId),
    /// Its value in a column, as [`Value::write`](crate::Value::write) writes it. Every page is as
    /// long as the longest.
    Value(ColumnId),
    /// Its slice in another slicing, little-endian and in the fewest bytes that hold every slice.
    Slice(Slicing),
}

impl RowField {
    /// How a field of fixed width is sent. It is `None` for values.
    pub fn label(&self, table: &Table) -> Option<Label> {
        match *self {
            RowField::Code(id) => {
                let column = table.column(id);
                Some(Label {
                    codes: column.keys,
                    width: column.codes.width,
                })
            }
            RowField::Slice(slicing) => Some(Label::of_codes(slicing.of(table).count())),
            RowField::Value(_) => None,
        }
    }

    /// The most words in a page of 2^`bits` records. A field of fixed width has exactly so many.
    pub fn most_words(&self, table: &Table, bits: u8) -> u64 {
        let bytes = match (self.label(table), self) {
            (Some(label), _) => u64::from(label.width) << bits,
            (None, RowField::Value(id)) if let Some(profile) = &table.column(*id).profile => {
                profile.most_bytes(bits)
            }
            (None, _) => 0,
        };
        bytes.div_ceil(4).max(1)
    }

    /// An estimate of the words in such a page. The worst case of a text is usually far above it.
    pub fn likely_words(&self, table: &Table, bits: u8) -> u64 {
        let most = self.most_words(table, bits);
        let RowField::Value(id) = self else {
            return most;
        };
        let Some(profile) = &table.column(*id).profile else {
            return most;
        };

        // The longest page is taken to be a quarter above the mean, and to hold the longest value.
        let mean = (u128::from(profile.value_bytes) << bits) / u128::from(table.records.max(1));
        let likely = (mean + mean / 4 + u128::from(profile.most_bytes(0))).div_ceil(4);
        likely.clamp(1, most.into()) as u64
    }
}
