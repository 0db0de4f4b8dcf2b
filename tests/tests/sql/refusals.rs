//! What is refused, what the message says, and that nothing is sent.

use pirql::{Builder, Database, Error};
use pirql_tests::{Oracle, RandomTable, Recorder};

use crate::support::{assert_says, batch, flights, hospital, integers, rows, sample, texts};

async fn refusal(database: &Database, script: &str) -> Error {
    let (seen, result) = Recorder::run(database, script).await;
    assert_eq!(seen, [], "{script}");
    result.expect_err(script)
}

#[tokio::test]
async fn bad_statements_name_the_cause_and_the_fix() {
    let database = flights().build().await.unwrap();
    let cases: [(&str, &[&str]); 18] = [
        ("SELEC 1", &["syntax error", "SELEC"]),
        (
            "SELECT COUNT(* FROM flights",
            &["syntax error", "expected )"],
        ),
        (
            "SELECT COUNT(*) FROM flights WHERE dest = 'SFO",
            &["Unterminated string"],
        ),
        (
            "SELECT COUNT(*) FROM flights WHERE dest = ‘SFO’",
            &["curly quote", "straight"],
        ),
        (
            "SELECT AVG(arr_dleay) FROM flights",
            &["no column named arr_dleay", "did you mean arr_delay?"],
        ),
        (
            "SELECT COUNT(*) FROM flights WHERE dest = \"SFO\"",
            &["no column named SFO", "single quotes"],
        ),
        (
            "SELECT COUNT(*) FROM flight",
            &["no table named flight", "did you mean flights?"],
        ),
        ("SELECT dest, COUNT(*) FROM flights", &["GROUP BY"]),
        (
            "SELECT cont(*) FROM flights",
            &["no function named cont", "did you mean count?"],
        ),
        (
            "SELECT SUM(dest) FROM flights",
            &["there is no sum(Utf8)", "CAST"],
        ),
        (
            "SELECT COUNT(*) FROM flights WHERE dest = $1",
            &["takes 1 parameters, and 0 were given"],
        ),
        (
            "SELECT COUNT(*) FROM flights WHERE dest = ?",
            &["? is not a parameter", "$1"],
        ),
        ("DELETE FROM flights", &["only SELECT, EXPLAIN, SET"]),
        (
            "SELECT * INTO copy FROM flights",
            &["cannot change the database"],
        ),
        (
            "SET pads = 4",
            &["no setting named pads", "did you mean pad?"],
        ),
        ("SET plan = 'fast'", &["'auto', 'lookup', 'scan' or 'read'"]),
        (
            "SELECT COUNT(*) FROM flights WHERE random() < 0.5",
            &["random()"],
        ),
        (
            "SET plan = 'lookup'; SELECT COUNT(*) FROM flights WHERE dest LIKE 'S%'",
            &["no lookup", "--plan auto"],
        ),
    ];
    for (script, says) in cases {
        assert_says(refusal(&database, script).await, says);
    }
}

#[tokio::test]
async fn errors_are_typed_and_have_positions() {
    let database = flights().build().await.unwrap();
    for (sql, line, column) in [
        ("SELECT COUNT(*)\nFROM flights\nWHERE dset = 'SFO'", 3, 7),
        ("SELECT 1 FROM nowhere", 1, 15),
        ("SELECT 1 WHERE\n", 1, 15),
        ("SELECT 'é', , 1", 1, 13),
    ] {
        let error = refusal(&database, sql).await;
        assert!(matches!(
            error,
            Error::Sql { .. } | Error::UnknownName { .. }
        ));
        assert_eq!(
            error
                .position()
                .map(|position| (position.line, position.column)),
            Some((line, column)),
            "{error}"
        );
    }
}

