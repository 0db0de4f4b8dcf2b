//! Databases with foreign keys on disk: their bytes, and what damage to them does.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use pirql::Database;
use pirql::internal::stored;
use pirql_kernels::Cpu;
use pirql_protocol::Digest;
use pirql_server::Engine;
use serde_json::{Value, json};

use super::shop::{KEYS, Shop};
use crate::support::assert_says;

#[tokio::test]
async fn memory_does_not_change_the_bytes() {
    let example = "SELECT SUM(amount * height) FROM sales JOIN towns ON dest = code WHERE name = ?";
    let builder = Shop::USUAL.builder().schema(KEYS).schema(example);
    let ample = builder.build().await.unwrap();
    let spilled = builder.memory_mib(0).build().await.unwrap();
    assert_eq!(ample.description().digest, spilled.description().digest);
    spilled.verify().unwrap();
}

/// Opens the data of a database under another catalog.
fn with_catalog(folder: &Path, database: &Database, json: &Value) -> Database {
    let text = json.to_string();
    let data = |digest| folder.join(format!("{digest}.data"));
    let original = data(stored(database).digest());
    fs::copy(original, data(Digest::of(text.as_bytes()))).unwrap();
    fs::write(folder.join("catalog.json"), text).unwrap();
    Database::open(folder).unwrap()
}

#[tokio::test]
async fn a_server_derives_nothing_from_data_that_does_not_fit_its_catalog() {
    let folder = tempfile::tempdir().unwrap();
    let builder = Shop::USUAL.builder().schema(KEYS).index("towns.id");
    let database = builder.build_into(folder.path()).await.unwrap();
    let json: Value = serde_json::from_slice(stored(&database).catalog_json()).unwrap();

    // The first joined column says whether a sale has goods.
    let keys = "/joins/0/chains/0/columns/0/keys";
    let ids_of_sales = json["tables"][0]["columns"][0]["codes"].clone();
    let edits = [
        (format!("{keys}/count"), json!(1), "keys are not"),
        (
            format!("{keys}/digest"),
            json!("0".repeat(64)),
            "keys are not",
        ),
        (format!("{keys}/length"), json!(9), "not as long"),
        (
            "/joins/0/foreign_keys/0/rows".to_owned(),
            ids_of_sales,
            "not in the referenced table",
        ),
    ];
    for (pointer, value, says) in edits {
        let mut edited = json.clone();
        *edited.pointer_mut(&pointer).unwrap() = value;
        let damaged = with_catalog(folder.path(), &database, &edited);

        let engine = Engine::new(Arc::clone(stored(&damaged)), Arc::new(Cpu::detect()));
        let matched = &stored(&damaged).catalog().tables[0].columns[6];
        let error = engine.download(matched.key_blob.digest).unwrap_err();
        assert_says(error, &["damaged", says]);
    }
}
