//! The catalog as listings.

use std::io::{self, Write};
use std::sync::Arc;

use pirql::arrow::array::{ArrayRef, RecordBatch, StringArray, UInt64Array};
use pirql::{
    Description, IndexDescription, KeywordDescription, LocalDescription, ServerStatus,
    TableDescription,
};
use pirql_values::wording::counted;

use crate::render::type_name;
use crate::text::{size, visible};

/// How many servers there are, and what they may do.
pub(crate) fn scheme(description: &Description) -> String {
    let Description {
        servers,
        privacy,
        spare,
        field_bits,
        ..
    } = description;
    format!("{servers}, with privacy {privacy} and spare {spare}, in the {field_bits}-bit field")
}

pub(crate) fn servers(statuses: &[ServerStatus]) -> RecordBatch {
    let ids = statuses.iter().map(|status| Some(status.id.into()));
    let addresses = statuses.iter().map(|status| &status.address);
    let health = statuses.iter().map(|status| status.health.to_string());
    listing([
        ("server", numbers(ids)),
        ("address", texts(addresses)),
        ("health", texts(health)),
    ])
}

pub(crate) fn title(table: &TableDescription) -> String {
    let name = visible(&table.name);
    let columns = counted(table.schema.fields().len() as u64, "column");
    match &table.view_of {
        Some(base) => format!("View {name} of {}: {columns}", visible(base)),
        None => {
            let records = counted(table.records, "record");
            match table.segments.len() {
                0 | 1 => format!("Table {name}: {records}, {columns}"),
                segments => format!(
                    "Table {name}: {records} in {segments} segments, {columns}; the keys below are \
                     the first segment's"
                ),
            }
        }
    }
}

pub(crate) fn local_title(table: &LocalDescription) -> String {
    let kind = if table.is_view { "view" } else { "table" };
    let columns = counted(table.schema.fields().len() as u64, "column");
    format!("Local {kind} {}: {columns}", visible(&table.name))
}

/// One row a table or view, with the local ones last. The catalog does not count a filtered view's
/// records, so no view shows a count.
pub(crate) fn tables(description: &Description, locals: &[LocalDescription]) -> RecordBatch {
    let mut names = Vec::new();
    let mut kinds = Vec::new();
    let mut records = Vec::new();
    let mut columns = Vec::new();
    for table in &description.tables {
        names.push(&table.name);
        kinds.push(match &table.view_of {
            Some(base) => format!("view of {base}"),
            None => "table".to_owned(),
        });
        records.push(table.view_of.is_none().then_some(table.records));
        columns.push(Some(table.schema.fields().len() as u64));
    }
    for table in locals {
        names.push(&table.name);
        kinds.push(
            if table.is_view {
                "local view"
            } else {
                "local table"
            }
            .to_owned(),
        );
        records.push(table.records);
        columns.push(Some(table.schema.fields().len() as u64));
    }
    listing([
        ("name", texts(names.into_iter())),
        ("kind", texts(kinds.into_iter())),
        ("records", numbers(records.into_iter())),
        ("columns", numbers(columns.into_iter())),
    ])
}

pub(crate) fn local_columns(table: &LocalDescription) -> RecordBatch {
    let fields = table.schema.fields();
    let names = fields.iter().map(|field| field.name());
    let types = fields.iter().map(|field| type_name(field.data_type()));
    listing([("column", texts(names)), ("type", texts(types))])
}

/// A table's columns, with the plans that can filter on each.
pub(crate) fn columns(description: &Description, table: &TableDescription) -> RecordBatch {
    let base = table.view_of.as_ref().unwrap_or(&table.name);
    let mut indexes = indexes_of(description.keywords.iter());
    indexes.retain(|each| each.keyword.table == *base);

    let fields = table.schema.fields();
    let names = fields.iter().map(|field| field.name());
    let types = fields.iter().map(|field| type_name(field.data_type()));
    let keys = names.clone().map(|name| keys_of(name, table, &indexes));
    let plans = names.clone().map(|name| plans_for(name, table, &indexes));
    listing([
        ("column", texts(names)),
        ("type", texts(types)),
        ("keys", numbers(keys)),
        ("filter by", texts(plans)),
    ])
}

/// Writes a line for each of a table's foreign keys.
pub(crate) fn write_foreign_keys(out: &mut dyn Write, table: &TableDescription) -> io::Result<()> {
    for key in &table.foreign_keys {
        let mut line = format!(
            "Foreign key ({}) references {} ({})",
            key.columns.join(", "),
            key.referenced_table,
            key.referenced_columns.join(", ")
        );
        if key.unmatched > 0 {
            line += &format!(": no match for {}", counted(key.unmatched, "record"));
        }
        writeln!(out, "{}", visible(&line))?;
    }
    Ok(())
}

