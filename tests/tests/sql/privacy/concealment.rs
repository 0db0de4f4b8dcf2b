//! Nothing that decides the messages sees a secret constant's value.

use pirql::{Database, Error, Param};
use pirql_tests::{Event, Oracle, RandomTable, Recorder, Statement, Twins, joined};

use crate::support::{assert_says, explained, flights, rows};

const C: &str = "WITH c AS (SELECT origin, COUNT(*) n FROM flights GROUP BY origin)";
const Q: &str = "(SELECT COUNT(*) FROM flights WHERE dest = 'SFO')";

/// What the servers see of a script whose last statement may fail.
async fn seen(database: &Database, script: &str) -> Vec<Event> {
    Recorder::run(database, script).await.0
}

/// How many requests a statement's one round has.
fn requests(events: &[Event]) -> usize {
    match events.last() {
        Some(Event::Round(servers)) => servers[0].1.len(),
        _ => 0,
    }
}

#[tokio::test]
async fn random_twins_with_aliases_windows_and_subqueries_look_alike() {
    let rounds: u64 = std::env::var("PIRQL_SEEDS").map_or(1, |times| times.parse().unwrap());
    let table = RandomTable::random(70, 120);
    let database = table.builder().build().await.unwrap();
    let oracle = Oracle::of(&table).await;

    let mut compared = 0;
    for seed in 0..3 * rounds * Twins::TEMPLATES {
        let twins = Twins::new(seed);
        let expected = seen(&database, &twins.equal()).await;
        assert!(
            !expected.is_empty(),
            "nothing is sent for {}",
            twins.equal()
        );

        for sql in [
            twins.equal(),
            twins.random(2 * seed),
            twins.random(2 * seed + 1),
        ] {
            let (events, result) = Recorder::run(&database, &sql).await;
            assert_eq!(events, expected, "{sql}\n{}\n{result:?}", twins.equal());

            // What DataFusion answers must be answered alike. It reads `FROM t` as no columns.
            let plain = sql.replace(") FROM t |>", ") SELECT * FROM t |>");
            if oracle.answers(&plain).await {
                let result = result.unwrap_or_else(|error| panic!("{sql}\n{error}"));
                let statement = Statement {
                    sql: plain,
                    ordered: false,
                };
                oracle.compare(&statement, &result).await;
                compared += 1;
            }
        }
    }
    assert!(compared > 7 * rounds * Twins::TEMPLATES, "{compared}");
}

#[tokio::test]
async fn each_table_reference_is_asked_once_however_often_the_binder_copies_it() {
    let database = flights().build().await.unwrap();
    let windows = |second: &str| {
        format!(
            "{C} SELECT SUM(n) FILTER (WHERE origin = 'JFK') OVER w AS a, \
             SUM(n) FILTER (WHERE origin = '{second}') OVER w AS b FROM c \
             WINDOW w AS (ORDER BY n - {Q})"
        )
    };
    let having = |bound: u32| {
        format!("{C} SELECT {Q} AS s, COUNT(*) FROM c GROUP BY s > 5 HAVING s > {bound}")
    };

    for (one, twin) in [(windows("JFK"), windows("LGA")), (having(5), having(6))] {
        let script = |sql| format!("SET plan = 'lookup'; {sql}");
        let (events, result) = Recorder::run(&database, &script(&one)).await;
        result.unwrap();
        assert_eq!(requests(&events), 2, "{one}");
        assert_eq!(events, seen(&database, &script(&twin)).await, "{twin}");
    }
}

