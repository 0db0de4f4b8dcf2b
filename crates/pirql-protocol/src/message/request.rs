//! The public shape of one question, and the sizes that follow from it.

use super::write_u32;
use crate::catalog::{ColumnId, KeywordId, Lookup, Table, TableId, WordId};
use crate::limits::{MAX_COLUMNS, MAX_FACTORS, MAX_PASSES, MAX_VECTORS};
use crate::{Catalog, Malformed, Reader};

/// All that a server learns of one question.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    /// Vectors that select pages.
    Lookup {
        /// Whose pages.
        keyword: KeywordId,
        /// How many vectors there are, not counting their checks.
        vectors: u32,
    },
    /// Vectors that select keys, and so records.
    Scan {
        /// Whose records.
        table: TableId,
        /// The first has a check. With none, the one-element selection over all records stands in.
        factors: Vec<Factor>,
        /// What to sum over the selected records.
        tallies: Vec<Tally>,
    },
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
    /// One after another: a longer vector, and no more degree.
    EndToEnd,
    /// Batched into the server's bucket: index j answers at slot j, and each after the first adds a degree.
    Slots,
}

/// Sums by group. Each group has the sum of the constant 1, then that of each word.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// The public group columns.
    pub groups: Vec<ColumnId>,
    /// The words.
    pub words: Vec<WordId>,
}

impl Tally {
    /// The most groups that the catalog's figures allow.
    pub fn most_groups(&self, table: &Table) -> u64 {
        if self.groups.is_empty() {
            return 1;
        }
        let keys = self
            .groups
            .iter()
            .map(|&column| u64::from(table.column(column).keys));
        keys.fold(1, u64::saturating_mul).min(table.records.into())
    }

    /// The most bytes of its part of an answer, where a sum and its check take `pair` bytes.
    fn most_bytes_down(&self, table: &Table, pair: u64) -> u64 {
        let widths = self
            .groups
            .iter()
            .map(|&id| u64::from(table.column(id).codes.width));
        let group = widths.sum::<u64>() + pair * (1 + self.words.len() as u64);

        // The number of groups comes first, in four bytes.
        self.most_groups(table)
            .saturating_mul(group)
            .saturating_add(4)
    }
}

const LOOKUP: u32 = 0;
const SCAN: u32 = 1;

impl Request {
    /// How many passes over data a server makes, and so how many parts its answer has.
    pub fn passes(&self) -> usize {
        match self {
            Request::Lookup { .. } => 1,
            Request::Scan { tallies, .. } => tallies.len(),
        }
    }

    /// For each run of interleaved vectors that follows this request in a query: how many vectors
    /// it has, their checks included, and how long they are.
    pub fn vector_shapes(&self, catalog: &Catalog) -> Vec<(u64, u64)> {
        match self {
            Request::Lookup { keyword, vectors } => {
                vec![(2 * u64::from(*vectors), lookup(catalog, *keyword).pages())]
            }
            Request::Scan { factors, .. } if factors.is_empty() => vec![(2, 1)],
            Request::Scan { factors, .. } => {
                let mut shapes = Vec::new();
                for factor in factors {
                    let keyword = catalog.keyword(factor.keyword);
                    let stacked = match factor.arrangement {
                        Arrangement::EndToEnd => keyword.indexes.len() as u64,
                        Arrangement::Slots => 1,
                    };
                    // Only the first factor has a check vector.
                    let count = if shapes.is_empty() { 2 } else { 1 };
                    shapes.push((count, stacked * u64::from(keyword.height())));
                }
                shapes
            }
        }
    }

    /// The bytes that this request adds to a query.
    pub fn bytes_up(&self, catalog: &Catalog) -> u64 {
        let mut shape = Vec::new();
        self.write(&mut shape);
        let elements: u64 = self
            .vector_shapes(catalog)
            .iter()
            .map(|(count, length)| count * length)
            .sum();
        shape.len() as u64 + elements * catalog.scheme.field().bytes() as u64
    }

