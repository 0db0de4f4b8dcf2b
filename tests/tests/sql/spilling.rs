//! A build in little memory spills to disk, and stores what one in much memory does.

use std::collections::BTreeSet;

use arrow::array::{Decimal128Array, Float64Array, Int64Array, NullArray};
use pirql::Builder;

use crate::support::{array, assert_says, batch, integers, rows, scatter, texts};

const RECORDS: i64 = 100_000;

/// Runs are compared by 64 bits of each value first, so these columns have values that differ only beyond them.
#[tokio::test]
async fn columns_merged_from_many_runs_give_the_same_database() {
    let edges = [i64::MIN, i64::MAX, 0].map(i128::from);
    let wide = |n| edges[(n % 3) as usize] + i128::from(scatter(n, 1, 41) - 20);
    let text = |n| {
        format!(
            "{}{}",
            ["", "a", "a\0", "one long prefix "][(n % 4) as usize],
            "\0x".repeat(scatter(n, 2, 9) as usize)
        )
    };
    let late = |n| (n > RECORDS / 2 && n % 7 > 0).then(|| scatter(n, 3, 70_000) - 300);
    let table = batch([
        ("id", integers(RECORDS, |n| RECORDS - n)),
        (
            "wide",
            array(
                Decimal128Array::from_iter_values((0..RECORDS).map(wide))
                    .with_precision_and_scale(30, 0)
                    .unwrap(),
            ),
        ),
        ("text", texts(RECORDS, text)),
        (
            "late",
            array((0..RECORDS).map(late).collect::<Int64Array>()),
        ),
        (
            "float",
            array(Float64Array::from_iter_values(
                (0..RECORDS).map(|n| scatter(n, 4, 999) as f64 / -7.0),
            )),
        ),
        ("nothing", array(NullArray::new(RECORDS as usize))),
    ]);
    let (builder, folder) = (
        Builder::new()
            .table("t", [table])
            .index("late")
            .index("text,wide"),
        tempfile::tempdir().unwrap(),
    );
    let spilled = builder
        .clone()
        .memory_mib(0)
        .build_into(&folder)
        .await
        .unwrap();
    assert_eq!(
        spilled.description().digest,
        builder.build().await.unwrap().description().digest
    );
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 3);

    let client = spilled.client();
    let wides: BTreeSet<_> = (0..RECORDS).map(wide).collect();
    assert_eq!(
        rows(&client, "SELECT DISTINCT wide FROM t ORDER BY wide").await,
        wides.iter().map(i128::to_string).collect::<Vec<_>>()
    );
    let long = (0..RECORDS).filter(|&n| text(n).as_str() > "a\0");
    assert_eq!(
        rows(
            &client,
            "SELECT COUNT(late), SUM(late) FROM t WHERE text > 'a' || chr(0)"
        )
        .await,
        [format!(
            "{}|{}",
            long.clone().filter_map(late).count(),
            long.filter_map(late).sum::<i64>()
        )]
    );
}

/// Each of these holds about 50 MB, three times what an operator may.
#[tokio::test]
async fn sorts_and_groups_spill_and_joins_still_work() {
    let schema = "
        CREATE TABLE long AS SELECT id, repeat('x', 500) || id AS text FROM t;
        CREATE TABLE sorted AS SELECT id, ROW_NUMBER() OVER (ORDER BY text DESC) AS place FROM long;
        CREATE TABLE grouped AS SELECT length(text) AS length, SUM(id) AS id FROM long GROUP BY text;
        CREATE TABLE joined AS SELECT a.id FROM long a JOIN long b USING (text);
        DROP TABLE long;";
    let builder = Builder::new()
        .table("t", [batch([("id", integers(RECORDS, |n| n))])])
        .index("t.id");
    let database = builder.schema(schema).memory_mib(1).build().await.unwrap();
    assert_eq!(database.notes(), [""; 0]);
    let client = database.client();
    for (sql, expected) in [
        (
            "SELECT SUM(id) FROM sorted WHERE place IN (1, 2, 100000)",
            "199997",
        ),
        (
            "SELECT COUNT(*), SUM(id) FROM grouped WHERE length = 502",
            "90|4905",
        ),
        ("SELECT COUNT(*), SUM(id) FROM joined", "100000|4999950000"),
    ] {
        assert_eq!(rows(&client, sql).await, [expected]);
    }
}

#[tokio::test]
async fn queries_that_cannot_spill_run_in_memory() {
    for query in [
        "SELECT length(STRING_AGG(repeat('x', 500) || (id % 10), '')) / 501 AS n FROM t GROUP BY id % 2",
        "SELECT CAST(repeat('x', 50) || id AS VARCHAR) AS text, id + 2 - COUNT(*) OVER () AS n FROM t ORDER BY n",
    ] {
        let builder = Builder::new()
            .table("t", [batch([("id", integers(RECORDS, |n| n))])])
            .index("t.id");
        let database = builder
            .schema(format!("CREATE TABLE u AS {query}"))
            .memory_mib(1)
            .build()
            .await
            .unwrap();
        assert_says(
            database.notes().concat(),
            &["table u could not spill", "in memory"],
        );
        let expected = if query.contains("OVER") {
            "1"
        } else {
            "100000"
        };
        assert_eq!(
            rows(&database.client(), "SELECT SUM(n) FROM u WHERE n > 0").await,
            [expected]
        );
    }
}
