//! Follows a chain of foreign keys through the catalog, to the source of a joined column.

use super::blob::Blob;
use super::document::Catalog;
use super::ids::{ColumnId, ForeignKeyId, TableId};
use super::joins::{ForeignKey, Route, key_name};
use super::table::Table;
use crate::limits::MAX_CHAIN_KEYS;

/// One key of a chain, and the table that has the key.
#[derive(Clone, Copy)]
pub(super) struct Hop<'a> {
    pub(super) table: &'a Table,
    pub(super) key: &'a ForeignKey,
}

impl Catalog {
    /// The text that names one of a table's foreign keys in the definitions of joined columns.
    pub fn key_name(&self, table: &Table, key: &ForeignKey) -> String {
        let referenced = self.table(key.referenced);
        key_name(
            &definitions(table, &key.columns),
            &referenced.name,
            &definitions(referenced, &key.referenced_columns),
        )
    }

    /// The way to the values of a joined column. It is `None` for a stored column.
    pub fn route(&self, id: TableId, column: ColumnId) -> Option<Route<'_>> {
        let table = self.table(id);
        let origin = table.origin(column)?;
        let hops = self.hops(id, &table.joins.chains[origin.chain].keys)?;
        Some(Route {
            table: hops.last()?.key.referenced,
            keys: hops.iter().map(|hop| hop.key).collect(),
            column: origin.column,
        })
    }

    /// The blobs that hold a column whole: its chunks, and its keys if the chunks have codes.
    ///
    /// A joined column is held by the chunks of the foreign keys on its route, and by its source.
    pub fn blobs_of_column(&self, table: TableId, id: ColumnId) -> Vec<Blob> {
        let mut blobs = Vec::new();
        let mut stored = Some(self.table(table).column(id));
        if let Some(route) = self.route(table, id) {
            let chunks = route.keys.iter().flat_map(|key| &key.chunks);
            blobs.extend(chunks.map(|chunk| chunk.blob));
            stored = route.column.map(|id| self.table(route.table).column(id));
        }

        if let Some(column) = stored
            && let Some(profile) = &column.profile
        {
            blobs.extend(profile.chunks.iter().map(|chunk| chunk.blob));
            if profile.coded {
                blobs.push(column.key_blob);
            }
        }
        blobs
    }

    /// Follows keys from a table. It is `None` if they are too many, or if one is missing.
    pub(super) fn hops(&self, id: TableId, keys: &[ForeignKeyId]) -> Option<Vec<Hop<'_>>> {
        if keys.len() > MAX_CHAIN_KEYS {
            return None;
        }
        let mut hops = Vec::new();
        let mut table = self.table(id);
        for key in keys {
            let key = table.joins.foreign_keys.get(key.0 as usize)?;
            hops.push(Hop { table, key });
            table = self.table(key.referenced);
        }
        Some(hops)
    }
}

fn definitions<'a>(table: &'a Table, columns: &[ColumnId]) -> Vec<&'a str> {
    let each = columns.iter();
    each.map(|&id| &table.column(id).definition[..]).collect()
}
