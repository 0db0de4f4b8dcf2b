//! TPC-H's queries with their text unchanged, and the shapes of the Star Schema Benchmark.

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use pirql::{Builder, Client};
use pirql_tests::{Oracle, Statement, star, tpch};

#[tokio::test]
async fn q1_and_q6_ad_hoc_declared_and_on_two_servers() {
    let lineitem = tpch::lineitem(0.002).collect::<Vec<_>>();
    let whole = concat_batches(lineitem[0].schema_ref(), &lineitem).unwrap();
    let oracle = Oracle::new(&[("lineitem", whole)], "").await;
    let builder = Builder::new()
        .table("lineitem", lineitem)
        .index("l_shipdate");
    let declared = builder.clone().schema(tpch::q1()).schema(tpch::q6());
    for builder in [
        builder.clone(),
        builder.servers(2),
        declared.clone(),
        declared.servers(2),
    ] {
        let client = builder.build().await.unwrap().client();
        let report = client.query(&tpch::q1()).await.unwrap();
        assert_eq!(report.batch().num_rows(), 4);
        // DataFusion alone does not take the standard's precision on an interval.
        oracle
            .compare(
                &tpch::q1().replace("day (3)", "day").as_str().into(),
                &report,
            )
            .await;
        assert_ne!(
            pirql_tests::rows(&oracle.check(&client, tpch::q6().as_str()).await),
            ["NULL"]
        );
    }
}

/// A builder of some tables, and the same tables in the clear.
async fn both(tables: Vec<(&str, Vec<RecordBatch>)>) -> (Builder, Oracle) {
    let mut builder = Builder::new();
    let mut whole = Vec::new();
    for (name, batches) in tables {
        whole.push((
            name,
            concat_batches(batches[0].schema_ref(), &batches).unwrap(),
        ));
        builder = builder.table(name, batches);
    }
    (builder, Oracle::new(&whole, "").await)
}

/// Runs a script here and in the clear, and returns the plan of its `SELECT`.
async fn check_script(client: &Client, oracle: &Oracle, script: &str) -> String {
    let mut plan = String::new();
    for sql in pirql::statements(script) {
        let result = client.query(sql).await;
        let result = result.unwrap_or_else(|error| panic!("{sql}\n{error}"));
        if result.batch().num_columns() == 0 {
            assert!(oracle.answers(sql).await, "{sql}");
            continue;
        }
        let statement = Statement {
            sql: sql.replace("day (3)", "day"),
            ordered: false,
        };
        oracle.compare(&statement, &result).await;
        plan = result.stats().plan.clone();
    }
    plan
}

#[tokio::test]
async fn all_22_queries_with_nothing_declared() {
    let (builder, oracle) = both(tpch::tables(0.005)).await;
    let client = builder.build().await.unwrap().client();
    for number in 1..=22 {
        check_script(&client, &oracle, &tpch::query(number)).await;
    }
}

#[tokio::test]
async fn all_22_queries_as_examples() {
    let (builder, oracle) = both(tpch::tables(0.005)).await;
    let queries: Vec<String> = (1..=22).map(tpch::query).collect();
    let database = builder.schema(queries.join("\n")).build().await.unwrap();
    let client = database.client();
    for script in &queries {
        check_script(&client, &oracle, script).await;
    }

    // Each of these joins tables or has a subquery, and pins a column that a lookup can be keyed by.
    client.query("SET plan = 'lookup'").await.unwrap();
    for number in [4, 5, 8, 12, 17, 21] {
        let plan = check_script(&client, &oracle, &queries[number - 1]).await;
        assert_eq!(plan, "lookup", "Q{number}");
    }
}

#[tokio::test]
async fn a_star_schema_is_scanned_as_one_table() {
    let (builder, oracle) = both(star::tables(0.003)).await;
    let client = builder.schema(star::KEYS).build().await.unwrap().client();
    client.query("SET plan = 'scan'").await.unwrap();
    for (name, sql) in star::statements() {
        assert_eq!(check_script(&client, &oracle, &sql).await, "scan", "{name}");
    }
}
