//! Results that are easy to get wrong, and those that differ from DataFusion's on purpose.

use arrow::array::*;
use arrow::datatypes::{DataType, Int32Type};
use pirql::{Builder, Client, Error, Param};
use pirql_tests::Oracle;

use crate::support::{array, assert_says, batch, integers, rows, texts};

/// A client that must use lookups, and one that must scan.
async fn both_plans(table: RecordBatch) -> [Client; 2] {
    let database = Builder::new().table("t", [table]).build().await.unwrap();
    let clients = [database.client(), database.client()];
    for (client, plan) in clients.iter().zip(["lookup", "scan"]) {
        client.query(&format!("SET plan = '{plan}'")).await.unwrap();
    }
    clients
}

fn keyed<T: Copy>(groups: &[&[T]], values: impl Fn(Vec<T>) -> ArrayRef) -> RecordBatch {
    let keys = Int32Array::from_iter_values(
        (0..)
            .zip(groups)
            .flat_map(|(key, group)| std::iter::repeat_n(key, group.len())),
    );
    batch([("k", array(keys)), ("x", values(groups.concat()))])
}

#[tokio::test]
async fn float_sums_are_exact_and_rounded_once() {
    let (max, inf) = (f64::MAX, f64::INFINITY);
    let groups: [&[f64]; 7] = [
        &[1e16, 1.0, -1e16],
        &[0.1; 10],
        &[max, max, 5e-324, -max, -max],
        &[max, max],
        &[inf, 1.0],
        &[inf, -inf],
        &[f64::NAN, 1.0],
    ];
    let expected = [
        "1.0|0.3333333333333333",
        "1.0|0.1",
        "5e-324|0.0",
        "inf|1.7976931348623157e308",
        "inf|inf",
        "NaN|NaN",
        "NaN|NaN",
    ];
    for client in both_plans(keyed(&groups, |values| array(Float64Array::from(values)))).await {
        assert_eq!(
            rows(
                &client,
                "SELECT SUM(x), AVG(x) FROM t WHERE k IN (0, 1, 2, 3, 4, 5, 6) GROUP BY k"
            )
            .await,
            expected
        );
        assert_eq!(
            rows(&client, "SELECT SUM(x) FROM t WHERE k BETWEEN 0 AND 2").await,
            ["2.0"]
        );
    }
}

#[tokio::test]
async fn floats_have_one_nan_above_infinity_and_one_zero() {
    let groups: [&[f64]; 3] = [
        &[5.0, -f64::NAN, f64::INFINITY, f64::NAN],
        &[-0.0, 0.0],
        &[-0.0, f64::NEG_INFINITY],
    ];
    for client in both_plans(keyed(&groups, |values| array(Float64Array::from(values)))).await {
        assert_eq!(
            rows(
                &client,
                "SELECT MIN(x), MAX(x) FROM t WHERE k IN (0, 1, 2) GROUP BY k"
            )
            .await,
            ["5.0|NaN", "0.0|0.0", "-inf|0.0"]
        );
        assert_eq!(
            rows(&client, "SELECT x, COUNT(*) FROM t GROUP BY x").await,
            ["-inf|1", "0.0|3", "5.0|1", "inf|1", "NaN|2"]
        );
        assert_eq!(
            rows(&client, "SELECT COUNT(*) FROM t WHERE x = -0.0").await,
            ["3"]
        );
        assert_eq!(
            rows(&client, "SELECT COUNT(*) FROM t WHERE x > 5").await,
            ["3"]
        );
    }
}

#[tokio::test]
async fn a_sum_that_does_not_fit_is_an_error_and_one_that_does_is_exact() {
    let (max, min, most) = (i64::MAX, i64::MIN, 10i128.pow(38) - 1);
    let signed = keyed(
        &[&[max, max, min, min, max], &[max, 1], &[min, -1]],
        |values| array(Int64Array::from(values)),
    );
    let unsigned = keyed(&[&[u64::MAX - 1, 1], &[u64::MAX, 1]], |values| {
        array(UInt64Array::from(values))
    });
    let decimal = |values| {
        array(
            Decimal128Array::from(values)
                .with_precision_and_scale(38, 0)
                .unwrap(),
        )
    };
    for (table, fits) in [
        (signed, (max - 2).to_string()),
        (unsigned, u64::MAX.to_string()),
        (
            keyed(&[&[most, most, -most], &[most, 1]], decimal),
            most.to_string(),
        ),
    ] {
        for client in both_plans(table).await {
            assert_eq!(
                rows(&client, "SELECT SUM(x) FROM t WHERE k = 0").await,
                [&fits[..]]
            );
            let error = client
                .query("SELECT SUM(x) FROM t WHERE k = 1")
                .await
                .unwrap_err();
            assert!(matches!(error, Error::Overflow { .. }));
            assert_says(error, &["overflow", "sum(t.x)", "cast"]);
            assert_eq!(
                rows(
                    &client,
                    "SELECT COUNT(*) FROM (SELECT AVG(x) FROM t WHERE k = 1)"
                )
                .await,
                ["1"]
            );
        }
    }
}

