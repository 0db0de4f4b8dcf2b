//! Dates and timestamps from year 1 to 9999.

use arrow::array::{ArrayRef, RecordBatch, StringArray, TimestampSecondArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, TimeUnit};
use pirql::internal::with_slices;
use pirql::{Builder, Client, Database};
use pirql_tests::{Oracle, Recorder};

use crate::support::{array, assert_says, batch, explained, integers, rows};

const TIMES: [Option<&str>; 6] = [
    Some("0001-01-01 00:00:00"),
    Some("1500-07-15 12:00:00"),
    Some("2020-06-01 08:00:00"),
    Some("2024-02-29 23:59:59"),
    Some("9999-12-31 00:00:00"),
    None,
];

fn typed(texts: Vec<Option<&str>>, data_type: DataType) -> ArrayRef {
    cast(&array(StringArray::from(texts)), &data_type).unwrap()
}

/// A table with these times in several types, whose nth record has the amount 2ⁿ.
fn table(times: &[Option<&str>]) -> RecordBatch {
    let days = times.iter().map(|time| time.map(|time| &time[..10]));
    let stamps = |unit, zone: Option<&str>| {
        let data_type = DataType::Timestamp(unit, zone.map(Into::into));
        typed(times.to_vec(), data_type)
    };
    batch([
        ("amount", integers(times.len() as i64, |nth| 1 << nth)),
        ("day", typed(days.collect(), DataType::Date32)),
        ("s", stamps(TimeUnit::Second, None)),
        ("us", stamps(TimeUnit::Microsecond, None)),
        ("utc", stamps(TimeUnit::Millisecond, Some("UTC"))),
        ("tokyo", stamps(TimeUnit::Second, Some("+09:00"))),
        ("berlin", stamps(TimeUnit::Second, Some("Europe/Berlin"))),
    ])
}

async fn build(table: RecordBatch) -> Database {
    let builder = with_slices(Builder::new().table("t", [table]), 1, 4);
    builder.build().await.unwrap()
}

async fn sum_where(client: &Client, condition: &str) -> String {
    let sql = format!("SELECT coalesce(SUM(amount), 0) FROM t WHERE {condition}");
    rows(client, &sql).await.remove(0)
}

#[tokio::test]
async fn every_plan_compares_distant_values_of_every_type() {
    let client = build(table(&TIMES)).await.client();
    let cases = [
        ("@ > '2021-01-01'", 24),
        ("@ < '9999-12-31'", 15),
        ("@ = '9999-12-31'", 16),
        ("@ <> TIMESTAMP '9999-12-31 00:00:00'", 15),
        ("@ IN ('0001-01-01', '9999-12-31', '5000-01-01')", 17),
        (
            "@ BETWEEN '1000-01-01' AND TIMESTAMP '2022-01-01 00:00:00'",
            6,
        ),
        ("@ > now()", 16),
        ("@ BETWEEN DATE '2020-01-01' AND now()", 12),
        ("TIMESTAMP '9999-12-30 23:59:59.999999999' < @", 16),
        ("@ >= TIMESTAMP '9999-12-31 00:00:00.000000001'", 0),
        ("@ > TIMESTAMP '9999-12-31 00:00:00' - INTERVAL '2' DAY", 16),
    ];
    for plan in ["auto", "scan", "read"] {
        rows(&client, &format!("SET plan = '{plan}'")).await;
        for column in ["day", "s", "us", "utc", "tokyo"] {
            for (condition, sum) in cases {
                let condition = condition.replace('@', column);
                let found = sum_where(&client, &condition).await;
                assert_eq!(found, sum.to_string(), "{plan}: {condition}");
            }
        }
    }

    rows(&client, "SET plan = 'lookup'").await;
    for column in ["day", "s", "us", "utc"] {
        for (condition, sum) in cases {
            let condition = condition.replace('@', column);
            let found = sum_where(&client, &condition).await;
            assert_eq!(found, sum.to_string(), "lookup: {condition}");
        }
    }
}

