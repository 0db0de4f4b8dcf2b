//! `--local`, `\local`, and the tables and views that a session makes.

use crate::support::{Folder, assert_has};

/// A folder with a built table of payments, and a list of accounts.
fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("payments.csv", "account,amount\n1,10\n2,20\n2,5\n3,7\n");
    folder.write("watch.csv", "id,team\n2,red\n3,blue\n9,red\n");
    folder
        .run(&["build", "payments.csv", "--out", "db"])
        .output();
    folder
}

const BY_TEAM: &str =
    "SELECT team, sum(amount) AS n FROM payments JOIN watch ON account = id GROUP BY 1 ORDER BY 1";

#[test]
fn a_file_is_a_local_table_on_files_and_on_a_built_database() {
    let folder = folder();
    for source in ["payments.csv", "db"] {
        let flag = [
            "sql",
            source,
            "--local",
            "watch.csv",
            "--format",
            "csv",
            "-c",
            BY_TEAM,
        ];
        assert_eq!(folder.run(&flag).output(), "team,n\nblue,7\nred,25\n");

        let script = format!("\\local watch.csv\n{BY_TEAM};");
        let done = folder.pipe(&["sql", source, "--format", "csv"], script);
        assert_eq!(done.output(), "team,n\nblue,7\nred,25\n");
    }
}

#[test]
fn a_local_table_takes_a_name_and_options_and_is_listed() {
    let folder = folder();
    folder.write("bare.txt", "1\n3\n");
    let args = [
        "sql",
        "db",
        "--local",
        "mine=bare.txt",
        "--local-option",
        "header=false",
        "--format",
        "csv",
    ];
    let script = "CREATE VIEW hits AS SELECT * FROM payments WHERE account IN (SELECT * FROM mine);
                  SELECT sum(amount) AS n FROM hits;\n\\dt\n\\d hits";
    assert_has(
        folder.pipe(&args, script).output(),
        &[
            "n\n17\n",
            "mine,local table,2,1",
            "hits,local view,,2",
            "amount,",
        ],
    );
}

#[test]
fn a_rebuild_keeps_the_session_s_tables_and_settings() {
    let folder = folder();
    folder.write(
        "later.sql",
        "SELECT sum(amount * amount) AS n FROM payments WHERE account = 2;",
    );
    let script =
        "CREATE TEMP TABLE kept AS SELECT 7 AS n; SET plan = 'lookup';\n\\i later.sql\nFROM kept;";
    let done = folder.pipe(&["sql", "payments.csv", "--format", "csv"], script);
    assert_eq!(done.output(), "n\n425\nn\n7\n");
    assert_has(&done.stderr, &["building again"]);
}

#[test]
fn a_bad_local_table_stops_a_script_before_anything_is_sent() {
    let folder = folder();
    let count = "SELECT count(*) FROM payments WHERE account = 1";
    for (script, says) in [
        (format!("{count};\n\\local missing.csv"), "missing.csv"),
        (
            format!("{count} \\g out.csv\n\\local out.csv"),
            "CREATE TEMP TABLE",
        ),
    ] {
        let done = folder.pipe(&["sql", "db", "--stats"], script);
        assert_has(done.failure(1), &[says]);
        assert!(done.stdout.is_empty() && !done.stderr.contains("bytes_up"));
    }

    let cases: [(&[&str], i32, &str); 3] = [
        (&["--local", "payments.csv"], 1, "choose another name"),
        (
            &["--local", "watch.csv", "--local", "watch.csv"],
            2,
            "other=watch.csv",
        ),
        (&["--local-option", "header"], 2, "OPTION=VALUE"),
    ];
    for (flags, status, says) in cases {
        let done = folder.run(&[&["sql", "db", "-c", count], flags].concat());
        assert_has(done.failure(status), &[says]);
    }
}

#[test]
fn a_list_whose_first_entry_may_be_taken_for_its_header_gets_a_note() {
    let folder = Folder::new();
    folder.write("tails.txt", "N353JB\nN351JB\n");
    folder.write("named.txt", "tail\nN353JB\n");
    let noted = |flags: &[&str]| {
        let done = folder.run(&[&["sql", "airlines.csv", "-c", "SELECT 1"], flags].concat());
        assert_eq!(done.status, Some(0));
        done.stderr.contains("as the column's name")
    };
    assert!(noted(&["--local", "tails.txt"]));
    assert!(!noted(&["--local", "named.txt"]));
    assert!(!noted(&[
        "--local",
        "tails.txt",
        "--local-option",
        "header=true"
    ]));
}