#[tokio::test]
async fn nulls_misses_and_casts_are_datafusions() {
    let table = batch([
        (
            "code",
            array(StringArray::from(vec![
                Some("007"),
                Some("7"),
                Some("8"),
                None,
            ])),
        ),
        (
            "n",
            array(Int32Array::from(vec![Some(0), None, Some(-3), Some(2)])),
        ),
        (
            "d",
            array(
                Decimal128Array::from(vec![-100, -100, 0, 100])
                    .with_precision_and_scale(5, 2)
                    .unwrap(),
            ),
        ),
    ]);
    let (oracle, client) = (
        Oracle::new(&[("t", table.clone())], "").await,
        Builder::new()
            .table("t", [table])
            .build()
            .await
            .unwrap()
            .client(),
    );
    let cases: [(&str, &[&str]); 13] = [
        (
            "SELECT COUNT(*), SUM(n), AVG(n), MIN(code) FROM t WHERE code = 'x'",
            &["0|NULL|NULL|NULL"],
        ),
        (
            "SELECT code, COUNT(*) FROM t WHERE code = 'x' GROUP BY code",
            &[],
        ),
        (
            "SELECT COUNT(*), COUNT(n), SUM(n) FROM t WHERE code = '7'",
            &["1|0|NULL"],
        ),
        (
            "SELECT AVG(d) FROM t WHERE code IS NOT NULL",
            &["-0.666666"],
        ),
        (
            "SELECT COUNT(*) FROM t WHERE code NOT IN ('7', NULL)",
            &["0"],
        ),
        ("SELECT COUNT(*) FROM t WHERE code = 7", &["2"]),
        ("SELECT COUNT(*) FROM t WHERE n = 2.5 OR n = -3.0", &["1"]),
        (
            "SELECT code FROM t GROUP BY code",
            &["007", "7", "8", "NULL"],
        ),
        (
            "SELECT COUNT(NULL), COUNT(1), SUM(1), COUNT(n, code) FROM t",
            &["0|4|4|2"],
        ),
        (
            "SELECT code, GROUPING(code), COUNT(*) FROM t WHERE n > 9 GROUP BY ROLLUP (code)",
            &["NULL|1|0"],
        ),
        (
            "SELECT DISTINCT ON (d) d, code FROM t WHERE code < '8' ORDER BY d, code DESC",
            &["-1.00|7"],
        ),
        (
            "SELECT SUM(twice) FROM (SELECT n * 2 AS twice, code AS c FROM t WHERE n IS NOT NULL) s WHERE s.c > '1'",
            &["-6"],
        ),
        (
            "SELECT COUNT(*) FROM t WHERE now() > '2020-01-01' AND COALESCE(n, 0) = 0",
            &["2"],
        ),
    ];
    for (sql, expected) in cases {
        assert_eq!(
            pirql_tests::rows(&oracle.check(&client, sql).await),
            expected,
            "{sql}"
        );
    }
    // DataFusion may divide before it filters.
    assert_eq!(
        rows(&client, "SELECT COUNT(*) FROM t WHERE n <> 0 AND 6 / n < 0").await,
        ["1"]
    );
    for sql in [
        "SELECT * FROM t WHERE n < 1",
        "SELECT 1 FROM t WHERE n < 1",
        "SELECT 1 + 1",
        "SELECT COUNT(*) FROM t GROUP BY GROUPING SETS ((n, d, code, -n, -d, n + 1, d + 1, n * 2), (d, n, code, -n, -d, n + 1, d + 1, n * 2))",
        "SELECT d FROM t WHERE n < 1 EXCEPT SELECT d FROM t WHERE n = 0",
        "SELECT code FROM t WHERE d > 0 INTERSECT SELECT code FROM t",
        "SELECT SUM(n) FROM (SELECT code, n, d FROM t WHERE d < 0 UNION ALL SELECT code, n + 1 AS code2, 7 AS n FROM t) u",
        "SELECT EXISTS (SELECT * FROM t WHERE n = 2) AS found, EXISTS (SELECT code FROM t WHERE n = 3)",
        "SELECT d, SUM(COUNT(*)) OVER (ORDER BY d) FROM t GROUP BY d",
        "SELECT code, n FROM t QUALIFY RANK() OVER (PARTITION BY d ORDER BY code) = 1",
        "SELECT d, COUNT(*) FROM t GROUP BY GROUPING SETS ((d), (d), ())",
        "SELECT d FROM t GROUP BY d HAVING COUNT(*) > (SELECT COUNT(*) FROM t WHERE n = 2)",
        "WITH c AS (SELECT * FROM t WHERE n < 1) SELECT SUM(d) FROM c",
        "SELECT SUM(n) FROM (SELECT n FROM t ORDER BY n DESC NULLS LAST LIMIT 2)",
        "SELECT ARRAY_AGG(d ORDER BY d DESC), ARRAY_AGG(DISTINCT d ORDER BY d), NTH_VALUE(d, 2 ORDER BY d) FROM t",
        "SELECT APPROX_DISTINCT(code), APPROX_MEDIAN(n), CORR(n, d), FIRST_VALUE(n ORDER BY code DESC) IGNORE NULLS FROM t",
        "SELECT APPROX_PERCENTILE_CONT(0.9) WITHIN GROUP (ORDER BY n DESC), QUANTILE_CONT(n, 0.25) FROM t",
        "SELECT MEDIAN(NULL), MAX(NULL), SUM(CASE WHEN n < 1 THEN INTERVAL '1' DAY END) FROM t",
    ] {
        oracle.check(&client, sql).await;
    }
}

