//! The simple and the extended protocol, and the errors of both.

use pirql_tests::postgres::Argument::{Null, Text};

use crate::support::{Running, connected, oid};

#[tokio::test]
async fn a_simple_query_answers_each_of_its_statements() {
    let (_gateway, mut client) = connected().await;
    let script = "SELECT ';' AS sign; -- a; note\nSET pad = 2;; SELECT * FROM t WHERE k = 3;";
    let replies = client.query(script).await;
    assert_eq!(replies.tags, ["SELECT 1", "SET", "SELECT 1"]);
    let types: Vec<u32> = replies.columns.iter().map(|column| column.1).collect();
    assert_eq!(types, [oid::INT8, oid::TEXT, oid::NUMERIC, oid::DATE]);
    assert_eq!(replies.ok(), [";", "3|NULL|NULL|NULL"]);

    for nothing in ["", " ; ;", "-- ping"] {
        assert_eq!(client.query(nothing).await.kinds, "IZ");
    }
}

#[tokio::test]
async fn an_error_has_its_sqlstate_and_points_at_its_character() {
    let (_gateway, mut client) = connected().await;
    for (marked, code) in [
        ("SELECT 'é';\nSELECT ^nmae FROM t", "42703"),
        ("SELECT * FROM ^nowhere", "42P01"),
        ("SELECT ^nothing(k) FROM t", "42883"),
        ("SELECT 1 FROM t WHERE k = ^)", "42601"),
        ("SELECT ^'open", "42601"),
        ("SELECT k FROM t WHERE k = ANY(ARRAY[1]) AND ^x", "42703"),
        ("DECLARE c CURSOR FOR SELECT ^x FROM t", "42703"),
        ("SELECT ^x FROM pg_class", "42703"),
        ("SET plan ^'scan'", "42601"),
        ("^DELETE FROM t", "25006"),
        ("COPY t ^FROM STDIN", "42501"),
        ("SELECT $1", "42P02"),
        ("SET nothing = 1", "42704"),
        ("FETCH nothing", "34000"),
        ("EXECUTE nothing", "26000"),
    ] {
        let error = client.query(&marked.replace('^', "")).await.error.unwrap();
        let position = marked.chars().position(|letter| letter == '^');
        let expected = (code, position.map(|before| before + 1));
        assert_eq!((&*error.code, error.position), expected, "{marked}");
    }
}

#[tokio::test]
async fn a_described_parameter_has_the_type_of_its_place() {
    let (_gateway, mut client) = connected().await;
    let sql = "SELECT name, price * 2 AS twice FROM t \
               WHERE k = ANY($1) AND day > $2 AND price < $3 AND name LIKE $4 LIMIT $5";
    let replies = client.parse("s", sql, &[]).describe(b'S', "s").sync().await;
    let expected = [
        oid::INT8_ARRAY,
        oid::DATE,
        oid::NUMERIC,
        oid::TEXT,
        oid::INT8,
    ];
    assert_eq!(replies.parameters, expected);
    assert_eq!(replies.columns[1], ("twice".to_owned(), oid::NUMERIC));

    let values = ["{1,2}", "2024-01-01", "20.251", "b%", "5"].map(Text);
    let replies = client.bind("", "s", &values).execute("", 0).sync().await;
    assert_eq!(replies.ok(), ["birch|40.50"]);
    assert_eq!(client.bind("", "s", &[Null]).sync().await.code(), "08P01");
}

#[tokio::test]
async fn any_and_all_keep_their_meaning_for_every_list() {
    let (_gateway, mut client) = connected().await;
    for (list, among, outside) in [
        (Text("{1,3,5}"), "2", "2"),
        (Text("{}"), "0", "4"),
        (Text("{1,NULL}"), "1", "0"),
        (Null, "0", "0"),
    ] {
        client.run("SELECT count(*) FROM t WHERE k = ANY($1)", &[], &[list]);
        client.run("SELECT count(*) FROM t WHERE k <> ALL($1)", &[], &[list]);
        assert_eq!(client.sync().await.ok(), [among, outside]);
    }
}

