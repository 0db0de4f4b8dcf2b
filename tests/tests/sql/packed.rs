//! Large lookups, whose pages are also stored compressed.

use arrow::array::RecordBatch;
use pirql::internal::{catalog_of, stored};
use pirql::{Builder, Database};
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{Lookup, PageForm};
use pirql_protocol::message::Request;
use pirql_tests::{Event, Oracle, Recorder};

use crate::support::{batch, integers, rows, scatter, texts};

const RECORDS: i64 = 60_000;

const SCHEMA: &str = "
    CREATE VIEW gains AS SELECT * FROM t WHERE amount > 0;
    CREATE INDEX ON t (id) INCLUDE (amount) WITH (keyword = 'either');
    CREATE INDEX ON gains (id) INCLUDE (amount) WITH (keyword = 'either');
    CREATE INDEX ON t (other) INCLUDE (amount);
    SELECT COUNT(*), MAX(note) FROM t WHERE name = ? AND id = ?";

fn table() -> RecordBatch {
    batch([
        ("id", integers(RECORDS, |at| 7_000_000_000 * (at - 500))),
        ("other", integers(RECORDS, |at| at * 7 % 40_000)),
        ("amount", integers(RECORDS, |at| scatter(at, 2, 9) - 4)),
        ("name", texts(RECORDS, |at| format!("name {}", at / 3))),
        (
            "note",
            texts(RECORDS, |at| ["é", "", "north"][at as usize % 3]),
        ),
    ])
}

async fn build() -> Database {
    let builder = Builder::new().table("t", [table()]).schema(SCHEMA);
    builder.build().await.unwrap()
}

fn lookups(catalog: &Catalog) -> impl Iterator<Item = &Lookup> {
    catalog.keywords.iter().flat_map(|keyword| &keyword.lookup)
}

#[tokio::test]
async fn packed_pages_give_exact_answers_and_show_no_constant() {
    let database = build().await;
    let view = SCHEMA.split(';').next().unwrap();
    let oracle = Oracle::new(&[("t", table())], view).await;

    for (template, constants) in [
        (
            "SELECT SUM(amount) FROM gains WHERE id < ?",
            ["0", "1", "70000000000000"],
        ),
        (
            "SELECT SUM(amount), COUNT(*) FROM t WHERE id = ?",
            ["-7000000000", "1", "70000000000"],
        ),
        (
            "SELECT SUM(amount), MIN(amount) FROM t WHERE other > ?",
            ["-1", "20000", "39999"],
        ),
        (
            "SELECT other, SUM(amount) FROM t WHERE other IN (5, ?) GROUP BY 1",
            ["5", "9", "39998"],
        ),
        (
            "SELECT COUNT(*), MAX(note) FROM t WHERE name = ?",
            ["'name 0'", "'name 19999'", "''"],
        ),
    ] {
        let mut views = Vec::new();
        for constant in constants {
            let sql = template.replace('?', constant);
            let (seen, result) =
                Recorder::run(&database, &format!("SET plan = 'lookup'; {sql}")).await;
            oracle.compare(&sql.as_str().into(), &result.unwrap()).await;
            views.push(seen);
        }
        assert!(views.iter().all(|view| *view == views[0]), "{template}");

        let [Event::Round(servers)] = &views[0][..] else {
            panic!("{template} takes one round and no download");
        };
        let is_packed = matches!(
            servers[0].1[..],
            [Request::Lookup {
                form: PageForm::Packed,
                ..
            }]
        );
        assert!(is_packed, "{template}");
    }
}

#[tokio::test]
async fn a_read_of_an_index_downloads_its_packed_pages() {
    let database = build().await;
    let sql = "SELECT SUM(total * total) FROM (SELECT SUM(amount) AS total FROM t GROUP BY other)";
    let (seen, result) = Recorder::run(&database, &format!("SET max_download = 0; {sql}")).await;
    Oracle::new(&[("t", table())], "")
        .await
        .compare(&sql.into(), &result.unwrap())
        .await;

    let catalog = stored(&database).catalog();
    let mut packed = lookups(catalog).filter_map(|lookup| lookup.packed);
    assert!(packed.any(|pages| seen == [Event::Download(pages.blob.digest)]));
}

#[tokio::test]
async fn only_large_lookups_are_packed_and_old_servers_are_asked_for_none() {
    let database = build().await;
    let catalog = catalog_of(&database.client());
    for lookup in lookups(&catalog) {
        if let Some(packed) = lookup.packed {
            assert!(lookup.blob.length >= 256 << 10);
            assert!(3 * packed.blob.length <= 2 * lookup.blob.length);
        }
    }
    assert!(lookups(&catalog.without_profiles()).all(|lookup| lookup.packed.is_none()));

    // The plain pages beside them are whole.
    let client = Recorder::connect_as(&database, catalog.without_profiles()).1;
    let sql = "SET plan = 'lookup'; SELECT COUNT(*) FROM t WHERE id >= 0";
    assert_eq!(rows(&client, sql).await, ["59500"]);
}
