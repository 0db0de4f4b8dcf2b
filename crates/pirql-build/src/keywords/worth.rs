//! Leaves out the large lookups that their examples would never use.
//!
//! An example that joins tables often has a key of many columns, of which it pins only one with
//! few values. Its lookup would then have nearly an entry for each record, and a statement would
//! have to fetch a large part of them. That costs build time, disk, and fences in the catalog.
//! The figures here are rough estimates of the traffic with all servers together.

use pirql_protocol::Catalog;
use pirql_protocol::catalog::{Blob, ColumnId, Table, TableId};
use pirql_values::Definition;

use crate::design::{IndexDesign, Purpose};

/// A lookup of up to so many bytes is always built.
const SMALL_BYTES: u64 = 4 << 20;

/// About how many bytes an entry takes for its count, and for each column that it sums.
const TOTAL_BYTES: u64 = 5;

/// A note names at most this many key columns.
const MOST_NAMED: usize = 3;

/// Removes the indexes that are not worth building, and notes each.
pub(crate) fn drop_useless(
    indexes: &mut Vec<IndexDesign>,
    id: TableId,
    catalog: &Catalog,
    notes: &mut Vec<String>,
) {
    let table = catalog.table(id);
    let is_useless = |index: &mut IndexDesign| {
        Estimate::new(index, id, catalog).is_some_and(|estimate| estimate.is_useless())
    };
    for index in indexes.extract_if(.., is_useless) {
        let key = ids(table, &index.columns);
        let mut names: Vec<&str> = key.iter().map(|&id| &*table.column(id).name).collect();
        if names.len() > MOST_NAMED {
            names.truncate(MOST_NAMED);
            names.push("...");
        }
        notes.push(format!(
            "{}: an example gets no lookup on ({}), because a scan or a read moves fewer bytes",
            table.name,
            names.join(", ")
        ));
    }
}

struct Estimate<'a> {
    catalog: &'a Catalog,
    id: TableId,
    table: &'a Table,
    index: &'a IndexDesign,
    purpose: &'a Purpose,
}

impl<'a> Estimate<'a> {
    /// It is `None` for an index that is always built: one that is not only for an example, one
    /// with top rows, which no other plan has ready, or one for an example that has no filter.
    fn new(index: &'a IndexDesign, id: TableId, catalog: &'a Catalog) -> Option<Self> {
        let purpose = index.only_for.as_ref()?;
        let is_comparable = index.contents.tops.is_empty() && !purpose.filtered.is_empty();
        is_comparable.then(|| Self {
            catalog,
            id,
            table: catalog.table(id),
            index,
            purpose,
        })
    }

    fn is_useless(&self) -> bool {
        let size = self.size();
        size > SMALL_BYTES && self.lookup_traffic(size) > self.scan_traffic().min(self.download())
    }

    /// The bytes of all entries.
    fn size(&self) -> u64 {
        let key = ids(self.table, &self.index.columns);
        let mut entry = TOTAL_BYTES * self.totals();
        for &id in &key {
            let column = self.table.column(id);
            entry += column.key_blob.length / u64::from(column.keys.max(1));
        }
        entry.saturating_mul(self.table.most_combinations(&key))
    }

    /// The traffic of the example's lookup. A page has about 2 √size bytes, and takes about √size
    /// elements to select and to return.
    fn lookup_traffic(&self, size: u64) -> u64 {
        let Purpose {
            filtered, pinned, ..
        } = self.purpose;
        let root = size.isqrt();

        // A range of one column needs only the pages at its two ends, unless the client must see
        // its keys.
        let is_open = |column: &&Definition| !pinned.contains(column);
        let is_plain_range = filtered.iter().filter(is_open).count() <= 1
            && !self.purpose.seen.iter().any(|own| is_open(&own));
        let mut pages = 2;
        if !is_plain_range {
            let prefixes = self.table.most_combinations(&ids(self.table, pinned));
            pages = pages.max(1 + root / 2 / prefixes.max(1));
        }
        let all_pages = pages.saturating_mul(self.purpose.probes as u64);
        self.bytes_of(all_pages.saturating_mul(root))
    }

    /// The traffic of a scan in the lookup's place. The filtered columns with the most keys are its
    /// factors, and it groups by the others.
    fn scan_traffic(&self) -> u64 {
        let scheme = &self.catalog.scheme;
        let most_factors = (scheme.servers() - 1 - scheme.spare()) / scheme.privacy();
        let mut grouped = ids(self.table, &self.purpose.filtered);
        grouped.sort_by_key(|&id| self.table.column(id).keys);
        let factors = grouped.split_off(grouped.len().saturating_sub(most_factors as usize));
        for id in ids(self.table, &self.purpose.seen) {
            if !grouped.contains(&id) {
                grouped.push(id);
            }
        }

        let mut elements = self.table.most_combinations(&grouped) * self.totals();
        for id in factors {
            elements += u64::from(self.table.column(id).keys);
        }
        self.bytes_of(elements)
    }

    fn download(&self) -> u64 {
        let mut blobs: Vec<Blob> = Vec::new();
        for definition in self.index.definitions() {
            if let Some(column) = self.table.find(&definition.0) {
                blobs.extend(self.catalog.blobs_of_column(self.id, column));
            }
        }
        blobs.sort_by_key(|blob| (blob.offset, blob.digest));
        blobs.dedup();
        blobs.iter().map(|blob| blob.length).sum()
    }

    /// How many numbers an entry or a group has: its count, and its summaries.
    fn totals(&self) -> u64 {
        1 + self.index.contents.summaries.len() as u64
    }

    /// The bytes of so many elements, each of which travels with its check, to or from every
    /// server.
    fn bytes_of(&self, elements: u64) -> u64 {
        let scheme = &self.catalog.scheme;
        let each = 2 * scheme.field().bytes() as u64 * u64::from(scheme.servers());
        elements.saturating_mul(each)
    }
}

/// Those of some columns that the table has, each once.
fn ids(table: &Table, columns: &[Definition]) -> Vec<ColumnId> {
    let mut found = Vec::new();
    for id in columns.iter().filter_map(|column| table.find(&column.0)) {
        if !found.contains(&id) {
            found.push(id);
        }
    }
    found
}