#[tokio::test]
async fn keys_and_measures_of_the_rarer_types() {
    let numbers = Int32Array::from(vec![Some(30), None, Some(90), Some(30), Some(0)]);
    let types = [
        "Int16",
        "UInt8",
        "UInt16",
        "UInt32",
        "Float16",
        "Decimal32(5, 1)",
        "Decimal64(12, 3)",
        "Date64",
        "Time32(s)",
        "Time64(ns)",
        "Timestamp(ns, \"America/New_York\")",
        "Duration(ms)",
        "LargeUtf8",
        "Binary",
        "LargeBinary",
        "BinaryView",
        "FixedSizeBinary(4)",
        "Dictionary(Int8, Int64)",
    ];
    for name in types {
        let data_type: DataType = name.parse().unwrap();
        let through = if data_type.is_binary() {
            DataType::Binary
        } else if name == "Time32(s)" {
            DataType::Int32
        } else {
            DataType::Int64
        };
        let values = arrow::compute::cast(
            &arrow::compute::cast(&numbers, &through).unwrap(),
            &data_type,
        )
        .unwrap();
        let table = batch([
            ("k", integers(5, |record| record % 2)),
            ("x", values.clone()),
        ]);
        let (oracle, [lookup, scan]) = (
            Oracle::new(&[("t", table.clone())], "").await,
            both_plans(table).await,
        );
        oracle
            .check(&scan, "SELECT x, COUNT(*) FROM t WHERE k = 0 GROUP BY x")
            .await;
        oracle
            .check(
                &scan,
                "SELECT MIN(x), MAX(x), COUNT(DISTINCT x) FROM t WHERE k = 0",
            )
            .await;
        for client in [lookup, scan] {
            if data_type.is_numeric() || name.starts_with("Duration") {
                oracle
                    .check(
                        &client,
                        "SELECT SUM(x), AVG(x), MIN(x), MAX(x) FROM t WHERE k = 0",
                    )
                    .await;
            }
            for (test, expected) in [("=", "2"), (">", "1"), ("<=", "3")] {
                let (sql, params) = (
                    format!("SELECT COUNT(*) FROM t WHERE x {test} $1"),
                    [Param::from_array(&values, 0).unwrap()],
                );
                assert_eq!(
                    pirql_tests::rows(&client.query_with(&sql, &params).await.unwrap()),
                    [expected],
                    "{name}: {sql}"
                );
            }
        }
    }
}

