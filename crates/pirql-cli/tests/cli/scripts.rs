//! `pirql sql` without a terminal: its inputs, streams, errors and exit statuses.

use crate::support::{Folder, assert_has};

const TWO_COUNTS: &str = "SELECT count(*) AS n FROM hospital WHERE state = 'OR'; -- ; \\q\n\
                          SET pad = 2;\nSELECT count(*) AS n FROM hospital WHERE state = 'a;\n\\q'";

#[test]
fn statements_come_from_a_flag_a_file_or_a_pipe() {
    let (folder, expected) = (Folder::new(), "[{\"n\":2}]\n[{\"n\":0}]\n");
    let args = ["sql", "hospital.csv", "--format", "json"];
    let marked = format!("\u{feff}{}", TWO_COUNTS.replace('\n', "\r\n"));
    folder.write("utf8.sql", &marked);
    folder.write(
        "utf16.sql",
        marked
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    assert_eq!(folder.sql("json", TWO_COUNTS).output(), expected);
    assert_eq!(folder.pipe(&args, &marked).output(), expected);
    for file in ["utf8.sql", "utf16.sql"] {
        assert_eq!(
            folder.run(&[&args[..], &["-f", file]].concat()).output(),
            expected
        );
    }
    assert_has(
        folder.pipe(&args, b"SELECT '\xe9'").failure(1),
        &["save it as UTF-8"],
    );
}

#[test]
fn quotes_and_comments_hide_commands() {
    let script = "/* /* \\q */ \\q */ SELECT $x$\\q$x$ AS \"\\q\", E'\\'\\\\q' AS b, 'it''s \\q' AS c,\n.5 AS d";
    assert_eq!(
        Folder::new().sql("csv", script).output(),
        "\\q,b,c,d\n\\q,'\\q,it's \\q,0.5\n"
    );
}

#[test]
fn stats_end_standard_error() {
    let sql = "SELECT count(*) FROM flights WHERE dest = 'SFO'";
    for plan in ["lookup", "scan"] {
        let done = Folder::new().run(&[
            "sql",
            "flights.csv",
            "--stats",
            "--plan",
            plan,
            "--backend",
            "cpu",
            "-c",
            sql,
        ]);
        assert_has(done.output(), &["196"]);
        assert!(done.stderr.starts_with("note: "));
        let stats: serde_json::Value =
            serde_json::from_str(done.stderr.lines().last().unwrap()).unwrap();
        assert_eq!(
            (&stats["plan"], &stats["faults"]),
            (&plan.into(), &serde_json::json!([]))
        );
        assert!(stats["backend"].as_str().unwrap().starts_with("cpu"));
        assert!(
            ["bytes_up", "bytes_down"]
                .iter()
                .all(|key| stats[key].as_u64().unwrap() > 0)
        );
        assert!(
            ["server_ms", "total_ms", "bytes_downloaded"]
                .iter()
                .all(|key| stats[key].is_number())
        );
    }
}

#[test]
fn statements_on_raw_files_serve_as_examples() {
    let sql = "SELECT sum(days_hospitalized * 2) AS v FROM hospital WHERE state = 'OR' AND gender = 'Male'";
    let done = Folder::new().run(&[
        "sql",
        "hospital.csv",
        "--plan",
        "lookup",
        "--format",
        "csv",
        "-c",
        sql,
    ]);
    assert_eq!((done.output(), done.stderr.as_str()), ("v\n24\n", ""));
}

#[test]
fn an_error_points_into_the_script_and_stops_it() {
    let folder = Folder::new();
    folder.write(
        "q.sql",
        "SELECT 1 AS a;\n\nSELECT 2 AS b; SELECT '東',\tmax(stat)\nFROM hospital;\nSELECT 3 AS c;",
    );
    let done = folder.run(&["sql", "hospital.csv", "--format", "csv", "-f", "q.sql"]);
    let expected = "\
error: there is no column named stat; did you mean state?
 --> q.sql:3:32
 3 | SELECT 2 AS b; SELECT '東', max(stat)
   |                                 ^
";
    assert_eq!(
        (done.failure(1), done.stdout.as_str()),
        (expected, "a\n1\nb\n2\n")
    );
}

#[test]
fn a_failure_that_depends_on_a_constant_does_not_shorten_the_traffic() {
    let folder = Folder::new();
    folder
        .run(&["build", "hospital.csv", "--out", "db"])
        .output();
    folder.write("kept.csv", "kept");
    folder.write(
        "rest.sql",
        "\\o kept.csv\nSELECT count(*) FROM hospital WHERE gender = 'Male'; \\received\n\\g",
    );
    let run = |state: &str| {
        let first = format!("SELECT 1 / count(*) AS v FROM hospital WHERE state = '{state}'");
        folder.run(&[
            "sql",
            "db",
            "--stats",
            "--format",
            "csv",
            "-c",
            &first,
            "-c",
            r"\i rest.sql",
        ])
    };
    let traffic = |stderr: &str| -> Vec<String> {
        let stats = stderr.lines().filter(|line| line.starts_with('{'));
        stats
            .map(|line| line.split(",\"server_ms").next().unwrap().to_owned())
            .collect()
    };
    let miss = run("nowhere");
    assert_has(miss.failure(1), &["Divide by zero"]);
    assert_eq!(
        (miss.stdout.as_str(), folder.read("kept.csv").as_str()),
        ("", "kept")
    );
    let hit = run("OR");
    assert_eq!(hit.output(), "v\n0\n");
    // A statement that fails has no stats.
    assert_eq!(traffic(&miss.stderr).len(), 2);
    assert_eq!(traffic(&miss.stderr), traffic(&hit.stderr)[1..]);

    // This result can be printed only if nothing matches.
    let unprintable = "SELECT to_timestamp_seconds(sum(patient_id) * 1000000000000000) FROM hospital WHERE state = 'OR'";
    let done = folder.run(&[
        "sql",
        "db",
        "--stats",
        "--format",
        "csv",
        "-c",
        unprintable,
        "-c",
        r"\i rest.sql",
    ]);
    assert_eq!(traffic(done.failure(1))[1..], traffic(&miss.stderr));
}

#[test]
fn only_on_raw_files_can_a_script_run_a_file_that_it_wrote() {
    let folder = Folder::new();
    folder
        .run(&["build", "hospital.csv", "--out", "db"])
        .output();
    let script = "\\once made.sql\n\\echo SELECT 42 AS v\n\\i made.sql";
    assert_eq!(folder.sql("csv", script).output(), "v\n42\n");
    assert_has(
        folder.run(&["sql", "db", "-c", script]).failure(1),
        &["cannot write made.sql and then run it", "separately"],
    );
}

#[test]
fn a_timestamp_whose_local_time_is_outside_the_calendar_is_an_error() {
    let folder = Folder::new();
    let last_second = 8_210_266_876_799;
    let first_second = -8_334_601_228_800;
    for (ticks, unit, zone) in [
        (last_second, "Second", "+05:00"),
        (last_second * 1_000_i64, "Millisecond", "Asia/Tokyo"),
        (first_second * 1_000_000, "Microsecond", "-05:00"),
    ] {
        let sql = format!(
            "SELECT arrow_cast({ticks} * sign, 'Timestamp({unit}, Some(\"{zone}\"))') AS v \
             FROM (VALUES (0), (1)) AS signs (sign)"
        );
        let nested = format!("SELECT array_agg(v) AS v FROM ({sql})");
        for (format, sql) in [("table", &sql), ("json", &sql), ("csv", &nested)] {
            let done = folder.sql(format, sql);
            assert_has(done.failure(1), &["outside the calendar", zone, "BIGINT"]);
        }
    }

    let behind =
        format!("SELECT arrow_cast({last_second}, 'Timestamp(Second, Some(\"-05:00\"))') AS v");
    assert_eq!(
        folder.sql("csv", &behind).output(),
        "v\n+262142-12-31T18:59:59-05:00\n"
    );
}

#[test]
fn a_long_line_is_cut_around_the_caret() {
    let sql = format!(
        "SELECT '{0}' AS a, nope, '{0}' AS b FROM hospital",
        "x".repeat(500)
    );
    let done = Folder::new().sql("csv", &sql);
    let lines: Vec<Vec<char>> = done
        .failure(1)
        .lines()
        .skip(1)
        .map(|line| line.chars().collect())
        .collect();
    assert!(lines[0].len() <= 120);
    assert!(lines[0][lines[1].len() - 1..].starts_with(&['n', 'o', 'p', 'e']));
}

#[test]
fn curly_quotes_get_a_hint() {
    for constant in ["‘OR’", "'OR’"] {
        let done = Folder::new().sql(
            "csv",
            &format!("SELECT count(*) FROM hospital WHERE state = {constant}"),
        );
        assert_has(done.failure(1), &["curly quote", "^"]);
    }
}

#[test]
fn bad_usage_exits_with_2_and_a_failure_with_1() {
    let folder = Folder::new();
    folder
        .run(&["build", "hospital.csv", "--out", "db"])
        .output();
    let cases: &[(&[&str], i32, &str)] = &[
        (&["sql"], 2, "give a FILE"),
        (&["build", "hospital.csv"], 2, "--out"),
        (
            &["sql", "db", "--index", "state"],
            2,
            "--index is a build option",
        ),
        (&["sql", "db", "--null", "-"], 2, "--null is a build option"),
        (&["sql", "db", "hospital.csv"], 2, "give it alone"),
        (
            &["sql", "db", "-c", "SELECT 1", "-f", "q.sql"],
            2,
            "cannot be used with",
        ),
        (&["sql", "hospital.csv", "--field-bits", "65"], 2, "128"),
        (
            &["sql", "hospital.csv", "--header", "maybe"],
            2,
            "true or false",
        ),
        (&["inspect", "db", "\u{202e}x"], 2, r"\u{202e}x"),
        (&["sql", "missing.csv"], 1, "missing.csv"),
        (&["sql", "db", "-f", "missing.sql"], 1, "missing.sql"),
        (
            &["sql", "hospital.csv", "--servers", "1"],
            1,
            "raise --servers",
        ),
        (&["inspect", "."], 1, "not a pirql database"),
    ];
    for (args, status, message) in cases {
        let done = folder.run(args);
        assert_has(done.failure(*status), &[message]);
        assert_eq!(done.stdout, "");
    }
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let folder = Folder::new();
    folder
        .run(&["build", "hospital.csv", "--out", "db"])
        .output();
    for args in [
        &["sql", "db", "-c", "SELECT 1; SELECT nope"][..],
        &["inspect", "db"],
        &["completions", "bash"],
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder.command(args).stdout(writer).output().unwrap();
        assert_eq!(
            (output.status.code(), output.stderr.as_slice()),
            (Some(0), &[][..]),
            "{args:?}"
        );
    }
}

#[test]
fn help_has_examples_and_shells_get_completions() {
    let folder = Folder::new();
    for command in ["build", "sql", "inspect", "completions"] {
        assert_has(
            folder.run(&[command, "--help"]).output(),
            &["Example", &format!("  pirql {command} ")],
        );
    }
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert_has(
            folder.run(&["completions", shell]).output(),
            &["inspect", "date-order"],
        );
    }
}

#[test]
fn a_forgotten_flag_is_named() {
    let folder = Folder::new();
    folder.write("cluster.toml", "[[server]]\nurl = \"http://127.0.0.1:1\"\n");
    folder
        .run(&["build", "airlines.csv", "--out", "db"])
        .output();
    for (arguments, flag) in [
        (&["sql", "flights.csv", "SELECT 1"][..], "put -c before"),
        (
            &["sql", "cluster.toml", "-c", "SELECT 1"],
            "put --cluster before",
        ),
        (
            &["sql", "db", "watch.csv", "-c", "SELECT 1"],
            "put --local before",
        ),
    ] {
        let done = folder.run(arguments);
        assert_eq!(done.status, Some(2));
        assert_has(&done.stderr, &[flag]);
    }
}
