//! Every format is exact, and keeps text as text.

use crate::support::{Folder, assert_has};

const BY_STATE: &str = "SELECT state, count(*) AS n, avg(days_hospitalized) AS days FROM hospital \
                        WHERE gender <> 'Other' GROUP BY state ORDER BY state";

#[test]
fn one_result_in_each_format() {
    let table = "\
┌───────┬────────┬────────┐
│ state │      n │   days │
│ text  │ bigint │ double │
├───────┼────────┼────────┤
│ CA    │      1 │    2.0 │
│ OR    │      2 │    6.0 │
│ WA    │      2 │   10.5 │
└───────┴────────┴────────┘
";
    let objects = [
        r#"{"state":"CA","n":1,"days":2.0}"#,
        r#"{"state":"OR","n":2,"days":6.0}"#,
        r#"{"state":"WA","n":2,"days":10.5}"#,
    ];
    let markdown = "| state | n | days |\n| --- | ---: | ---: |\n| CA | 1 | 2.0 |\n| OR | 2 | 6.0 |\n| WA | 2 | 10.5 |\n\n";
    let folder = Folder::new();
    assert_eq!(folder.sql("table", BY_STATE).output(), table);
    assert_eq!(
        folder.sql("csv", BY_STATE).output(),
        "state,n,days\nCA,1,2.0\nOR,2,6.0\nWA,2,10.5\n"
    );
    assert_eq!(
        folder.sql("json", BY_STATE).output(),
        format!("[{}]\n", objects.join(","))
    );
    assert_eq!(
        folder.sql("jsonl", BY_STATE).output(),
        objects.join("\n") + "\n"
    );
    assert_eq!(folder.sql("markdown", BY_STATE).output(), markdown);
}

#[test]
fn json_keeps_every_digit_and_type() {
    let cases = [
        ("CAST(5 AS DOUBLE)", "5.0"),
        ("0.1 + 0.2", "0.30000000000000004"),
        ("CAST(0.1 AS REAL)", "0.1"),
        ("5e-324", "5e-324"),
        ("CAST('NaN' AS DOUBLE)", r#""NaN""#),
        ("CAST('-inf' AS DOUBLE)", r#""-Infinity""#),
        ("'inf'", r#""inf""#),
        ("'007'", r#""007""#),
        ("18446744073709551615", "18446744073709551615"),
        ("-9223372036854775808", "-9223372036854775808"),
        (
            "CAST('12345678901234567890123456789.123456780' AS DECIMAL(38, 9))",
            "12345678901234567890123456789.123456780",
        ),
        ("arrow_cast(0, 'Decimal128(5, -2)')", "0"),
        ("arrow_cast(7, 'Dictionary(Int32, Int64)')", "7"),
        ("x'00ff'", r#""00ff""#),
        ("DATE '2024-02-29'", r#""2024-02-29""#),
        (
            "TIMESTAMP '2024-02-29 01:02:03.000000004'",
            r#""2024-02-29T01:02:03.000000004""#,
        ),
        ("true", "true"),
        ("NULL", "null"),
        (
            "(SELECT array_agg(state) FROM hospital WHERE patient_id = 1)",
            r#"["OR","OR"]"#,
        ),
        ("named_struct('a', 1, 'b', NULL)", r#"{"a":1,"b":null}"#),
    ];
    let script: String = cases
        .iter()
        .map(|(value, _)| format!("SELECT {value} AS v;"))
        .collect();
    let expected: String = cases
        .iter()
        .map(|(_, json)| format!("[{{\"v\":{json}}}]\n"))
        .collect();
    assert_eq!(Folder::new().sql("json", &script).output(), expected);
}

#[test]
fn json_keeps_repeated_names_and_warns() {
    let done = Folder::new().sql("json", "SELECT * FROM (SELECT 1 AS n) a, (SELECT 2 AS n) b");
    assert_eq!(done.output(), "[{\"n\":1,\"n\":2}]\n");
    assert_has(&done.stderr, &["two columns are named n"]);
}

#[test]
fn no_rows_keep_their_header() {
    let (folder, sql) = (
        Folder::new(),
        "SELECT state FROM hospital WHERE gender = 'none' GROUP BY state",
    );
    assert_eq!(folder.sql("json", sql).output(), "[]\n");
    assert_eq!(folder.sql("jsonl", sql).output(), "");
    assert_eq!(folder.sql("csv", sql).output(), "state\n");
}

#[test]
fn csv_keeps_null_and_text_apart() {
    let sql =
        "SELECT NULL AS a, '' AS b, 'x,\"y\"' AS \"c,d\", 'l' || chr(10) || 'm' AS e, ' pad' AS f";
    assert_eq!(
        Folder::new().sql("csv", sql).output(),
        "a,b,\"c,d\",e,f\n,\"\",\"x,\"\"y\"\"\",\"l\nm\",\" pad\"\n"
    );
}

#[test]
fn markdown_text_is_not_markup() {
    let sql =
        "SELECT '<b>a|b</b> *c* _d_ [e](f)' || chr(10) || '&amp;' AS arr_delay, NULL AS \"x|y\"";
    let expected = r"| arr_delay | x\|y |
| --- | --- |
| \<b\>a\|b\</b\> \*c\* \_d\_ \[e\](f)<br>\&amp; | *NULL* |

";
    assert_eq!(Folder::new().sql("markdown", sql).output(), expected);
}

#[test]
fn a_piped_table_is_whole() {
    let sql = "SELECT tailnum, repeat('é', 300) AS long FROM flights GROUP BY tailnum";
    let done = Folder::new().run(&["sql", "flights.csv", "-c", sql]);
    assert_eq!(
        done.output()
            .lines()
            .filter(|line| line.contains(&"é".repeat(300)))
            .count(),
        2217
    );
}

#[test]
fn a_warning_goes_to_standard_error_beside_the_result() {
    let folder = Folder::new();
    folder.write("t.csv", "people\n900\n10250 e\n80\n");
    folder.run(&["build", "t.csv", "--out", "db"]).output();
    let done = folder.run(&[
        "sql",
        "db",
        "--format",
        "csv",
        "-c",
        "SELECT MAX(people) m FROM t",
    ]);
    assert_eq!(done.output(), "m\n900\n");
    assert_has(&done.stderr, &["warning: column people", "'10250 e'"]);
}
