//! What servers see does not depend on a secret constant.

use std::collections::HashSet;
use std::sync::Arc;

use bytes::Bytes;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use pirql::internal::{Audit, Reply, Transport, catalog_of, client_over, messages, stored};
use pirql::{Builder, Database, Error, Fault, Param};
use pirql_math::field::F64;
use pirql_protocol::catalog::Blob;
use pirql_protocol::message::{Query, Request};
use pirql_protocol::{Catalog, Digest};
use pirql_tests::{Event, Recorder};

use crate::support::{assert_says, batch, explained, flights, integers, rows, scatter, texts};

/// Asserts that the servers see the same of every statement, and that they see a round.
async fn assert_alike(database: &Database, settings: &str, statements: &[String]) -> Vec<Event> {
    let (first, _) = Recorder::run(database, &format!("{settings}; {}", statements[0])).await;
    assert!(
        matches!(first.last(), Some(Event::Round(_))),
        "{settings}; {} sends nothing",
        statements[0]
    );
    for sql in &statements[1..] {
        assert_eq!(
            Recorder::run(database, &format!("{settings}; {sql}"))
                .await
                .0,
            first,
            "{settings}; {sql}"
        );
    }
    first
}

fn each(template: &str, constants: &[&str]) -> Vec<String> {
    constants
        .iter()
        .map(|constant| template.replace('?', constant))
        .collect()
}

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

#[tokio::test]
async fn dummies_fill_the_pages_that_a_statement_does_not_need() {
    let database = flights().servers(2).build().await.unwrap();
    for (settings, test, pages) in [
        ("", "= 1", 1),
        ("", "IN (1, 1)", 2),
        ("", "IN (1, 1, 1)", 4),
        ("", "BETWEEN 9 AND 1", 2),
        ("SET pad = 5;", "= 1", 8),
    ] {
        let script = format!(
            "SET plan = 'lookup'; {settings} SELECT COUNT(*) FROM flights WHERE flight {test}"
        );
        let [Event::Round(round)] = &Recorder::run(&database, &script).await.0[..] else {
            panic!("{script}")
        };
        assert!(
            matches!(round[0].1[..], [Request::Lookup { vectors, .. }] if vectors == pages),
            "{script}: {round:?}"
        );
    }
}

/// The fault that the comparison of twins exists to catch: a client that sends only the pages that it needs.
struct DropsDummies(Arc<Recorder>, Arc<Catalog>);

impl Transport for DropsDummies {
    fn send(
        &self,
        messages: Vec<Bytes>,
        most_bytes: u64,
        audit: &Audit,
    ) -> BoxStream<'static, Result<Reply, Fault>> {
        let mut queries: Vec<Query> = messages
            .iter()
            .map(|message| Query::decode(message, &self.1).unwrap())
            .collect();
        // At privacy 1 a share is secret + slope · x, so the secret is zero where server 1 has twice server 0's.
        let is_dummy = |nth: usize| {
            let [first, second] = [0, 1].map(|server| queries[server].requests[nth].1[0].limbs());
            first
                .iter()
                .zip(second)
                .all(|(&first, &second)| F64::from(first) + F64::from(first) == F64::from(second))
        };
        if let Some(dummy) = (0..queries[0].requests.len()).find(|&nth| is_dummy(nth)) {
            queries
                .iter_mut()
                .for_each(|query| _ = query.requests.remove(dummy));
        }
        self.0.send(
            queries.iter().map(Query::encode).collect(),
            most_bytes,
            audit,
        )
    }

    fn download(&self, database: Digest, blob: Blob) -> BoxFuture<'_, Result<Bytes, Vec<Fault>>> {
        self.0.download(database, blob)
    }
}

#[tokio::test]
async fn the_comparison_fails_for_a_client_that_drops_a_dummy() {
    let database = flights().servers(2).build().await.unwrap();
    let statements = each(
        "SELECT COUNT(*) FROM flights WHERE flight = ?",
        &["1545", "-1"],
    );
    assert_alike(&database, "SET plan = 'lookup'", &statements).await;
    let (recorder, honest) = Recorder::connect(&database);
    let transport = Arc::new(DropsDummies(Arc::clone(&recorder), catalog_of(&honest)));
    let (faulty, mut seen) = (
        client_over(transport, stored(&database).digest(), catalog_of(&honest)).unwrap(),
        Vec::new(),
    );
    for sql in &statements {
        _ = faulty.query(sql).await;
        seen.push(recorder.take());
    }
    assert_ne!(seen[0], seen[1]);
}

