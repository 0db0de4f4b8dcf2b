//! One version of a database, with its tables and keys in Arrow's terms.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::array::{ArrayRef, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::{DataType, SchemaRef};
use bytes::Bytes;
use pirql_error::{Result, raise};
use pirql_protocol::catalog::{
    self, Blob, Column, ColumnId, KeywordId, Remark, RemarkKind, TableId,
};
use pirql_protocol::client::{KnownVersion, spool_failure};
use pirql_protocol::slices::Slicing;
use pirql_protocol::{Catalog, Digest, Reader, Value};
use pirql_values::{Definition, KeyName, instants, values};

use crate::bind::Namespace;
use crate::compiled::PlanCache;
use crate::question::{ForeignKey, Relation, RelationColumn};

/// A statement is planned, asked and finished against one snapshot, so versions never mix.
pub struct Snapshot {
    version: KnownVersion,
    namespace: Namespace,
    /// One for each table of the catalog.
    types: Vec<ColumnTypes>,
    /// The downloaded keys that have been parsed.
    keys: Mutex<HashMap<KeyOwner, Vec<ArrayRef>>>,
    plans: PlanCache,
}

/// The type of each column of one table.
struct ColumnTypes(Vec<DataType>);

/// Whose keys a blob holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum KeyOwner {
    Column(TableId, ColumnId),
    Keyword(KeywordId),
    /// The fences of a column's narrowest slices.
    Fences(TableId, ColumnId),
}

/// So many keys of one column, which lie together in a blob.
struct KeyRun {
    column: ColumnId,
    count: u32,
}

impl Snapshot {
    /// Reads the types of a version's columns. It fails if this release cannot use one of them.
    pub fn new(version: KnownVersion) -> Result<Self> {
        let types = column_types(&version.catalog)?;
        let mut namespace = Namespace::default();
        for relation in &version.catalog.relations {
            let own_types = &types[relation.table.0 as usize];
            namespace.add(
                relation.name.clone(),
                typed_relation(relation, &version.catalog, own_types),
            );
            let remarks = remarks_on(relation, &version.catalog, own_types);
            namespace.set_remarks(&relation.name, remarks);
        }
        for key in foreign_keys(&version.catalog) {
            namespace.add_foreign_key(key);
        }
        Ok(Self {
            version,
            namespace,
            types,
            keys: Mutex::default(),
            plans: PlanCache::default(),
        })
    }

    /// The hash that names this version.
    pub fn digest(&self) -> Digest {
        self.version.digest
    }

