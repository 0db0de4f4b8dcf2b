//! Workbooks, as input and as output.

use std::fs::File;

use crate::support::{Done, Folder, assert_has};

/// Runs statements with `--format xlsx`, and with standard output sent to `out.xlsx`.
fn export(folder: &Folder, script: &str) -> Done {
    let mut command = folder.command(&["sql", "hospital.csv", "--format", "xlsx", "-c", script]);
    command.stdout(File::create(folder.path("out.xlsx")).unwrap());
    command.output().unwrap().into()
}

fn rows(folder: &Folder, file: &str, sql: &str) -> String {
    let done = folder.run(&["sql", file, "--format", "jsonl", "-c", sql]);
    done.output().trim().to_owned()
}

#[test]
fn text_stays_text_and_no_value_changes() {
    let folder = Folder::new();
    let sql = "SELECT '=1+1' AS formula, '123' AS digits, 7 AS n, 0.1 AS x, NULL AS nothing, \
               true AS ok, 9007199254740993 AS id, 12.50::DECIMAL(5, 2) AS price, \
               DATE '9999-12-31' AS day, DATE '1500-01-01' AS old, \
               TIMESTAMP '2024-02-29 08:30:15.250' AS at";
    export(&folder, sql).output();
    assert_eq!(
        rows(&folder, "out.xlsx", "FROM out"),
        r#"{"formula":"=1+1","digits":"123","n":7,"x":0.1,"nothing":null,"ok":true,"#.to_owned()
            + r#""id":"9007199254740993","price":12.5,"day":"9999-12-31","old":"1500-01-01","#
            + r#""at":"2024-02-29T08:30:15.250"}"#
    );
}

#[test]
fn each_result_is_a_sheet_even_before_a_failure() {
    let folder = Folder::new();
    let script = "SELECT COUNT(*) AS n FROM hospital; SELECT 'x' AS k; SELECT nope";
    assert_has(export(&folder, script).failure(1), &["nope"]);
    let both = "SELECT n, k FROM (SELECT MAX(n) n FROM result1), (SELECT MAX(k) k FROM result2)";
    assert_eq!(rows(&folder, "out.xlsx", both), r#"{"n":6,"k":"x"}"#);

    let script = "\\o two.xlsx\nSELECT 6 AS n;\nSELECT 'x' AS k;\nSELECT 1 AS m \\g one.xlsx\n";
    folder.sql("xlsx", script).output();
    assert_eq!(rows(&folder, "two.xlsx", both), r#"{"n":6,"k":"x"}"#);
    assert_eq!(rows(&folder, "one.xlsx", "FROM one"), r#"{"m":1}"#);

    let schema = "CREATE EXTERNAL TABLE t STORED AS XLSX LOCATION 'two.xlsx' \
                  OPTIONS (sheet 'Result2')";
    folder.write("schema.sql", schema);
    let args = [
        "sql",
        "--schema",
        "schema.sql",
        "--format",
        "csv",
        "-c",
        "FROM t",
    ];
    assert_eq!(folder.run(&args).output(), "k\nx\n");
}

#[test]
fn what_a_workbook_cannot_hold_is_refused() {
    let folder = Folder::new();
    for (script, part) in [
        ("SELECT repeat('x', 32768)", "32,767 characters"),
        ("SELECT 1;\n\\echo done", "its own file"),
        ("\\echo first\nSELECT 1", "its own file"),
        (
            "WITH h AS (SELECT 1 FROM (VALUES (1), (2), (3), (4))), \
             k AS (SELECT 1 FROM h a, h b, h c, h d, h e) SELECT 1 FROM k a, k b",
            "1,048,575 rows",
        ),
    ] {
        assert_has(export(&folder, script).failure(1), &[part]);
    }
}
