//! `pirql build` and `pirql inspect`.

use std::fs;

use crate::support::{Folder, assert_has};

#[test]
fn a_build_ends_with_a_summary_and_its_guesses() {
    let folder = Folder::new();
    let done = folder.run(&[
        "build",
        "flights.csv",
        "--index",
        "dest",
        "--index",
        "carrier,origin",
        "--out",
        "db",
    ]);
    let summary = done
        .output()
        .split(' ')
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ");
    assert_has(
        &summary,
        &[
            "Table flights: 5,263 records, 19 columns",
            "│ dest │ text │ 97 │ scan, lookup │",
            "│ origin │ text │ 3 │ scan, lookup (carrier, origin) │",
            "│ month │ bigint │ 12 │ scan │",
            "│ time_hour │ timestamptz │",
            "servers 4, with privacy 1 and spare 1",
            "on each server",
        ],
    );
    assert_has(
        &done.stderr,
        &["column tailnum: kept 'NA' as text", "--null NA", "Built db"],
    );
    assert!(
        !done.stderr.contains(['\r', '\x1b']),
        "progress went into a pipe"
    );

    assert_eq!(
        folder.run(&["inspect", "db"]).output(),
        done.stdout + "checksums  all match\n"
    );
    let sql = "SELECT count(*) AS n FROM flights WHERE dest = 'SFO'";
    assert_eq!(
        folder
            .run(&[
                "sql", "db", "--plan", "lookup", "--format", "csv", "-c", sql
            ])
            .output(),
        "n\n196\n"
    );
}

#[test]
fn build_and_reader_flags_reach_the_builder() {
    let folder = Folder::new();
    folder.write("t.csv", "k|v\n1|-999\n1|4\n1|?\n");
    let flags = "build t.csv --out db --delimiter | --null -999 --null ? --type k=text \
                 --servers 7 --privacy 2 --spare 2 --field-bits 128";
    let done = folder.run(&flags.split(' ').collect::<Vec<_>>());
    assert_has(
        done.output(),
        &["7, with privacy 2 and spare 2, in the 128-bit field"],
    );
    let done = folder.run(&[
        "sql",
        "db",
        "--format",
        "json",
        "-c",
        "SELECT k, sum(v) AS v FROM t GROUP BY k",
    ]);
    assert_eq!(done.output(), "[{\"k\":\"1\",\"v\":4}]\n");
}

#[test]
fn a_schema_alone_is_enough() {
    let folder = Folder::new();
    let schema = "CREATE EXTERNAL TABLE stays STORED AS CSV LOCATION 'hospital.csv';
                  CREATE VIEW long AS SELECT * FROM stays WHERE days_hospitalized > 5;";
    folder.write("schema.sql", schema);
    assert_has(
        folder
            .run(&["build", "--schema", "schema.sql", "--out", "db"])
            .output(),
        &["View long of stays"],
    );
    let done = folder.run(&[
        "sql",
        "--schema",
        "schema.sql",
        "--format",
        "csv",
        "-c",
        "SELECT count(*) AS n FROM long",
    ]);
    assert_eq!(done.output(), "n\n3\n");
}

#[test]
fn a_folder_of_files_is_a_table() {
    let folder = Folder::new();
    fs::create_dir(folder.path("parts")).unwrap();
    folder.write("parts/a.csv", "v\n1\n");
    folder.write("parts/b.csv", "v\n2\n");
    assert_eq!(
        folder
            .run(&[
                "sql",
                "parts",
                "--format",
                "csv",
                "-c",
                "SELECT sum(v) AS v FROM parts"
            ])
            .output(),
        "v\n3\n"
    );
}

#[test]
fn inspect_finds_a_flipped_bit() {
    let folder = Folder::new();
    folder
        .run(&["build", "hospital.csv", "--out", "db"])
        .output();
    let mut files = fs::read_dir(folder.path("db"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let data = files
        .find(|path| {
            path.extension()
                .is_some_and(|extension| extension == "data")
        })
        .unwrap();
    let mut bytes = fs::read(&data).unwrap();
    bytes[0] ^= 1;
    fs::write(data, bytes).unwrap();
    let done = folder.run(&["inspect", "db"]);
    assert_has(done.failure(1), &["damaged"]);
    assert!(!done.stdout.contains("all match"));
}

#[test]
fn listings_show_foreign_keys_and_no_joined_column() {
    let folder = Folder::new();
    folder.write("trips.csv", "dest,x\nSFO,1\nBQN,2\n");
    folder.write("ports.csv", "faa,city\nSFO,San Francisco\n");
    folder.write(
        "keys.sql",
        "ALTER TABLE trips ADD FOREIGN KEY (dest) REFERENCES ports (faa)",
    );
    let build = [
        "build",
        "trips.csv",
        "ports.csv",
        "--schema",
        "keys.sql",
        "--out",
        "db",
    ];
    assert_has(
        &folder.run(&build).stderr,
        &["1 record with a key such as 'BQN' refers to nothing in ports (faa)"],
    );

    let describe = [
        "sql",
        "db",
        "--format",
        "table",
        "-c",
        "\\d trips",
        "-c",
        "\\indexes",
    ];
    for done in [folder.run(&["inspect", "db"]), folder.run(&describe)] {
        assert_has(
            done.output(),
            &[
                "Table trips: 2 records, 2 columns",
                "Foreign key (dest) references ports (faa): no match for 1 record",
            ],
        );
        assert!(!done.output().contains("by dest"));
    }
}
