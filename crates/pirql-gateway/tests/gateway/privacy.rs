//! What servers see does not depend on a value, a driver's choice of type or a result.

use pirql_tests::Event;
use pirql_tests::postgres::Argument::{self, Binary, Null, Text};
use pirql_tests::postgres::{Postgres, Replies};

use crate::support::{connected, oid};

const NEXT: &str = "SELECT sum(price) FROM t WHERE name = 'ash'";

/// What new servers see of one batch, and its replies.
async fn watch(batch: impl AsyncFnOnce(&mut Postgres) -> Replies) -> (Vec<Event>, Replies) {
    let (gateway, mut client) = connected().await;
    let replies = batch(&mut client).await;
    (gateway.seen(), replies)
}

/// Runs a statement with one parameter, and then another statement in the same batch.
async fn watch_with(sql: &str, declared: u32, value: Argument<'_>) -> (Vec<Event>, Replies) {
    watch(async |client| {
        client.run(sql, &[declared], &[value]);
        client.run(NEXT, &[], &[]).sync().await
    })
    .await
}

fn rounds(events: &[Event]) -> usize {
    let is_round = |event: &&Event| matches!(event, Event::Round(_));
    events.iter().filter(is_round).count()
}

#[tokio::test]
async fn a_parameters_value_and_declared_type_do_not_show() {
    let sql = "SELECT count(*) FROM t WHERE k = $1";
    let (expected, _) = watch_with(sql, oid::INT8, Text("1")).await;
    assert_eq!(rounds(&expected), 2);

    for (declared, value, outcome) in [
        (oid::INT2, Binary(&[0, 2]), "2"),
        (oid::INT4, Binary(&[0, 1, 0, 0]), "0"),
        (oid::NUMERIC, Text("1000000000000000000000000000000"), "0"),
        (oid::FLOAT8, Text("2.5"), "0"),
        (oid::TEXT, Text("3"), "1"),
        (0, Text("2"), "2"),
        (0, Null, "0"),
        (oid::DATE, Null, "0"),
        (0, Text("many"), "22P02"),
        (oid::TEXT, Text("many"), "22000"),
        (oid::INT4, Binary(&[1]), "22P03"),
        (oid::INT8_ARRAY, Text("{1}"), "22023"),
    ] {
        let (seen, replies) = watch_with(sql, declared, value).await;
        assert_eq!(seen, expected, "{declared}, {outcome}");
        match &replies.error {
            Some(error) => assert_eq!(error.code, outcome),
            None => assert_eq!(replies.rows, [outcome, "1.50"]),
        }
    }
}

#[tokio::test]
async fn the_width_that_a_toolkit_casts_an_integer_to_does_not_show() {
    for column in ["k", "price"] {
        let with_cast = |to| format!("SELECT count(*) FROM t WHERE {column} = $1::{to}");
        let (small, _) = watch_with(&with_cast("INTEGER"), oid::INT2, Text("2")).await;
        let (large, _) = watch_with(&with_cast("BIGINT"), oid::INT8, Text("5000000000")).await;
        assert_eq!(small, large);
    }
}

#[tokio::test]
async fn a_list_shows_only_its_rounded_length() {
    let sql = "SELECT count(*) FROM t WHERE k = ANY($1)";
    let (expected, replies) = watch_with(sql, oid::INT8_ARRAY, Text("{1,2,9}")).await;
    assert_eq!(replies.ok()[0], "3");
    for list in ["{5,6,7,8}", "{1,1,NULL}", "{1,many,3}"] {
        assert_eq!(watch_with(sql, 0, Text(list)).await.0, expected, "{list}");
    }
}

