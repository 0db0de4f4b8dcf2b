//! Catalogs.

use crate::assault::{assault, for_all};
use crate::pages::{PAGE, decode_page};
use crate::sample::{NARROW, catalog_json, decode_answer, decode_query};

use pirql_math::Field;
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{KeywordId, PageForm};
use pirql_protocol::message::Request;
use pirql_protocol::page::Format;
use proptest::collection::vec;
use proptest::sample::select;
use serde_json::json;

/// What is accepted can be followed wherever a client or a server would go.
fn decode_catalog(bytes: &[u8]) -> bool {
    let Ok(catalog) = Catalog::parse(bytes) else {
        return false;
    };
    assert!(catalog.scheme.max_degree().answers() <= catalog.scheme.servers() as usize);
    assert!(catalog.downloads().count() <= catalog.blobs().count());
    for (id, keyword) in (0..).map(KeywordId).zip(&catalog.keywords) {
        let Some(lookup) = &keyword.lookup else {
            continue;
        };
        let format = Format::new(
            catalog.table(keyword.table),
            &keyword.indexes[0].columns,
            &lookup.summaries,
            &lookup.tops,
        );
        decode_page(&PAGE, lookup.sections[0].pages, &format).ok();
        assert!(u64::from(lookup.first_page(keyword.indexes.len() - 1)) <= lookup.pages());
        let request = Request::Lookup {
            keyword: id,
            form: PageForm::Plain,
            vectors: pirql_protocol::limits::MAX_VECTORS,
        };
        _ = (
            request.bytes_up(&catalog),
            request.most_bytes_down(&catalog),
            request.work(&catalog),
        );
    }
    if decode_query(&NARROW.query, &catalog) {
        decode_answer(&NARROW.answer, &catalog, &NARROW.requests);
    }
    true
}

#[test]
fn catalogs_as_bytes() {
    assault(&NARROW.catalog.to_json(), decode_catalog);
    assert!(!decode_catalog(&b"[".repeat(1 << 20)));
}

/// Edits to bytes mostly break the JSON. These keep it whole, and change what it says.
#[test]
fn catalogs_as_json() {
    fn pointers(value: &serde_json::Value, own: String, all: &mut Vec<String>) {
        let fields = value
            .as_object()
            .into_iter()
            .flatten()
            .map(|(name, field)| (name.clone(), field));
        let items = value
            .as_array()
            .into_iter()
            .flatten()
            .enumerate()
            .map(|(at, item)| (at.to_string(), item));
        fields
            .chain(items)
            .for_each(|(step, child)| pointers(child, format!("{own}/{step}"), all));
        all.push(own);
    }
    let (valid, mut places) = (catalog_json(Field::Bits64), Vec::new());
    pointers(&valid, String::new(), &mut places);
    let numbers = [
        0,
        1,
        2,
        3,
        64,
        1 << 30,
        u64::from(u32::MAX) - 1,
        u32::MAX.into(),
        u64::MAX,
    ];
    let others = [
        json!(-1),
        json!(i32::MIN),
        json!(null),
        json!([]),
        json!(""),
        json!("ffffffffff0f"),
    ];
    let values: Vec<_> = numbers
        .map(|number| json!(number))
        .into_iter()
        .chain(others)
        .collect();
    let accepts = |edits: &[(String, serde_json::Value)]| {
        let mut json = valid.clone();
        for (place, value) in edits {
            json.pointer_mut(place)
                .into_iter()
                .for_each(|old| *old = value.clone());
        }
        decode_catalog(json.to_string().as_bytes())
    };
    let singles = places
        .iter()
        .flat_map(|place| values.iter().map(|value| (place.clone(), value.clone())));
    let accepted: Vec<_> = singles
        .filter(|edit| accepts(std::slice::from_ref(edit)))
        .collect();
    assert!(accepted.len() > 200);
    for_all(vec(select(accepted), 2..12), |edits| _ = accepts(&edits));
}
