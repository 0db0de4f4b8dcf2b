//! The catalog's foreign keys, as old programs see them and as untrusted input.

use pirql::internal::stored;
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{ColumnId, TableId};
use pirql_protocol::cost::price;
use pirql_protocol::message::{Request, Tally};
use serde_json::{Value, json};

use super::shop::{KEYS, Shop};
use crate::support::assert_says;

const SMALL: Shop = Shop {
    sales: 60,
    goods: 80,
    towns: 8,
};

async fn json_of(shop: Shop, schema: &str) -> Value {
    let builder = shop.builder().index("towns.id").schema(schema);
    let database = builder.build().await.unwrap();
    serde_json::from_slice(stored(&database).catalog_json()).unwrap()
}

fn parse(json: &Value) -> Result<Catalog, String> {
    Catalog::parse(json.to_string().as_bytes()).map_err(|error| error.to_string())
}

#[tokio::test]
async fn a_program_that_ignores_the_added_fields_finds_a_whole_catalog() {
    let mut json = json_of(Shop::USUAL, KEYS).await;
    let whole = parse(&json).unwrap();
    let again: Value = serde_json::from_slice(&whole.to_json()).unwrap();
    assert_eq!(again, json);

    json.as_object_mut().unwrap().remove("joins").unwrap();
    let old = parse(&json).unwrap();
    assert_eq!(old.to_json(), whole.without_joins().to_json());
    assert_eq!(old.keywords.len(), 6 + 9 + 5);
    assert_eq!(whole.without_profiles().foreign_keys().count(), 0);
    assert_eq!(whole.without_profiles().tables[0].columns.len(), 6);
}

#[tokio::test]
async fn parts_that_do_not_fit_are_refused() {
    let json = json_of(SMALL, KEYS).await;
    let key = "/joins/0/foreign_keys/0";
    let chain = "/joins/0/chains/0";
    let edits = [
        ("/joins/0/table".to_owned(), json!(7), "out of order"),
        ("/joins/2/table".to_owned(), json!(7), "table is missing"),
        (format!("{key}/referenced"), json!(3), "table is missing"),
        (format!("{key}/columns"), json!([1]), "does not fit"),
        (format!("{key}/columns/0"), json!(6), "column is missing"),
        (format!("{key}/unmatched"), json!(61), "does not fit"),
        (format!("{key}/chunks"), json!([]), "does not fit"),
        (format!("{key}/rows/width"), json!(4), "wrong size"),
        (format!("{key}/rows/blob/offset"), json!(u64::MAX), "past"),
        (format!("{chain}/keys"), json!([]), "chain"),
        (format!("{chain}/keys"), json!([3]), "chain"),
        (format!("{chain}/keys"), json!([1, 0]), "chain"),
        (format!("{chain}/keys"), json!([1, 0, 0, 0, 0]), "chain"),
        (format!("{chain}/reached"), json!(61), "chain"),
        (format!("{chain}/columns"), json!([]), "chain"),
        (format!("{chain}/columns/9/column"), json!(9), "chain"),
        (format!("{chain}/columns/1/values"), json!(61), "profile"),
        (format!("{chain}/columns/1/longest"), json!([]), "profile"),
        (format!("{chain}/columns/0/keys/count"), json!(0), "no keys"),
    ];
    for (pointer, value, says) in edits {
        let mut edited = json.clone();
        *edited.pointer_mut(&pointer).expect(&pointer) = value;
        let refusal = parse(&edited).expect_err(&pointer);
        assert_says(refusal, &["inconsistent", says]);
    }
}

#[tokio::test]
async fn a_small_catalog_cannot_expand_into_a_huge_one() {
    let mut json = json_of(SMALL, KEYS).await;
    json["tables"][2]["name"] = json!("t".repeat(2 << 20));
    assert_says(parse(&json).unwrap_err(), &["joined columns are too long"]);
}

/// The pointer to every number in a part of the JSON.
fn numbers_in(json: &Value, pointer: String, found: &mut Vec<String>) {
    match json {
        Value::Number(_) => found.push(pointer),
        Value::Array(items) => {
            // Later items of a list are like the first three.
            for (nth, item) in items.iter().enumerate().take(3) {
                numbers_in(item, format!("{pointer}/{nth}"), found);
            }
        }
        Value::Object(fields) => {
            for (name, field) in fields {
                numbers_in(field, format!("{pointer}/{name}"), found);
            }
        }
        _ => {}
    }
}

#[tokio::test]
async fn whatever_is_accepted_can_be_followed() {
    let json = json_of(SMALL, KEYS).await;
    let mut pointers = Vec::new();
    numbers_in(&json["joins"][0], "/joins/0".to_owned(), &mut pointers);

    let mut accepted = 0;
    for pointer in &pointers {
        for number in [0, 2, u32::MAX] {
            let mut edited = json.clone();
            *edited.pointer_mut(pointer).unwrap() = json!(number);
            if let Ok(catalog) = parse(&edited) {
                follow(&catalog);
                accepted += 1;
            }
        }
    }
    assert!((pointers.len()..3 * pointers.len()).contains(&accepted));
}

/// Goes wherever a client would in the first table.
fn follow(catalog: &Catalog) {
    let id = TableId(0);
    let table = catalog.table(id);
    let columns: Vec<ColumnId> = (0..table.columns.len() as u32).map(ColumnId).collect();
    for &column in &columns {
        assert_eq!(catalog.route(id, column).is_some(), table.is_joined(column));
    }

    let tally = Tally {
        groups: columns,
        words: table.columns.iter().flat_map(|own| own.words()).collect(),
        ..Tally::default()
    };
    let scan = Request::Scan {
        table: id,
        factors: Vec::new(),
        sliced: Vec::new(),
        tallies: vec![tally],
    };
    assert!(price(catalog, &[scan]) > 0);
}
