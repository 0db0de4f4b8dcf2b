//! The files of a database with segments, and its catalog.

use std::path::Path;

use pirql::internal::stored;
use pirql::{Builder, Database, Updater};
use pirql_protocol::Catalog;
use serde_json::{Value, json};

use super::{Site, sizes};
use crate::support::{assert_says, batch, explained, integers, rows, scatter};

fn numbers(first: i64, records: i64) -> arrow::array::RecordBatch {
    batch([
        ("id", integers(records, |record| first + record)),
        (
            "n",
            integers(records, |record| scatter(first + record, 1, 1000)),
        ),
    ])
}

/// A large table `t`, to which five parts were appended, and a small table `u`.
async fn grown() -> Site {
    let site = Site::new();
    let builder = Builder::new().table("t", [numbers(0, 4000)]);
    site.build(builder.table("u", [numbers(0, 10)])).await;
    for part in 0..5 {
        let updater = Updater::new().table("t");
        let updater = updater.batches([numbers(4000 + 100 * part, 100)]);
        updater.append_to(site.folder()).await.unwrap();
    }
    site
}

#[tokio::test]
async fn the_same_appends_give_the_same_bytes_and_leave_no_other_files() {
    let site = grown().await;
    assert_eq!(site.contents(), grown().await.contents());
    assert_eq!(sizes(&site.open(), "t"), [4000, 400, 100]);

    // There are the catalog, the lock, the three segments and the recipe.
    assert_eq!(site.contents().len(), 6);
    let plan = explained(
        &site.open().client(),
        "SELECT n FROM t WHERE id = 7",
        "plan",
    )
    .await;
    assert_says(plan, &["(segment 2 of 3, with 400 records)"]);
}

#[tokio::test]
async fn compacting_frees_the_first_file_and_an_open_version_outlives_it() {
    let site = grown().await;
    let old = site.open();
    let compacted = Updater::new().compact(site.folder()).await.unwrap();
    assert_eq!(sizes(&compacted.database, "t"), [4500]);

    let fresh = Builder::new().table("t", [numbers(0, 4500)]);
    let fresh = fresh.table("u", [numbers(0, 10)]).build().await.unwrap();
    assert!(compacted.database.size() < fresh.size() + 4096);
    let on_disk: usize = site.contents().iter().map(|(_, bytes)| bytes.len()).sum();
    assert_eq!(on_disk as u64, compacted.database.size());

    let sql = "SELECT sum(n), median(n), (SELECT sum(n) FROM u) FROM t WHERE id > 10";
    let expected = rows(&fresh.client(), sql).await;
    assert_eq!(site.rows(sql).await, expected);
    assert_eq!(rows(&old.client(), sql).await, expected);
    site.open().verify().unwrap();
}

#[tokio::test]
async fn no_append_or_merge_makes_a_segment_past_the_size_that_the_build_chose() {
    let site = Site::new();
    let builder = Builder::new().table("t", [numbers(0, 25)]);
    let built = site.build(builder.segment_records(10)).await;
    assert_eq!(sizes(&built, "t"), [10, 10, 5]);

    let updater = Updater::new().batches([numbers(25, 13)]);
    let appended = updater.append_to(site.folder()).await.unwrap();
    assert_eq!(sizes(&appended.database, "t"), [10, 10, 5, 10, 3]);
    let compacted = Updater::new().compact(site.folder()).await.unwrap();
    assert_eq!(sizes(&compacted.database, "t"), [10, 10, 10, 8]);
    assert_eq!(site.rows("SELECT sum(id) FROM t").await, ["703"]);
}

#[tokio::test]
async fn too_many_segments_are_refused() {
    let only_ids = batch([("id", integers(1026, |record| record))]);
    let builder = Builder::new().table("t", [only_ids]).segment_records(1);
    let refusal = builder.build().await.unwrap_err();
    assert_says(refusal, &["more than 1024 segments", "--segment-records"]);
}

#[tokio::test]
async fn a_catalog_whose_segments_do_not_fit_is_refused() {
    let database = grown().await.open();
    let json: Value = serde_json::from_slice(stored(&database).catalog_json()).unwrap();
    for (pointer, value) in [
        ("/pirql_format", json!(1)),
        ("/tables/2/continues", json!(3)),
        ("/tables/2/continues", json!(9)),
        ("/tables/2/columns/0/type", json!("Int32")),
        ("/tables/2/columns/0/definition", json!("\"other\"")),
        ("/tables/2/columns/0/key_blob/file", json!(77)),
        ("/relations/0/table", json!(2)),
        ("/files/0/length", json!(5)),
        ("/files/1/id", json!(0)),
    ] {
        let mut altered = json.clone();
        *altered.pointer_mut(pointer).unwrap() = value;
        let refusal = Catalog::parse(altered.to_string().as_bytes()).unwrap_err();
        assert_says(refusal, &["inconsistent"]);
    }
}

#[tokio::test]
async fn every_blob_can_be_moved() {
    let site = Site::new();
    let database = pirql_tests::Harbour::new(6)
        .appended(&[], &site.folder())
        .await;
    let mut catalog = Catalog::clone(stored(&database).catalog());
    for blob in catalog.blobs_mut() {
        blob.file.0 += 1000;
    }

    let moved: Value = serde_json::from_slice(&catalog.to_json()).unwrap();
    let mut waiting = vec![&moved];
    let mut blobs = 0;
    while let Some(value) = waiting.pop() {
        if value.get("offset").is_some() {
            assert!(value["file"].as_u64() >= Some(1000), "{value}");
            blobs += 1;
        }
        waiting.extend(value.as_array().into_iter().flatten());
        waiting.extend(value.as_object().into_iter().flat_map(|own| own.values()));
    }
    assert!(blobs > 100);
}

/// The stored database stands for those of users: it must open, answer, and take further records.
#[tokio::test]
async fn the_stored_database_of_format_2_opens_whole_and_can_be_appended_to() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("data/v2");
    let site = Site::new();
    for entry in std::fs::read_dir(fixture.join("database")).unwrap() {
        let entry = entry.unwrap();
        let name = format!("db/{}", entry.file_name().display());
        site.file(&name, std::fs::read(entry.path()).unwrap());
    }
    Database::open(site.folder()).unwrap().verify().unwrap();
    assert_eq!(sizes(&site.open(), "sales"), [3, 2]);

    let sql = "SET plan = 'lookup';
               SELECT sum(price * units) FROM sales JOIN shops ON shop = id WHERE town = 'Ely'";
    assert_eq!(site.rows(sql).await, ["33.5"]);
    let updater = Updater::new().file(fixture.join("sales-2.csv"));
    assert!(!updater.append_to(site.folder()).await.unwrap().has_changed);

    site.append(
        "sales-3.csv",
        "shop;day;price;units\na;01/02/2025;1.000;2\n",
    )
    .await
    .unwrap();
    assert_eq!(site.rows(sql).await, ["2033.5"]);
    assert_eq!(
        site.rows("SELECT day FROM large WHERE total > 1000").await,
        ["2025-01-02"]
    );
}
