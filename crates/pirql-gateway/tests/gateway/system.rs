//! The system tables and functions.

use pirql_tests::postgres::Argument::Text;

use crate::support::connected;

#[tokio::test]
async fn information_schema_gives_each_columns_exact_type() {
    let (_gateway, mut client) = connected().await;
    let sql = "SELECT column_name, data_type, numeric_precision, numeric_scale \
               FROM information_schema.columns WHERE table_name = $1 ORDER BY ordinal_position";
    let expected = [
        "k|bigint|64|0",
        "name|text|NULL|NULL",
        "price|numeric|10|2",
        "day|date|NULL|NULL",
    ];
    assert_eq!(
        client.run(sql, &[], &[Text("t")]).sync().await.ok(),
        expected
    );
}

#[tokio::test]
async fn postgres_own_syntax_works_on_the_system_tables() {
    let (_gateway, mut client) = connected().await;
    for (sql, expected) in [
        ("SELECT 't'::regclass, to_regclass('nowhere')", "t|NULL"),
        (
            "SELECT reltuples FROM pg_class WHERE relname OPERATOR(pg_catalog.~) '^(t)$'",
            "4",
        ),
        (
            "SELECT (SELECT format_type(atttypid, atttypmod) FROM pg_attribute a \
             WHERE a.attrelid = c.oid AND attnum = 3) FROM pg_class c WHERE c.relname = 't'",
            "numeric(10,2)",
        ),
        (
            "SELECT ARRAY(SELECT attname FROM pg_attribute \
             WHERE attrelid = 'public.t'::regclass ORDER BY attnum DESC)",
            "{day,price,name,k}",
        ),
        ("SELECT count(*) FROM pg_index WHERE indisprimary", "0"),
        ("SELECT has_table_privilege('t', 'insert')", "f"),
    ] {
        assert_eq!(client.query(sql).await.ok(), [expected], "{sql}");
    }
}

#[tokio::test]
async fn a_query_reads_either_the_database_or_the_system_tables() {
    let (gateway, mut client) = connected().await;
    let both = "SELECT * FROM t JOIN pg_class ON name = relname";
    assert_eq!(client.query(both).await.code(), "0A000");
    assert_eq!(gateway.seen(), []);

    let lookalike = "SELECT count(*) AS version FROM public.t AS pg_t WHERE pg_t.k = 2";
    assert_eq!(client.query(lookalike).await.ok(), ["2"]);
}
