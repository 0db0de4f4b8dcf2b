//! The one cost model. A client's planner compares plans by it, and a server limits queries by it.
//!
//! Work is counted in *steps*. A step is about the time in which a server adds one word of one
//! record in the 64-bit field, which is somewhat under a nanosecond.

use crate::catalog::{Catalog, ColumnId, Fold, KeywordId, StoredPages, TableId};
use crate::message::{Factor, Fetch, HEADER_BYTES, Query, Request, Tally};
use crate::slices::Slicing;

/// A server does about this many steps while one byte crosses a link of 100 Mbit/s.
const STEPS_PER_BYTE: u64 = 128;

/// A lookup multiplies this many words in one step, since it runs in vector registers.
const LOOKUP_WORDS_PER_STEP: u64 = 8;

/// The steps that a group column takes for each record. The records may have to be sorted by it.
const GROUP_STEPS: usize = 8;

impl Request {
    /// An estimate of the steps that one server takes to answer this request.
    pub fn work(&self, catalog: &Catalog) -> u64 {
        let steps = match self {
            Request::Lookup {
                keyword,
                form,
                vectors,
            } => lookup_steps(catalog.requested_pages(*keyword, *form), *vectors),
            Request::Scan {
                table,
                factors,
                sliced,
                tallies,
            } => tallies
                .iter()
                .map(|tally| tally_steps(catalog, *table, factors, sliced, tally))
                .fold(0, u64::saturating_add),
            Request::Fetch(fetch) => fetch_steps(catalog, fetch),
        };
        steps.saturating_mul(catalog.scheme.field().limbs() as u64)
    }
}

/// What a query with these requests costs, in bytes: its traffic with one server, plus the bytes
/// that would take as long as that server's work.
pub fn price(catalog: &Catalog, requests: &[Request]) -> u64 {
    let steps = requests
        .iter()
        .map(|request| request.work(catalog))
        .fold(0, u64::saturating_add);
    Query::bytes_up(catalog, requests)
        .saturating_add(likely_bytes_down(catalog, requests))
        .saturating_add(steps / STEPS_PER_BYTE)
}

/// An estimate of the size of the answer. It is the largest possible size, but for fetched values.
pub fn likely_bytes_down(catalog: &Catalog, requests: &[Request]) -> u64 {
    let pair = 2 * catalog.scheme.field().bytes() as u64;
    let mut bytes = HEADER_BYTES;
    for request in requests {
        let Request::Fetch(fetch) = request else {
            bytes = bytes.saturating_add(request.most_bytes_down(catalog));
            continue;
        };
        for field in &fetch.fields {
            let words = field.likely_words(catalog.table(fetch.table), fetch.slicing.bits);
            let own = words.saturating_mul(pair * u64::from(fetch.vectors));
            bytes = bytes.saturating_add(own).saturating_add(4);
        }
    }
    bytes
}

/// The fold that a server scans for this tally in the place of the table's records: the shortest
/// one that has every column and word that the tally reads.
pub fn fold_for<'a>(
    catalog: &'a Catalog,
    table: TableId,
    factors: &[Factor],
    sliced: &[Slicing],
    tally: &Tally,
) -> Option<&'a Fold> {
    // A fold has no order of records to slice, and no single values to multiply.
    if !sliced.is_empty() || !tally.derived.is_empty() || !tally.products.is_empty() {
        return None;
    }
    let mut columns = tally.groups.clone();
    for factor in factors {
        columns.push(sole_column(catalog, factor.keyword)?);
    }

    let folds = catalog.table(table).folds.iter();
    folds
        .filter(|fold| columns.iter().all(|&id| fold.codes(id).is_some()))
        .filter(|fold| tally.words.iter().all(|&id| fold.sum(id).is_some()))
        .min_by_key(|fold| fold.records)
}

/// The column of a keyword that is the plain index of one column. The rows of such an index are
/// the column's codes, so a fold that has the column has the index too.
pub fn sole_column(catalog: &Catalog, id: KeywordId) -> Option<ColumnId> {
    let keyword = catalog.keyword(id);
    let [index] = &keyword.indexes[..] else {
        return None;
    };
    let &[column] = &index.columns[..] else {
        return None;
    };
    let has_every_key = catalog.table(keyword.table).column(column).keys == index.keys;
    (index.filter.is_none() && has_every_key).then_some(column)
}

/// Each vector, and its check, meets every word of every page.
fn lookup_steps(pages: StoredPages, vectors: u32) -> u64 {
    let words = pages.blob.length / 4;
    words.saturating_mul(2 * u64::from(vectors)) / LOOKUP_WORDS_PER_STEP
}

/// Each field is put in the order of the slices, and then met by the vectors as a lookup's pages are.
fn fetch_steps(catalog: &Catalog, fetch: &Fetch) -> u64 {
    let table = catalog.table(fetch.table);
    let slices = u64::from(fetch.slicing.of(table).count());
    let mut steps = 0u64;
    for field in &fetch.fields {
        let words = field
            .likely_words(table, fetch.slicing.bits)
            .saturating_mul(slices);
        let products = words.saturating_mul(2 * u64::from(fetch.vectors)) / LOOKUP_WORDS_PER_STEP;
        steps = steps.saturating_add(words).saturating_add(products);
    }
    steps
}

/// A tally is one pass over the records of the table, or over those of a fold.
fn tally_steps(
    catalog: &Catalog,
    table: TableId,
    factors: &[Factor],
    sliced: &[Slicing],
    tally: &Tally,
) -> u64 {
    let mut records = catalog.table(table).records;
    let mut words = tally.sums(catalog.table(table)) - 1;
    if let Some(fold) = fold_for(catalog, table, factors, sliced, tally) {
        // A fold stores its counts too, and a sum in it can take two words.
        let sums = tally
            .words
            .iter()
            .filter_map(|&id| fold.sum(id))
            .chain([&fold.count]);
        words = sums.map(|sum| sum.arrays().count()).sum();
        records = fold.records;
    }

    // A record can lie in every index of a factor's keyword.
    let indexes: usize = factors
        .iter()
        .map(|factor| catalog.keyword(factor.keyword).indexes.len())
        .sum();
    let multiplied: usize = tally
        .products
        .iter()
        .map(|product| product.columns.len() + product.present.len())
        .sum();
    let groups = tally.groups.len() + tally.derived.len();
    let steps_per_record = indexes + sliced.len() + 1 + words + multiplied + GROUP_STEPS * groups;
    (steps_per_record as u64).saturating_mul(records.into())
}