#[tokio::test]
async fn a_statement_that_its_constants_make_invalid_is_sent_all_the_same() {
    let database = flights().build().await.unwrap();
    let twice = |second: &str| {
        format!(
            "{C} SELECT COUNT(*) FILTER (WHERE origin = 'JFK') OVER (), \
             COUNT(*) FILTER (WHERE origin = '{second}') OVER () FROM c"
        )
    };
    let interval = |length: &str| {
        format!("SELECT COUNT(*) FROM flights WHERE time_hour > now() - INTERVAL '{length}'")
    };
    let bytes = |digits: &str| {
        format!("SELECT COUNT(*) FROM flights WHERE arrow_cast(dest, 'Binary') = X'{digits}'")
    };
    let distinct = |second: &str| {
        format!(
            "SELECT DISTINCT COUNT(*) FILTER (WHERE dest = 'SFO') FROM flights GROUP BY origin \
             ORDER BY COUNT(*) FILTER (WHERE dest = '{second}')"
        )
    };
    let united = |length: &str| {
        format!(
            "SELECT COUNT(*) FROM flights \
             WHERE time_hour IN (SELECT now() - INTERVAL '{length}' UNION SELECT now())"
        )
    };
    let padded = |more: &str| {
        format!("SELECT COUNT(*) FROM flights WHERE lpad(dest, length(dest) + {more}) = 'x'")
    };

    for (valid, invalid, message) in [
        (united("3 days"), united("soon"), "soon"),
        (padded("-9"), padded("1000000000000000"), "shorter length"),
        (twice("LGA"), twice("JFK"), "unique expression names"),
        (interval("3 days"), interval("soon"), "soon"),
        (bytes("53464f"), bytes("zz"), "zz"),
        (distinct("SFO"), distinct("BOS"), "order by the alias"),
    ] {
        let (events, result) = Recorder::run(&database, &valid).await;
        result.unwrap();
        let (twin_events, twin_result) = Recorder::run(&database, &invalid).await;
        assert!(!events.is_empty() && events == twin_events, "{invalid}");
        let error = twin_result.unwrap_err();
        assert!(error.is_after_exchange(), "{error}");
        assert_says(error, &[message]);
    }
}

#[tokio::test]
async fn no_limit_on_a_statement_counts_a_sign() {
    let client = flights().build().await.unwrap().client();
    let chain = |constant: &str, size: usize| {
        let rest = joined(size, " OR ", |nth| format!("flight = {nth}"));
        format!("flight = {constant} OR {rest}")
    };
    let nested = |constant: &str, size: usize| {
        format!(
            "{}flight = {constant}{}",
            "(".repeat(size),
            ")".repeat(size)
        )
    };
    let long = |constant: &str, size: usize| {
        let terms = joined(size, " ", |_| format!("WHEN {constant} THEN {constant}"));
        format!("CASE flight {terms} END = 1")
    };

    type Condition<'a> = &'a dyn Fn(&str, usize) -> String;
    let shapes: [(Condition, _); 3] = [(&chain, 124..130), (&nested, 44..50), (&long, 4090..4096)];
    for (condition, sizes) in shapes {
        let mut verdicts = Vec::new();
        for size in sizes {
            let mut accepted = Vec::new();
            for constant in ["7", "-7", "+7", "NULL"] {
                let condition = condition(constant, size);
                let sql = format!("EXPLAIN SELECT COUNT(*) FROM flights WHERE {condition}");
                accepted.push(client.query(&sql).await.is_ok());
            }
            assert_eq!(accepted, [accepted[0]; 4], "size {size}");
            verdicts.push(accepted[0]);
        }
        assert!(
            verdicts.contains(&true) && verdicts.contains(&false),
            "the sizes miss the limit: {verdicts:?}"
        );
    }
}

#[tokio::test]
async fn explain_names_what_is_shape_in_a_secret_clause() {
    let client = flights().build().await.unwrap().client();
    for (clauses, note) in [
        (
            "WHERE flight = -9223372036854775809",
            "does not fit in a bigint",
        ),
        ("LIMIT NULL", "no limit"),
        (
            "WHERE date_part('epoch', time_hour) > 5",
            "argument 1 of date_part",
        ),
        ("WHERE round(distance / 7.0, 20) > 5", "argument 2 of round"),
        (
            "WHERE time_hour AT TIME ZONE 'UTC' > '2013-05-01'",
            "AT TIME ZONE",
        ),
        (r"WHERE dest LIKE 'S\%' ESCAPE '\'", "ESCAPE"),
        (
            "GROUP BY flight / 10 HAVING flight / 10 > 10",
            "repeats one in GROUP BY",
        ),
    ] {
        let sql = format!("SELECT COUNT(*) FROM flights {clauses}");
        assert_says(explained(&client, &sql, "shape, not secret").await, &[note]);
        client.query(&sql).await.unwrap();
    }

    // Neither a large bigint nor a constant that equals a public one by chance is shape.
    for clauses in [
        "WHERE flight = -9223372036854775808 LIMIT 1",
        "GROUP BY flight / 10 HAVING COUNT(*) > 10",
    ] {
        let sql = format!("SELECT COUNT(*) FROM flights {clauses}");
        assert_eq!(explained(&client, &sql, "shape, not secret").await, "");
    }
}

