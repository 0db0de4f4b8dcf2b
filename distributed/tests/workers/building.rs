//! Builds with workers give the bytes of a build without, whatever happens to the workers.

use std::fs;

use pirql::Database;
use reqwest::Method;

use crate::process::until;
use crate::shop::{self, assert_built, build_alone, build_line};
use crate::site::{Site, Worker, files_in};

fn segments_built(worker: &Worker) -> usize {
    worker.process.log().matches("built a segment").count()
}

#[tokio::test]
async fn one_two_and_four_workers_put_the_same_database_into_a_bucket() {
    let Some(site) = Site::with_bucket().await else {
        return;
    };
    shop::write(&site);
    let expected = build_alone(&site, "alone").await;

    for count in [1, 2, 4] {
        let folder = format!("by-{count}");
        let url = format!("s3://lake/{folder}");
        let workers = site.workers(count, &url, "").await;
        let log = site.start_with(&build_line(&url), &workers).succeed().await;
        assert_built(&log, &expected);

        // The workers built all segments of the sales but the first, and each did some.
        let built: Vec<usize> = workers.iter().map(segments_built).collect();
        assert_eq!(built.iter().sum::<usize>(), 11);
        assert!(!built.contains(&0), "{built:?}");

        // The bucket has the very same files, and no staged records are left.
        let objects = site.objects(&folder).await;
        assert_eq!(objects, files_in(site.path("alone")));
        for name in objects {
            let key = format!("/{folder}/{name}");
            let object = site.request(Method::GET, &key, Vec::new()).await;
            assert!(
                object == fs::read(site.path("alone").join(&name)).unwrap(),
                "{name}"
            );
        }
    }
}

#[tokio::test]
async fn a_worker_that_is_killed_during_a_build_costs_a_retry() {
    let Some(site) = Site::with_bucket().await else {
        return;
    };
    shop::write(&site);
    let expected = build_alone(&site, "alone").await;

    let mut workers = site.workers(2, "s3://lake/db", "").await;
    let build = site.start_with(&build_line("s3://lake/db"), &workers);
    workers[0].process.wait_for("building a segment").await;
    workers[0].process.kill();

    let log = build.succeed().await;
    assert_built(&log, &expected);
    assert_eq!(log.matches("will be built again").count(), 1, "{log}");
    assert_eq!(site.objects("db").await, files_in(site.path("alone")));
}

#[tokio::test]
async fn a_build_waits_for_its_only_worker_to_come_back() {
    let site = Site::new();
    shop::write(&site);
    let expected = build_alone(&site, "alone").await;

    let mut workers = site.workers(1, "db", "").await;
    let mut build = site.start_with(&build_line("db"), &workers);
    workers[0].process.wait_for("building a segment").await;
    workers[0].process.kill();
    build.wait_for("will be built again").await;
    site.restart(&mut workers[0], "db", "").await;

    assert_built(&build.succeed().await, &expected);
    Database::open(site.path("db")).unwrap().verify().unwrap();
    assert_eq!(files_in(site.path("db")), files_in(site.path("alone")));
}

#[tokio::test]
async fn a_build_that_loses_all_workers_leaves_the_earlier_database_whole() {
    let site = Site::new();
    shop::write(&site);
    let earlier = build_alone(&site, "db").await;

    // The first half of the new segments have the files of the earlier database.
    let changed = shop::sales(0..24_000) + shop::sales(90_000..190_000).split_once('\n').unwrap().1;
    site.write("sales.csv", changed);
    let mut workers = site.workers(1, "db", "").await;
    let build = site.start_with(&(build_line("db") + " --patience 1"), &workers);
    until(async || (segments_built(&workers[0]) >= 7).then_some(())).await;
    workers[0].process.kill();
    build.fail("no worker has answered for 1 s").await;

    let database = Database::open(site.path("db")).unwrap();
    assert_eq!(database.description().digest, earlier.description().digest);
    database.verify().unwrap();
}

