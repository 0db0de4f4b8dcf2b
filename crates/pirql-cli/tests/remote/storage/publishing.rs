//! Builds, appends and compactions in a bucket, alone and in races.

use std::time::Duration;

use axum::http::StatusCode;
use futures::future::join_all;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::gate::{Manner, Stop};
use super::moto::Moto;
use super::user::{TOTALS, User, ids, totals};
use crate::fleet::assert_has;

const DB: &str = "s3://lake/db";

#[tokio::test]
async fn a_bucket_holds_what_a_folder_would_and_only_new_files_travel() {
    let Some(moto) = Moto::start().await else {
        return;
    };
    for url in [DB, "gs://lake/other/db"] {
        let writer = moto.user();
        let reader = moto.user();
        assert_eq!(
            writer.build(url, 0..900).await,
            writer.build("db", 0..900).await
        );
        assert_eq!(reader.ask(url, TOTALS).await, totals(900));

        moto.gate.count("", "");
        for range in [900..1000, 1000..1010] {
            let remote = writer.append(url, range.clone()).await;
            assert_eq!(
                remote.out,
                writer.append("db", range).await.out,
                "{}",
                remote.err
            );
            assert_eq!(moto.gate.count("GET", ".data"), 0);
        }
        let had = reader.cached(".data");
        assert_eq!(reader.ask(url, TOTALS).await, totals(1010));
        let mut new = reader.cached(".data");
        new.retain(|file| !had.contains(file));
        assert_eq!(moto.gate.count("GET", ".data"), new.len());
        assert!(new.len() < reader.cached(".data").len());

        let repeated = writer.append(url, 1000..1010).await;
        assert_has(&repeated.err, &format!("so {url} is unchanged"));
        assert_eq!(moto.gate.count("PUT", ".data"), 0);

        let compacted = writer.succeed(&format!("compact {url}")).await;
        assert_eq!(compacted, writer.succeed("compact db").await);
        let summary = reader.succeed(&format!("inspect {url}")).await;
        assert_eq!(summary, writer.succeed("inspect db").await);
        let local = std::fs::read_dir(writer.path("db")).unwrap().count();
        assert_eq!(reader.cached(".data").len(), local - 2);
    }
}

#[tokio::test]
async fn racing_writers_lose_nothing() {
    let Some(moto) = Moto::start().await else {
        return;
    };
    let [slow, quick] = [moto.user(), moto.user()];
    slow.build(DB, 0..500).await;

    // One writer has sent its files when the other publishes, and sweeps with no patience at all.
    let mut impatient = moto.user();
    impatient.set("PIRQL_RETAIN_SECONDS", "0");
    let caught = moto.gate.trap("PUT", "catalog.json", Stop::BeforeStore);
    let (lost, ()) = tokio::join!(slow.append(DB, 500..600), async {
        let held = caught.await;
        assert_eq!(impatient.append(DB, 600..610).await.code, 0);
        held.release();
    });
    assert_has(&lost.err, "Appended 100 records");
    assert_eq!(moto.user().ask(DB, TOTALS).await, totals(610));

    // A rebuild does not throw away an append that it never saw.
    let caught = moto.gate.trap("PUT", "catalog.json", Stop::BeforeStore);
    tokio::join!(
        slow.fail("build t.csv --out s3://lake/db", "another writer"),
        async {
            let held = caught.await;
            assert_eq!(quick.append(DB, 610..620).await.code, 0);
            held.release();
        }
    );

    // Writers that share a cache, and ones that do not, all at once.
    let writers = [&slow, &slow, &quick, &quick]
        .into_iter()
        .zip((620..).step_by(10));
    for ran in join_all(writers.map(|(user, first)| user.append(DB, first..first + 10))).await {
        assert_eq!(ran.code, 0, "{}", ran.err);
    }
    assert_eq!(moto.user().ask(DB, TOTALS).await, totals(660));
}

#[tokio::test]
async fn a_write_whose_fate_is_unknown_is_never_made_twice() {
    let Some(moto) = Moto::start().await else {
        return;
    };
    let user = moto.user();
    user.build(DB, 0..100).await;

    // With `--again`, nothing but the catalog's own write keeps the records from coming twice.
    for (stop, end) in [(Stop::BeforeStore, 110), (Stop::AfterStore, 120)] {
        user.write("more.csv", ids(end - 10..end));
        let caught = moto.gate.trap("PUT", "catalog.json", stop);
        let append = user.succeed("append s3://lake/db more.csv --again");
        tokio::join!(append, async { drop(caught.await) });
        assert_eq!(user.ask(DB, TOTALS).await, totals(end));
    }

    user.write("more.csv", ids(120..130));
    let caught = moto.gate.trap("PUT", "catalog.json", Stop::AfterStore);
    let append = user.fail("append s3://lake/db more.csv --again", "not known whether");
    tokio::join!(append, async {
        let _held = caught.await;
        assert_eq!(moto.user().append(DB, 130..140).await.code, 0);
    });
    assert_eq!(user.ask(DB, TOTALS).await, totals(140));
}