#[tokio::test]
async fn a_distant_constant_meets_near_values_and_nanoseconds() {
    let ends = [
        "2020-01-01 00:00:00.000000001",
        "2262-04-11 23:47:16.854775807",
    ];
    let nanoseconds = DataType::Timestamp(TimeUnit::Nanosecond, None);
    let times = typed(vec![Some(ends[0]), Some(ends[1]), None], nanoseconds);
    let table = batch([("amount", integers(3, |nth| 1 << nth)), ("ns", times)]);
    let client = build(table).await.client();
    for (condition, sum) in [
        ("ns < '9999-12-31'", "3"),
        ("ns = '9999-12-31'", "0"),
        ("ns BETWEEN DATE '0001-01-01' AND DATE '9999-12-31'", "3"),
        ("ns > '2020-01-01'", "3"),
        ("ns > '2020-01-01 00:00:00.000000001'", "2"),
        ("coalesce(ns, TIMESTAMP '9999-12-31') > '5000-01-01'", "4"),
        (
            "CASE WHEN ns IS NULL THEN TIMESTAMP '0001-01-01' ELSE ns END < now()",
            "5",
        ),
    ] {
        assert_eq!(sum_where(&client, condition).await, sum, "{condition}");
    }
}

#[tokio::test]
async fn near_values_keep_datafusions_types_and_zones() {
    let near = table(&[
        Some("2020-06-01 00:00:00"),
        Some("2020-06-01 01:30:00"),
        Some("2020-12-01 00:30:00"),
        Some("2020-05-31 23:00:00"),
        None,
    ]);
    let oracle = Oracle::new(&[("t", near.clone())], "").await;
    let client = build(near).await.client();
    for column in ["day", "s", "utc", "tokyo", "berlin"] {
        for constant in [
            "'2020-06-01'",
            "DATE '2020-06-01'",
            "TIMESTAMP '2020-06-01 01:30:00'",
            "TIMESTAMP '2020-06-01 01:30:00+02:00'",
            "TIMESTAMP '2020-06-01 00:30:00' AT TIME ZONE 'Europe/London'",
        ] {
            let sql = format!(
                "SELECT date_trunc('month', {column}), SUM(amount) FROM t \
                 WHERE {column} >= {constant} GROUP BY 1"
            );
            oracle.check(&client, sql.as_str()).await;
        }
    }
}

#[tokio::test]
async fn distant_values_are_truncated_binned_and_combined() {
    let client = build(table(&TIMES)).await.client();
    for column in ["day", "s", "us", "utc", "tokyo", "berlin"] {
        let sql = format!(
            "SELECT to_char(date_trunc('quarter', {column}), '%Y-%m-%d %H:%M') q, SUM(amount) \
             FROM t WHERE amount > 1 AND {column} IS NOT NULL GROUP BY q ORDER BY q"
        );
        let expected = [
            "1500-07-01 00:00|2",
            "2020-04-01 00:00|4",
            "2024-01-01 00:00|8",
            "9999-10-01 00:00|16",
        ];
        assert_eq!(rows(&client, &sql).await, expected, "{column}");
    }

    for (expression, first, last) in [
        (
            "date_trunc('week', day)",
            "0001-01-01T00:00:00",
            "9999-12-27T00:00:00",
        ),
        (
            "date_bin(INTERVAL '1' YEAR, day)",
            "0001-01-01T00:00:00",
            "9999-01-01T00:00:00",
        ),
        (
            "date_bin(INTERVAL '1' DAY, s, '2000-01-01')",
            "0001-01-01T00:00:00",
            "9999-12-31T00:00:00",
        ),
        (
            "CAST(day AS TIMESTAMP)",
            "0001-01-01T00:00:00",
            "9999-12-31T00:00:00",
        ),
        (
            "s AT TIME ZONE 'UTC'",
            "0001-01-01T00:00:00Z",
            "9999-12-31T00:00:00Z",
        ),
        (
            "greatest(s, TIMESTAMP '2000-01-01')",
            "2000-01-01T00:00:00",
            "9999-12-31T00:00:00",
        ),
        (
            "coalesce(us, TIMESTAMP '9999-12-31 23:59:59')",
            "0001-01-01T00:00:00",
            "9999-12-31T23:59:59",
        ),
        (
            "date_bin(INTERVAL '1' DAY, utc)",
            "0001-01-01T00:00:00Z",
            "9999-12-31T00:00:00Z",
        ),
        ("extract(year FROM s)", "1", "9999"),
        ("day > s - INTERVAL '1' HOUR", "false", "true"),
        ("s > '3000-01-01'", "false", "true"),
    ] {
        let sql = format!(
            "SELECT MIN(x), MAX(x) FROM (SELECT {expression} AS x, COUNT(*) FROM t GROUP BY x)"
        );
        let expected = [format!("{first}|{last}")];
        assert_eq!(rows(&client, &sql).await, expected, "{expression}");
    }

    for (sql, expected) in [
        (
            "SELECT TIMESTAMP '9999-12-31 23:59:59'",
            "9999-12-31T23:59:59",
        ),
        (
            "SELECT date_trunc('year', MAX(day)) FROM t",
            "9999-01-01T00:00:00",
        ),
        ("SELECT COUNT(*) FROM t HAVING MAX(day) > now()", "6"),
        (
            "SELECT SUM(amount) FROM t WHERE s = (SELECT MAX(day) FROM t)",
            "16",
        ),
        (
            "SELECT SUM(amount) FROM t WHERE day IN (SELECT s FROM t WHERE amount > 2)",
            "16",
        ),
        (
            "SELECT SUM(amount) FROM t WHERE date_trunc('year', day) = '9999-01-01'",
            "16",
        ),
        ("SELECT SUM(amount) FROM t WHERE day = s", "17"),
        (
            "SELECT MAX(x) FROM (SELECT MAX(day) x FROM t UNION ALL SELECT now())",
            "9999-12-31T00:00:00",
        ),
        (
            "SELECT COUNT(*) FROM (SELECT DISTINCT day x FROM t) a \
             JOIN (SELECT DISTINCT s x FROM t) b USING (x)",
            "2",
        ),
    ] {
        assert_eq!(rows(&client, sql).await, [expected], "{sql}");
    }
}

