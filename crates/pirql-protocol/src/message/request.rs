//! The public shape of one question, and the sizes that follow from it.

use super::fetch::Fetch;
use super::tally::Tally;
use crate::catalog::{Catalog, KeywordId, Lookup, PageForm, StoredPages, TableId};
use crate::slices::Slicing;

/// All that a server learns of one question.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    /// Vectors that select pages.
    Lookup {
        /// Whose pages.
        keyword: KeywordId,
        /// In which of their forms.
        form: PageForm,
        /// How many vectors there are, not counting their checks.
        vectors: u32,
    },
    /// Vectors that select keys or slices, and so records.
    ///
    /// The first vector has a check. With none, one element that selects all records stands in.
    Scan {
        /// Whose records.
        table: TableId,
        /// The vectors that select keys.
        factors: Vec<Factor>,
        /// Further vectors, each of which selects slices.
        sliced: Vec<Slicing>,
        /// What to sum over the selected records.
        tallies: Vec<Tally>,
    },
    /// Vectors that select slices, whose rows come back.
    Fetch(Fetch),
}

/// One vector of a scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Factor {
    /// Whose keys it selects.
    pub keyword: KeywordId,
    /// How it meets the keyword's indexes.
    pub arrangement: Arrangement,
}

/// How a keyword's indexes are laid before a vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrangement {
    /// One after another. That makes the vector longer, and adds no degree.
    EndToEnd,
    /// Batched into the server's bucket. Index j answers at slot j, and each index after the first
    /// adds 1 to the degree.
    Slots,
}

impl Request {
    /// The segment whose data answers it.
    pub fn segment(&self, catalog: &Catalog) -> TableId {
        match self {
            Request::Lookup { keyword, .. } => catalog.keyword(*keyword).table,
            Request::Scan { table, .. } => *table,
            Request::Fetch(fetch) => fetch.table,
        }
    }

    /// How many passes over data a server makes, and so how many parts its answer has.
    pub fn passes(&self) -> usize {
        match self {
            Request::Lookup { .. } => 1,
            Request::Scan { tallies, .. } => tallies.len(),
            Request::Fetch(fetch) => fetch.fields.len(),
        }
    }

    /// For each run of interleaved vectors that follows this request in a query: how many vectors
    /// it has, their checks included, and how long they are.
    pub fn vector_shapes(&self, catalog: &Catalog) -> Vec<(u64, u64)> {
        match self {
            Request::Lookup {
                keyword, vectors, ..
            } => {
                vec![(2 * u64::from(*vectors), lookup(catalog, *keyword).pages())]
            }
            Request::Fetch(fetch) => {
                let slices = fetch.slicing.of(catalog.table(fetch.table));
                vec![(2 * u64::from(fetch.vectors), slices.count().into())]
            }
            Request::Scan {
                table,
                factors,
                sliced,
                ..
            } => {
                let mut shapes = Vec::new();
                for factor in factors {
                    shapes.push((1, factor.length(catalog)));
                }
                for slicing in sliced {
                    shapes.push((1, slicing.of(catalog.table(*table)).count().into()));
                }

                // Only the first vector has a check.
                match shapes.first_mut() {
                    Some((count, _)) => *count = 2,
                    None => shapes.push((2, 1)),
                }
                shapes
            }
        }
    }

    /// The most bytes that this request can add to an answer.
    pub fn most_bytes_down(&self, catalog: &Catalog) -> u64 {
        let pair = 2 * catalog.scheme.field().bytes() as u64;
        match self {
            Request::Lookup {
                keyword,
                form,
                vectors,
            } => {
                let pages = catalog.requested_pages(*keyword, *form);
                pair * u64::from(*vectors) * u64::from(pages.page_words)
            }
            Request::Scan { table, tallies, .. } => {
                let table = catalog.table(*table);
                let sizes = tallies
                    .iter()
                    .map(|tally| tally.most_bytes_down(table, pair));
                sizes.fold(0, u64::saturating_add)
            }
            Request::Fetch(fetch) => {
                let table = catalog.table(fetch.table);
                let mut bytes = 0u64;
                for field in &fetch.fields {
                    // The number of words in a page comes first, in four bytes.
                    let words = field.most_words(table, fetch.slicing.bits);
                    let own = words.saturating_mul(pair * u64::from(fetch.vectors));
                    bytes = bytes.saturating_add(own).saturating_add(4);
                }
                bytes
            }
        }
    }
}

impl Factor {
    /// How many elements its vector has.
    fn length(&self, catalog: &Catalog) -> u64 {
        let keyword = catalog.keyword(self.keyword);
        let stacked = match self.arrangement {
            Arrangement::EndToEnd => keyword.indexes.len() as u64,
            Arrangement::Slots => 1,
        };
        stacked * u64::from(keyword.height())
    }
}

impl Catalog {
    /// The pages that a lookup asks for. The request must be one that fits this catalog.
    pub fn requested_pages(&self, keyword: KeywordId, form: PageForm) -> StoredPages {
        let pages = lookup(self, keyword).pages_in(form);
        pages.expect("a lookup names a form that its pages have")
    }
}

fn lookup(catalog: &Catalog, keyword: KeywordId) -> &Lookup {
    let lookup = catalog.keyword(keyword).lookup.as_ref();
    lookup.expect("a lookup names a keyword that has one")
}
