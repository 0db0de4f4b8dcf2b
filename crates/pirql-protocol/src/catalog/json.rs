//! The catalog as JSON, in which all that concerns foreign keys stands apart.
//!
//! A program that knows no foreign keys ignores that part, and finds a whole catalog in the rest.
//! Joined columns, their words and the keywords that use them come last in their lists, so that
//! such a program has the same ids for all that it knows.

use pirql_math::Scheme;
use serde::{Deserialize, Serialize};

use super::blob::{Blob, DataFile};
use super::document::Catalog;
use super::fold::Fold;
use super::ids::TableId;
use super::joins::{Chain, ForeignKey};
use super::keyword::Keyword;
use super::segments::{validate_files, validate_segments};
use super::table::{Relation, Table};
use super::validate::{
    check_stored, find_table, validate, validate_fold, validate_foreign_keys, validate_keyword,
};
use crate::limits::MAX_CATALOG_BYTES;
use crate::reader::Malformed;

/// The fields of the JSON object.
#[derive(Serialize, Deserialize)]
pub(super) struct Document {
    pub(super) pirql_format: u32,
    scheme: Scheme,
    tables: Vec<Table>,
    relations: Vec<Relation>,
    keywords: Vec<Keyword>,
    /// One for each table that has foreign keys, in the order of the tables.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    joins: Vec<TableJoins>,
    /// The keywords that use joined columns, but for those that joined columns imply.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    joined_keywords: Vec<Keyword>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    files: Vec<DataFile>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    recipe: Option<Blob>,
}

/// What foreign keys add to one table.
#[derive(Serialize, Deserialize)]
struct TableJoins {
    table: TableId,
    foreign_keys: Vec<ForeignKey>,
    chains: Vec<Chain>,
    /// The folds that use joined columns.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    folds: Vec<Fold>,
}

impl Document {
    pub(super) fn of(catalog: &Catalog) -> Self {
        let mut joins = Vec::new();
        for (id, table) in (0..).map(TableId).zip(&catalog.tables) {
            if table.joins.foreign_keys.is_empty() {
                continue;
            }
            let folds = table.folds.iter().filter(|fold| fold.uses_joins(table));
            joins.push(TableJoins {
                table: id,
                foreign_keys: table.joins.foreign_keys.clone(),
                chains: table.joins.chains.clone(),
                folds: folds.cloned().collect(),
            });
        }

        let mut joined_keywords = Vec::new();
        for keyword in &catalog.keywords {
            if catalog.uses_joins(keyword) && !keyword.is_implied() {
                joined_keywords.push(keyword.clone());
            }
        }

        let plain = catalog.without_joins();
        Self {
            pirql_format: plain.pirql_format,
            scheme: plain.scheme,
            tables: plain.tables,
            relations: plain.relations,
            keywords: plain.keywords,
            joins,
            joined_keywords,
            files: plain.files,
            recipe: plain.recipe,
        }
    }

    /// Validates every part, and gives the tables their joined columns.
    pub(super) fn into_catalog(self) -> Result<Catalog, Malformed> {
        let mut catalog = Catalog {
            pirql_format: self.pirql_format,
            scheme: self.scheme,
            tables: self.tables,
            relations: self.relations,
            keywords: self.keywords,
            files: self.files,
            recipe: self.recipe,
        };
        validate(&catalog.tables, &catalog.relations, &catalog.keywords)?;
        check_stored(catalog.named_blobs())?;
        add_joins(&mut catalog, self.joins)?;

        for keyword in self.joined_keywords {
            validate_keyword(find_table(&catalog.tables, keyword.table)?, &keyword)?;
            check_stored(keyword.blobs())?;
            Malformed::unless(
                catalog.uses_joins(&keyword),
                "a joined keyword uses no joined column",
            )?;
            catalog.keywords.push(keyword);
        }
        catalog.add_implied_keywords();
        validate_segments(&catalog)?;
        validate_files(&catalog)?;
        Ok(catalog)
    }
}

fn add_joins(catalog: &mut Catalog, joins: Vec<TableJoins>) -> Result<(), Malformed> {
    Malformed::unless(
        joins.is_sorted_by(|low, high| low.table < high.table),
        "the tables' foreign keys are out of order",
    )?;

    // A chain follows the keys of several tables, so all keys come before any chain.
    for own in &joins {
        let table = find_table(&catalog.tables, own.table)?;
        validate_foreign_keys(&catalog.tables, table, &own.foreign_keys)?;
        let table = &mut catalog.tables[own.table.0 as usize];
        table.joins.foreign_keys.clone_from(&own.foreign_keys);
    }

    let mut room = MAX_CATALOG_BYTES;
    for own in joins {
        for chain in own.chains {
            check_stored(chain.columns.iter().map(|column| &column.fences))?;
            catalog.add_chain_within(own.table, chain, &mut room)?;
        }
        let table = &mut catalog.tables[own.table.0 as usize];
        for fold in own.folds {
            validate_fold(table, &fold)?;
            check_stored(fold.arrays().into_iter().map(|array| &array.blob))?;
            table.folds.push(fold);
        }
    }
    Ok(())
}