#[tokio::test]
async fn unused_files_are_removed_only_after_the_retention() {
    let Some(moto) = Moto::start().await else {
        return;
    };
    let mut user = moto.user();
    user.build(DB, 0..100).await;
    moto.put("db/notes.data", "someone else's").await;
    let first = moto.keys(".data").await;

    // However old a file is, its retention begins when it is replaced.
    tokio::time::sleep(Duration::from_secs(2)).await;
    user.set("PIRQL_RETAIN_SECONDS", "1");
    user.build(DB, 0..200).await;
    assert_eq!(moto.keys(".data").await.len(), 3);
    assert_eq!(moto.keys(".unused").await.len(), 1);

    tokio::time::sleep(Duration::from_secs(2)).await;
    moto.user().succeed("compact s3://lake/db").await;
    assert_eq!(moto.keys(".data").await.len(), 3);
    user.succeed("compact s3://lake/db").await;
    let mut left = moto.keys(".data").await;
    assert_eq!(left.len(), 2);
    left.retain(|key| first.contains(key));
    assert_eq!(left, ["db/notes.data"]);
    assert!(moto.keys(".unused").await.is_empty());

    // A file that is swept away between its upload and its catalog is sent again.
    user.set("PIRQL_RETAIN_SECONDS", "0");
    let slow = moto.user();
    let caught = moto.gate.trap("PUT", "catalog.json", Stop::BeforeStore);
    tokio::join!(slow.append(DB, 200..210), async {
        let held = caught.await;
        user.succeed("compact s3://lake/db").await;
        assert_eq!(moto.keys(".data").await.len(), 2);
        held.release();
    });
    assert_eq!(moto.user().ask(DB, TOTALS).await, totals(210));
}

#[tokio::test]
async fn a_large_file_goes_in_parts_and_a_failed_upload_changes_nothing() {
    let Some(moto) = Moto::start().await else {
        return;
    };
    let user = moto.user();
    user.build(DB, 0..100).await;

    let mut random = StdRng::seed_from_u64(1);
    let mut text = String::from("noise\n");
    for _ in 0..2000 {
        text.extend((0..4000).map(|_| random.random_range('a'..='z')));
        text.push('\n');
    }
    user.write("t.csv", text);

    let build = "build t.csv --out s3://lake/db";
    let caught = moto.gate.trap("PUT", ".data", Stop::BeforeStore);
    tokio::join!(user.fail(build, "was denied"), async {
        let _held = caught.await;
        moto.gate.behave(Manner::Refuses(StatusCode::FORBIDDEN));
    });
    moto.gate.behave(Manner::Proper);
    assert_eq!(moto.user().ask(DB, TOTALS).await, totals(100));

    moto.gate.count("", "");
    user.succeed(build).await;
    assert!(moto.gate.count("PUT", ".data") > 1);
    assert_has(
        &moto.user().succeed("inspect s3://lake/db").await,
        "all match",
    );
}

#[tokio::test]
async fn what_cannot_be_done_is_refused_with_its_cause() {
    let Some(moto) = Moto::start().await else {
        return;
    };
    let user = moto.user();
    user.build(DB, 0..100).await;
    moto.put("theirs/catalog.json", "{}").await;
    for (line, message) in [
        (
            "build t.csv --out s3://lake/theirs",
            "not a pirql database, and was left",
        ),
        (
            "build t.csv --out s3://lake",
            "not a pirql database, and was left",
        ),
        (
            "build t.csv --out s3://lake/theirs/catalog.json",
            "not a pirql database, and was left",
        ),
        ("build t.csv --out s3://nowhere/db", "NoSuchBucket"),
        (
            "build t.csv --out https://127.0.0.1:1/db",
            "can only be read",
        ),
        ("build t.csv --out ftp://127.0.0.1/db", "begins with s3://"),
        (
            "append s3://lake/none t.csv",
            "s3://lake/none is not a pirql database",
        ),
        ("inspect s3://lake/theirs", "not a pirql catalog"),
    ] {
        user.fail(line, message).await;
    }
    assert_eq!(moto.get("theirs/catalog.json").await, b"{}");

    // `inspect` checks the store's own copy, though the cache has a good one.
    let key = moto.keys(".data").await.remove(0);
    let mut bytes = moto.get(&key).await;
    bytes[0] ^= 1;
    moto.put(&key, bytes).await;
    user.fail(
        "inspect s3://lake/db",
        &format!("s3://lake/{key} is damaged"),
    )
    .await;
    assert_eq!(user.ask(DB, TOTALS).await, totals(100));

    let stranger = moto.user();
    stranger.fail("compact s3://lake/db", "checksum").await;
    assert!(stranger.cached(".data").is_empty() && stranger.cached(".partial").is_empty());
    moto.delete(&key).await;
    stranger.fail("inspect s3://lake/db", "is missing").await;

    // Building again mends the store.
    user.build(DB, 0..100).await;
    assert_eq!(stranger.ask(DB, TOTALS).await, totals(100));

    moto.gate.behave(Manner::IgnoresConditions);
    user.fail(
        "build t.csv --out s3://lake/db",
        "ignores conditional writes",
    )
    .await;
}

#[tokio::test]
async fn a_store_that_is_not_there_is_named() {
    let user = User::new(&[
        ("AWS_ENDPOINT_URL", "http://127.0.0.1:1"),
        ("AWS_ACCESS_KEY_ID", "key"),
        ("AWS_SECRET_ACCESS_KEY", "secret"),
    ]);
    user.fail("inspect s3://lake/db", "check the endpoint")
        .await;
}