#[tokio::test]
async fn a_parameter_is_secret_in_a_filter_and_public_in_a_group() {
    let client = flights().build().await.unwrap().client();
    let written = "SELECT month / 4 AS part, COUNT(*) FROM flights WHERE day > 4 \
                   GROUP BY month / 4 HAVING month / 4 >= 2 ORDER BY 1 LIMIT 4";
    let sql = written.replace('4', "$1").replace('2', "$2");
    let params = [Param::from(4), Param::from(2)];
    let result = client.query_with(&sql, &params).await.unwrap();
    assert_eq!(pirql_tests::rows(&result), rows(&client, written).await);
    assert_eq!(result.batch().num_rows(), 2);
}

#[tokio::test]
async fn explain_says_when_a_lookups_size_shows_the_aggregate_and_a_setting_hides_it() {
    let database = flights().index("carrier,tailnum").build().await.unwrap();
    let select = |aggregate| format!("SELECT {aggregate} FROM flights WHERE carrier = 'UA'");
    let count = select("COUNT(*)");
    let maximum = select("MAX(tailnum)");

    for (settings, is_hidden) in [
        ("SET plan = 'lookup'", false),
        ("SET plan = 'lookup'; SET hide_measures = true", true),
    ] {
        let of_count = seen(&database, &format!("{settings}; {count}")).await;
        let of_maximum = seen(&database, &format!("{settings}; {maximum}")).await;
        assert_eq!(of_count == of_maximum, is_hidden);

        let client = database.client();
        rows(&client, settings).await;
        for sql in [&count, &maximum] {
            let learned = explained(&client, sql, "servers learn").await;
            let hidden = explained(&client, sql, "servers do not learn").await;
            assert_eq!(
                learned.contains("an aggregate needs"),
                !is_hidden,
                "{learned}"
            );
            assert_eq!(hidden.contains("aggregates"), is_hidden, "{hidden}");
        }
        assert_eq!(rows(&client, &count).await, ["928"]);
    }
}

#[tokio::test]
async fn a_clause_that_the_binder_would_drop_is_refused_unsent() {
    let database = flights().build().await.unwrap();
    for (sql, clause) in [
        (
            "SELECT COUNT(*) FROM flights PREWHERE dest = 'SFO'",
            "PREWHERE",
        ),
        (
            "SELECT (SELECT COUNT(*) FROM flights PREWHERE day = 1)",
            "PREWHERE",
        ),
        (
            "SELECT COUNT(*) FROM flights TABLESAMPLE (10 PERCENT)",
            "TABLESAMPLE",
        ),
        (
            "SELECT COUNT(*) FROM (SELECT day FROM flights) f TABLESAMPLE (10 PERCENT)",
            "TABLESAMPLE",
        ),
        ("SELECT COUNT(*) FROM flights PARTITION (p1)", "PARTITION"),
        ("SELECT COUNT(*) FROM flights WITH (NOLOCK)", "hint"),
        ("SELECT COUNT(*) FROM flights WITH ORDINALITY", "ORDINALITY"),
        (
            "SELECT day, COUNT(*) FROM flights GROUP BY day WITH ROLLUP",
            "WITH ROLLUP",
        ),
        (
            "SELECT day, COUNT(*) FROM flights GROUP BY day WITH TOTALS",
            "WITH TOTALS",
        ),
        (
            "SELECT day FROM flights START WITH day = 1 CONNECT BY day = PRIOR month",
            "CONNECT BY",
        ),
        ("SELECT day FROM flights FOR UPDATE", "FOR UPDATE"),
        ("SELECT day FROM flights FOR JSON AUTO", "FOR JSON"),
        ("SELECT day FROM flights SETTINGS limit = 1", "SETTINGS"),
        ("SELECT day FROM flights LIMIT 1 FORMAT JSON", "FORMAT"),
        ("SELECT * ILIKE 'car%' FROM flights", "ILIKE"),
        ("SELECT a FROM (SELECT 1) v (a TEXT)", "a type in"),
        ("SELECT median(0.9)(day) FROM flights", "median(...)(...)"),
        (
            "SELECT abs(day) FILTER (WHERE day > 3) FROM flights",
            "FILTER with abs",
        ),
        ("SELECT abs(day) OVER () FROM flights", "OVER with abs"),
        ("SELECT abs(DISTINCT day) FROM flights", "DISTINCT with abs"),
        (
            "SELECT concat(dest ORDER BY day) FROM flights",
            "with concat",
        ),
        (
            "SELECT lag(DISTINCT day) OVER () FROM flights",
            "DISTINCT in",
        ),
        (
            "FROM flights |> AGGREGATE COUNT(*) DESC GROUP BY day",
            "an order in",
        ),
        ("FROM flights |> SELECT COUNT(day) OVER w", "a named window"),
    ] {
        let (events, result) = Recorder::run(&database, sql).await;
        let error = result.expect_err(sql);
        assert!(
            matches!(error, Error::Sql { .. }) && events.is_empty(),
            "{sql}"
        );
        assert_says(error, &[clause, "is not supported; "]);
    }

    let into = Recorder::run(&database, "SELECT 1 UNION SELECT 2 INTO other")
        .await
        .1;
    assert_says(into.unwrap_err(), &["cannot change the database"]);
    let view = flights().schema("CREATE VIEW v AS SELECT * FROM flights PREWHERE day = 1");
    assert_says(view.build().await.unwrap_err(), &["PREWHERE"]);
    assert_eq!(
        rows(&database.client(), "FROM (SELECT 1, 2)").await,
        ["1|2"]
    );
}