    /// The most bytes that this request can add to an answer.
    pub fn most_bytes_down(&self, catalog: &Catalog) -> u64 {
        let pair = 2 * catalog.scheme.field().bytes() as u64;
        match self {
            Request::Lookup { keyword, vectors } => {
                pair * u64::from(*vectors) * u64::from(lookup(catalog, *keyword).page_words)
            }
            Request::Scan { table, tallies, .. } => {
                let table = catalog.table(*table);
                let sizes = tallies
                    .iter()
                    .map(|tally| tally.most_bytes_down(table, pair));
                sizes.fold(0, u64::saturating_add)
            }
        }
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        match self {
            Request::Lookup { keyword, vectors } => {
                write_u32(out, LOOKUP);
                write_u32(out, keyword.0);
                write_u32(out, *vectors);
            }
            Request::Scan {
                table,
                factors,
                tallies,
            } => {
                write_u32(out, SCAN);
                write_u32(out, table.0);
                write_u32(out, factors.len() as u32);
                for factor in factors {
                    write_u32(out, factor.keyword.0);
                    write_u32(out, u32::from(factor.arrangement == Arrangement::Slots));
                }
                write_u32(out, tallies.len() as u32);
                for tally in tallies {
                    write_list(out, tally.groups.iter().map(|column| column.0));
                    write_list(out, tally.words.iter().map(|word| word.0));
                }
            }
        }
    }

    /// Reads a request whose every id is in this catalog.
    pub(super) fn read(reader: &mut Reader<'_>, catalog: &Catalog) -> Result<Self, Malformed> {
        match reader.u32()? {
            LOOKUP => {
                let keyword = KeywordId(id(reader, catalog.keywords.len())?);
                Malformed::unless(
                    catalog.keyword(keyword).lookup.is_some(),
                    "the keyword has no lookup",
                )?;
                let vectors = reader.u32()?;
                Malformed::unless(
                    (1..=MAX_VECTORS).contains(&vectors),
                    "a lookup has no vector, or too many",
                )?;
                Ok(Request::Lookup { keyword, vectors })
            }
            SCAN => {
                let table = TableId(id(reader, catalog.tables.len())?);
                let factors =
                    reader.list(MAX_FACTORS, |reader| read_factor(reader, catalog, table))?;
                let tallies = reader.list(MAX_PASSES, |reader| {
                    read_tally(reader, catalog.table(table))
                })?;
                Malformed::unless(!tallies.is_empty(), "a scan has no tally")?;
                Ok(Request::Scan {
                    table,
                    factors,
                    tallies,
                })
            }
            _ => Err(Malformed("a request is of an unknown kind")),
        }
    }
}

pub(super) fn lookup(catalog: &Catalog, keyword: KeywordId) -> &Lookup {
    catalog
        .keyword(keyword)
        .lookup
        .as_ref()
        .expect("a lookup names a keyword that has one")
}

/// Writes how many ids there are, and then each of them.
fn write_list(out: &mut Vec<u8>, ids: impl ExactSizeIterator<Item = u32>) {
    write_u32(out, ids.len() as u32);
    for id in ids {
        write_u32(out, id);
    }
}

fn read_factor(
    reader: &mut Reader<'_>,
    catalog: &Catalog,
    table: TableId,
) -> Result<Factor, Malformed> {
    let keyword = KeywordId(id(reader, catalog.keywords.len())?);
    Malformed::unless(
        catalog.keyword(keyword).table == table,
        "a factor indexes another table",
    )?;
    let arrangement = [Arrangement::EndToEnd, Arrangement::Slots][id(reader, 2)? as usize];
    let fits = catalog.keyword(keyword).indexes.len() < catalog.scheme.servers() as usize;
    Malformed::unless(
        fits || arrangement == Arrangement::EndToEnd,
        "the keyword does not fit in slots",
    )?;
    Ok(Factor {
        keyword,
        arrangement,
    })
}

fn read_tally(reader: &mut Reader<'_>, table: &Table) -> Result<Tally, Malformed> {
    let columns = table.columns.len().min(MAX_COLUMNS);
    let groups = reader.list(columns, |reader| id(reader, columns).map(ColumnId))?;
    let words = reader.list(table.words.len(), |reader| {
        id(reader, table.words.len()).map(WordId)
    })?;
    Ok(Tally { groups, words })
}

fn id(reader: &mut Reader<'_>, count: usize) -> Result<u32, Malformed> {
    let id = reader.u32()?;
    Malformed::unless((id as usize) < count, "an id is not in the catalog").map(|()| id)
}
