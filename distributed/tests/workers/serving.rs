//! A server with workers answers as any other does, through appends and the loss of a worker.

use std::collections::BTreeSet;
use std::fs;
use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::time::Duration;

use pirql::{Builder, Client, Cluster, Database, Fault, Updater};
use pirql_kernels::BackendChoice;
use pirql_server::http::{Config, Server};

use crate::mirror;
use crate::process::until;
use crate::shop::{self, STATEMENTS, build_alone, build_line};
use crate::site::{Site, TOKEN, Worker, files_in};

/// Every segment of the sales takes part in it.
const TOTAL: &str = "SELECT count(*), sum(id) FROM sales WHERE store >= 0 AND price >= 0";

/// A client of server 0 at this URL, and of three ordinary servers of the same database.
async fn connect(first: &str, folder: PathBuf) -> Client {
    let mut urls = vec![first.to_owned()];
    for id in 1..4 {
        let mut config = Config::new(folder.clone(), id, (Ipv4Addr::LOCALHOST, 0).into());
        config.backend = BackendChoice::Cpu;
        let server = Server::bind(&config).unwrap();
        urls.push(format!("http://{}", server.address()));
        tokio::spawn(server.run(std::future::pending()));
    }
    let client = Cluster::new(urls).connect().await.unwrap();
    client.query("SET plan = 'scan'").await.unwrap();
    client
}

/// Checks the total of the sales below `end`, and returns the faults that came with it.
async fn check_total(client: &Client, end: u64) -> Vec<Fault> {
    let result = client.query(TOTAL).await.unwrap();
    let text = result.to_string();
    let sum = end * (end - 1) / 2;
    assert!(
        text.contains(&format!(" {end} ")) && text.contains(&format!(" {sum} ")),
        "{text}"
    );
    result.stats().faults.clone()
}

/// Runs every statement by the default plan and by a scan, and compares server 0's bytes.
async fn check_statements(database: &Database, url: &str) {
    let client = mirror::client(database, url);
    let mut plans = BTreeSet::new();
    for setting in ["auto", "scan"] {
        client
            .query(&format!("SET plan = '{setting}'"))
            .await
            .unwrap();
        for sql in STATEMENTS {
            match client.query(sql).await {
                Ok(result) => plans.extend(result.stats().plan.split(" + ").map(str::to_owned)),
                Err(error) => assert!(setting == "scan" && sql.contains('%'), "{sql}: {error}"),
            }
        }
    }
    assert_eq!(plans, ["lookup", "read", "scan"].map(str::to_owned).into());
}

/// Whether the server at this URL answers for every segment now.
async fn is_whole(database: &Database, url: &str) -> bool {
    let stored = pirql::internal::stored(database);
    let http = crate::site::http();
    for table in &stored.catalog().tables {
        let blob = table.columns[0].key_blob.digest;
        let response = http
            .get(format!("{url}/v1/blob/{}/{blob}", stored.digest()))
            .send();
        if !response.await.unwrap().status().is_success() {
            return false;
        }
    }
    true
}

