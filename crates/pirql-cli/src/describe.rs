//! The catalog as listings.

use std::sync::Arc;

use pirql::arrow::array::{ArrayRef, RecordBatch, StringArray, UInt64Array};
use pirql::{Description, KeywordDescription, ServerStatus, TableDescription};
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
    listing([
        (
            "server",
            numbers(statuses.iter().map(|status| Some(status.id.into()))),
        ),
        (
            "address",
            texts(statuses.iter().map(|status| &status.address)),
        ),
        (
            "health",
            texts(statuses.iter().map(|status| status.health.to_string())),
        ),
    ])
}

pub(crate) fn title(table: &TableDescription) -> String {
    let (name, columns) = (
        visible(&table.name),
        counted(table.schema.fields().len() as u64, "column"),
    );
    match &table.view_of {
        Some(base) => format!("View {name} of {}: {columns}", visible(base)),
        None => format!(
            "Table {name}: {}, {columns}",
            counted(table.records, "record")
        ),
    }
}

/// A filtered view's records are not in the catalog, so no view shows a count.
pub(crate) fn tables(description: &Description) -> RecordBatch {
    let tables = || description.tables.iter();
    let kind = |table: &TableDescription| {
        table
            .view_of
            .as_ref()
            .map_or_else(|| "table".to_owned(), |base| format!("view of {base}"))
    };
    listing([
        ("name", texts(tables().map(|table| &table.name))),
        ("kind", texts(tables().map(kind))),
        (
            "records",
            numbers(tables().map(|table| table.view_of.is_none().then_some(table.records))),
        ),
        (
            "columns",
            numbers(tables().map(|table| Some(table.schema.fields().len() as u64))),
        ),
    ])
}

/// A table's columns, with the plans that can filter on each.
pub(crate) fn columns(description: &Description, table: &TableDescription) -> RecordBatch {
    let base = table.view_of.as_ref().unwrap_or(&table.name);
    let keywords = description
        .keywords
        .iter()
        .filter(|keyword| keyword.table == *base);
    let indexes: Vec<_> = keywords
        .flat_map(|keyword| keyword.indexes.iter().map(move |index| (keyword, index)))
        .collect();
    let keys = |column: &String| {
        let alone = indexes
            .iter()
            .find(|(_, index)| index.view.is_none() && index.columns == [column.as_str()]);
        alone
            .filter(|_| table.view_of.is_none())
            .map(|(_, index)| index.keys)
    };
    let plans = |column: &String| {
        let lookups = indexes.iter().filter(|(keyword, index)| {
            keyword.lookup_bytes.is_some()
                && index.columns.contains(column)
                && index.view.as_ref().is_none_or(|view| *view == table.name)
        });
        let lookups = lookups.map(|(_, index)| match index.columns.as_slice() {
            [_] => "lookup".to_owned(),
            several => format!("lookup ({})", several.join(", ")),
        });
        let mut plans: Vec<_> = ["scan".to_owned()].into_iter().chain(lookups).collect();
        plans.dedup();
        plans.join(", ")
    };
    let fields = || table.schema.fields().iter();
    listing([
        ("column", texts(fields().map(|field| field.name()))),
        (
            "type",
            texts(fields().map(|field| type_name(field.data_type()))),
        ),
        ("keys", numbers(fields().map(|field| keys(field.name())))),
        (
            "filter by",
            texts(fields().map(|field| plans(field.name()))),
        ),
    ])
}

/// One row an index.
pub(crate) fn indexes<'a>(keywords: impl Iterator<Item = &'a KeywordDescription>) -> RecordBatch {
    let rows: Vec<_> = keywords
        .flat_map(|keyword| keyword.indexes.iter().map(move |index| (keyword, index)))
        .collect();
    let on = rows.iter().map(|(keyword, index)| {
        format!(
            "{} ({})",
            index.view.as_ref().unwrap_or(&keyword.table),
            index.columns.join(", ")
        )
    });
    listing([
        (
            "keyword",
            texts(rows.iter().map(|(keyword, _)| &keyword.name)),
        ),
        ("index on", texts(on)),
        (
            "keys",
            numbers(rows.iter().map(|(_, index)| Some(index.keys))),
        ),
        (
            "lookup",
            texts(rows.iter().map(|(keyword, _)| lookup_size(keyword))),
        ),
    ])
}

/// One row a keyword.
pub(crate) fn keywords(keywords: &[&KeywordDescription]) -> RecordBatch {
    let indexes = |keyword: &KeywordDescription| {
        keyword
            .indexes
            .iter()
            .map(|index| index.name.as_str())
            .collect::<Vec<_>>()
            .join(", ")
    };
    listing([
        (
            "keyword",
            texts(keywords.iter().map(|keyword| &keyword.name)),
        ),
        (
            "indexes",
            texts(keywords.iter().map(|keyword| indexes(keyword))),
        ),
        (
            "lookup",
            texts(keywords.iter().map(|keyword| lookup_size(keyword))),
        ),
        (
            "holds",
            texts(keywords.iter().map(|keyword| holds(keyword))),
        ),
    ])
}

fn lookup_size(keyword: &KeywordDescription) -> String {
    keyword.lookup_bytes.map_or_else(|| "none".to_owned(), size)
}

/// Says `count, sum of` once for all the columns that have just those.
fn holds(keyword: &KeywordDescription) -> String {
    let mut phrases: Vec<String> = Vec::new();
    for held in &keyword.holds {
        let summary = held
            .split_once(" of ")
            .filter(|_| held.starts_with("count"));
        let alike = summary.and_then(|(aggregates, column)| {
            Some((
                phrases
                    .iter()
                    .position(|phrase| phrase.starts_with(&format!("{aggregates} of ")))?,
                column,
            ))
        });
        match alike {
            Some((at, column)) => phrases[at] += &format!(", {column}"),
            None => phrases.push(held.clone()),
        }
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