#[tokio::test]
async fn the_years_up_to_a_distant_value_make_no_bins() {
    // Each hour of January and February 2024, and then the usual marks for no start and no end.
    let hours = (0..60 * 24).map(|hour| 1_704_067_200 + hour * 3_600);
    let marks = [-62_135_596_800, 253_402_214_400, 253_402_300_799];
    let times = TimestampSecondArray::from_iter(hours.chain(marks).map(Some).chain([None]));
    let builder = Builder::new().table("t", [batch([("ends", array(times))])]);
    let client = builder.build().await.unwrap().client();
    rows(&client, "SET plan = 'scan'").await;

    for (group, expected) in [
        (
            "CAST(date_trunc('month', ends) AS DATE)",
            &[
                "0001-01-01|1",
                "2024-01-01|744",
                "2024-02-01|696",
                "9999-12-01|2",
            ][..],
        ),
        ("extract(month FROM ends)", &["1|745", "2|696", "12|2"]),
        ("ends > '5000-01-01'", &["false|1441", "true|2"]),
    ] {
        let sql = format!("SELECT {group} AS g, COUNT(*) FROM t GROUP BY g ORDER BY g");
        let found = rows(&client, &sql).await;
        assert_eq!(found[..found.len() - 1], *expected, "{group}");

        let plan = rows(&client, &format!("EXPLAIN {sql}")).await.join("\n");
        assert!(plan.contains("bins"), "{plan}");
    }
}

#[tokio::test]
async fn a_schema_computes_with_distant_values() {
    let schema = "CREATE VIEW open AS SELECT amount, date_trunc('year', day) AS year FROM t \
                  WHERE s > '2021-01-01';
                  CREATE TABLE copy AS SELECT amount, CAST(day AS TIMESTAMP) AS ends FROM t \
                  WHERE day >= TIMESTAMP '2024-01-01';
                  SELECT date_trunc('month', day), SUM(amount) FROM t WHERE amount = ? GROUP BY 1;";
    let builder = Builder::new().table("t", [table(&TIMES)]).schema(schema);
    let database = builder.build().await.unwrap();
    assert_eq!(database.notes(), [""; 0]);

    let client = database.client();
    let sql = "SELECT MAX(year), SUM(amount) FROM open";
    assert_eq!(rows(&client, sql).await, ["9999-01-01T00:00:00|24"]);
    let sql = "SELECT SUM(amount) FROM copy WHERE ends > now()";
    assert_eq!(rows(&client, sql).await, ["16"]);
    let sql = "SET plan = 'lookup';
               SELECT date_trunc('month', day), SUM(amount) FROM t WHERE amount = 16 GROUP BY 1";
    assert_eq!(rows(&client, sql).await, ["9999-12-01T00:00:00|16"]);
}

