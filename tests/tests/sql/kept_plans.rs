//! A plan that is kept for one shape of statement serves no other.

use std::time::Duration;

use pirql::{Builder, Client, Param};

use crate::support::{assert_says, batch, explained, integers, rows};

async fn client() -> Client {
    let table = batch([
        ("k", integers(10, |at| at % 5)),
        ("x", integers(10, |at| at)),
    ]);
    Builder::new()
        .table("t", [table])
        .build()
        .await
        .unwrap()
        .client()
}

#[tokio::test]
async fn statements_of_one_shape_each_use_their_own_constants() {
    let client = client().await;
    for (constant, sum) in [
        ("1", "7"),
        ("4", "13"),
        ("1.5", "0"),
        ("2.0", "9"),
        ("'3'", "11"),
    ] {
        let sql = format!("SELECT coalesce(SUM(x), 0) FROM t WHERE k = {constant}");
        assert_eq!(rows(&client, &sql).await, [sum], "{sql}");
    }

    let by_length = "SELECT COUNT(*) FROM t WHERE to_timestamp(x) < to_timestamp(0) + INTERVAL";
    assert_eq!(
        rows(&client, &format!("{by_length} '3 seconds'")).await,
        ["3"]
    );
    let error = client
        .query(&format!("{by_length} 'soon'"))
        .await
        .unwrap_err();
    assert_says(error, &["soon"]);
    assert_eq!(
        rows(&client, &format!("{by_length} '4 seconds'")).await,
        ["4"]
    );
}

#[tokio::test]
async fn a_plan_follows_the_settings_and_the_parameters_that_are_not_secret() {
    let client = client().await;
    for plan in ["lookup", "scan", "read", "lookup"] {
        rows(&client, &format!("SET plan = '{plan}'")).await;
        let sql = "SELECT SUM(x) FROM t WHERE k = 1";
        assert_eq!(explained(&client, sql, "plan").await, plan);
    }

    rows(&client, "RESET plan").await;
    for (factor, sum) in [(2, "14"), (3, "21")] {
        let params: [Param; 2] = [i64::into(factor), 1i64.into()];
        let result = client
            .query_with("SELECT SUM(x * $1) FROM t WHERE k = $2", &params)
            .await;
        assert_eq!(pirql_tests::rows(&result.unwrap()), [sum]);
    }
}

#[tokio::test]
async fn a_plan_follows_views_local_tables_and_the_clock() {
    let client = client().await;
    for (definition, sum) in [
        ("VIEW w AS SELECT 1 AS k", "7"),
        ("VIEW w AS SELECT 2 AS k", "9"),
        ("TEMP TABLE w AS SELECT 3 AS k", "11"),
        ("TEMP TABLE w AS SELECT 0 AS other, 4 AS k", "13"),
    ] {
        let own = client.clone();
        let script = format!("CREATE {definition}; SELECT SUM(x) FROM t JOIN w USING (k)");
        assert_eq!(rows(&own, &script).await, [sum], "{definition}");
    }

    let sql = "SELECT SUM(x * CAST(now() AS DOUBLE)) FROM t WHERE k = 1";
    let first = rows(&client, sql).await;
    tokio::time::sleep(Duration::from_millis(2)).await;
    assert_ne!(rows(&client, sql).await, first);
}

#[tokio::test]
async fn constants_that_must_be_equal_are_compared_every_time() {
    let client = client().await;
    let ordered = |second: u32| {
        format!(
            "SELECT DISTINCT COUNT(*) FILTER (WHERE x > 6) FROM t GROUP BY k \
             ORDER BY COUNT(*) FILTER (WHERE x > {second})"
        )
    };
    assert_eq!(rows(&client, &ordered(6)).await, ["0", "1"]);
    assert_says(
        client.query(&ordered(2)).await.unwrap_err(),
        &["order by the alias"],
    );
}