/// An index, and the keyword that it belongs to.
struct KeywordIndex<'a> {
    keyword: &'a KeywordDescription,
    index: &'a IndexDescription,
}

fn indexes_of<'a>(keywords: impl Iterator<Item = &'a KeywordDescription>) -> Vec<KeywordIndex<'a>> {
    let mut indexes = Vec::new();
    for keyword in keywords {
        for index in &keyword.indexes {
            indexes.push(KeywordIndex { keyword, index });
        }
    }
    indexes
}

/// A column's distinct keys, which are those of the index on it alone. A view shows none.
fn keys_of(column: &str, table: &TableDescription, indexes: &[KeywordIndex<'_>]) -> Option<u64> {
    if table.view_of.is_some() {
        return None;
    }
    for KeywordIndex { index, .. } in indexes {
        if index.view.is_none() && index.columns == [column] {
            return Some(index.keys);
        }
    }
    None
}

/// A scan, and each lookup of the table or view that has the column in its key.
fn plans_for(column: &String, table: &TableDescription, indexes: &[KeywordIndex<'_>]) -> String {
    let mut plans = vec!["scan".to_owned()];
    for KeywordIndex { keyword, index } in indexes {
        let serves_table = index.view.as_ref().is_none_or(|view| *view == table.name);
        if keyword.lookup_bytes.is_some() && serves_table && index.columns.contains(column) {
            plans.push(match index.columns.as_slice() {
                [_] => "lookup".to_owned(),
                several => format!("lookup ({})", several.join(", ")),
            });
        }
    }
    plans.dedup();
    plans.join(", ")
}

/// One row an index.
pub(crate) fn indexes<'a>(keywords: impl Iterator<Item = &'a KeywordDescription>) -> RecordBatch {
    let rows = indexes_of(keywords);
    let names = rows.iter().map(|row| &row.keyword.name);
    let targets = rows.iter().map(|KeywordIndex { keyword, index }| {
        let table = index.view.as_ref().unwrap_or(&keyword.table);
        format!("{table} ({})", index.columns.join(", "))
    });
    let keys = rows.iter().map(|row| Some(row.index.keys));
    let sizes = rows.iter().map(|row| lookup_size(row.keyword));
    listing([
        ("keyword", texts(names)),
        ("index on", texts(targets)),
        ("keys", numbers(keys)),
        ("lookup", texts(sizes)),
    ])
}

/// One row a keyword.
pub(crate) fn keywords(keywords: &[&KeywordDescription]) -> RecordBatch {
    let names = keywords.iter().map(|keyword| &keyword.name);
    listing([
        ("keyword", texts(names)),
        ("indexes", texts(keywords.iter().copied().map(index_names))),
        ("lookup", texts(keywords.iter().copied().map(lookup_size))),
        ("holds", texts(keywords.iter().copied().map(holds))),
    ])
}

fn index_names(keyword: &KeywordDescription) -> String {
    let names: Vec<&str> = keyword
        .indexes
        .iter()
        .map(|index| index.name.as_str())
        .collect();
    names.join(", ")
}

fn lookup_size(keyword: &KeywordDescription) -> String {
    keyword.lookup_bytes.map_or_else(|| "none".to_owned(), size)
}

/// What a lookup holds. Columns with the same aggregates share a phrase: `count, sum of a` and
/// `count, sum of b` become `count, sum of a, b`.
fn holds(keyword: &KeywordDescription) -> String {
    let mut phrases: Vec<String> = Vec::new();
    for held in &keyword.holds {
        if held.starts_with("count")
            && let Some((aggregates, column)) = held.split_once(" of ")
        {
            let start = format!("{aggregates} of ");
            if let Some(phrase) = phrases.iter_mut().find(|phrase| phrase.starts_with(&start)) {
                *phrase += &format!(", {column}");
                continue;
            }
        }
        phrases.push(held.clone());
    }
    phrases.join("; ")
}

/// Columns of one length, as a batch that any format can print.
pub(crate) fn listing<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).expect("a listing's columns come from the same rows")
}

pub(crate) fn texts(values: impl Iterator<Item = impl AsRef<str>>) -> ArrayRef {
    Arc::new(values.map(Some).collect::<StringArray>())
}

pub(crate) fn numbers(values: impl Iterator<Item = Option<u64>>) -> ArrayRef {
    Arc::new(values.collect::<UInt64Array>())
}