#[tokio::test]
async fn impossible_builds_name_the_cause_and_the_fix() {
    let cases: [(Builder, &[&str]); 16] = [
        (hospital().servers(1), &["needs at least 2 servers", "--servers"]),
        (hospital().servers(3).privacy(2).spare(1), &["needs at least 4 servers"]),
        (hospital().privacy(0), &["--privacy to 1 or more"]),
        (hospital().servers(60).privacy(20), &["sets of answers"]),
        (hospital().field_bits(8), &["64, 128, 256 or 512"]),
        (hospital().index("patient"), &["no column named patient", "patient_id"]),
        (hospital().index("state,state"), &["twice"]),
        (hospital().file(sample("hospital.csv")), &["two tables or views are named hospital"]),
        (Builder::new().table("t", [batch([("a", integers(1, |n| n))]), batch([("a", texts(1, |_| ""))])]), &["batches of table t differ"]),
        (hospital().schema("CREATE TABLE j AS SELECT * FROM hospital a, hospital b"), &["two columns named hospitalization_id"]),
        (Builder::new(), &["no table", "give a file"]),
        (Builder::new().file("no/such.csv"), &["no/such.csv"]),
        (hospital().schema_file("no/such.sql"), &["no/such.sql", "--schema"]),
        (hospital().schema("\n\nCREATE INDEX ON hospital (gendre)"), &["line 3", "did you mean gender?"]),
        (hospital().schema("CREATE VIEW n AS SELECT COUNT(*) FROM hospital"), &["CREATE TABLE ... AS"]),
        (
            hospital().schema("CREATE INDEX ON hospital (state) WITH (keyword = 'k'); CREATE INDEX ON hospital (state, gender) WITH (keyword = 'k')"),
            &["keyword k", "different numbers of key columns"],
        ),
    ];
    for (builder, says) in cases {
        assert_says(builder.build().await.unwrap_err(), says);
    }
    assert_says(
        Database::open(sample("")).unwrap_err(),
        &["not a pirql database", "pirql build"],
    );
}

/// Each refusal's line holds none of the constants, and once it is in the schema the statement is right.
#[tokio::test]
async fn adding_the_line_that_a_refusal_prints_makes_the_statement_work() {
    let table = RandomTable::random(7, 6000);
    let (builder, oracle) = (table.builder().index("flag"), Oracle::of(&table).await);
    let database = builder.build().await.unwrap();
    let small = "SET max_bytes = 60000; SET max_download = 0";
    let lookup = "SET plan = 'lookup'";
    for (settings, sql, says) in [
        (
            lookup,
            "SELECT SUM(small) FROM t WHERE id = 4242",
            "no lookup",
        ),
        (
            lookup,
            "SELECT MAX(id) FROM t WHERE id BETWEEN 42 AND 4242 HAVING COUNT(*) > 424",
            "no lookup",
        ),
        (
            lookup,
            "SELECT name, id FROM t WHERE tiny = 42 - 41 ORDER BY id DESC LIMIT 42",
            "no lookup",
        ),
        (
            small,
            "SELECT SUM(id % 7 * small) FROM t WHERE tiny * 2 < 42",
            "past the size limit of 60000",
        ),
        (
            small,
            "SELECT name, id FROM t ORDER BY id DESC LIMIT 42",
            "every combination of name, id",
        ),
        (
            small,
            "SELECT id FROM t ORDER BY small, id LIMIT 4 OFFSET 2",
            "the answer could take",
        ),
        (
            lookup,
            "SELECT name, MEDIAN(ratio) FROM v WHERE tiny IN (1, 42) AND day < DATE '2042-01-01' GROUP BY name",
            "no lookup",
        ),
        (
            lookup,
            "SELECT COUNT(*) FILTER (WHERE small > 42) FROM t WHERE flag AND date_part('year', day) < 2042",
            "no lookup",
        ),
    ] {
        let error = refusal(&database, &format!("{settings}; {sql}")).await;
        let line = error.schema_line().unwrap_or_else(|| panic!("{error}"));
        assert_says(&error, &[says, "add this line to the schema file", line]);
        assert!(!line.contains("42"), "{line}");
        let client = builder.clone().schema(line).build().await.unwrap().client();
        rows(&client, settings).await;
        oracle.check(&client, sql).await;
    }

    let dense = "SET max_bytes = 2000; SET max_download = 0;
                 SELECT name, COUNT(*) FROM t WHERE flag GROUP BY name";
    let line = refusal(&database, dense)
        .await
        .schema_line()
        .unwrap()
        .to_owned();
    let again = refusal(&builder.clone().schema(line).build().await.unwrap(), dense).await;
    assert!(
        again.schema_line().is_none() && again.to_string().contains("SET max_bytes"),
        "{again}"
    );

    let top = "SELECT id FROM t WHERE flag ORDER BY id LIMIT";
    let builder = builder.schema(format!("{top} 5"));
    let error = builder
        .build()
        .await
        .unwrap()
        .client()
        .query(&format!("{top} 25"))
        .await
        .unwrap_err();
    assert!(matches!(error, Error::PastTopRows { stored: 5, .. }));
    let client = builder
        .clone()
        .example(format!("{top} 1000000000000"))
        .build()
        .await
        .unwrap()
        .client();
    for limit in ["NULL", "ALL", "1000000000000"] {
        oracle
            .check(&client, format!("{top} {limit}").as_str())
            .await;
    }
    let client = builder
        .schema(error.schema_line().unwrap())
        .build()
        .await
        .unwrap()
        .client();
    assert_eq!(
        oracle
            .check(&client, format!("{top} 25").as_str())
            .await
            .stats()
            .plan,
        "lookup"
    );
}
