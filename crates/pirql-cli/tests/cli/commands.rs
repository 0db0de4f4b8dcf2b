//! The shell's commands, which scripts can use too.

use crate::support::{Folder, assert_has, in_repository};

#[test]
fn psql_and_duckdb_spellings_agree() {
    let folder = Folder::new();
    let cases: [(&[&str], &str); 5] = [
        (
            &[r"\servers", r"\conninfo"],
            "2,simulated,healthy\n3,simulated,healthy\n",
        ),
        (
            &[r"\d", r"\dt+", ".tables", "SHOW TABLES;"],
            "hospital,table,6,6\n",
        ),
        (
            &[
                r"\d hospital",
                r"\d+ HOSPITAL;",
                ".schema",
                "describe \"hospital\";",
            ],
            "admit_date,date,6,\"scan, lookup\"\n",
        ),
        (
            &[r"\di", ".indexes hospital"],
            "hospital.state,hospital (state),3,",
        ),
        (
            &[r"\dk hospital.state", ".keywords hospital.state"],
            "count, sum, min, max of hospitalization_id, patient_id",
        ),
    ];
    for (spellings, expected) in cases {
        let first = folder.sql("csv", spellings[0]);
        assert_has(first.output(), &[expected]);
        assert_eq!(
            folder.sql("csv", &spellings.join("\n")).output(),
            first.output().repeat(spellings.len())
        );
    }
}

#[test]
fn formats_and_timing_switch() {
    let script = "\\pset format csv\nSELECT 1 AS a;\n.mode jsonlines\n.timer on\nSELECT 2 AS a;\n\\timing\n\
                  \\x\nSELECT 3 AS a, 4 AS bb;\nquit\nSELECT 5";
    let done = Folder::new().sql("table", script);
    assert_eq!(done.output(), "a\n1\n{\"a\":2}\n a = 3\nbb = 4\n\n");
    assert_eq!(done.stderr.matches("Time: ").count(), 1);
    assert_has(&done.stderr, &["Timing is off."]);
}

#[test]
fn results_go_to_files_and_files_run() {
    let folder = Folder::new();
    folder.write("my script.sql", "SELECT 2 AS a;\n.print done");
    let script = "\\o all.csv\nSELECT 1 AS a;\n\\i 'my script.sql'\n.output\n\
                  .once ~/once.csv\nSELECT 3 AS a;\nSELECT 4 AS a \\g go.csv\n\\g";
    assert_eq!(folder.sql("csv", script).output(), "a\n4\n");
    assert_eq!(
        ["all.csv", "once.csv", "go.csv"].map(|name| folder.read(name)),
        ["a\n1\na\n2\ndone\n", "a\n3\n", "a\n4\n"]
    );
}

#[test]
fn a_bad_command_names_the_fix() {
    let folder = Folder::new();
    folder.write("loop.sql", r"\i loop.sql");
    let cases = [
        (".tabels", "did you mean .tables?"),
        (r"\d hospitl", "did you mean hospital?"),
        (r"\format xml", "takes table, csv"),
        (r"\timing maybe", "takes on or off"),
        (r"\maxrows 0", "takes a number from 1"),
        (r"\i", r"write it as \i FILE"),
        (r"\i loop.sql", "does one run itself?"),
        (r"\o no/such/folder", "cannot create no/such/folder"),
        (r"\o |less", "not a pipe"),
        (r"\chart", "select two columns"),
        (r"\received", "until a statement succeeds"),
        (r"\suggest", "run some SELECTs first"),
        (r"\s hospital.csv", "not a pirql history"),
        (r"SELECT 1 \d", "end the statement with a semicolon"),
        ("\\", "there is no command"),
    ];
    for (command, message) in cases {
        assert_has(folder.sql("csv", command).failure(1), &[message]);
    }
}