#[tokio::test]
async fn settings_hide_more() {
    let database = flights().build().await.unwrap();
    let lengths = each(
        "SELECT COUNT(*) FROM flights WHERE flight ?",
        &["= 1", "IN (1, 2, 3)", "> 7", "IN (1, 2, 3, 4, 5, 6, 7, 8)"],
    );
    assert_alike(&database, "SET plan = 'lookup'; SET pad = 8", &lengths).await;
    let measures = each(
        "SELECT ? FROM flights WHERE dest = 'SFO'",
        &["COUNT(*)", "SUM(distance)", "AVG(air_time), COUNT(tailnum)"],
    );
    assert_alike(&database, "SET plan = 'lookup'", &measures).await;
    assert_alike(
        &database,
        "SET plan = 'scan'; SET hide_measures = true",
        &measures,
    )
    .await;

    let seen = async |sql| {
        Recorder::run(&database, &format!("SET plan = 'scan'; {sql}"))
            .await
            .0
    };
    assert_ne!(
        seen(&measures[0]).await,
        seen(&measures[1]).await,
        "without the setting, a scan shows its measures"
    );
    let client = database.client();
    let plain = rows(&client, &measures[2]).await;
    assert_eq!(
        rows(
            &client,
            &format!(
                "SET plan = 'scan'; SET hide_measures = true; {}",
                measures[2]
            )
        )
        .await,
        plain
    );
}

#[tokio::test]
async fn the_indexes_of_one_keyword_cannot_be_told_apart() {
    let people = batch([
        ("zip", integers(3000, |id| scatter(id, 1, 900))),
        (
            "diagnosis",
            texts(3000, |id| format!("code {}", scatter(id, 2, 7))),
        ),
        ("age", integers(3000, |id| scatter(id, 3, 90))),
        ("cost", integers(3000, |id| scatter(id, 4, 10_000))),
    ]);
    let schema = "
        CREATE VIEW seniors AS SELECT * FROM people WHERE age >= 65;
        CREATE INDEX ON people (zip) WITH (keyword = 'secret');
        CREATE INDEX ON people (diagnosis) INCLUDE (cost) WITH (keyword = 'secret');
        CREATE INDEX ON seniors (zip) WITH (keyword = 'secret');";
    let sources = [
        "people WHERE zip = 5",
        "people WHERE diagnosis = 'code 3'",
        "seniors WHERE zip = 5",
    ];
    let ranges = [
        "people WHERE zip > 5",
        "people WHERE diagnosis < 'code 3'",
        "seniors WHERE zip <= 5",
    ];
    for (servers, privacy) in [(2, 1), (4, 1), (6, 1), (5, 2), (10, 2)] {
        let database = Builder::new()
            .table("people", [people.clone()])
            .schema(schema)
            .servers(servers)
            .privacy(privacy)
            .build()
            .await
            .unwrap();
        for plan in ["auto", "lookup", "scan"] {
            let settings = format!("SET plan = '{plan}'");
            assert_alike(
                &database,
                &settings,
                &each("SELECT SUM(cost), MAX(age) FROM ?", &sources),
            )
            .await;
            assert_alike(
                &database,
                &settings,
                &each("SELECT AVG(age) FROM ?", &ranges),
            )
            .await;
        }
        assert_alike(
            &database,
            "SET plan = 'auto'",
            &each(
                "SELECT age, MEDIAN(cost) FROM ? AND age < 70 GROUP BY age",
                &sources,
            ),
        )
        .await;
    }
}

