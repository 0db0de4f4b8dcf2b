//! `pirql append` and `pirql compact`, also when they are killed or run out of space.

use std::fs;
use std::time::Instant;

use crate::support::{Folder, assert_has};

const APPEND: &[&str] = &["append", "db", "more.csv"];
const COMPACT: &[&str] = &["compact", "db"];

fn numbers(range: std::ops::Range<u32>) -> String {
    let lines = range.map(|id| format!("{id},w{}\n", id % 700));
    format!("id,word\n{}", lines.collect::<String>())
}

/// A database of 4,000 and 1,000 records, and a file with 1,000 more, whose append also merges.
fn prepared() -> Folder {
    let folder = Folder::new();
    folder.write("t.csv", numbers(0..4000));
    folder.write("u.csv", numbers(4000..5000));
    folder.write("more.csv", numbers(5000..6000));
    folder.run(&["build", "t.csv", "--out", "kept"]).output();
    folder.run(&["append", "kept", "u.csv"]).output();
    restore(&folder);
    folder
}

fn restore(folder: &Folder) {
    _ = fs::remove_dir_all(folder.path("db"));
    fs::create_dir(folder.path("db")).unwrap();
    for entry in fs::read_dir(folder.path("kept")).unwrap() {
        let entry = entry.unwrap();
        fs::copy(entry.path(), folder.path("db").join(entry.file_name())).unwrap();
    }
}

fn names(folder: &Folder) -> Vec<std::ffi::OsString> {
    let entries = fs::read_dir(folder.path("db")).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name()).collect();
    names.sort();
    names
}

#[test]
fn each_command_says_what_it_did() {
    let folder = prepared();
    let done = folder.run(APPEND);
    assert_has(
        done.output(),
        &["Table t: 6,000 records in 2 segments", "digest "],
    );
    assert_has(&done.stderr, &["Appended 1,000 records to t in"]);

    let repeated = folder.run(APPEND);
    assert_eq!(repeated.output(), done.output());
    assert_has(&repeated.stderr, &["more.csv: left out", "db is unchanged"]);

    assert_has(
        folder.run(COMPACT).output(),
        &["Table t: 6,000 records, 2 columns"],
    );
    assert_has(&folder.run(COMPACT).stderr, &["no segments to merge"]);
    let sql = "SELECT count(*), sum(id) FROM t WHERE word <> 'none'";
    let result = folder.run(&["sql", "db", "--format", "csv", "-c", sql]);
    assert_has(result.output(), &["6000,17997000"]);

    let misfit = folder.run(&["append", "db", "hospital.csv"]);
    assert_has(misfit.failure(1), &["hospital.csv does not fit the table"]);
}

#[test]
fn an_update_killed_at_any_point_loses_nothing_and_can_be_repeated() {
    const STEPS: u32 = 12;
    let folder = prepared();
    let old = folder.read("db/catalog.json");
    for command in [APPEND, COMPACT] {
        restore(&folder);
        let start = Instant::now();
        folder.run(command).output();
        let whole = start.elapsed();
        let new = folder.read("db/catalog.json");
        let new_names = names(&folder);

        let mut interrupted = 0;
        for step in 0..=STEPS {
            restore(&folder);
            let mut update = folder.command(command).spawn().unwrap();
            std::thread::sleep(whole * step / STEPS);
            update.kill().unwrap();
            update.wait().unwrap();

            // `inspect` verifies every checksum.
            folder.run(&["inspect", "db"]).output();
            let catalog = folder.read("db/catalog.json");
            assert!(catalog == old || catalog == new);
            interrupted += u32::from(catalog == old);

            folder.run(command).output();
            assert!(folder.read("db/catalog.json") == new);
            assert_eq!(names(&folder), new_names);
        }
        assert!(interrupted > 0);
    }
}

/// The largest limit lets the append write its own segment, and stops the merge that follows.
#[test]
fn an_update_that_cannot_write_says_so_and_leaves_the_folder_as_it_was() {
    let folder = prepared();
    let old = folder.read("db/catalog.json");
    let old_names = names(&folder);
    let catalog: serde_json::Value = serde_json::from_str(&old).unwrap();
    let segment_blocks = catalog["files"][1]["length"].as_u64().unwrap() / 512;

    for command in [APPEND, COMPACT] {
        for blocks in [0, 1, segment_blocks + 8] {
            let done = folder.run_with_file_limit(command, blocks);
            assert_has(done.failure(1), &["cannot write", "free space"]);
            assert!(folder.read("db/catalog.json") == old);
            assert_eq!(names(&folder), old_names);
        }
    }
    folder.run(&["inspect", "db"]).output();
}

#[test]
fn inspect_says_when_release_0_1_cannot_use_a_database() {
    let folder = prepared();
    assert_has(
        folder.run(&["inspect", "db"]).output(),
        &["format     version 2"],
    );

    folder.run(&["build", "t.csv", "--out", "db"]).output();
    assert!(!folder.run(&["inspect", "db"]).output().contains("format "));
}
