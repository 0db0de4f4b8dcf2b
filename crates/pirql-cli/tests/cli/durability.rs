//! A build that is killed or runs out of space leaves the previous database whole.

use std::fs;
use std::time::Instant;

use crate::support::{Folder, assert_has};

const OLD: &[&str] = &["build", "hospital.csv", "--out", "db"];
const NEW: &[&str] = &["build", "flights.csv", "--out", "db"];

/// Whether the folder has the old database and not the new. `inspect` verifies every checksum.
fn holds_old(folder: &Folder) -> bool {
    let done = folder.run(&["inspect", "db"]);
    assert_ne!(
        done.output().contains("hospital"),
        done.output().contains("flights")
    );
    done.output().contains("hospital")
}

#[test]
fn a_build_killed_at_any_point_leaves_the_old_database_or_the_new() {
    const STEPS: u32 = 24;
    let (folder, start) = (Folder::new(), Instant::now());
    folder.run(NEW).output();
    let (whole, mut interrupted) = (start.elapsed(), 0);
    for step in 0..=STEPS {
        folder.run(OLD).output();
        let mut build = folder.command(NEW).spawn().unwrap();
        std::thread::sleep(whole * step / STEPS);
        build.kill().unwrap();
        build.wait().unwrap();
        interrupted += u32::from(holds_old(&folder));
    }
    assert!(interrupted > 0);
    folder.run(NEW).output();
    assert_eq!(
        fs::read_dir(folder.path("db")).unwrap().count(),
        3,
        "a later build clears what the dead left"
    );
}

#[test]
fn a_build_that_cannot_write_says_so_and_leaves_the_old_database() {
    let folder = Folder::new();
    folder.run(OLD).output();
    for blocks in [0, 1, 200] {
        let done = folder.run_with_file_limit(NEW, blocks);
        assert_has(done.failure(1), &["cannot write", "free space"]);
        assert!(holds_old(&folder));
        assert_eq!(fs::read_dir(folder.path("db")).unwrap().count(), 3);
    }
}

#[test]
fn builds_that_race_for_one_folder_leave_one_of_them() {
    let folder = Folder::new();
    let builds = [OLD, NEW, OLD, NEW].map(|args| folder.command(args).spawn().unwrap());
    for done in builds.map(|build| build.wait_with_output().unwrap()) {
        assert!(
            done.status.success()
                || String::from_utf8_lossy(&done.stderr)
                    .contains("another build or append is writing"),
            "{done:?}"
        );
    }
    holds_old(&folder);
}

#[test]
fn any_number_of_threads_gives_one_digest() {
    let folder = Folder::new();
    let schema = "
        CREATE TABLE pairs AS SELECT a.dest, b.carrier, SUM(a.distance * 0.1) AS d
            FROM flights a JOIN flights b USING (tailnum) GROUP BY 1, 2;
        CREATE INDEX ON flights (tailnum, dest);
        SELECT flight FROM flights WHERE origin = ? ORDER BY month LIMIT 5;
        SELECT SUM(distance) FROM flights WHERE hour > ? AND month < ?;";
    folder.write("schema.sql", schema);
    let catalogs = ["1", "2", "7"].map(|threads| {
        let mut build = folder.command(&[NEW, &["--schema", "schema.sql"]].concat());
        assert!(
            build
                .env("RAYON_NUM_THREADS", threads)
                .env("TOKIO_WORKER_THREADS", threads)
                .output()
                .unwrap()
                .status
                .success()
        );
        folder.read("db/catalog.json")
    });
    assert!(catalogs.iter().all(|catalog| *catalog == catalogs[0]));
}

#[test]
fn a_failed_first_build_leaves_no_folder_behind() {
    let folder = Folder::new();
    folder.write("t.csv", "n\n1\nmany\n");
    let fail = |out| {
        let done = folder.run(&["build", "t.csv", "--type", "n=bigint", "--out", out]);
        assert_has(done.failure(1), &["'many'"]);
    };
    fail("new/db");
    assert!(!folder.path("new").exists());

    fs::create_dir(folder.path("empty")).unwrap();
    fail("empty");
    assert_eq!(fs::read_dir(folder.path("empty")).unwrap().count(), 0);
}