#[tokio::test]
async fn an_array_in_the_text_is_read_as_postgres_reads_it_or_refused() {
    let (_gateway, mut client) = connected().await;
    for (test, outcome) in [
        ("name = ANY('{ash,\"bir\\ch\",it''s}')", "2"),
        ("name = ANY('{ash,birch}'::varchar(9)[])", "2"),
        ("name = ANY(CAST(ARRAY['ash', 'elm'] AS text[]))", "1"),
        ("name <> ALL('{}')", "4"),
        ("k = ANY('{1,2,NULL}'::int2[])", "3"),
        ("k = ANY(ARRAY[-1, 3]::int[])", "1"),
        ("k = ANY(ARRAY[-1, 3]::pg_catalog.int4[])", "1"),
        ("k = ANY(ARRAY[]::int[])", "0"),
        ("price = ANY('{1.501,20.25}'::numeric[])", "1"),
        ("day = ANY('{2024-02-29}'::date[])", "1"),
        ("k = ANY('{1,2')", "22000"),
        ("k = ANY(ARRAY[1.5]::int[])", "0A000"),
        ("name = ANY(('{ash}')::text[])", "0A000"),
    ] {
        let sql = format!("SELECT count(*) FROM \"any name\".public.t WHERE {test}");
        let replies = client.query(&sql).await;
        match replies.error {
            Some(error) => assert_eq!(error.code, outcome, "{test}: {}", error.message),
            None => assert_eq!(replies.rows, [outcome], "{test}"),
        }
    }
}

#[tokio::test]
async fn a_portal_is_exchanged_once_and_gives_its_rows_in_parts() {
    let (gateway, mut client) = connected().await;
    client.query("BEGIN").await.ok();
    client.parse("", "SELECT k FROM t WHERE k > 0 ORDER BY k", &[]);
    let replies = client.bind("p", "", &[]).execute("p", 3).sync().await;
    assert_eq!(replies.kinds, "12DDDsZ");

    gateway.seen();
    assert_eq!(client.execute("p", 3).sync().await.ok(), ["3"]);
    assert_eq!(gateway.seen(), []);
    client.query("COMMIT").await.ok();
    assert_eq!(client.execute("p", 3).sync().await.code(), "34000");
}

#[tokio::test]
async fn cursors_prepared_statements_and_copies_work_from_sql() {
    let (_gateway, mut client) = connected().await;
    let cursor = "DECLARE c CURSOR WITH HOLD FOR SELECT name FROM t ORDER BY name";
    client.query(cursor).await.ok();
    let replies = client.query("MOVE c; FETCH 2 FROM c; CLOSE c").await;
    assert_eq!(replies.tags, ["MOVE 1", "FETCH 2", "CLOSE CURSOR"]);
    assert_eq!(replies.ok(), ["birch", "cedar"]);

    let prepare = "PREPARE p (numeric(4, 1)) AS SELECT count(*) FROM t WHERE k > $1 AND day < $2";
    client.query(prepare).await.ok();
    let runs = "EXECUTE p (-1.5, '2024-03-01'); EXECUTE p (NULL, '2024-03-01')";
    assert_eq!(client.query(runs).await.ok(), ["2", "0"]);
    client.parse("own", "EXECUTE own", &[]).bind("", "own", &[]);
    assert_eq!(client.execute("", 0).sync().await.code(), "0A000");

    let copy = "COPY (SELECT 'a,\"b' AS x, '' AS y, NULL AS z) TO STDOUT (FORMAT csv, HEADER)";
    let lines = client.query(copy).await.ok();
    assert_eq!(lines, ["x,y,z\n", "\"a,\"\"b\",\"\",\n"]);
}

#[tokio::test]
async fn rows_are_never_sent_under_a_description_that_no_longer_holds() {
    let (_gateway, mut client) = connected().await;
    client.parse("s", "SELECT n FROM given", &[]);
    client.describe(b'S', "s").sync().await.ok();
    let replace = "CREATE OR REPLACE VIEW given AS SELECT 'seven' AS n";
    client.query(replace).await.ok();
    let replies = client.bind("", "s", &[]).execute("", 0).sync().await;
    assert_eq!(replies.code(), "0A000");
}

#[tokio::test]
async fn nanoseconds_are_not_dropped_without_a_warning() {
    let (_gateway, mut client) = connected().await;
    let sql = "SELECT TIMESTAMP '2024-01-01 00:00:00.123456789'";
    let replies = client.query(sql).await;
    assert!(replies.warnings[0].message.contains("nanoseconds"));
    assert_eq!(replies.ok(), ["2024-01-01 00:00:00.123456"]);
}

#[tokio::test]
async fn a_warning_about_a_result_is_passed_on() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("census.csv");
    std::fs::write(&file, "land,people\nAA,900\nBB,10250 e\nCC,80\nDD,7100\n").unwrap();
    let database = pirql::Builder::new().file(file).build().await.unwrap();

    let gateway = Running::over(&database, 1).await;
    let replies = gateway
        .connect()
        .await
        .query("SELECT max(people) FROM census")
        .await;
    assert!(replies.warnings[0].message.contains("as text"));
    assert_eq!(replies.ok(), ["900"]);
}