#[tokio::test]
async fn the_rest_of_a_batch_is_sent_after_a_result_makes_it_fail() {
    let divide = "SELECT 1 / count(*) FROM t WHERE k = $1";
    let (hit, _) = watch_with(divide, 0, Text("1")).await;
    let (miss, replies) = watch_with(divide, 0, Text("9")).await;
    assert_eq!((rounds(&miss), &miss), (2, &hit));
    assert_eq!((replies.code(), replies.kinds.as_str()), ("22012", "12EZ"));

    for script in [
        "FIRST; NEXT",
        "BEGIN; FIRST; SET plan = 'scan'; NEXT; COMMIT",
        "CREATE TEMP TABLE x AS SELECT 1 AS k FROM (FIRST) f (n) WHERE n > 0; \
         SELECT count(*) FROM t JOIN x USING (k); NEXT",
        "DECLARE c CURSOR FOR FIRST; FETCH c; CLOSE c; NEXT",
        "COPY (FIRST) TO STDOUT; NEXT",
        "PREPARE p AS FIRST; EXECUTE p; NEXT",
    ] {
        let script = script.replace("FIRST", divide).replace("NEXT", NEXT);
        let run =
            async |key| watch(async |client| client.query(&script.replace("$1", key)).await).await;
        let (hit, replies) = run("1").await;
        replies.ok();
        let (miss, replies) = run("9").await;
        assert_eq!((rounds(&miss), &miss), (2, &hit), "{script}");
        assert_eq!(replies.code(), "22012");
    }
}

#[tokio::test]
async fn the_rest_is_sent_after_a_result_that_cannot_be_written() {
    let sql = "SELECT CAST(CAST(count(*) * 2000000000 AS INT) AS DATE) FROM t WHERE k = $1";
    let (miss, replies) = watch_with(sql, 0, Text("9")).await;
    assert_eq!(replies.ok()[0], "1970-01-01");
    let (hit, replies) = watch_with(sql, 0, Text("1")).await;
    assert_eq!((replies.code(), hit), ("22008", miss));
}

#[tokio::test]
async fn the_rest_is_dropped_after_a_failure_that_is_no_secret() {
    let script = format!("SELECT nothing FROM t; {NEXT}");
    let (seen, replies) = watch(async |client| client.query(&script).await).await;
    assert_eq!((replies.code(), seen), ("42703", vec![]));
}

#[tokio::test]
async fn a_transaction_never_fails_and_so_never_holds_a_statement_back() {
    let (_gateway, mut client) = connected().await;
    let sql = "BEGIN; SELECT 1 / count(*) FROM t WHERE k = 9";
    assert_eq!(client.query(sql).await.status, Some('T'));
    assert_eq!(client.query(NEXT).await.ok(), ["1.50"]);
    assert_eq!(client.query("ROLLBACK").await.status, Some('I'));
}

#[tokio::test]
async fn a_table_whose_parameter_was_not_valid_is_asked_for_and_has_no_rows() {
    let create = "CREATE TEMP TABLE x AS SELECT count(*) AS k FROM t WHERE k = $1";
    let run = async |value| {
        watch(async |client| {
            client.run(create, &[], &[Text(value)]).sync().await;
            client
                .query("SELECT count(*) FROM t JOIN x USING (k)")
                .await
        })
        .await
    };
    let (valid, replies) = run("2").await;
    assert_eq!(replies.ok(), ["2"]);
    let (invalid, replies) = run("many").await;
    assert_eq!(invalid, valid);
    assert!(replies.error.unwrap().message.contains("x has no rows"));
}

#[tokio::test]
async fn preparing_describing_and_the_system_tables_send_nothing() {
    let (gateway, mut client) = connected().await;
    client.parse("s", "SELECT sum(price) FROM t WHERE k = $1", &[]);
    client.describe(b'S', "s").bind("p", "s", &[Text("1")]);
    assert_eq!(client.describe(b'P', "p").sync().await.kinds, "1tT2TZ");

    for sql in [
        "SELECT 1",
        "SELECT version()",
        "SELECT * FROM pg_class JOIN pg_attribute ON attrelid = oid",
        "SELECT * FROM information_schema.columns",
        "EXPLAIN SELECT count(*) FROM t WHERE k = 1",
        "PREPARE q AS SELECT count(*) FROM t WHERE k = $1",
        "CREATE VIEW v AS SELECT * FROM t WHERE k = 1",
        "BEGIN; SHOW ALL; SHOW TABLES; COMMIT; DISCARD ALL",
    ] {
        client.query(sql).await.ok();
    }
    assert_eq!(gateway.seen(), []);
}