#[test]
fn a_chart_has_one_scale_on_both_sides_of_zero() {
    let script =
        "SELECT * FROM (VALUES ('up', 48), ('down', -21), ('none', NULL), ('nil', 0)) AS t (k, v);
                  SELECT 1, 2, 3; \\chart";
    let done = Folder::new().sql("jsonl", script);
    let bars = done
        .output()
        .lines()
        .skip_while(|line| *line != "v by k")
        .skip(1)
        .map(|line| {
            let (left, right) = line.split_once('│').unwrap();
            (
                left.chars().count(),
                left.matches('█').count(),
                right.matches('█').count(),
            )
        });
    assert_eq!(
        bars.collect::<Vec<_>>(),
        [(32, 0, 45), (32, 20, 0), (32, 0, 0), (32, 0, 0)]
    );
    assert_has(&done.stderr, &["an earlier result"]);
}

#[test]
fn received_shows_one_shape_and_fresh_shares() {
    let folder = Folder::new();
    let received = |state: &str| {
        let script = format!(
            "SET plan = 'scan'; \\o rows\nSELECT sum(days_hospitalized) FROM hospital WHERE state = '{state}' \
             GROUP BY gender; \\o\n\\received"
        );
        folder.sql("csv", &script).output().to_owned()
    };
    let [hit, again, miss] = ["OR", "OR", "nowhere"].map(received);
    assert_has(
        &hit,
        &[
            "scan of hospital",
            "keyword hospital.state",
            "sum(days_hospitalized) by gender",
            "│      3 │",
        ],
    );
    assert_has(
        &hit.replace('\n', " "),
        &["more than 1 server together are the secret"],
    );
    assert_eq!(hit.split('┌').next(), miss.split('┌').next());
    assert_ne!(hit, again);
}

#[test]
fn received_shows_each_round() {
    let script = "SET plan = 'scan'; \\o rows\nSELECT count(*) FROM hospital WHERE days_hospitalized > \
                  (SELECT avg(days_hospitalized) FROM hospital WHERE state = 'OR'); \\o\n\\received";
    let folder = Folder::new();
    assert_has(
        folder.sql("csv", script).output(),
        &[
            "in round 1",
            "keyword hospital.state",
            "in round 2",
            "count(*) by days_hospitalized",
            "│     2 │      3 │",
        ],
    );
}

#[test]
fn the_suggested_schema_serves_the_statements_without_their_constants() {
    let folder = Folder::new();
    let sql = "SELECT sum(days_hospitalized * 2) AS v FROM hospital WHERE state = 'OR' AND gender = 'Male';";
    let script =
        format!("{sql} {sql} SELECT 1; SELECT * FROM hospital; \\once schema.sql\n\\suggest");
    folder
        .run(&["sql", "hospital.csv", "--null", "n/a?", "-c", &script])
        .output();
    let schema = folder.read("schema.sql");
    assert_has(
        &schema,
        &[
            "pirql build hospital.csv --null 'n/a?' --schema schema.sql",
            "state = ? AND gender = ?",
        ],
    );
    assert!(
        schema.matches("SELECT").count() == 2 && !schema.contains("Male"),
        "{schema}"
    );

    let ask = || {
        folder.run(&[
            "sql", "db", "--plan", "lookup", "--format", "csv", "-c", sql,
        ])
    };
    folder
        .run(&["build", "hospital.csv", "--out", "db"])
        .output();
    assert_has(ask().failure(1), &["add this line to the schema file"]);
    folder
        .run(&[
            "build",
            "hospital.csv",
            "--schema",
            "schema.sql",
            "--out",
            "db",
        ])
        .output();
    assert_eq!(ask().output(), "v\n24\n");
}

#[test]
fn the_manual_has_every_command() {
    let manual = std::fs::read_to_string(in_repository("docs/cli.md")).unwrap();
    let done = Folder::new().sql("table", "help");
    let names: Vec<_> = done
        .output()
        .split([' ', ',', '\n'])
        .filter(|word| word.starts_with(['\\', '.']))
        .collect();
    assert!(names.len() > 30);
    for name in names.into_iter().filter(|name| *name != "...") {
        assert_has(&manual, &[&format!("`{name}")]);
    }
}