#[tokio::test]
async fn a_rounded_key_may_match_across_pages() {
    let table = batch([
        ("k", integers(40_000, |record| (1 << 62) + record)),
        (
            "f",
            array(Float64Array::from_iter_values((0..40_000).map(f64::from))),
        ),
    ]);
    let (oracle, [lookup, _]) = (
        Oracle::new(&[("t", table.clone())], "").await,
        both_plans(table).await,
    );
    assert_eq!(
        pirql_tests::rows(
            &oracle
                .check(
                    &lookup,
                    "SELECT COUNT(*) FROM t WHERE k = 4611686018427396096.0"
                )
                .await
        ),
        ["1025"]
    );
    for test in [
        "k > 4611686018427396096.0",
        "CAST(k AS REAL) = CAST(4611686018427387904.0 AS REAL)",
        "f < CAST('NaN' AS DOUBLE)",
    ] {
        oracle
            .check(
                &lookup,
                format!("SELECT COUNT(*), SUM(f) FROM t WHERE {test}").as_str(),
            )
            .await;
    }
}

#[tokio::test]
async fn only_a_later_batch_may_have_nulls() {
    let batches = [Some(4), None].map(|value| batch([("x", array(Int32Array::from(vec![value])))]));
    let client = Builder::new()
        .table("t", batches)
        .build()
        .await
        .unwrap()
        .client();
    assert_eq!(
        rows(&client, "SELECT x, COUNT(x) FROM t GROUP BY x").await,
        ["4|1", "NULL|0"]
    );
}

#[tokio::test]
async fn parameters_of_each_kind() {
    let table = batch([
        ("n", integers(9, |n| n)),
        ("s", texts(9, |n| format!("it's {n}"))),
        ("day", array(Date32Array::from_iter_values(0..9))),
    ]);
    let client = Builder::new()
        .table("t", [table])
        .build()
        .await
        .unwrap()
        .client();
    let cases: [(&str, &[Param], &str); 6] = [
        ("n BETWEEN $1 AND $2", &[2.into(), 4.5.into()], "3"),
        ("s = $1 OR s = $1", &["it's 3".into()], "1"),
        ("s = $1", &["' OR ''='".into()], "0"),
        ("day < $1", &["1970-01-03".into()], "2"),
        ("n IN ($2, $1)", &[None::<i64>.into(), 7u64.into()], "1"),
        ("$1 OR n = 1", &[true.into()], "9"),
    ];
    for (test, params, expected) in cases {
        let result = client
            .query_with(&format!("SELECT COUNT(*) FROM t WHERE {test}"), params)
            .await
            .unwrap();
        assert_eq!(pirql_tests::rows(&result), [expected], "{test}");
    }
    // The future can be spawned.
    let top = tokio::spawn(async move {
        client
            .query_with("SELECT n FROM t ORDER BY n DESC LIMIT $1", &[2.into()])
            .await
    });
    assert_eq!(pirql_tests::rows(&top.await.unwrap().unwrap()), ["8", "7"]);
}

#[tokio::test]
async fn an_unquoted_name_matches_in_any_case_where_only_one_does() {
    let lists = ListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(1)]), None]);
    let table = batch([
        ("Zone", texts(2, |_| "q")),
        ("FARE", integers(2, |n| 8 - 5 * n)),
        ("Größe", integers(2, |n| n)),
        ("Ab", integers(2, |_| 1)),
        ("aB", integers(2, |_| 2)),
        ("stops", array(lists)),
    ]);
    let database = Builder::new()
        .table("Trips", [table])
        .index("zone")
        .build()
        .await
        .unwrap();
    assert_says(&database.notes()[0], &["column stops is left out"]);
    let client = database.client();
    for (sql, expected) in [
        ("SELECT SUM(fare) FROM trips WHERE ZONE = 'q'", "11"),
        (
            "SELECT t.zone, SUM(t.Fare) AS fare FROM TRIPS t GROUP BY zone HAVING MAX(fare) > 1 ORDER BY fare, MIN(fare)",
            "q|11",
        ),
        (
            "WITH z AS (SELECT zone, SUM(fare) AS fare FROM trips GROUP BY zone) SELECT a.fare FROM z a JOIN z b USING (zone)",
            "11",
        ),
        (
            "SELECT MAX(größe), MAX(GRÖßE + 1), SUM(\"aB\") FROM trips",
            "1|2|4",
        ),
    ] {
        assert_eq!(rows(&client, sql).await, [expected], "{sql}");
    }
    for sql in [
        "SELECT SUM(ab) FROM trips",
        "SELECT SUM(\"fare\") FROM trips",
    ] {
        assert!(
            matches!(client.query(sql).await, Err(Error::UnknownName { .. })),
            "{sql}"
        );
    }
}
