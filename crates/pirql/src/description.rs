//! The catalog, as people read it.

use arrow::datatypes::SchemaRef;
use pirql_compiler::Snapshot;
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{
    ColumnId, ForeignKey, Keyword, Lookup, Summary, Table, TableId, Top,
};

/// What a database holds, and how it is shared.
///
/// ```
/// # #[tokio::main]
/// # async fn main() -> pirql::Result<()> {
/// let table = "CREATE TABLE t AS SELECT * FROM (VALUES ('UA', 11), ('DL', -4), ('UA', 20)) v (carrier, delay)";
/// let description = pirql::Builder::new().schema(table).index("carrier").build().await?.description();
/// assert_eq!((description.servers, description.privacy, description.tables[0].records), (4, 1, 3));
///
/// let [carrier, delay] = &description.keywords[..] else { panic!("each column has a keyword") };
/// assert_eq!(carrier.indexes[0].keys, 2);
/// assert!(carrier.lookup_bytes.is_some() && delay.lookup_bytes.is_none());
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// The hash that names this version of the database, in hexadecimal.
    pub digest: String,
    /// How many servers hold it.
    pub servers: u32,
    /// How many of them may collude.
    pub privacy: u32,
    /// How many of them may fail or lie.
    pub spare: u32,
    /// The width of the field.
    pub field_bits: u32,
    /// Its tables and views.
    pub tables: Vec<TableDescription>,
    /// The public names of its indexes.
    pub keywords: Vec<KeywordDescription>,
}

/// A table or view.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TableDescription {
    /// What statements call it.
    pub name: String,
    /// For a view, the table whose records it shares.
    pub view_of: Option<String>,
    /// How many records that table has.
    pub records: u64,
    /// How many of them each of that table's segments has, oldest first.
    pub segments: Vec<u64>,
    /// Its columns.
    pub schema: SchemaRef,
    /// The keys by which a table refers to others. A view lists none, and uses its table's.
    pub foreign_keys: Vec<ForeignKeyDescription>,
}

/// Columns of a table whose values name at most one record of another, or of the same.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ForeignKeyDescription {
    /// The columns that refer.
    pub columns: Vec<String>,
    /// The table that is referred to.
    pub referenced_table: String,
    /// For each of `columns`, the column that it equals.
    pub referenced_columns: Vec<String>,
    /// How many records refer to nothing, because their key has a NULL or is not in that table.
    pub unmatched: u64,
}

/// One or more indexes that servers cannot tell apart.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct KeywordDescription {
    /// What `EXPLAIN` calls it.
    pub name: String,
    /// The table that it indexes.
    pub table: String,
    /// Its indexes, in the order of their slots.
    pub indexes: Vec<IndexDescription>,
    /// The size of its lookup, in all segments together. Without one, it can only be scanned.
    pub lookup_bytes: Option<u64>,
    /// What each entry of the lookup holds, for people to read. The wording may change.
    pub holds: Vec<String>,
}

/// Key columns, and the records that they index.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct IndexDescription {
    /// Its name.
    pub name: String,
    /// The filtered view that it indexes, if it is partial.
    pub view: Option<String>,
    /// Its key columns.
    pub columns: Vec<String>,
    /// How many distinct keys it has in the first segment of its table.
    pub keys: u64,
}

impl Description {
    pub(crate) fn of(snapshot: &Snapshot) -> Self {
        let catalog = snapshot.catalog();
        let mut tables = Vec::new();
        for (relation, schema) in catalog.relations.iter().zip(snapshot.schemas()) {
            let table = catalog.table(relation.table);
            let is_view = table.name != relation.name;
            let keys = table.joins.foreign_keys.iter().filter(|_| !is_view);
            let segments = catalog.segments(relation.table);
            tables.push(TableDescription {
                name: relation.name.clone(),
                view_of: is_view.then(|| table.name.clone()),
                records: catalog.records(relation.table),
                segments: segments.map(|segment| segment.records.into()).collect(),
                schema,
                foreign_keys: keys
                    .map(|key| describe_key(key, relation.table, catalog))
                    .collect(),
            });
        }

        let scheme = catalog.scheme;
        Self {
            digest: snapshot.digest().to_string(),
            servers: scheme.servers(),
            privacy: scheme.privacy(),
            spare: scheme.spare(),
            field_bits: scheme.field().bits(),
            tables,
            keywords: catalog
                .keywords
                .iter()
                .filter(|keyword| !keyword.is_implied())
                .filter(|keyword| catalog.table(keyword.table).continues.is_none())
                .map(|keyword| describe(keyword, catalog))
                .collect(),
        }
    }
}