#[tokio::test]
async fn twins_with_near_distant_and_invalid_constants_look_alike() {
    let constants = [
        "2020-06-01",
        "9999-12-31",
        "0001-01-01",
        "2262-04-12 00:00:00.000000001",
        "soon",
    ];
    let shapes = [
        "SELECT SUM(amount) FROM t WHERE s = '#'",
        "SELECT SUM(amount) FROM t WHERE day > TIMESTAMP '#'",
        "SELECT MAX(amount) FROM t WHERE berlin BETWEEN TIMESTAMP '#' AND now()",
        "SELECT SUM(amount) FROM t WHERE utc IN ('#', '2020-06-01')",
        "SELECT SUM(amount) FROM t WHERE coalesce(us, TIMESTAMP '#') > '#'",
        "SELECT date_trunc('year', day), COUNT(*) FROM t WHERE s < '#' GROUP BY 1",
        "SELECT COUNT(*) FROM t HAVING MAX(day) < TIMESTAMP '#' + INTERVAL '1' DAY",
    ];
    for times in [&TIMES[..], &TIMES[2..4]] {
        let database = build(table(times)).await;
        let client = database.client();
        for shape in shapes {
            let first = shape.replace('#', constants[0]);
            let (expected, result) = Recorder::run(&database, &first).await;
            assert!(result.is_ok() && !expected.is_empty(), "{first}");
            let plan = explained(&client, &first, "plan").await;

            for constant in &constants[1..] {
                let twin = shape.replace('#', constant);
                let (seen, result) = Recorder::run(&database, &twin).await;
                assert_eq!(seen, expected, "{twin}");
                assert_eq!(explained(&client, &twin, "plan").await, plan);
                assert!(result.err().is_none_or(|error| error.is_after_exchange()));
            }
        }
    }
}

#[tokio::test]
async fn nanoseconds_are_not_cut_off_to_meet_distant_values() {
    let nanoseconds = DataType::Timestamp(TimeUnit::Nanosecond, None);
    let times = vec![
        Some("2020-03-08 00:00:00.000000500"),
        Some("2021-01-01 00:00:00"),
    ];
    let days = vec![Some("2020-03-08"), Some("9999-12-31")];
    let table = batch([
        ("amount", integers(2, |nth| 1 << nth)),
        ("ns", typed(times, nanoseconds)),
        ("day", typed(days, DataType::Date32)),
    ]);
    let client = build(table).await.client();
    for (condition, sum) in [
        ("ns IN (SELECT day FROM t)", "0"),
        ("ns NOT IN (SELECT day FROM t)", "3"),
        ("day IN (SELECT ns FROM t)", "0"),
        ("ns = ANY (SELECT day FROM t)", "0"),
        ("day > ALL (SELECT ns FROM t)", "2"),
    ] {
        assert_eq!(sum_where(&client, condition).await, sum, "{condition}");
    }
    for (sql, count) in [
        (
            "SELECT COUNT(*) FROM (SELECT ns FROM t EXCEPT SELECT day FROM t)",
            "2",
        ),
        (
            "SELECT COUNT(*) FROM (SELECT ns x FROM t) a JOIN (SELECT day x FROM t) b USING (x)",
            "0",
        ),
        (
            "SET plan = 'lookup'; SELECT COUNT(*) FROM t WHERE day IN (SELECT ns FROM t GROUP BY ns)",
            "0",
        ),
        (
            "SELECT COUNT(*) FROM t WHERE day IN (SELECT date_trunc('day', ns) FROM t GROUP BY ns)",
            "1",
        ),
    ] {
        assert_eq!(rows(&client, sql).await, [count], "{sql}");
    }
}

#[tokio::test]
async fn common_slips_with_dates_get_a_warning_or_the_right_spelling() {
    let client = build(table(&TIMES[2..4])).await.client();
    for (sql, says) in [
        (
            "SELECT COUNT(*) FROM t WHERE day > 2024-06-01",
            Some("in quotes"),
        ),
        (
            "SELECT COUNT(*) FROM t WHERE day BETWEEN 2024-06-01 AND 2024-06-30",
            Some("in quotes"),
        ),
        ("SELECT COUNT(*) FROM t WHERE day > '2024-06-01'", None),
        (
            "SELECT to_char(day, 'YYYY-MM'), COUNT(*) FROM t GROUP BY 1",
            Some("'%Y-%m'"),
        ),
        (
            "SELECT to_char(day, '%Y-%m'), COUNT(*) FROM t GROUP BY 1",
            None,
        ),
    ] {
        let result = client.query(sql).await.unwrap();
        assert_eq!(
            result.warnings().len(),
            usize::from(says.is_some()),
            "{sql}"
        );
        assert_says(result.warnings().concat(), says.as_slice());
    }

    for (sql, says) in [
        ("SELECT year(day) FROM t", "extract(year FROM x)"),
        ("SELECT strftime(day, '%Y') FROM t", "to_char"),
        ("SELECT day, COUNT(*) FROM t", "add it to GROUP BY"),
    ] {
        assert_says(client.query(sql).await.unwrap_err(), &[says]);
    }
}
