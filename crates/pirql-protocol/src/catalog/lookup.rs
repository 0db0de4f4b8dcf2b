//! Lookups: the aggregates of each key, computed ahead and cut into pages.

use serde::{Deserialize, Serialize};

use super::blob::Blob;
use super::ids::ColumnId;
use crate::hex;

/// A keyword's indexes folded into one entry a key, and cut into pages.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Lookup {
    /// The pages of the first index, then those of the second, and so on.
    pub blob: Blob,
    /// How many 32-bit words each page has.
    pub page_words: u32,
    /// One section for each of the keyword's indexes.
    pub sections: Vec<Section>,
    /// `spans[n]` is the most pages, in any index, that hold the entries whose keys agree in their
    /// first n columns. A client that asks for such a prefix always fetches that many pages.
    pub spans: Vec<u32>,
    /// The aggregates that each entry stores, beside its count of records.
    pub summaries: Vec<Summary>,
    /// The lists of top rows that each entry stores.
    pub tops: Vec<Top>,
}

impl Lookup {
    /// How many pages all the sections have together.
    pub fn pages(&self) -> u64 {
        let sections = self.sections.iter();
        sections.map(|section| u64::from(section.pages)).sum()
    }

    /// The number, among all the lookup's pages, of one index's first page.
    pub fn first_page(&self, index: usize) -> u32 {
        let earlier = self.sections[..index].iter();
        earlier.map(|section| section.pages).sum()
    }
}

/// The pages of one index.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Section {
    /// How many pages the index has.
    pub pages: u32,
    /// Each page's fence, which is its first key, as encoded [`Value`](crate::Value)s.
    #[serde(with = "hex")]
    pub fences: Vec<u8>,
}

/// The aggregates that each entry stores of one column. Its count of values is always stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Summary {
    /// The column that is aggregated.
    pub column: ColumnId,
    /// Whether each entry stores this column's sum.
    pub sum: bool,
    /// Whether each entry stores this column's minimum and maximum.
    pub extremes: bool,
}

/// A list of top rows: each key's first records in some order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Top {
    /// The order of the records. Ties keep the order of the input.
    pub order: Vec<Order>,
    /// The columns that are stored of each record. They include every column of `order`.
    pub columns: Vec<ColumnId>,
    /// The most records that are stored for one key.
    pub rows: u32,
}

/// One term of an `ORDER BY`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Order {
    /// The column that is compared.
    pub column: ColumnId,
    /// Whether larger values come first.
    pub descending: bool,
    /// Whether NULL comes before all values.
    pub nulls_first: bool,
}
