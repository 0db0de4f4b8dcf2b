//! Files, folders, globs and Delta Lake tables in a bucket, as inputs.

use std::fs;
use std::path::Path;

use super::moto::Moto;
use super::user::{TOTALS, files_below, ids, totals};
use crate::fleet::assert_has;

const ORDERS: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/../pirql-read/tests/read/fixtures/delta/orders"
);

#[tokio::test]
async fn files_in_a_bucket_are_read_as_local_ones_are() {
    let Some(moto) = Moto::start().await else {
        return;
    };
    let user = moto.user();
    for (name, content) in [
        ("t/day=1/a b.csv", ids(0..10)),
        ("t/day=2/50%.csv", ids(10..30)),
        ("t/_temporary/c.csv", ids(0..99)),
        ("t2/d.csv", ids(30..40)),
    ] {
        fs::create_dir_all(user.path(name).parent().unwrap()).unwrap();
        user.write(name, &content);
        moto.put(name, content).await;
    }
    moto.put("t/day=1/", "").await;

    let built = user.run("build s3://lake/t/ --out db").await;
    assert_eq!(
        built.out,
        user.succeed("build t --out twin").await,
        "{}",
        built.err
    );
    assert_has(&built.err, "s3://lake/t: took the column 'day'");
    assert_eq!(moto.gate.count("GET", ".csv"), 2);
    assert!(user.cached(".csv").is_empty());

    assert_eq!(
        user.ask("s3://lake/t/day=[1]/*.csv", TOTALS).await,
        totals(10)
    );
    assert_eq!(user.ask("gs://lake/t/day=*", TOTALS).await, totals(30));
    let by_name = "SELECT count(*) FROM d";
    assert_eq!(user.ask("s3://lake/t2/d.csv", by_name).await, "10");

    fs::create_dir(user.path("sql")).unwrap();
    let schema = "CREATE EXTERNAL TABLE t STORED AS CSV LOCATION 's3://lake/t/day=1'";
    user.write("sql/schema.sql", schema);
    user.succeed("build --schema sql/schema.sql --out s3://lake/db")
        .await;
    user.succeed("append s3://lake/db s3://lake/t/day=2 s3://lake/t2/*.csv")
        .await;
    assert_eq!(user.ask("s3://lake/db", TOTALS).await, totals(40));

    moto.put("bad.csv", "a,b\n1,2\n3,4,5\n6,7\n").await;
    moto.put("texts/read.me", "words").await;
    for (input, message) in [
        ("s3://lake/bad.csv", "s3://lake/bad.csv, line 3"),
        ("s3://lake/texts", "s3://lake/texts: found no CSV"),
        ("s3://lake/t/*.json", "s3://lake/t/*.json does not exist"),
        ("s3://lake/none.csv", "s3://lake/none.csv does not exist"),
    ] {
        user.fail(&format!("build {input} --out other"), message)
            .await;
    }
}

#[tokio::test]
async fn a_delta_table_is_read_by_its_log_and_appended_only_while_it_grows() {
    let Some(moto) = Moto::start().await else {
        return;
    };
    let user = moto.user();
    let mut commits = Vec::new();
    for file in files_below(Path::new(ORDERS)) {
        let name = file.strip_prefix(ORDERS).unwrap().to_str().unwrap();
        let key = format!("orders/{name}");
        let content = fs::read(&file).unwrap();
        if name.ends_with("3.json") || name.ends_with("4.json") {
            commits.push((key, content));
        } else {
            moto.put(&key, content).await;
        }
    }

    // Version 2 has deleted a row, version 3 adds two, and version 4 changes one.
    let all = "SELECT count(*), sum(amount) FROM orders";
    user.succeed("build s3://lake/orders --out db").await;
    assert_eq!(user.ask("db", all).await, "4,120.00");

    let append = "append db s3://lake/orders";
    moto.put(&commits[0].0, commits[0].1.clone()).await;
    for _ in 0..2 {
        user.succeed(append).await;
        assert_eq!(user.ask("db", all).await, "6,250.00");
    }

    moto.put(&commits[1].0, commits[1].1.clone()).await;
    user.fail(append, "an append can only add records").await;
    assert_eq!(user.ask("s3://lake/orders", all).await, "6,251.00");

    // A table that came from other files may have the same rows already.
    let rows = "sql db --format csv -f rows.sql";
    user.write("rows.sql", "SELECT * FROM orders");
    user.write("copy.csv", user.succeed(rows).await);
    user.succeed("build copy.csv --out copy").await;
    let foreign = "append copy s3://lake/orders";
    user.fail(foreign, "which of its records are new").await;

    // A commit that was cut short must not pass for none.
    moto.put(&commits[1].0, "").await;
    user.fail("build s3://lake/orders --out other", "orders")
        .await;

    for part in [
        "s3://lake/orders/depot=north",
        "s3://lake/orders/*/*.parquet",
    ] {
        let message = "s3://lake/orders: this is a Delta Lake table";
        user.fail(&format!("build {part} --out other"), message)
            .await;
    }
}