fn describe_key(key: &ForeignKey, id: TableId, catalog: &Catalog) -> ForeignKeyDescription {
    let table = catalog.table(id);
    let name = catalog.key_name(table, key);
    let mut unmatched = 0;
    for segment in catalog.segments(id) {
        for own in &segment.joins.foreign_keys {
            if catalog.key_name(segment, own) == name {
                unmatched += u64::from(own.unmatched);
            }
        }
    }

    let referenced = catalog.table(key.referenced);
    ForeignKeyDescription {
        columns: names(table, &key.columns),
        referenced_table: referenced.name.clone(),
        referenced_columns: names(referenced, &key.referenced_columns),
        unmatched,
    }
}

fn describe(keyword: &Keyword, catalog: &Catalog) -> KeywordDescription {
    let table = catalog.table(keyword.table);
    let mut indexes = Vec::new();
    for index in &keyword.indexes {
        indexes.push(IndexDescription {
            name: index.name.clone(),
            view: index.filter.map(|id| table.column(id).name.clone()),
            columns: names(table, &index.columns),
            keys: index.keys.into(),
        });
    }

    let mut holds = Vec::new();
    if let Some(lookup) = &keyword.lookup {
        holds.push("count(*)".to_owned());
        holds.extend(
            lookup
                .summaries
                .iter()
                .map(|summary| describe_summary(summary, table)),
        );
        holds.extend(lookup.tops.iter().map(|top| describe_top(top, table)));
    }

    KeywordDescription {
        name: keyword.name.clone(),
        table: table.name.clone(),
        indexes,
        lookup_bytes: lookup_bytes(keyword, catalog),
        holds,
    }
}

/// The bytes of a keyword's lookup, and of those with its name in the table's later segments.
fn lookup_bytes(keyword: &Keyword, catalog: &Catalog) -> Option<u64> {
    let mut bytes = stored_bytes(keyword.lookup.as_ref()?);
    for segment in catalog.segment_ids(keyword.table).skip(1) {
        let mut keywords = catalog.keywords_of(segment).map(|(_, own)| own);
        let same = keywords.find(|own| own.name == keyword.name);
        let lookup = same.and_then(|own| own.lookup.as_ref());
        bytes += lookup.map_or(0, stored_bytes);
    }
    Some(bytes)
}

/// The bytes of a lookup's pages, in all of their forms.
fn stored_bytes(lookup: &Lookup) -> u64 {
    lookup.blobs().map(|blob| blob.length).sum()
}

fn describe_summary(summary: &Summary, table: &Table) -> String {
    let sum = if summary.sum { ", sum" } else { "" };
    let extremes = if summary.extremes { ", min, max" } else { "" };
    format!(
        "count{sum}{extremes} of {}",
        table.column(summary.column).name
    )
}

fn describe_top(top: &Top, table: &Table) -> String {
    let mut order = Vec::new();
    for term in &top.order {
        let direction = if term.descending { " DESC" } else { "" };
        order.push(format!("{}{direction}", table.column(term.column).name));
    }
    let columns = names(table, &top.columns).join(", ");
    format!("top {} of {columns} by {}", top.rows, order.join(", "))
}

fn names(table: &Table, columns: &[ColumnId]) -> Vec<String> {
    columns
        .iter()
        .map(|&id| table.column(id).name.clone())
        .collect()
}
