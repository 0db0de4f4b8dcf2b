//! A client's own tables and views: what they give, what they refuse, and what they show.

use arrow::array::{Int64Array, RecordBatch, RecordBatchIterator};
use pirql::internal::with_slices;
use pirql::{Builder, Client, Database, Error};
use pirql_tests::{Event, Recorder};

use crate::support::{array, assert_says, batch, explained, integers, rows, scatter, texts};

const RECORDS: i64 = 60_000;

/// Each of 20,000 accounts has three payments, of 1, 2 and 3 times its number's last digit.
async fn payments() -> Database {
    let table = batch([
        ("account", integers(RECORDS, |n| n / 3)),
        ("amount", integers(RECORDS, |n| (n % 3 + 1) * (n / 3 % 10))),
        (
            "memo",
            texts(RECORDS, |n| format!("{:x}", scatter(n, 1, 1 << 30))),
        ),
        ("branch", integers(RECORDS, |n| n % 2)),
    ]);
    let builder = Builder::new().table("payments", [table]).index("branch");
    with_slices(builder, 5, 1 << 14).build().await.unwrap()
}

fn accounts(keys: &[i64]) -> RecordBatch {
    batch([("id", array(Int64Array::from(keys.to_vec())))])
}

/// What the servers see of a script, and how each of its statements ends.
async fn seen(database: &Database, watch: &[i64], script: &str) -> (Vec<Event>, Vec<bool>) {
    let (recorder, client) = Recorder::connect(database);
    client.register_batches("watch", [accounts(watch)]).unwrap();
    let mut succeeded = Vec::new();
    for sql in pirql::statements(script) {
        succeeded.push(client.query(sql).await.is_ok());
    }
    (recorder.take(), succeeded)
}

async fn small() -> Client {
    let table = "CREATE TABLE t AS SELECT * FROM (VALUES (1, 10), (2, 20), (2, 5)) v (k, x)";
    Builder::new().schema(table).build().await.unwrap().client()
}

#[tokio::test]
async fn a_short_list_fetches_its_keys_and_shows_only_its_rounded_length() {
    let database = payments().await;
    let client = database.client();
    client
        .register_batches("watch", [accounts(&[7, 19_999, 7, -1, 3])])
        .unwrap();

    let sql = "SELECT id, COUNT(memo), SUM(id * amount) FROM watch LEFT JOIN payments ON account = id \
               GROUP BY id ORDER BY id";
    assert_eq!(
        rows(&client, sql).await,
        ["-1|0|NULL", "3|3|54", "7|6|588", "19999|3|1079946"]
    );
    assert_says(
        explained(&client, sql, "rows").await,
        &["16 slices of account"],
    );
    assert_says(
        explained(&client, sql, "local tables").await,
        &["watch", "at most 8 rows"],
    );

    for sql in [
        sql,
        "SELECT memo FROM payments WHERE account IN (SELECT id FROM watch)",
        "SELECT id FROM watch WHERE id IN (SELECT account FROM payments WHERE amount > 5)",
        "SELECT id, (SELECT MAX(memo) FROM payments WHERE account = id) FROM watch",
    ] {
        assert_says(explained(&client, sql, "rows").await, &["of account"]);
        let five = seen(&database, &[7, 19_999, 7, -1, 3], sql).await;
        assert_eq!(five, seen(&database, &[4; 8], sql).await, "{sql}");
        assert_ne!(five, seen(&database, &[4; 4], sql).await, "{sql}");
    }
}

#[tokio::test]
async fn a_kept_result_shows_neither_its_length_nor_its_failure() {
    let database = payments().await;
    let script = |divisor: i32, least: i32| {
        format!(
            "CREATE TEMP TABLE big AS SELECT account FROM payments WHERE amount > {least} \
             GROUP BY account HAVING 1 / {divisor} = 1;
             SELECT SUM(amount) FROM payments JOIN big USING (account);
             DROP TABLE big"
        )
    };
    let (many, outcomes) = seen(&database, &[], &script(1, 0)).await;
    assert_eq!(outcomes, [true; 3]);
    assert_eq!(many, seen(&database, &[], &script(1, 99)).await.0);

    let (failed, outcomes) = seen(&database, &[], &script(0, 0)).await;
    assert_eq!((failed, outcomes), (many, vec![false, false, true]));
}

