//! The catalog as a whole: its JSON document, and the ways to find its parts.

use pirql_math::Scheme;
use serde::{Deserialize, Serialize};

use super::blob::{Array, Blob, DataFile};
use super::ids::{KeywordId, TableId};
use super::joins::ForeignKey;
use super::json::Document;
use super::keyword::Keyword;
use super::table::{Relation, Table};
use crate::reader::Malformed;

/// The format version of a database that has one data file, and one segment for each table.
pub const FORMAT: u32 = 1;

/// The format version of a database that lists its data files, and whose tables can have several
/// segments.
pub const SEGMENTED_FORMAT: u32 = 2;

/// The public description of a database. Once parsed, every id in it is in range.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Catalog {
    /// Either [`FORMAT`] or [`SEGMENTED_FORMAT`].
    pub pirql_format: u32,
    /// The field, servers, privacy and spare.
    pub scheme: Scheme,
    /// The stored records: the first segment of every table, and then all later segments.
    pub tables: Vec<Table>,
    /// The tables and views that statements name.
    pub relations: Vec<Relation>,
    /// The indexes, under the names by which requests ask for them.
    pub keywords: Vec<Keyword>,
    /// The data files. A catalog of format 1 lists none, since its own digest names its one file.
    pub files: Vec<DataFile>,
    /// How further records are read and built. Neither clients nor servers use it.
    pub recipe: Option<Blob>,
}

impl Catalog {
    /// A catalog of format 1 with no tables yet.
    pub fn new(scheme: Scheme) -> Self {
        Self {
            pirql_format: FORMAT,
            scheme,
            tables: Vec::new(),
            relations: Vec::new(),
            keywords: Vec::new(),
            files: Vec::new(),
            recipe: None,
        }
    }

    /// Parses and validates untrusted bytes.
    pub fn parse(json: &[u8]) -> Result<Self, CatalogError> {
        let document = match serde_json::from_slice::<Document>(json) {
            Ok(document) => document,
            Err(cause) => {
                // A later format may have other fields. Its version is then the error to report.
                let versioned = serde_json::from_slice::<Versioned>(json)?;
                check_format(versioned.pirql_format)?;
                return Err(cause.into());
            }
        };

        check_format(document.pirql_format)?;
        Ok(document.into_catalog()?)
    }

    /// The bytes that are stored, served and hashed.
    pub fn to_json(&self) -> Vec<u8> {
        serde_json::to_vec(&Document::of(self)).expect("a catalog has only text keys")
    }

    /// The table with this id.
    pub fn table(&self, id: TableId) -> &Table {
        &self.tables[id.0 as usize]
    }

    /// The keyword with this id.
    pub fn keyword(&self, id: KeywordId) -> &Keyword {
        &self.keywords[id.0 as usize]
    }

    /// The keywords of one table, with their ids.
    pub fn keywords_of(&self, table: TableId) -> impl Iterator<Item = (KeywordId, &Keyword)> {
        let ids = (0..).map(KeywordId);
        ids.zip(&self.keywords)
            .filter(move |(_, keyword)| keyword.table == table)
    }

    /// The blobs that clients may download: the keys of columns and keywords, the pages of lookups,
    /// the fences and chunks of columns, and the chunks of foreign keys.
    pub fn downloads(&self) -> impl Iterator<Item = &Blob> {
        let columns = self.tables.iter().flat_map(|table| &table.columns);
        let lookups = self.keywords.iter().flat_map(|keyword| &keyword.lookup);

        let mut profiled = Vec::new();
        for profile in columns.clone().flat_map(|column| &column.profile) {
            profiled.push(&profile.fences);
            profiled.extend(profile.chunks.iter().map(|chunk| &chunk.blob));
        }

        for key in self.foreign_keys() {
            profiled.extend(key.chunks.iter().map(|chunk| &chunk.blob));
        }

        let column_keys = columns.map(|column| &column.key_blob);
        let keyword_keys = self.keywords.iter().map(|keyword| &keyword.key_blob);
        let pages = lookups.flat_map(|lookup| lookup.blobs());
        column_keys.chain(keyword_keys).chain(pages).chain(profiled)
    }

    /// The foreign keys of all tables.
    pub fn foreign_keys(&self) -> impl Iterator<Item = &ForeignKey> {
        self.tables
            .iter()
            .flat_map(|table| &table.joins.foreign_keys)
    }

    /// The same catalog without foreign keys, joined columns, and the keywords and folds that use
    /// those. A plan that is made from it suits servers that do not support joins.
    pub fn without_joins(&self) -> Catalog {
        let mut catalog = self.clone();
        catalog.keywords.retain(|keyword| !self.uses_joins(keyword));
        for table in &mut catalog.tables {
            table.remove_joins();
        }
        catalog
    }

    /// The same catalog without what servers of release 0.1 cannot use: joins, slices, reads,
    /// products, packed pages and bounds on groups. A plan that is made from it suits those servers.
    pub fn without_profiles(&self) -> Catalog {
        let mut catalog = self.without_joins();
        for table in &mut catalog.tables {
            table.pairs.clear();
            for column in &mut table.columns {
                column.profile = None;
            }
        }
        for lookup in catalog.keywords.iter_mut().flat_map(|own| &mut own.lookup) {
            lookup.packed = None;
        }
        catalog
    }

    /// Every blob of the data files. A blob that several parts share comes once for each.
    pub fn blobs(&self) -> impl Iterator<Item = &Blob> {
        self.named_blobs().filter(|blob| blob.is_stored())
    }

    /// Whether a keyword indexes or aggregates a joined column.
    pub(super) fn uses_joins(&self, keyword: &Keyword) -> bool {
        let Some(table) = self.tables.get(keyword.table.0 as usize) else {
            return false;
        };
        keyword.columns().into_iter().any(|id| table.is_joined(id))
    }

    /// Every blob that the catalog names, whether it is stored or derived.
    pub(super) fn named_blobs(&self) -> impl Iterator<Item = &Blob> {
        let mut arrays: Vec<&Array> = self.foreign_keys().map(|key| &key.rows).collect();
        for table in &self.tables {
            arrays.extend(table.arrays());
            for fold in &table.folds {
                arrays.extend(fold.arrays());
            }
        }
        for keyword in &self.keywords {
            arrays.extend(keyword.matrix.arrays());
        }

        let for_servers_only = arrays.into_iter().map(|array| &array.blob);
        self.downloads().chain(for_servers_only).chain(&self.recipe)
    }
}

/// Why a catalog cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CatalogError {
    /// The catalog was written by a later release.
    #[error(
        "it has format version {0}, and this pirql reads versions {FORMAT} and {SEGMENTED_FORMAT}; \
         install a newer pirql"
    )]
    Format(u32),
    /// The bytes are not a catalog's JSON.
    #[error("it is not a pirql catalog ({0}); build the database again")]
    Json(#[from] serde_json::Error),
    /// The catalog's parts do not fit together.
    #[error("it is inconsistent ({0}); build the database again")]
    Inconsistent(#[from] Malformed),
}

/// The one field that a catalog of any format version has.
#[derive(Deserialize)]
struct Versioned {
    pirql_format: u32,
}

fn check_format(format: u32) -> Result<(), CatalogError> {
    if !(FORMAT..=SEGMENTED_FORMAT).contains(&format) {
        return Err(CatalogError::Format(format));
    }
    Ok(())
}
