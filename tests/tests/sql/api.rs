//! What a program can tell from errors, settings and statistics, without reading their text.

use std::error::Error as _;
use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Mutex};

use pirql::{Builder, Cluster, Database, Error, PlanChoice, PlanKind, Progress, Settings};

use crate::support::{assert_says, hospital};

/// The auto traits of an error are part of the API. This compiles only while it has them all.
const _: fn() = || {
    fn has_them<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
    has_them::<Error>();
};

#[tokio::test]
async fn a_missing_file_gives_its_io_error_as_the_source() {
    let folder = tempfile::tempdir().unwrap();
    let missing = folder.path().join("missing");
    let external = format!(
        "CREATE EXTERNAL TABLE t STORED AS CSV LOCATION '{}'",
        missing.display()
    );

    for error in [
        Builder::new().file(&missing).build().await.unwrap_err(),
        Builder::new()
            .schema_file(&missing)
            .build()
            .await
            .unwrap_err(),
        Builder::new().schema(external).build().await.unwrap_err(),
        Database::open(&missing).unwrap_err(),
        Cluster::from_file(&missing).unwrap_err(),
    ] {
        let source = error
            .source()
            .and_then(|source| source.downcast_ref::<io::Error>());
        assert_eq!(
            source.map(io::Error::kind),
            Some(io::ErrorKind::NotFound),
            "{error}"
        );
        assert_eq!(error.io_kind(), Some(io::ErrorKind::NotFound));
        assert!(!error.is_after_exchange() && !error.is_untrusted());
    }

    let file = folder.path().join("file");
    std::fs::write(&file, "").unwrap();
    let under_a_file = hospital().build_into(file.join("db")).await.unwrap_err();
    assert_eq!(under_a_file.io_kind(), Some(io::ErrorKind::NotADirectory));
    assert!(
        hospital()
            .servers(1)
            .build()
            .await
            .unwrap_err()
            .source()
            .is_none()
    );
}

#[tokio::test]
async fn a_failure_says_whether_it_came_after_the_exchange() {
    let client = hospital().build().await.unwrap().client();
    for (sql, is_after) in [
        ("SELEC 1", false),
        ("SELECT nothing FROM hospital", false),
        ("SELECT COUNT(*) FROM hospital WHERE random() < 0.5", false),
        ("SELECT 1 / COUNT(*) FROM hospital WHERE state = 'NY'", true),
        (
            "SELECT COUNT(*) FROM hospital WHERE admit_date = 'never'",
            true,
        ),
        ("SELECT SUM(9223372036854775807) FROM hospital", true),
    ] {
        let error = client.query(sql).await.unwrap_err();
        assert_eq!(error.is_after_exchange(), is_after, "{sql}: {error}");
    }
}

#[tokio::test]
async fn typed_settings_and_set_are_the_same_settings() {
    let client = hospital().build().await.unwrap().client();
    assert_eq!(client.settings(), Settings::default());
    client.query("SET pad = 4").await.unwrap();

    let mut settings = client.settings();
    assert_eq!(settings.pad, 4);
    settings.plan = PlanChoice::Scan;
    client.set_settings(settings).unwrap();
    let sql = "SELECT COUNT(*) FROM hospital WHERE state = 'CA'";
    let result = client.query(sql).await.unwrap();
    assert_eq!(result.stats().plan_kinds, [PlanKind::Scan]);

    let mut too_large = settings;
    too_large.pad = u32::MAX;
    let error = client.set_settings(too_large).unwrap_err();
    assert!(matches!(error, Error::Configuration { .. }));
    assert_says(error, &["pad takes", "4096"]);
    assert_eq!(client.settings(), settings);
}

#[tokio::test]
async fn plan_kinds_are_those_that_the_plans_name_lists() {
    let client = hospital().build().await.unwrap().client();
    let sql = "SELECT (SELECT MAX(gender) FROM hospital WHERE state LIKE 'C%'), \
               (SELECT COUNT(*) FROM hospital WHERE state = 'CA')";
    let stats = client.query(sql).await.unwrap().stats().clone();
    assert_eq!(stats.plan_kinds, [PlanKind::Lookup, PlanKind::Scan]);
    assert_eq!(stats.plan, "lookup+scan");
    assert!(
        client
            .query("SELECT 1")
            .await
            .unwrap()
            .stats()
            .plan_kinds
            .is_empty()
    );
}

#[tokio::test]
async fn a_build_reports_its_records_and_its_keywords() {
    let reports = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&reports);
    let builder = hospital().progress(move |progress| {
        let line = match progress {
            Progress::Reading { table, records, .. } => format!("read {records} of {table}"),
            Progress::Indexing { table, total, .. } => format!("indexing {total} of {table}"),
            _ => unreachable!("this release reports nothing else"),
        };
        log.lock().unwrap().push(line);
    });
    let keywords = builder.build().await.unwrap().description().keywords.len();

    let reports = reports.lock().unwrap();
    assert!(
        reports.contains(&"read 6 of hospital".to_owned()),
        "{reports:?}"
    );
    assert!(
        reports.contains(&format!("indexing {keywords} of hospital")),
        "{reports:?}"
    );
}
