//! Large input works, or is refused before it can exhaust the stack, the memory or the time.

use arrow::array::RecordBatch;
use pirql::{Builder, Error};
use pirql_tests::{Recorder, joined};

use crate::support::{assert_says, batch, hospital, integers, rows, texts};

#[tokio::test]
async fn oversized_statements_are_refused() {
    let database = hospital().build().await.unwrap();
    let filter = |test: String| format!("SELECT COUNT(*) FROM hospital WHERE {test}");
    let doubling = joined(40, ", ", |n| {
        format!(
            "c{} AS (SELECT * FROM c{n} UNION ALL SELECT * FROM c{n})",
            n + 1
        )
    });
    let squaring = joined(40, ", ", |n| {
        format!("c{} AS (SELECT x + x AS x FROM c{n})", n + 1)
    });
    for (sql, says) in [
        (
            filter(format!(
                "{}true{}",
                "(".repeat(100_000),
                ")".repeat(100_000)
            )),
            "nested too deeply",
        ),
        (
            filter(format!("{}true", "NOT ".repeat(100_000))),
            "operators and keywords",
        ),
        (
            filter(joined(100_000, " OR ", |n| format!("patient_id = {n}"))),
            "use IN",
        ),
        (
            filter(joined(4000, " OR ", |n| format!("patient_id = {n}"))),
            "use IN",
        ),
        (
            filter(format!("patient_id{} > 1", "::int".repeat(4000))),
            "nested more than",
        ),
        (
            joined(2000, " UNION ", |_| "SELECT 1".to_owned()),
            "nested more than",
        ),
        (
            format!("{}SELECT 1", "EXPLAIN ".repeat(5000)),
            "operators and keywords",
        ),
        (
            format!(
                "SELECT 1 FROM {}hospital{}",
                "(SELECT * FROM ".repeat(500),
                ")".repeat(500)
            ),
            "nested too deeply",
        ),
        (
            format!(
                "SELECT 1 FROM {}",
                joined(2000, ", ", |n| format!("(SELECT 1) t{n}"))
            ),
            "more than",
        ),
        (
            format!("WITH c0 AS (SELECT COUNT(*) FROM hospital), {doubling} SELECT * FROM c40"),
            "reads tables more than",
        ),
        (
            format!(
                "WITH c0 AS (SELECT patient_id AS x FROM hospital), {squaring} SELECT SUM(x) FROM c40"
            ),
            "too large",
        ),
        (
            format!(
                "SELECT {} FROM hospital",
                joined(300, ", ", |n| format!(
                    "COUNT(*) FILTER (WHERE patient_id = {n})"
                ))
            ),
            "passes over the data",
        ),
        (
            filter(format!("state = '{}'", "x".repeat(9 << 20))),
            "longer than 8 MiB",
        ),
    ] {
        let (recorder, client) = Recorder::connect(&database);
        client.query("SET max_download = 0").await.unwrap();
        assert_says(client.query(&sql).await.unwrap_err(), &[says]);
        assert_eq!(recorder.take(), []);
    }
}

#[tokio::test]
async fn statements_just_within_the_limits_work() {
    let client = hospital().build().await.unwrap().client();
    for test in [
        format!(
            "patient_id IN ({})",
            joined(100_000, ", ", |n| (3 - n as i64 * 7).to_string())
        ),
        joined(120, " OR ", |n| format!("patient_id = {}", 3 + 7 * n)),
        format!("patient_id{} = 3", " + 0".repeat(120)),
        format!(
            "patient_id = 3 AND {}",
            joined(40, " AND ", |n| format!("state NOT IN ('{n}', 'a', 'b')"))
        ),
    ] {
        assert_eq!(
            rows(
                &client,
                &format!("SELECT COUNT(*) FROM hospital WHERE {test}")
            )
            .await,
            ["2"]
        );
    }
    let union = joined(120, " UNION ", |n| {
        format!("SELECT COUNT(*) FROM hospital WHERE patient_id = {n}")
    });
    assert_eq!(
        rows(&client, &format!("{union} ORDER BY 1")).await,
        ["0", "1", "2"]
    );
}

#[tokio::test]
async fn a_huge_field_and_thousands_of_columns() {
    let table = batch([
        ("k", integers(3, |n| n)),
        ("text", texts(3, |n| "x".repeat(n as usize * (5 << 20)))),
    ]);
    let client = Builder::new()
        .table("t", [table])
        .build()
        .await
        .unwrap()
        .client();
    assert_eq!(
        rows(&client, "SELECT length(MAX(text)) FROM t WHERE k < 2").await,
        [(5 << 20).to_string()]
    );

    let wide = |columns| {
        RecordBatch::try_from_iter(
            (0..columns).map(|column| (format!("c{column}"), integers(20, |n| n % 4 + column))),
        )
        .unwrap()
    };
    let client = Builder::new()
        .table("t", [wide(3000)])
        .build()
        .await
        .unwrap()
        .client();
    assert_eq!(
        rows(&client, "SELECT SUM(c2999) FROM t WHERE c2000 = 2001").await,
        ["15000"]
    );
    assert_says(
        Builder::new()
            .table("t", [wide(5000)])
            .build()
            .await
            .unwrap_err(),
        &["more than 4096 columns"],
    );
}