#[tokio::test]
async fn concealing_changes_no_meaning() {
    let table = RandomTable::random(71, 200);
    let database = table.builder().build().await.unwrap();
    let oracle = Oracle::of(&table).await;
    let counts = "WITH c AS (SELECT flag, COUNT(*) AS n FROM t GROUP BY flag)";
    for sql in [
        "SELECT tiny / 2 AS h, tiny, COUNT(*) FROM t GROUP BY ROLLUP (tiny / 2, tiny) HAVING tiny / 2 = 1",
        "SELECT COUNT(*) FROM t GROUP BY GROUPING SETS ((tiny / 2), (tiny)) HAVING (t.tiny / 2) IS NULL",
        "SELECT SUM(COUNT(*)) FILTER (WHERE tiny / 2 = 1) OVER () AS s FROM t GROUP BY CUBE (tiny / 2, tiny)",
        "SELECT COUNT(*) FROM t GROUP BY substring(name FOR 1) HAVING substr(name, 1, 1) = 'a'",
        "SELECT small::BIGINT / 100 AS h, COUNT(*) FROM t GROUP BY h HAVING CAST(small AS BIGINT) / 100 > 1",
        "SELECT COUNT(*) FROM t WHERE moment < TIMESTAMP '2024-04-10' + -INTERVAL '1 month 2 days'",
        "SELECT COUNT(*) FROM t WHERE small > -7::BIGINT",
        &format!(
            "{counts}, top AS (SELECT * FROM c ORDER BY n DESC, flag LIMIT 1) \
                  SELECT flag, (SELECT n FROM top WHERE top.flag = c.flag) AS best FROM c"
        ),
        &format!(
            "{counts} SELECT n FROM c WHERE flag IN (SELECT true UNION ALL BY NAME SELECT true)"
        ),
    ] {
        oracle.check(&database.client(), sql).await;
    }

    let filtered = "(SELECT COUNT(*) FILTER (WHERE tiny = 1) FROM t)";
    let natural = format!("SELECT * FROM {filtered} a NATURAL JOIN {filtered} b");
    let refusal = database.client().query(&natural).await.unwrap_err();
    assert_says(refusal, &["by its default name"]);
}

#[tokio::test]
async fn no_chance_equality_of_two_constants_shows() {
    let database = flights().build().await.unwrap();
    for template in [
        "SELECT 1 WHERE 6 IN (SELECT day + month + 6 FROM flights) \
         OR 7 IN (SELECT day + month + # FROM flights)",
        "SELECT month / 6 AS h, SUM(COUNT(*)) FILTER (WHERE COUNT(*) > #) OVER (), \
         SUM(COUNT(*)) FILTER (WHERE COUNT(*) > #) OVER () FROM flights \
         WHERE dest = 'SFO' GROUP BY month / 6 HAVING month / 6 >= 0",
    ] {
        let events = seen(&database, &template.replace('#', "6")).await;
        assert!(!events.is_empty(), "{template}");
        assert_eq!(
            events,
            seen(&database, &template.replace('#', "7")).await,
            "{template}"
        );
    }

    let cast =
        |constant| format!("SELECT COUNT(*) FROM flights WHERE flight = {constant}::INT UNSIGNED");
    assert_eq!(
        seen(&database, &cast("3")).await,
        seen(&database, &cast("-3")).await
    );
}