#[tokio::test]
async fn a_build_that_is_killed_can_be_run_again() {
    let Some(site) = Site::with_bucket().await else {
        return;
    };
    shop::write(&site);
    let expected = build_alone(&site, "alone").await;

    let mut workers = site.workers(2, "s3://lake/db", "").await;
    let mut build = site.start_with(&build_line("s3://lake/db"), &workers);
    workers[0].process.wait_for("built a segment").await;
    build.kill();
    assert!(
        !site
            .objects("db")
            .await
            .contains(&"catalog.json".to_owned())
    );

    let again = site.start_with(&build_line("s3://lake/db"), &workers);
    assert_built(&again.succeed().await, &expected);

    // Whatever the first try left is marked for removal.
    let objects = site.objects("db").await;
    let needed = files_in(site.path("alone"));
    for name in objects.iter().filter(|name| !needed.contains(name)) {
        let marker = format!("{}.unused", name.trim_end_matches(".unused"));
        assert!(objects.contains(&marker), "{name}");
    }
}

#[tokio::test]
async fn a_record_that_a_view_cannot_compute_fails_the_build_with_no_retry() {
    let site = Site::new();
    shop::write(&site);
    let view = "CREATE VIEW v AS SELECT 8 / (id - 40000) AS share FROM sales;";
    site.write("schema.sql", format!("{}{view}", shop::SCHEMA));

    let workers = site.workers(2, "db", "").await;
    let build = site.start_with(&build_line("db"), &workers);
    let log = build.fail("cannot compute share of table sales").await;
    assert!(!log.contains("will be built again"), "{log}");
    assert!(!site.path("db/catalog.json").exists());

    // A worker that was still building can leave a data file, and the folder is still pirql's.
    fs::create_dir(site.path("late")).unwrap();
    site.write(&format!("late/{}.data", "ab".repeat(32)), "a segment");
    site.write("schema.sql", shop::SCHEMA);
    site.start_with(&build_line("db"), &workers).succeed().await;
    build_alone(&site, "late").await;
    assert_eq!(files_in(site.path("late")), files_in(site.path("db")));
}

#[tokio::test]
async fn a_worker_of_another_folder_is_named_and_others_do_its_share() {
    let site = Site::new();
    shop::write(&site);
    let expected = build_alone(&site, "alone").await;

    let mut workers = site.workers(2, "elsewhere", "").await;
    let build = site.start_with(&build_line("db"), &workers);
    build.fail("check that its DIR is the build's --out").await;

    workers.push(site.worker("db", "").await);
    let log = site.start_with(&build_line("db"), &workers).succeed().await;
    assert_built(&log, &expected);
}

#[tokio::test]
async fn queries_several_large_tables_and_stored_subqueries_give_the_same_bytes() {
    let site = Site::new();
    shop::write(&site);
    site.write(
        "schema.sql",
        "CREATE EXTERNAL TABLE stores STORED AS CSV LOCATION 'stores.csv';
         CREATE EXTERNAL TABLE sales STORED AS CSV LOCATION 'sales.csv';
         CREATE TABLE kinds AS SELECT arrow_cast(kind, 'Dictionary(Int8, Utf8)') AS kind,
             arrow_cast(note, 'Utf8View') AS note, price / 7.0 AS part, 8 / (price - 5) > 1 AS odd,
             CAST(price AS DECIMAL(40, 2)) AS wide, to_timestamp(id) AS at, NULL AS nothing
             FROM sales WHERE id < 14000 AND price <> 5;
         CREATE TABLE same AS SELECT 1 AS one FROM sales WHERE id < 16000;
         SELECT sum(1000 / (part - 1)), sum(one) FROM kinds, same WHERE kind = 'k1';
         SELECT count(*) FROM sales WHERE kind = 'k1' AND EXISTS
             (SELECT 1 FROM sales later WHERE later.store = sales.store AND later.price > sales.price);",
    );
    let expected = build_alone(&site, "alone").await;

    let workers = site.workers(2, "db", "").await;
    let log = site.start_with(&build_line("db"), &workers).succeed().await;
    assert_built(&log, &expected);
    assert!(log.contains("sales: no worker built its segments"), "{log}");
    assert_eq!(workers.iter().map(segments_built).sum::<usize>(), 6);
    Database::open(site.path("db")).unwrap().verify().unwrap();
}

#[tokio::test]
async fn too_many_segments_are_refused() {
    let site = Site::new();
    let rows: String = (0..1026).map(|id| format!("{id}\n")).collect();
    site.write("t.csv", format!("id\n{rows}"));

    let workers = site.workers(2, "db", "").await;
    let build = site.start_with("build t.csv --segment-records 1 --out db", &workers);
    build.fail("more than 1024 segments").await;
}