#[tokio::test]
async fn an_answer_past_the_size_limit_is_read_or_else_refused_before_anything_is_sent() {
    let table = batch([
        ("a", integers(600_000, |n| n % 1000)),
        ("b", integers(600_000, |n| n / 1000)),
    ]);
    let database = Builder::new()
        .table("t", [table])
        .index("a")
        .field_bits(512)
        .build()
        .await
        .unwrap();
    let sql = "SELECT COUNT(*) FROM t WHERE a > b";
    let result = database.client().query(sql).await.unwrap();
    assert_eq!(result.stats().plan, "read");
    assert_eq!(pirql_tests::rows(&result), ["419700"]);

    let (seen, result) = Recorder::run(&database, &format!("SET max_download = 0; {sql}")).await;
    assert!(seen.is_empty() && matches!(result, Err(Error::Refused { .. })));
    assert_says(
        result.unwrap_err(),
        &[
            "past the size limit of 64.0 MiB",
            "every combination of a, b",
            "max_download",
        ],
    );
}

/// A million records of 4 KiB are 4 GiB if they are expanded, and two groups if they are counted.
#[tokio::test]
async fn finishing_from_counts_does_not_expand_them() {
    let long = "repeat(CAST(bit AS VARCHAR), 4096)";
    let table = batch([("bit", integers(1_000_000, |n| i64::from(n % 4 == 0)))]);
    let client = Builder::new()
        .table("t", [table])
        .build()
        .await
        .unwrap()
        .client();
    let source = format!("SELECT {long} AS text, bit FROM t");
    let sql = format!(
        "SELECT COUNT(DISTINCT text), length(MAX(text)), MEDIAN(bit), VAR_POP(bit), BIT_XOR(bit) FROM ({source})"
    );
    assert_eq!(rows(&client, &sql).await, ["2|4096|0.0|0.1875|0"]);
    assert_eq!(
        rows(
            &client,
            &format!("SELECT left({long}, 1) FROM t ORDER BY bit DESC LIMIT 2")
        )
        .await,
        ["1", "1"]
    );
    for sql in [
        format!("SELECT {long} FROM t"),
        format!("SELECT STRING_AGG({long}, ',') FROM t"),
    ] {
        assert_says(
            client.query(&sql).await.unwrap_err(),
            &["more than 512 MiB", "LIMIT"],
        );
    }
}

#[tokio::test]
async fn rounds_grouping_sets_parameters_and_servers_have_limits() {
    let client = hospital().build().await.unwrap().client();
    client.query("SET max_rounds = 64").await.unwrap();
    let error = client.query("SET max_rounds = 65").await.unwrap_err();
    assert_says(error, &["from 1 to 64"]);

    let sums = joined(7, ", ", |n| format!("patient_id + {}", n + 1));
    let differences = joined(6, ", ", |n| format!("patient_id - {}", n + 1));
    let sql = format!("SELECT COUNT(*) FROM hospital GROUP BY CUBE({sums}), CUBE({differences})");
    assert_says(client.query(&sql).await.unwrap_err(), &["4096"]);

    let error = client.parameter_types("SELECT $65536").unwrap_err();
    assert_says(error, &["at most 65535 parameters"]);

    let error = hospital().servers(65).build().await.unwrap_err();
    assert_says(error, &["64 or fewer"]);
}

#[tokio::test]
async fn default_lookups_stop_at_their_budget() {
    let long = batch([
        ("k", integers(2, |n| n)),
        ("text", texts(2, |n| n.to_string().repeat(600))),
    ]);
    let columns = (0..200).map(|column| (format!("c{column}"), integers(3, |n| n)));
    let wide = RecordBatch::try_from_iter(columns).unwrap();

    for (table, says) in [(long, "no lookup for text"), (wide, "no lookup for c81")] {
        let database = Builder::new().table("t", [table]).build().await.unwrap();
        assert_says(database.notes().join("\n"), &[says]);
    }
}

#[tokio::test]
async fn a_long_chain_on_the_right_of_a_union_is_refused_too() {
    let client = hospital().build().await.unwrap().client();
    let chain = joined(200, " INTERSECT ", |_| "SELECT 1".to_owned());
    let error = client
        .query(&format!("SELECT 1 UNION {chain}"))
        .await
        .unwrap_err();
    assert_says(error, &["128"]);
}
