//! The catalog, as people read it.

use arrow::datatypes::SchemaRef;
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{ColumnId, Keyword, Order, Summary};

use crate::snapshot::Snapshot;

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
    /// Its columns.
    pub schema: SchemaRef,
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
    /// The size of its lookup. Without one, it can only be scanned.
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
    /// How many distinct keys it has.
    pub keys: u64,
}

impl Description {
    pub(crate) fn of(snapshot: &Snapshot) -> Self {
        let (catalog, scheme) = (&snapshot.catalog, snapshot.catalog.scheme);
        let tables = catalog
            .relations
            .iter()
            .zip(&snapshot.namespace.tables)
            .map(|(relation, (_, source))| {
                let table = catalog.table(relation.table);
                let view_of = (table.name != relation.name).then(|| table.name.clone());
                TableDescription {
                    name: relation.name.clone(),
                    view_of,
                    records: table.records.into(),
                    schema: source.schema(),
                }
            });
        Self {
            digest: snapshot.digest.to_string(),
            servers: scheme.servers(),
            privacy: scheme.privacy(),
            spare: scheme.spare(),
            field_bits: scheme.field().bits(),
            tables: tables.collect(),
            keywords: catalog
                .keywords
                .iter()
                .map(|keyword| describe(keyword, catalog))
                .collect(),
        }
    }
}

fn describe(keyword: &Keyword, catalog: &Catalog) -> KeywordDescription {
    let table = catalog.table(keyword.table);
    let name = |id: ColumnId| table.column(id).name.clone();
    let names = |ids: &[ColumnId]| ids.iter().copied().map(name).collect::<Vec<_>>();
    let indexes = keyword.indexes.iter().map(|index| IndexDescription {
        name: index.name.clone(),
        view: index.filter.map(name),
        columns: names(&index.columns),
        keys: index.keys.into(),
    });
    let summary = |&Summary {
                       column,
                       sum,
                       extremes,
                   }: &Summary| {
        format!(
            "count{}{} of {}",
            if sum { ", sum" } else { "" },
            if extremes { ", min, max" } else { "" },
            name(column)
        )
    };
    let term = |term: &Order| {
        format!(
            "{}{}",
            name(term.column),
            if term.descending { " DESC" } else { "" }
        )
    };
    let holds = keyword.lookup.iter().flat_map(|lookup| {
        let tops = lookup.tops.iter().map(|top| {
            let order: Vec<String> = top.order.iter().map(term).collect();
            format!(
                "top {} of {} by {}",
                top.rows,
                names(&top.columns).join(", "),
                order.join(", ")
            )
        });
        ["count(*)".to_owned()]
            .into_iter()
            .chain(lookup.summaries.iter().map(summary))
            .chain(tops)
    });
    KeywordDescription {
        name: keyword.name.clone(),
        table: table.name.clone(),
        indexes: indexes.collect(),
        lookup_bytes: keyword.lookup.as_ref().map(|lookup| lookup.blob.length),
        holds: holds.collect(),
    }
}
