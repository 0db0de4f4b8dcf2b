//! The catalog as listings.

use std::sync::Arc;

use pirql::arrow::array::{ArrayRef, RecordBatch, StringArray, UInt64Array};
use pirql::{Description, KeywordDescription, TableDescription};

use crate::render::type_name;
use crate::text::size;

/// How many servers there are, and what they may do.
pub(crate) fn scheme(description: &Description) -> String {
    let Description { servers, privacy, spare, field_bits, .. } = description;
    format!("{servers}, with privacy {privacy} and spare {spare}, in the {field_bits}-bit field")
}

/// A table's columns, with the plans that can filter on each.
pub(crate) fn columns(description: &Description, table: &TableDescription) -> RecordBatch {
    let base = table.view_of.as_ref().unwrap_or(&table.name);
    let keywords = description.keywords.iter().filter(|keyword| keyword.table == *base);
    let indexes: Vec<_> =
        keywords.flat_map(|keyword| keyword.indexes.iter().map(move |index| (keyword, index))).collect();
    let keys = |column: &String| {
        let alone =
            indexes.iter().find(|(_, index)| index.view.is_none() && index.columns == [column.as_str()]);
        alone.filter(|_| table.view_of.is_none()).map(|(_, index)| index.keys)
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
        ("type", texts(fields().map(|field| type_name(field.data_type())))),
        ("keys", numbers(fields().map(|field| keys(field.name())))),
        ("filter by", texts(fields().map(|field| plans(field.name())))),
    ])
}

/// One row an index.
pub(crate) fn indexes<'a>(keywords: impl Iterator<Item = &'a KeywordDescription>) -> RecordBatch {
    let rows: Vec<_> =
        keywords.flat_map(|keyword| keyword.indexes.iter().map(move |index| (keyword, index))).collect();
    let on = rows.iter().map(|(keyword, index)| {
        format!("{} ({})", index.view.as_ref().unwrap_or(&keyword.table), index.columns.join(", "))
    });
    let lookup = |keyword: &KeywordDescription| keyword.lookup_bytes.map_or_else(|| "none".to_owned(), size);
    listing([
        ("keyword", texts(rows.iter().map(|(keyword, _)| &keyword.name))),
        ("index on", texts(on)),
        ("keys", numbers(rows.iter().map(|(_, index)| Some(index.keys)))),
        ("lookup", texts(rows.iter().map(|(keyword, _)| lookup(keyword)))),
    ])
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
