//! TPC-H's first and sixth queries, with their text unchanged.

use pirql::Builder;
use pirql_tests::{Oracle, tpch};

#[tokio::test]
async fn q1_and_q6_ad_hoc_declared_and_on_two_servers() {
    let lineitem = tpch::lineitem(0.002).collect::<Vec<_>>();
    let whole = arrow::compute::concat_batches(lineitem[0].schema_ref(), &lineitem).unwrap();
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