#[tokio::test]
async fn an_aggregate_of_one_indexs_key_does_not_tell_it_from_another() {
    let schema = "
        CREATE INDEX ON flights (flight) INCLUDE (distance) WITH (keyword = 'k');
        CREATE INDEX ON flights (dep_time) INCLUDE (distance) WITH (keyword = 'k');";
    let statements = each(
        "SELECT SUM(flight), COUNT(dep_time) FROM flights WHERE ? = 600",
        &["flight", "dep_time"],
    );
    assert_alike(
        &flights().schema(schema).build().await.unwrap(),
        "SET plan = 'auto'",
        &statements,
    )
    .await;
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

#[tokio::test]
async fn a_filtered_index_is_reached_only_by_naming_its_view() {
    let schema = "CREATE VIEW jfk AS SELECT * FROM flights WHERE origin = 'JFK'; CREATE INDEX ON jfk (dest);";
    let database = flights().schema(schema).build().await.unwrap();
    let statements = each(
        "SELECT COUNT(*) FROM flights WHERE dest = 'SFO' AND origin = ?",
        &["'JFK'", "'EWR'"],
    );
    assert_alike(&database, "SET plan = 'auto'", &statements).await;
    let (client, by_view) = (
        database.client(),
        "SELECT COUNT(*) FROM jfk WHERE dest = 'SFO'",
    );
    assert_says(explained(&client, by_view, "keyword").await, &["jfk.dest"]);
    assert_eq!(
        rows(&client, by_view).await,
        rows(&client, &statements[0]).await
    );
}

#[tokio::test]
async fn a_read_never_answers_a_filter_and_is_cached_whole() {
    let database = flights().index("origin").build().await.unwrap();
    let (recorder, client) = Recorder::connect(&database);
    let histogram = "SELECT origin, MAX(distance) FROM flights GROUP BY origin";
    assert_eq!(client.query(histogram).await.unwrap().stats().plan, "read");
    assert!(matches!(recorder.take()[..], [Event::Download(_)]));
    client.query(histogram).await.unwrap();
    assert_eq!(recorder.take(), []);
    assert_eq!(
        client
            .query("SELECT MAX(distance) FROM flights WHERE origin = 'JFK'")
            .await
            .unwrap()
            .stats()
            .plan,
        "lookup"
    );
    assert!(matches!(recorder.take()[..], [Event::Round(_)]));
}

#[tokio::test]
async fn several_aggregates_share_one_round() {
    let sql = "
        WITH a AS (SELECT origin, COUNT(*) n FROM flights WHERE dest = 'SFO' GROUP BY origin),
             b AS (SELECT origin, COUNT(*) n FROM flights WHERE dest = 'LAX' GROUP BY origin)
        SELECT origin, a.n + b.n FROM a JOIN b USING (origin)
        UNION ALL SELECT 'all', COUNT(*) FROM flights WHERE carrier = 'UA'";
    let (seen, result) = Recorder::run(&flights().build().await.unwrap(), sql).await;
    let rounds: Vec<_> = seen
        .iter()
        .filter_map(|event| {
            if let Event::Round(round) = event {
                Some(round[0].1.len())
            } else {
                None
            }
        })
        .collect();
    assert_eq!(
        (rounds, result.unwrap().stats().plan.as_str()),
        (vec![3], "lookup+scan")
    );
}

#[tokio::test]
async fn every_share_is_new_and_no_constant_is_in_a_message_or_in_debug_output() {
    let client = flights().build().await.unwrap().client();
    let (mut elements, mut count) = (HashSet::new(), 0);
    for plan in ["lookup", "scan", "lookup", "scan"] {
        client.query(&format!("SET plan = '{plan}'")).await.unwrap();
        let params: [Param; 1] = ["N725MQ".into()];
        let result = client
            .query_with(
                "SELECT MIN(tailnum) FROM flights WHERE tailnum = $1",
                &params,
            )
            .await
            .unwrap();
        assert_eq!(pirql_tests::rows(&result), ["N725MQ"]);
        assert!(!format!("{client:?} {params:?} {result:?}").contains("N725MQ"));
        for message in messages(&result) {
            assert!(!message.windows(6).any(|bytes| bytes == b"N725MQ"));
            for vectors in Query::decode(message, &catalog_of(&client))
                .unwrap()
                .requests
                .iter()
                .flat_map(|(_, shares)| shares)
            {
                elements.extend(vectors.limbs().iter().copied());
                count += vectors.limbs().len();
            }
        }
    }
    assert_eq!(elements.len(), count);
}

#[tokio::test]
async fn explain_sends_nothing_and_tells_what_would_be_sent() {
    let database = flights().build().await.unwrap();
    let (recorder, client) = Recorder::connect(&database);
    let lookup = "SELECT AVG(arr_delay) FROM flights WHERE tailnum IN ('N725MQ', 'N14228')";
    let scan = "SELECT origin, SUM(distance) FROM flights WHERE dest = 'SFO' AND carrier = 'UA' GROUP BY origin";
    for (sql, item, says) in [
        (lookup, "keyword", "flights.tailnum"),
        (lookup, "slots", "2 in each vector"),
        (lookup, "vectors", "1 of"),
        (lookup, "degree", "2"),
        (lookup, "servers needed", "any 3 of 4"),
        (
            lookup,
            "servers learn",
            "2 pages of keyword flights.tailnum",
        ),
        (
            lookup,
            "servers do not learn",
            "which of its measures and aggregates",
        ),
        (
            scan,
            "servers learn",
            "filtered on flights.dest and flights.carrier; that you grouped by origin; that you aggregated distance",
        ),
        (scan, "servers do not learn", "the constants in WHERE"),
    ] {
        assert_says(explained(&client, sql, item).await, &[says]);
    }
    assert_eq!(recorder.take(), []);
    for sql in [lookup, scan] {
        let stats = client.query(sql).await.unwrap().stats().clone();
        assert_eq!(
            explained(&client, sql, "bytes up").await,
            format!("{} to each server", stats.bytes_up)
        );
        assert_eq!(
            explained(&client, sql, "bytes down").await,
            format!("at most {} from each server", stats.bytes_down)
        );
    }

    let case =
        "SELECT SUM(CASE WHEN origin = 'JFK' THEN distance END) FROM flights WHERE dest LIKE 'S%'";
    let client = flights().example(case).build().await.unwrap().client();
    assert_says(
        explained(&client, case, "servers learn").await,
        &["'JFK'", "constants inside those stored expressions"],
    );
    assert!(matches!(
        client.query("EXPLAIN ANALYZE SELECT 1").await,
        Err(Error::Sql { .. })
    ));
}