    /// Its catalog.
    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.version.catalog
    }

    /// Its tables and views, as the binder finds them.
    pub fn namespace(&self) -> &Namespace {
        &self.namespace
    }

    /// The schema of each of the catalog's relations, in their order.
    pub fn schemas(&self) -> impl Iterator<Item = SchemaRef> {
        self.namespace.schemas()
    }

    /// The plans of the statements that were last asked of this version.
    pub(crate) fn plans(&self) -> &PlanCache {
        &self.plans
    }

    pub(crate) fn data_type(&self, table: TableId, column: ColumnId) -> &DataType {
        &self.types[table.0 as usize].0[column.0 as usize]
    }

    /// Some values of a column, as an array of its type.
    pub(crate) fn array(
        &self,
        table: TableId,
        column: ColumnId,
        values: &[Value<'_>],
    ) -> Result<ArrayRef> {
        values::to_array(self.data_type(table, column), values).map_err(raise::inconsistent)
    }

    /// The bytes of a blob that is among the plan's downloads.
    pub(crate) fn blob(&self, blob: &Blob) -> Result<Bytes> {
        let cached = self.version.cached(blob).map_err(|cause| {
            raise::with_source(raise::storage(spool_failure(&cause)), Some(cause))
        })?;
        Ok(cached.expect("a plan's blobs are downloaded before they are read"))
    }

    /// A column's sorted keys.
    pub(crate) fn column_keys(&self, table: TableId, id: ColumnId) -> Result<ArrayRef> {
        let column = self.catalog().table(table).column(id);
        let run = KeyRun {
            column: id,
            count: column.keys,
        };
        let mut arrays = self.keys(KeyOwner::Column(table, id), table, &column.key_blob, &[run])?;
        Ok(arrays.remove(0))
    }

    /// The first value of each slice. That of a slice of NULL is NULL.
    pub(crate) fn fences(&self, table: TableId, slicing: Slicing) -> Result<ArrayRef> {
        let stored = self.catalog().table(table);
        let profile = slicing.profile(stored);
        let narrowest = Slicing {
            bits: profile.slice_bits,
            ..slicing
        };
        let run = KeyRun {
            column: slicing.column,
            count: narrowest.of(stored).of_values(),
        };
        let all = self.keys(
            KeyOwner::Fences(table, slicing.column),
            table,
            &profile.fences,
            &[run],
        )?;

        // A merged slice has the fence of the first of its parts.
        let merges = slicing.bits - profile.slice_bits;
        let slices = slicing.of(stored);
        let mut places = Vec::new();
        for slice in 0..slices.count() {
            places.push((slice < slices.of_values()).then(|| slice << merges));
        }
        take(&all[0], &UInt32Array::from(places), None).map_err(raise::inconsistent)
    }

    /// The keys of one of a keyword's indexes, with an array for each key column.
    pub(crate) fn index_keys(&self, id: KeywordId, index: usize) -> Result<Vec<ArrayRef>> {
        let keyword = self.catalog().keyword(id);
        let mut runs = Vec::new();
        for index in &keyword.indexes {
            for &column in &index.columns {
                runs.push(KeyRun {
                    column,
                    count: index.keys,
                });
            }
        }

        let arrays = self.keys(
            KeyOwner::Keyword(id),
            keyword.table,
            &keyword.key_blob,
            &runs,
        )?;
        let first = index * keyword.arity();
        Ok(arrays[first..first + keyword.arity()].to_vec())
    }

    /// Parses a blob of keys into an array for each of its runs, unless that was done before.
    fn keys(
        &self,
        owner: KeyOwner,
        table: TableId,
        blob: &Blob,
        runs: &[KeyRun],
    ) -> Result<Vec<ArrayRef>> {
        if let Some(arrays) = self.parsed_keys().get(&owner) {
            return Ok(arrays.clone());
        }

        let bytes = self.blob(blob)?;
        let mut reader = Reader::new(&bytes);
        let mut arrays = Vec::new();
        for run in runs {
            let keys =
                Value::read_many(&mut reader, run.count as usize).map_err(raise::inconsistent)?;
            arrays.push(self.array(table, run.column, &keys)?);
        }
        self.parsed_keys().insert(owner, arrays.clone());
        Ok(arrays)
    }

    /// A panic cannot leave the map half changed, so a poisoned lock is still used.
    fn parsed_keys(&self) -> MutexGuard<'_, HashMap<KeyOwner, Vec<ArrayRef>>> {
        self.keys.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl AsRef<KnownVersion> for Snapshot {
    fn as_ref(&self) -> &KnownVersion {
        &self.version
    }
}

/// The types of each segment's columns. The segments of a table agree on them.
fn column_types(catalog: &Catalog) -> Result<Vec<ColumnTypes>> {
    // A dictionary must have room for the keys of all of a table's segments.
    let mut keys: HashMap<(TableId, &str), u32> = HashMap::new();
    for (id, segment) in (0..).map(TableId).zip(&catalog.tables) {
        for column in &segment.columns {
            let table = segment.continues.unwrap_or(id);
            let sum = keys.entry((table, &column.definition)).or_default();
            *sum = sum.saturating_add(column.keys);
        }
    }

    let mut all = Vec::new();
    for (id, segment) in (0..).map(TableId).zip(&catalog.tables) {
        let table = segment.continues.unwrap_or(id);
        let mut types = Vec::new();
        for column in &segment.columns {
            types.push(parse_type(column, keys[&(table, &column.definition[..])])?);
        }
        all.push(ColumnTypes(types));
    }
    Ok(all)
}

fn parse_type(column: &Column, keys: u32) -> Result<DataType> {
    if let Ok(data_type) = column.data_type.parse::<DataType>()
        && values::is_storable(&data_type)
        && values::is_summable(&data_type) == column.measure.is_some()
    {
        return Ok(values::type_that_holds(&data_type, keys));
    }
    Err(raise::inconsistent(format_args!(
        "column {} has an unknown type",
        column.name
    )))
}

fn foreign_keys(catalog: &Catalog) -> Vec<ForeignKey> {
    let mut keys = Vec::new();
    for id in catalog.table_ids() {
        let table = catalog.table(id);
        for key in &table.joins.foreign_keys {
            let referenced = catalog.table(key.referenced);
            let name = catalog.key_name(table, key);
            let is_total = catalog.segments(id).all(|segment| {
                let mut own_keys = segment.joins.foreign_keys.iter();
                own_keys.any(|own| own.unmatched == 0 && catalog.key_name(segment, own) == name)
            });
            keys.push(ForeignKey {
                name: KeyName(name),
                table: id,
                columns: definitions(table, &key.columns),
                referenced: key.referenced,
                referenced_columns: definitions(referenced, &key.referenced_columns),
                is_total,
            });
        }
    }
    keys
}

fn definitions(table: &catalog::Table, columns: &[ColumnId]) -> Vec<Definition> {
    let columns = columns.iter().map(|&id| table.column(id));
    columns
        .map(|own| Definition(own.definition.clone()))
        .collect()
}

/// The remarks on a relation's columns, under the names that it gives them.
fn remarks_on(relation: &catalog::Relation, catalog: &Catalog, types: &ColumnTypes) -> Vec<Remark> {
    let table = catalog.table(relation.table);
    let mut remarks = Vec::new();
    if relation.name == table.name {
        remarks.extend_from_slice(&table.remarks);
    }
    for own in &relation.columns {
        let stored = table.column(own.column);
        for remark in table.remarks.iter().filter(|_| relation.name != table.name) {
            if Definition::of_column(&remark.column).0 == stored.definition {
                remarks.push(Remark::new(&own.name, remark.kind, &remark.reason));
            }
        }

        // The profile also covers computed columns, and builds that made no remarks.
        let data_type = &types.0[own.column.0 as usize];
        let mut segments = catalog.segments(relation.table);
        if instants::can_be_distant(data_type)
            && segments.any(|segment| has_distant(segment, &stored.definition, data_type))
        {
            remarks.push(Remark::new(&own.name, RemarkKind::Distant, ""));
        }
    }
    remarks
}

/// Whether a segment's column has a value that 64 bits of nanoseconds cannot reach.
fn has_distant(segment: &catalog::Table, definition: &str, data_type: &DataType) -> bool {
    segment.integer_range(definition).is_some_and(|range| {
        instants::is_distant(data_type, *range.start())
            || instants::is_distant(data_type, *range.end())
    })
}

fn typed_relation(
    relation: &catalog::Relation,
    catalog: &Catalog,
    types: &ColumnTypes,
) -> Arc<Relation> {
    let table = catalog.table(relation.table);
    let mut columns = Vec::new();
    for own in &relation.columns {
        columns.push(RelationColumn {
            name: own.name.clone(),
            definition: Definition(table.column(own.column).definition.clone()),
            data_type: types.0[own.column.0 as usize].clone(),
            nullable: own.nullable,
        });
    }
    let filter = relation
        .filter
        .map(|id| Definition(table.column(id).definition.clone()));
    Relation::new(relation.name.clone(), relation.table, filter, columns)
}