/// The data files that a worker has copied from the store.
fn copies(worker: &Worker) -> Vec<PathBuf> {
    let shelves = worker.cache.join("workers");
    let shelf = shelves.join(&files_in(shelves.clone())[0]);
    let names = files_in(shelf.clone()).into_iter();
    names
        .filter(|name| name.ends_with(".data"))
        .map(|name| shelf.join(name))
        .collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn each_worker_maps_about_its_share_and_clients_get_the_same_bytes() {
    let Some(site) = Site::with_bucket().await else {
        return;
    };
    shop::write(&site);
    let database = build_alone(&site, "alone").await;
    let workers = site.workers(4, "s3://lake/db", "--id 0").await;
    site.start_with(&build_line("s3://lake/db"), &workers)
        .succeed()
        .await;

    let (server, url) = site.serve("s3://lake/db", &workers).await;
    check_statements(&database, &url).await;
    assert_eq!(server.mapped_bytes(), 0);

    // A worker has three of the twelve segments. It also has the file with the stores, which holds
    // the first segment too.
    let share = database.size() as f64 / 4.0;
    for worker in &workers {
        let mapped = worker.process.mapped_bytes() as f64;
        assert!(
            0.8 * share < mapped && mapped < 1.45 * share,
            "{mapped} of {share}"
        );
        assert!(matches!(copies(worker).len(), 3 | 4));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_killed_worker_fails_its_server_cleanly_until_others_take_its_segments() {
    let Some(site) = Site::with_bucket().await else {
        return;
    };
    shop::write(&site);
    let database = build_alone(&site, "alone").await;
    let mut workers = site.workers(3, "s3://lake/db", "--id 0").await;
    site.start_with(&build_line("s3://lake/db"), &workers)
        .succeed()
        .await;

    // This server takes nothing over, so it fails for as long as the worker is away.
    let (mut server, url) = site.serve("s3://lake/db --takeover 3600", &workers).await;
    let client = connect(&url, site.path("alone")).await;
    assert!(check_total(&client, shop::SALES).await.is_empty());
    workers[1].process.kill();
    let fault = until(async || check_total(&client, shop::SALES).await.pop()).await;
    let fault = fault.to_string();
    assert!(
        fault.contains("server 0") && fault.contains("cannot answer now"),
        "{fault}"
    );
    assert!(!fault.contains(&workers[1].url), "{fault}");
    assert!(!is_whole(&database, &url).await);
    server.kill();

    // This one starts while the worker is away, loses another, and ends up with the third alone.
    let (mut server, url) = site.serve("s3://lake/db --takeover 1", &workers).await;
    let client = connect(&url, site.path("alone")).await;
    check_statements(&database, &url).await;
    workers[0].process.kill();
    until(async || {
        check_total(&client, shop::SALES).await;
        is_whole(&database, &url).await.then_some(())
    })
    .await;
    check_statements(&database, &url).await;
    assert_eq!(copies(&workers[2]).len(), 12);

    // However long the server is down, the worker keeps what it has taken over.
    server.kill();
    tokio::time::sleep(Duration::from_secs(6)).await;
    let (mut server, url) = site.serve("s3://lake/db --takeover 3600", &workers).await;

    // The workers get their segments back with no failure, though one's copy has been damaged.
    let damaged = &copies(&workers[0])[0];
    let length = fs::metadata(damaged).unwrap().len();
    fs::write(damaged, vec![7; length as usize]).unwrap();
    for worker in &mut workers[..2] {
        site.restart(worker, "s3://lake/db", "--id 0").await;
    }
    let mirror = mirror::client(&database, &url);
    mirror.query("SET plan = 'scan'").await.unwrap();
    until(async || {
        check_total(&mirror, shop::SALES).await;
        (copies(&workers[2]).len() <= 5).then_some(())
    })
    .await;
    check_statements(&database, &url).await;

    server.wait_for("a worker answers again").await;
    assert!(!server.log().contains(TOKEN));
}

#[tokio::test(flavor = "multi_thread")]
async fn appends_are_taken_up_and_the_earlier_version_is_still_answered() {
    let site = Site::new();
    shop::write(&site);
    let earlier = build_alone(&site, "db").await;
    let workers = site.workers(2, "db", "--id 0").await;
    let (server, url) = site.serve("db", &workers).await;
    let client = connect(&url, site.path("db")).await;
    let mapped = || {
        workers
            .iter()
            .map(|own| own.process.mapped_bytes())
            .sum::<u64>()
    };
    let before = mapped();

    let mut end = shop::SALES;
    for count in 1..=3 {
        site.write("more.csv", shop::sales(end..end + 1500));
        end += 1500;
        let updater = Updater::new().table("sales").file(site.path("more.csv"));
        let updated = updater.append_to(site.path("db")).await.unwrap();

        let versions = || server.log().matches("serving a new version").count();
        until(async || (versions() == count).then_some(())).await;
        check_statements(&updated.database, &url).await;
    }
    check_statements(&earlier, &url).await;
    until(async || {
        let result = client.query(TOTAL).await.unwrap();
        result
            .to_string()
            .contains(&format!(" {end} "))
            .then_some(())
    })
    .await;
    check_total(&client, end).await;

    // The four versions share the segments that they have in common.
    assert!(mapped() < before * 3 / 2, "{} after {before}", mapped());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_version_that_workers_cannot_check_is_never_named_to_clients() {
    let site = Site::new();
    shop::write(&site);
    let earlier = build_alone(&site, "db").await;
    let workers = site.workers(2, "db", "--id 0").await;
    let (mut server, url) = site.serve("db", &workers).await;

    // The next version is copied in with its new files damaged.
    site.write("sales.csv", shop::sales(0..shop::SALES + 100));
    let later = build_alone(&site, "next").await;
    for name in files_in(site.path("next")) {
        let mut bytes = fs::read(site.path("next").join(&name)).unwrap();
        if name.ends_with(".data") && !site.path("db").join(&name).exists() {
            bytes[0] ^= 1;
            fs::write(site.path("db").join(&name), bytes).unwrap();
        }
    }
    fs::rename(site.path("next/catalog.json"), site.path("db/catalog.json")).unwrap();

    let warning = server.wait_for("keeping the last version").await;
    assert!(warning.contains("does not match its checksum"), "{warning}");
    check_statements(&earlier, &url).await;
    let status = crate::site::http()
        .get(format!("{url}/v1/status"))
        .send()
        .await;
    let status = status.unwrap().text().await.unwrap();
    assert!(!status.contains(&later.description().digest.to_string()));

    let second = site.start_with("serve db --id 0 --listen 127.0.0.1:0", &workers);
    second.fail("does not match its checksum").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_database_of_one_file_can_be_served_by_workers() {
    let site = Site::new();
    shop::write(&site);
    let builder = Builder::new().schema_file(site.path("schema.sql"));
    let database = builder.build_into(site.path("db")).await.unwrap();
    assert_eq!(pirql::internal::stored(&database).catalog().pirql_format, 1);

    let workers = site.workers(3, "db", "--id 0").await;
    let (_server, url) = site.serve("db", &workers).await;
    check_statements(&database, &url).await;
    assert_eq!(workers[2].process.mapped_bytes(), 0);
}