#[tokio::test]
async fn a_view_keeps_its_constants_as_secret_as_the_statement_does() {
    let database = payments().await;
    let script = |account: i32| {
        format!(
            "CREATE VIEW mine AS SELECT * FROM payments WHERE account = {account};
             SELECT SUM(amount) FROM mine"
        )
    };
    let direct = "SELECT SUM(amount) FROM payments WHERE account = 4";
    let (direct, _) = seen(&database, &[], direct).await;
    assert_eq!(seen(&database, &[], &script(7)).await.0, direct);
    assert_eq!(rows(&database.client(), &script(7)).await, ["42"]);
}

#[tokio::test]
async fn tables_and_views_can_be_made_replaced_and_dropped() {
    let client = small().await;
    let script = r#"
        CREATE TEMP TABLE totals AS SELECT k, SUM(x) AS total FROM t GROUP BY k;
        CREATE TEMP TABLE IF NOT EXISTS totals AS SELECT 1 AS other;
        CREATE OR REPLACE TEMP TABLE totals AS SELECT k, total + 1 AS total FROM totals;
        CREATE VIEW "Large" (key, sum) AS SELECT * FROM totals WHERE total > 20;
        CREATE VIEW doubled AS SELECT key, sum * 2 AS sum FROM large;
        SELECT x, doubled.sum, large.sum FROM t, doubled, large WHERE k = doubled.key ORDER BY x"#;
    assert_eq!(rows(&client, script).await, ["5|52|26", "20|52|26"]);

    let described = client.local_tables();
    let names: Vec<_> = described
        .iter()
        .map(|own| (&*own.name, own.is_view))
        .collect();
    assert_eq!(
        names,
        [("totals", false), ("Large", true), ("doubled", true)]
    );
    assert_eq!(described[1].schema.field(0).name(), "key");

    // A statement's own name comes first, and a clone has its own tables from then on.
    let hiding = "WITH doubled AS (SELECT 3 AS sum) SELECT sum FROM doubled";
    assert_eq!(rows(&client, hiding).await, ["3"]);
    let clone = client.clone();
    rows(
        &client,
        "DROP VIEW doubled, large; DROP TABLE IF EXISTS totals, none",
    )
    .await;
    assert!(client.local_tables().is_empty());
    assert_eq!(rows(&clone, "SELECT sum FROM doubled").await, ["52"]);
    assert!(clone.unregister("DOUBLED") && !clone.unregister("doubled"));
}

#[tokio::test]
async fn a_reader_with_no_batch_and_a_file_are_tables_too() {
    let client = small().await;
    let empty = RecordBatchIterator::new([], accounts(&[]).schema());
    client.register("watch", empty).unwrap();
    let sql = "SELECT COUNT(*) FROM t WHERE k NOT IN (SELECT id FROM watch)";
    assert_eq!(rows(&client, sql).await, ["3"]);

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("list.txt");
    std::fs::write(&path, "ID|why\n2|a,b\n").unwrap();
    client
        .register_file("watch", &path, &[("delimiter", "|")])
        .unwrap();
    assert_eq!(rows(&client, sql).await, ["1"]);
}

