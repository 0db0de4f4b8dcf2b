//! Links to workers are authenticated, are encrypted beyond loopback, and serve one id.

use rcgen::generate_simple_self_signed;

use crate::mirror;
use crate::shop::{self, STATEMENTS, assert_built, build_alone, build_line};
use crate::site::{Site, TOKEN};

const SERVE: &str = "serve db --id 0 --listen 127.0.0.1:0 --takeover 1";

fn write_certificate(site: &Site, name: &str, host: &str) {
    let made = generate_simple_self_signed([host.to_owned()]).unwrap();
    site.write(&format!("{name}.pem"), made.cert.pem());
    site.write(&format!("{name}.key"), made.signing_key.serialize_pem());
}

#[tokio::test(flavor = "multi_thread")]
async fn over_tls_only_a_trusted_certificate_gets_tasks() {
    let site = Site::new();
    shop::write(&site);
    write_certificate(&site, "worker", "127.0.0.1");
    write_certificate(&site, "other", "127.0.0.1");
    let flags = "--id 0 --tls-cert worker.pem --tls-key worker.key";
    let mut workers = site.workers(1, "db", flags).await;
    assert!(workers[0].url.starts_with("https://"));

    let line = build_line("db");
    let untrusted = site.start_with(&format!("{line} --worker-ca other.pem"), &workers);
    untrusted.fail("its certificate is not trusted").await;
    let misnamed = site.start_with(&format!("{line} --worker-ca token"), &workers);
    misnamed
        .fail("does not hold a certificate in PEM form; check --worker-ca")
        .await;

    let expected = build_alone(&site, "alone").await;
    let build = site.start_with(&format!("{line} --worker-ca worker.pem"), &workers);
    assert_built(&build.succeed().await, &expected);
    let (_server, url) = site.serve("db --worker-ca worker.pem", &workers).await;
    mirror::client(&expected, &url)
        .query(STATEMENTS[0])
        .await
        .unwrap();

    workers[0].url = workers[0].url.replace("https", "http");
    site.start_with(&line, &workers)
        .fail("https:// exactly if")
        .await;
}

#[tokio::test]
async fn a_wrong_token_gets_no_task_done() {
    let site = Site::new();
    shop::write(&site);
    build_alone(&site, "db").await;
    let workers = site.workers(1, "db", "--id 0").await;

    site.write("token", "another-token");
    for line in [&build_line("db"), SERVE] {
        let log = site
            .start_with(line, &workers)
            .fail("the token is wrong")
            .await;
        assert!(!log.contains("another-token"), "{log}");
    }
    let log = workers[0].process.log();
    assert!(
        log.contains("refused a caller") && !log.contains("holding"),
        "{log}"
    );
    assert!(
        !log.contains("another-token") && !log.contains(TOKEN),
        "{log}"
    );
}

#[tokio::test]
async fn a_worker_holds_segments_only_for_the_id_that_it_was_started_with() {
    let site = Site::new();
    shop::write(&site);
    build_alone(&site, "db").await;

    for (flags, message) in [
        ("--id 1", "it works for server 1, and would see two shares"),
        ("", "start it with its server's --id"),
    ] {
        let workers = site.workers(1, "db", flags).await;
        site.start_with(SERVE, &workers).fail(message).await;
        assert_eq!(workers[0].process.mapped_bytes(), 0);
    }
}

#[tokio::test]
async fn a_worker_of_another_database_is_told_apart_from_a_damaged_one() {
    let site = Site::new();
    shop::write(&site);
    build_alone(&site, "db").await;

    let workers = site.workers(1, "elsewhere", "--id 0").await;
    let server = site.start_with(SERVE, &workers);
    server
        .fail("start it with the same DIR as its server")
        .await;
}

#[tokio::test]
async fn a_server_whose_workers_are_all_away_does_not_start() {
    let site = Site::new();
    shop::write(&site);
    build_alone(&site, "db").await;
    let mut workers = site.workers(1, "db", "--id 0").await;
    workers[0].process.kill();

    for line in [&build_line("other"), SERVE] {
        site.start_with(line, &workers)
            .fail("it cannot be reached")
            .await;
    }
    assert!(!site.path("other").exists());
}

/// Each of these is refused before a socket is opened.
#[tokio::test]
async fn nothing_unencrypted_leaves_loopback_and_bad_flags_are_named() {
    let site = Site::new();
    let worker = site.start("worker db --listen 0.0.0.0:0 --token-file token");
    worker.fail("links to a worker carry shares").await;

    let many: String = (1..=1025)
        .map(|port| format!(" --worker http://127.0.0.1:{port}"))
        .collect();
    for (flags, message) in [
        (
            "--worker http://0.0.0.0:1",
            "--worker number 1 is unencrypted beyond loopback",
        ),
        (
            "--worker https://me:hunter2@localhost:1",
            "--worker number 1 is not a plain address",
        ),
        (
            "--worker http://localhost:1 --worker http://localhost:1/",
            "number 2 repeats",
        ),
        (&many, "at most 1024 workers"),
    ] {
        let server = site.start(&format!("{SERVE} --worker-token-file token {flags}"));
        assert!(!server.fail(message).await.contains("hunter2"));
    }
}
