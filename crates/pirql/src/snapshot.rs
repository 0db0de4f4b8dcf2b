//! One version of a database, as a client knows it: the catalog, and the blobs downloaded so far.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use bytes::Bytes;
use pirql_build::design::Definition;
use pirql_build::values;
use pirql_protocol::catalog::{Blob, Column, ColumnId, KeywordId, TableId};
use pirql_protocol::{Catalog, Digest, Reader, Value};

use crate::bind::{Namespace, Relation};
use crate::lock::locked;
use crate::{Error, Result};

/// A statement is planned, asked and finished against one snapshot, so versions never mix.
pub(crate) struct Snapshot {
    pub(crate) digest: Digest,
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) namespace: Namespace,
    /// By table, then column.
    types: Vec<Vec<DataType>>,
    blobs: Mutex<HashMap<Digest, Bytes>>,
    keys: Mutex<HashMap<KeysOf, Vec<ArrayRef>>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum KeysOf {
    Column(TableId, ColumnId),
    Keyword(KeywordId),
}

impl Snapshot {
    pub(crate) fn new(digest: Digest, catalog: Arc<Catalog>) -> Result<Self> {
        let parse = |column: &Column| {
            let parsed = column.data_type.parse().ok();
            let fits = |data_type: &DataType| {
                values::is_storable(data_type)
                    && values::is_summable(data_type) == column.measure.is_some()
            };
            parsed.filter(fits).ok_or_else(|| {
                Error::inconsistent(format_args!("column {} has an unknown type", column.name))
            })
        };
        let types = catalog
            .tables
            .iter()
            .map(|table| table.columns.iter().map(parse).collect());
        let types: Vec<Vec<DataType>> = types.collect::<Result<_>>()?;
        let mut namespace = Namespace::default();
        for relation in &catalog.relations {
            let definition =
                |id| Definition(catalog.table(relation.table).column(id).definition.clone());
            let columns = relation.columns.iter().map(|own| {
                let data_type = types[relation.table.0 as usize][own.column.0 as usize].clone();
                (
                    own.name.clone(),
                    definition(own.column),
                    data_type,
                    own.nullable,
                )
            });
            let source = Relation::new(
                relation.name.clone(),
                relation.table,
                relation.filter.map(definition),
                columns,
            );
            namespace.tables.push((relation.name.clone(), source));
        }
        Ok(Self {
            digest,
            catalog,
            namespace,
            types,
            blobs: Mutex::default(),
            keys: Mutex::default(),
        })
    }

    pub(crate) fn data_type(&self, table: TableId, column: ColumnId) -> &DataType {
        &self.types[table.0 as usize][column.0 as usize]
    }

    /// A column's values, as an array of its type.
    pub(crate) fn array(
        &self,
        table: TableId,
        column: ColumnId,
        values: &[Value<'_>],
    ) -> Result<ArrayRef> {
        values::to_array(self.data_type(table, column), values).map_err(Error::inconsistent)
    }

    /// A blob, if it has been downloaded.
    pub(crate) fn cached(&self, blob: &Blob) -> Option<Bytes> {
        locked(&self.blobs).get(&blob.digest).cloned()
    }

    /// Keeps bytes that were checked against the blob's digest.
    pub(crate) fn keep(&self, blob: &Blob, bytes: Bytes) {
        locked(&self.blobs).insert(blob.digest, bytes);
    }

    /// Takes over the blobs that another version has downloaded and this one shares.
    pub(crate) fn inherit_blobs(&self, other: &Snapshot) {
        for blob in self.catalog.downloads() {
            if let Some(bytes) = other
                .cached(blob)
                .filter(|bytes| bytes.len() as u64 == blob.length)
            {
                self.keep(blob, bytes);
            }
        }
    }

    /// A blob that the plan has had downloaded.
    pub(crate) fn blob(&self, blob: &Blob) -> Bytes {
        self.cached(blob)
            .expect("a plan's blobs are downloaded before they are read")
    }

    /// A column's sorted keys.
    pub(crate) fn column_keys(&self, table: TableId, id: ColumnId) -> Result<ArrayRef> {
        let column = self.catalog.table(table).column(id);
        Ok(self
            .keys(
                KeysOf::Column(table, id),
                table,
                &column.key_blob,
                [(id, column.keys)].into_iter(),
            )?
            .remove(0))
    }

    /// The keys of one of a keyword's indexes, column by column.
    pub(crate) fn index_keys(&self, id: KeywordId, index: usize) -> Result<Vec<ArrayRef>> {
        let keyword = self.catalog.keyword(id);
        let columns = keyword
            .indexes
            .iter()
            .flat_map(|index| index.columns.iter().map(|&column| (column, index.keys)));
        let all = self.keys(
            KeysOf::Keyword(id),
            keyword.table,
            &keyword.key_blob,
            columns,
        )?;
        Ok(all[index * keyword.arity()..][..keyword.arity()].to_vec())
    }

    fn keys(
        &self,
        of: KeysOf,
        table: TableId,
        blob: &Blob,
        columns: impl Iterator<Item = (ColumnId, u32)>,
    ) -> Result<Vec<ArrayRef>> {
        if let Some(arrays) = locked(&self.keys).get(&of) {
            return Ok(arrays.clone());
        }
        let bytes = self.blob(blob);
        let mut reader = Reader::new(&bytes);
        let read = |(column, count): (ColumnId, u32)| {
            self.array(
                table,
                column,
                &Value::read_many(&mut reader, count as usize).map_err(Error::inconsistent)?,
            )
        };
        let arrays: Vec<ArrayRef> = columns.map(read).collect::<Result<_>>()?;
        locked(&self.keys).insert(of, arrays.clone());
        Ok(arrays)
    }
}
