//! All that a client must know: schema, keywords, layouts, page fences and digests. No aggregates.

mod fold;
mod keyword;
mod table;
mod validate;

use serde::{Deserialize, Serialize};

use pirql_math::Scheme;

pub use self::fold::{Fold, FoldedColumn, FoldedSum, FoldedWord};
pub use self::keyword::{Index, Keyword, Lookup, Matrix, Order, Section, Summary, Top};
pub use self::table::{Column, Measure, Relation, RelationColumn, Table};
use crate::{Digest, Malformed};

/// The version of the catalog and of everything that it describes.
pub const FORMAT: u32 = 1;

/// The public description of a database. Once parsed, every id in it is in range.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Catalog {
    /// Always [`FORMAT`].
    pub pirql_format: u32,
    /// The field, servers, privacy and spare.
    pub scheme: Scheme,
    /// The stored records.
    pub tables: Vec<Table>,
    /// The tables and views that statements name.
    pub relations: Vec<Relation>,
    /// What requests name.
    pub keywords: Vec<Keyword>,
}

impl Catalog {
    /// Parses and validates untrusted bytes.
    pub fn parse(json: &[u8]) -> Result<Self, CatalogError> {
        #[derive(Deserialize)]
        struct Versioned {
            pirql_format: u32,
        }
        let catalog = serde_json::from_slice::<Catalog>(json);
        let format = match &catalog {
            Ok(catalog) => catalog.pirql_format,
            Err(_) => serde_json::from_slice::<Versioned>(json)?.pirql_format,
        };
        if format != FORMAT {
            return Err(CatalogError::Format(format));
        }
        let catalog = catalog?;
        catalog.validate()?;
        Ok(catalog)
    }

    /// The bytes that are stored, served and hashed.
    pub fn to_json(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("a catalog has only text keys")
    }

    /// One table.
    pub fn table(&self, id: TableId) -> &Table {
        &self.tables[id.0 as usize]
    }

    /// One keyword.
    pub fn keyword(&self, id: KeywordId) -> &Keyword {
        &self.keywords[id.0 as usize]
    }

    /// The keywords of one table.
    pub fn keywords_of(&self, table: TableId) -> impl Iterator<Item = (KeywordId, &Keyword)> {
        (0..)
            .map(KeywordId)
            .zip(&self.keywords)
            .filter(move |(_, keyword)| keyword.table == table)
    }

    /// The blobs that clients may download: keys and pages.
    pub fn downloads(&self) -> impl Iterator<Item = &Blob> {
        let columns = self
            .tables
            .iter()
            .flat_map(|table| &table.columns)
            .map(|column| &column.key_blob);
        let keys = self.keywords.iter().map(|keyword| &keyword.key_blob);
        let pages = self
            .keywords
            .iter()
            .flat_map(|keyword| &keyword.lookup)
            .map(|lookup| &lookup.blob);
        columns.chain(keys).chain(pages)
    }

    /// Every blob, some more than once.
    pub fn blobs(&self) -> impl Iterator<Item = &Blob> {
        let folds = self
            .tables
            .iter()
            .flat_map(|table| &table.folds)
            .flat_map(Fold::arrays);
        let tables = self.tables.iter().flat_map(Table::arrays).chain(folds);
        let matrices = self
            .keywords
            .iter()
            .flat_map(|keyword| keyword.matrix.arrays());
        self.downloads()
            .chain(tables.chain(matrices).map(|array| &array.blob))
    }
}

/// Why a catalog cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CatalogError {
    /// It was written by a later release.
    #[error(
        "it has format version {0}, and this pirql reads version {FORMAT}; install a newer pirql"
    )]
    Format(u32),
    /// It is not a catalog's JSON.
    #[error("it is not a pirql catalog ({0}); build the database again")]
    Json(#[from] serde_json::Error),
    /// Its parts do not fit together.
    #[error("it is inconsistent ({0}); build the database again")]
    Inconsistent(#[from] Malformed),
}

/// A table's place in the catalog.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TableId(pub u32);

/// A column's place in its table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ColumnId(pub u32);

/// A word's place in its table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct WordId(pub u32);

/// A keyword's place in the catalog.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct KeywordId(pub u32);

/// A stretch of the data file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Blob {
    /// Its first byte.
    pub offset: u64,
    /// How many bytes it has.
    pub length: u64,
    /// Their hash.
    pub digest: Digest,
}

/// A blob of little-endian unsigned numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Array {
    /// The bytes in each number: 1, 2 or 4.
    pub width: u8,
    /// The numbers.
    pub blob: Blob,
}

impl Array {
    /// How many numbers there are.
    pub fn count(&self) -> u64 {
        self.blob.length / u64::from(self.width)
    }
}
