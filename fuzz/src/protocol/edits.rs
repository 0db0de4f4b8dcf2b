//! Edits to a real catalog. Most changes to its bytes only break the JSON; these keep that whole.

use std::sync::LazyLock;

use pirql_protocol::Catalog;
use pirql_protocol::catalog::{Array, FoldedSum, Matrix};
use serde_json::{Value as Json, json};

use super::catalog::check_catalog;
use super::samples::SAMPLES;

/// Edits can copy parts of the document, so their number bounds its size.
const MAX_EDITS: usize = 16;

/// A sample's catalog as JSON.
struct Document {
    json: Json,
    /// The JSON pointer of each value that an edit can choose.
    places: Vec<String>,
}

static DOCUMENTS: LazyLock<Vec<Document>> = LazyLock::new(|| {
    let mut documents = Vec::new();
    for sample in SAMPLES.iter() {
        let json = serde_json::to_value(&sample.catalog).unwrap();
        let mut places = Vec::new();
        collect_places(&json, "", &mut places);
        documents.push(Document { json, places });
    }
    documents
});

/// Edits a sample's catalog as the input says, and checks the result.
///
/// The first byte chooses the sample, and whether blobs are resized to fit the edits. Each further
/// four bytes are one edit: two for its place, one for its kind, and one for its argument.
pub(crate) fn check_catalog_edits(input: &[u8]) -> bool {
    let Some((&flags, rest)) = input.split_first() else {
        return false;
    };
    let document = &DOCUMENTS[usize::from(flags & 1)];
    let resizes_blobs = flags & 2 != 0;

    let mut json = document.json.clone();
    let (edits, _) = rest.as_chunks();
    for &[low, high, kind, argument] in edits.iter().take(MAX_EDITS) {
        let place = usize::from(u16::from_le_bytes([low, high])) % document.places.len();

        // An earlier edit may have removed this place.
        if let Some(value) = json.pointer_mut(&document.places[place]) {
            edit(value, kind, argument);
        }
    }

    if !resizes_blobs {
        return check_catalog(&serde_json::to_vec(&json).unwrap());
    }
    let Ok(mut catalog) = serde_json::from_value(json) else {
        return false;
    };
    resize_blobs(&mut catalog);
    check_catalog(&catalog.to_json())
}

/// Lists the pointers of everything inside `json`, except the fields that no check depends on.
fn collect_places(json: &Json, pointer: &str, places: &mut Vec<String>) {
    let mut children = Vec::new();
    if let Json::Object(fields) = json {
        for (name, child) in fields {
            if !matches!(name.as_str(), "name" | "digest") {
                children.push((format!("{pointer}/{name}"), child));
            }
        }
    }
    if let Json::Array(items) = json {
        for (place, child) in items.iter().enumerate() {
            children.push((format!("{pointer}/{place}"), child));
        }
    }

    for (pointer, child) in children {
        collect_places(child, &pointer, places);
        places.push(pointer);
    }
}

/// Changes a value to another of the same JSON type, or an object to null.
fn edit(value: &mut Json, kind: u8, argument: u8) {
    match value {
        Json::Null => {}
        Json::Bool(flag) => *flag = !*flag,
        Json::Number(_) => *value = number(kind, argument),
        Json::String(text) => edit_hex(text, kind, argument),
        Json::Array(items) => edit_list(items, kind, argument),
        Json::Object(_) => *value = Json::Null,
    }
}

/// A small number, or one at or just below a power of two, where arithmetic overflows.
fn number(kind: u8, argument: u8) -> Json {
    let power = 1_u64 << (argument % 64);
    let below_power = u64::MAX >> (argument % 64);
    match kind % 5 {
        0 => json!(argument),
        1 => json!(power),
        2 => json!(below_power),
        3 => json!(below_power - 1),
        _ => json!(power.cast_signed().wrapping_neg()),
    }
}

/// Adds or removes a byte in hexadecimal, which is how fences are written.
fn edit_hex(text: &mut String, kind: u8, argument: u8) {
    let byte = format!("{argument:02x}");
    match kind % 3 {
        0 => text.push_str(&byte),
        1 => text.insert_str(0, &byte),
        _ => *text = text.chars().skip(2).collect(),
    }
}

fn edit_list(items: &mut Vec<Json>, kind: u8, argument: u8) {
    if items.is_empty() {
        return;
    }

    let place = usize::from(argument) % items.len();
    match kind % 4 {
        0 => items.truncate(place),
        1 => items.push(items[place].clone()),
        2 => items.swap(0, place),
        _ => drop(items.remove(place)),
    }
}

/// Gives each blob the length that validation expects. A catalog with billions of records is
/// consistent only if dozens of lengths agree, which edits alone would never bring about.
fn resize_blobs(catalog: &mut Catalog) {
    for table in &mut catalog.tables {
        for column in &mut table.columns {
            resize(&mut column.codes, table.records);
        }
        for word in &mut table.words {
            resize(word, table.records);
        }
        for fold in &mut table.folds {
            resize_sum(&mut fold.count, fold.records);
            for column in &mut fold.columns {
                resize(&mut column.codes, fold.records);
            }
            for word in &mut fold.words {
                resize_sum(&mut word.sum, fold.records);
            }
        }
    }

    for keyword in &mut catalog.keywords {
        if let Matrix::Single(rows) = &mut keyword.matrix
            && let Some(table) = catalog.tables.get(keyword.table.0 as usize)
        {
            resize(rows, table.records);
        }
        if let Some(lookup) = &mut keyword.lookup {
            let page_bytes = 4 * u64::from(lookup.page_words);
            lookup.blob.length = lookup.pages().saturating_mul(page_bytes);
        }
    }
}

fn resize_sum(sum: &mut FoldedSum, count: u32) {
    resize(&mut sum.low, count);
    if let Some(high) = &mut sum.high {
        resize(high, count);
    }
}

fn resize(array: &mut Array, count: u32) {
    array.blob.length = u64::from(array.width) * u64::from(count);
}
