//! What servers see does not depend on a secret constant.

use pirql::Error;
use pirql_tests::{Event, Recorder};

use super::alike::{assert_alike, each};
use crate::support::{assert_says, flights, rows};

#[tokio::test]
async fn messages_are_alike_across_constants() {
    let families = [
        each(
            "SELECT SUM(distance) FROM flights WHERE tailnum = ?",
            &["'N725MQ'", "'missing'", "''", "'zzzz'"],
        ),
        each(
            "SELECT MAX(distance) FROM flights WHERE flight BETWEEN ?",
            &["1 AND 9000", "500 AND 30", "7 AND 7", "-9 AND -8"],
        ),
        each(
            "SELECT COUNT(*) FROM flights WHERE flight > ?",
            &["5 AND flight < 3000", "5 AND flight < 3"],
        ),
        each(
            "SELECT COUNT(*) FROM flights WHERE flight IN (?)",
            &["1, 900, 4000", "1, 1, 1", "-1, -2, -3", "1, NULL, 2"],
        ),
        each(
            "SELECT COUNT(*) FROM flights WHERE dest = 'SFO' LIMIT ?",
            &["1", "0"],
        ),
        each(
            "SELECT COUNT(*) FROM flights WHERE dest = 'SFO' AND ?",
            &["1 = 1", "1 = 0"],
        ),
        each(
            "SELECT dest FROM flights WHERE dest IN ('SFO', 'LAX') GROUP BY dest HAVING COUNT(*) > ?",
            &["0", "99999"],
        ),
        each(
            "SELECT COUNT(*) FROM flights WHERE time_hour = ?",
            &["'2013-01-01T10:00:00Z'", "'not a time'"],
        ),
        each(
            "SELECT COUNT(*) FILTER (WHERE hour = 5) a, COUNT(*) FILTER (WHERE hour = ?) b FROM flights",
            &["6", "5"],
        ),
        each(
            "SELECT COUNT(*) FROM flights WHERE hour = 5 UNION SELECT COUNT(*) FROM flights WHERE hour = ?",
            &["6", "5"],
        ),
        each(
            "SELECT flight FROM flights WHERE dest = 'SFO' ORDER BY distance LIMIT ?",
            &["3", "0", "11", "-1"],
        ),
    ];
    let scans = [
        each(
            "SELECT COUNT(*) FROM flights WHERE tailnum LIKE ?",
            &["'N5%AA'", "'N725MQ'", "'N7%'", "'%'"],
        ),
        each(
            "SELECT COUNT(*) FROM flights WHERE 100 / (hour - ?) > 3",
            &["99", "6"],
        ),
        each(
            "SELECT COUNT(*) FROM flights WHERE hour ?",
            &["= 5", "> 5", "IS NULL", "NOT IN (1, 2, 3)", "% 2 = 0"],
        ),
    ];
    for servers in [2, 4] {
        let example = "SELECT flight FROM flights WHERE dest = ? ORDER BY distance LIMIT 10";
        let database = flights()
            .servers(servers)
            .example(example)
            .build()
            .await
            .unwrap();
        for settings in [
            "SET plan = 'auto'",
            "SET plan = 'lookup'",
            "SET plan = 'scan'",
        ] {
            for family in &families {
                assert_alike(&database, settings, family).await;
            }
        }
        for family in &scans {
            assert_alike(&database, "SET plan = 'scan'", family).await;
        }
    }
}

