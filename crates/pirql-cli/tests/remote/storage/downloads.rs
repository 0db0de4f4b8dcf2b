//! A client's downloads, kept on disk from one run to the next.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use pirql::arrow::array::{Int64Array, RecordBatch};
use pirql::{Stats, Updater};
use pirql_tests::rows;
use tempfile::TempDir;

use super::user::files_below;
use crate::fleet::{Fleet, assert_has, cluster, counted, eventually, refusal, run, soon, sql};
use crate::proxy::Proxy;

const EVEN: &str = "SELECT count(*) FROM t WHERE id % 2 = 0";

/// What a new client moves to read a column, whose even values must be so many.
async fn read_afresh(urls: &[String], cache: &Path, expected: &str) -> Stats {
    let client = soon(cluster(urls).cache(cache).connect()).await.unwrap();
    client.query("SET plan = 'read'").await.unwrap();
    let result = soon(client.query(EVEN)).await.unwrap();
    assert_eq!(rows(&result), [expected]);
    result.stats().clone()
}

#[tokio::test]
async fn a_later_client_downloads_only_what_is_new_or_damaged() {
    let fleet = Fleet::start(&counted(2000, 3), &[]).await;
    let urls = fleet.urls();
    let folder = TempDir::new().unwrap();
    let cache = folder.path();
    let whole = read_afresh(&urls, cache, "1000").await.bytes_downloaded;
    assert!(whole > 0);
    assert_eq!(read_afresh(&urls, cache, "1000").await.bytes_downloaded, 0);

    let first = files_below(cache);
    let mut bytes = fs::read(&first[0]).unwrap();
    bytes[0] ^= 1;
    fs::write(&first[0], &bytes).unwrap();
    let mended = read_afresh(&urls, cache, "1000").await.bytes_downloaded;
    assert_eq!(mended, bytes.len() as u64);

    let ids = Arc::new(Int64Array::from_iter_values(2000..2100));
    let batch = RecordBatch::try_from_iter([("id", ids.clone() as _), ("small", ids as _)]);
    let updater = Updater::new().batches([batch.unwrap()]);
    for (id, server) in fleet.servers.iter().enumerate() {
        updater.append_to(fleet.folder(id)).await.unwrap();
        eventually(async || server.status().await.versions.len() == 2).await;
    }
    let added = read_afresh(&urls, cache, "1050").await.bytes_downloaded;
    let empty = TempDir::new().unwrap();
    let both = read_afresh(&urls, empty.path(), "1050")
        .await
        .bytes_downloaded;
    assert_eq!(added, both - whole);

    for id in 0..urls.len() {
        fleet.update(id, &counted(500, 3)).await;
    }
    read_afresh(&urls, cache, "250").await;
    assert!(first.iter().all(|file| !file.exists()));
}

#[tokio::test]
async fn a_cache_changes_no_plan_and_is_not_shown_to_other_servers() {
    let fleet = Fleet::start(&counted(2000, 3), &[]).await;
    let urls = fleet.urls();
    let folder = TempDir::new().unwrap();
    let cache = folder.path().to_str().unwrap();

    let explain = format!("EXPLAIN {EVEN}");
    let plan = async || run(sql(&urls, &["--cache", cache, "-c", &explain])).await;
    let cold = plan().await;
    assert_eq!(cold.code, 0, "{}", cold.err);
    let whole = read_afresh(&urls, folder.path(), "1000")
        .await
        .bytes_downloaded;
    assert_eq!(plan().await.out, cold.out);

    let (_proxies, others) = Proxy::all(&fleet).await;
    let stats = read_afresh(&others, folder.path(), "1000").await;
    assert_eq!(stats.bytes_downloaded, whole);

    let file = fleet.write("file", "");
    assert_has(
        &refusal(cluster(&urls).cache(file)).await,
        "cannot keep downloads",
    );
}

#[tokio::test]
async fn a_plan_for_old_servers_leaves_the_cache_whole() {
    let fleet = Fleet::start(&counted(2000, 3), &[]).await;
    let (proxies, urls) = Proxy::all(&fleet).await;
    let folder = TempDir::new().unwrap();
    read_afresh(&urls, folder.path(), "1000").await;
    let kept = files_below(folder.path());
    for proxy in &proxies[..2] {
        proxy.change(|passing| passing.restate(|status| status.supports.clear()));
    }
    let client = soon(cluster(&urls).cache(folder.path()).connect())
        .await
        .unwrap();
    soon(client.query("SELECT count(*) FROM t WHERE id = 1"))
        .await
        .unwrap();
    assert!(kept.iter().all(|file| file.exists()));
}