#[tokio::test]
async fn mistakes_name_the_cause_and_the_fix() {
    let client = small().await;
    rows(
        &client,
        "CREATE VIEW v AS SELECT k FROM t; CREATE VIEW w AS FROM v",
    )
    .await;
    let cases: [(&str, &[&str]); 11] = [
        ("CREATE TABLE c AS FROM t", &["CREATE TEMP TABLE"]),
        ("CREATE TEMP TABLE c (k INT)", &["AS SELECT"]),
        (
            "CREATE TEMP TABLE T AS SELECT 1",
            &["the database has", "another name"],
        ),
        (
            "CREATE TEMP TABLE v AS SELECT 1",
            &["local view named v", "DROP VIEW"],
        ),
        (
            "CREATE TEMP TABLE c AS SELECT * FROM t a, t b",
            &["two columns named k"],
        ),
        (
            "CREATE TEMP TABLE c AS SELECT COUNT(*) FILTER (WHERE k = 1) FROM t",
            &["column 1 has no name", "AS"],
        ),
        ("CREATE VIEW c AS SELECT y FROM t", &["no column named y"]),
        ("CREATE OR REPLACE VIEW v AS FROM w", &["defined by itself"]),
        ("DROP TABLE t", &["belongs to the database"]),
        ("DROP TABLE v", &["write DROP VIEW v"]),
        (
            "DROP VIEW v, none",
            &["no local view named none", "IF EXISTS"],
        ),
    ];
    for (sql, says) in cases {
        let error = client.query(sql).await.expect_err(sql);
        assert!(!error.is_after_exchange(), "{sql}");
        assert_says(error, says);
    }
    assert_eq!(client.local_tables().len(), 2);
    assert_eq!(rows(&client, "SELECT SUM(k) FROM w").await, ["5"]);
}

#[tokio::test]
async fn a_client_holds_a_limited_number_of_tables_and_views_cannot_explode() {
    let client = small().await;
    rows(&client, "CREATE VIEW v0 AS FROM t").await;
    for level in 1..=8 {
        let below = level - 1;
        let sql = format!("CREATE VIEW v{level} AS FROM v{below} UNION ALL FROM v{below}");
        rows(&client, &sql).await;
    }
    let doubled = client.query("FROM v8 UNION ALL FROM v8").await.unwrap_err();
    assert_says(doubled, &["more than 256 times"]);

    for nth in 9..1024 {
        client
            .register_batches(&format!("w{nth}"), [accounts(&[1])])
            .unwrap();
    }
    let error = client
        .register_batches("last", [accounts(&[1])])
        .unwrap_err();
    assert!(matches!(error, Error::Refused { .. }));
    assert_says(error, &["at most 1024", "DROP"]);
    client.register_batches("w9", [accounts(&[2])]).unwrap();
}

#[tokio::test]
async fn a_list_is_looked_up_by_a_whole_key_or_by_part_of_one() {
    let table = batch([
        ("account", integers(RECORDS, |n| n / 3)),
        ("amount", integers(RECORDS, |n| n % 3 + 1)),
        ("branch", integers(RECORDS, |n| n / 3 % 2)),
    ]);
    let builder = Builder::new().table("payments", [table]);
    for (index, filter, total) in [
        ("account", "true", "24"),
        ("account,amount", "true", "24"),
        ("branch,account", "branch = 1", "18"),
    ] {
        let database = builder.clone().index(index).build().await.unwrap();
        let script = format!(
            "SET plan = 'lookup';
             SELECT SUM(amount) FROM payments WHERE {filter} AND account IN (SELECT id FROM watch)"
        );
        let keys = [0, 7, 7, 19_999, 20_000, -1, 9_001];
        let client = database.client();
        client.register_batches("watch", [accounts(&keys)]).unwrap();
        assert_eq!(rows(&client, &script).await, [total], "{index}");
        assert_eq!(
            seen(&database, &keys, &script).await,
            seen(&database, &[5; 5], &script).await
        );
    }
}

#[tokio::test]
async fn views_nest_to_a_limited_depth() {
    let client = small().await;
    let view = |level: u32| format!("CREATE VIEW v{level} AS SELECT n FROM v{}", level - 1);
    rows(&client, "CREATE VIEW v0 AS SELECT 1 AS n").await;
    for level in 1..128 {
        rows(&client, &view(level)).await;
    }
    let error = client.query(&view(128)).await.unwrap_err();
    assert_says(error, &["nested more than 128 deep", "CREATE TEMP TABLE"]);
}