/// DataFusion's binder keeps one of two equal expressions, wherever it finds them.
#[tokio::test]
async fn subqueries_are_sent_apart_even_if_their_constants_are_equal() {
    let database = flights().build().await.unwrap();
    let statement = |template: &str, hour| {
        let subquery = |hour| format!("(SELECT COUNT(*) FROM flights WHERE hour = {hour})");
        let body = template
            .replacen('@', &subquery(5), 1)
            .replace('@', &subquery(hour));
        format!("WITH counts AS (SELECT origin, COUNT(*) AS n FROM flights GROUP BY origin) {body}")
    };
    let ranked = ["LGA|1578", "JFK|1715", "EWR|1880"];
    for (template, expected) in [
        (
            "SELECT origin, COUNT(*) - @ AS d FROM flights GROUP BY origin ORDER BY COUNT(*) - @",
            &ranked[..],
        ),
        ("SELECT origin, n - @ FROM counts ORDER BY n - @", &ranked),
        (
            "SELECT SUM(n + @) FROM counts HAVING SUM(n + @) > 0",
            &["5353"],
        ),
        (
            "SELECT SUM(n + @) OVER () AS a, SUM(n + @) OVER () AS b FROM counts LIMIT 1",
            &["5353|5353"],
        ),
        (
            "SELECT COUNT(*) FROM counts WHERE n NOT IN @ AND n > ANY @ AND n > ALL @ AND EXISTS @",
            &["3"],
        ),
        (
            "SELECT MIN(n) FROM counts c WHERE n > (SELECT MIN(n) + @ FROM counts d WHERE d.origin = c.origin) - @ - 1",
            &["1608"],
        ),
    ] {
        assert_alike(
            &database,
            "SET plan = 'auto'",
            &[5, 6].map(|hour| statement(template, hour)),
        )
        .await;
        assert_eq!(
            rows(&database.client(), &statement(template, 5)).await,
            expected,
            "{template}"
        );
    }
    // These are valid only while their constants are equal.
    for template in [
        "SELECT n IN @ AS a FROM counts ORDER BY n IN @",
        "SELECT EXISTS @ AS a FROM counts ORDER BY EXISTS @",
        "SELECT n > ALL @ AS a FROM counts ORDER BY n > ALL @",
    ] {
        for hour in [5, 6] {
            let (seen, result) = Recorder::run(&database, &statement(template, hour)).await;
            assert_eq!(seen, [], "{template}");
            assert_eq!(
                result.unwrap_err().to_string().contains("use the alias"),
                hour == 5,
                "{template}"
            );
        }
    }
    let named = database
        .client()
        .query(&statement("SELECT n - @, @ FROM counts", 6))
        .await
        .unwrap();
    let names: Vec<_> = named
        .batch()
        .schema_ref()
        .fields()
        .iter()
        .map(|field| field.name())
        .collect();
    assert_eq!(names, ["counts.n - count(*)", "count(*)"]);
}

#[tokio::test]
async fn an_error_that_depends_on_a_constant_comes_after_the_exchange() {
    let database = flights()
        .example("SELECT flight FROM flights WHERE dest = ? ORDER BY distance LIMIT 10")
        .build()
        .await
        .unwrap();
    for (sql, says) in [
        (
            "SELECT COUNT(*) FROM flights WHERE 100 / (hour - 6) > 3",
            "Divide by zero",
        ),
        (
            "SELECT COUNT(*) FROM flights WHERE time_hour = 'not a time'",
            "not a time",
        ),
        (
            "SELECT flight FROM flights WHERE dest = 'SFO' ORDER BY distance LIMIT 11",
            "only the top 10 rows",
        ),
        (
            "SELECT COUNT(*) FILTER (WHERE hour = 5), COUNT(*) FILTER (WHERE hour = 5) FROM flights",
            "unique",
        ),
    ] {
        let (seen, result) = Recorder::run(&database, sql).await;
        assert!(matches!(seen.last(), Some(Event::Round(_))));
        assert!(matches!(
            result,
            Err(Error::Evaluation { .. } | Error::PastTopRows { .. })
        ));
        assert_says(result.unwrap_err(), &[says]);
    }
}

#[test]
fn a_statement_as_an_example_holds_no_secret_constant() {
    for sql in [
        "SELECT SUM(x * 7) FILTER (WHERE y > 42) FROM t WHERE lower(s) LIKE '42%' AND d < DATE '2042-01-01' LIMIT 42 OFFSET 42",
        "SELECT s FROM t GROUP BY s HAVING SUM(x * 7) * 42 > (SELECT 42) AND s IN (SELECT '42') OFFSET 42",
        "SELECT * FROM t |> WHERE m = 42 |> AGGREGATE SUM(x * 7) |> LIMIT 42",
        "SELECT * FROM (SELECT s, SUM(x * 7) FROM t GROUP BY s) a LEFT JOIN b ON a.s = '42' FETCH FIRST 42 ROWS ONLY",
    ] {
        let line = pirql::internal::example_of(sql).unwrap();
        assert!(
            line.contains("SUM(x * 7)") && !line.contains("42"),
            "{line}"
        );
    }
}
