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
    /// The same pages compressed, if that makes them much smaller.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub packed: Option<StoredPages>,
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

/// All of a lookup's pages in one of their forms.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct StoredPages {
    /// The pages, one after another.
    pub blob: Blob,
    /// How many 32-bit words each page has.
    pub page_words: u32,
}

/// The forms in which a lookup's pages can be asked for. Both have the same entries in each page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PageForm {
    /// As every lookup stores them.
    Plain,
    /// Compressed one by one. Release 0.1 does not know this form.
    Packed,
}

impl Lookup {
    /// The pages in one form, if the lookup has that.
    pub fn pages_in(&self, form: PageForm) -> Option<StoredPages> {
        match form {
            PageForm::Plain => Some(StoredPages {
                blob: self.blob,
                page_words: self.page_words,
            }),
            PageForm::Packed => self.packed,
        }
    }

    /// The form that takes the fewest bytes, which is the one that clients ask for.
    pub fn smallest_form(&self) -> PageForm {
        match self.packed {
            Some(_) => PageForm::Packed,
            None => PageForm::Plain,
        }
    }

    /// The pages in the [smallest form](Self::smallest_form).
    pub fn smallest_pages(&self) -> StoredPages {
        let pages = self.pages_in(self.smallest_form());
        pages.expect("a lookup has its smallest form")
    }

    /// The blob of each of its forms.
    pub fn blobs(&self) -> impl Iterator<Item = &Blob> {
        let packed = self.packed.iter().map(|pages| &pages.blob);
        std::iter::once(&self.blob).chain(packed)
    }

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
