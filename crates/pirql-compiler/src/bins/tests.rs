//! Checks cuts against DataFusion's own value of a term in each record.

use std::ops::RangeInclusive;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, make_comparator};
use arrow::compute::SortOptions;
use arrow::datatypes::DataType;
use pirql_protocol::Value;
use pirql_protocol::catalog::ColumnId;
use pirql_protocol::message::Bins;
use pirql_values::values::{self, Values};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::cuts;
use crate::algebra::fixture::{Fixture, hundredths, stored_as};

const MOST: usize = 2_000;
const DAY: i128 = 86_400;

/// Both ends of a range, NULL, and values from all over the range.
fn spread(range: RangeInclusive<i128>) -> Vec<Option<i128>> {
    let mut rng = StdRng::seed_from_u64(1);
    let mut integers = vec![Some(*range.start()), Some(*range.end()), None];
    for _ in 0..500 {
        integers.push(Some(rng.random_range(range.clone())));
    }
    integers
}

fn column(data_type: &str, range: RangeInclusive<i128>) -> ArrayRef {
    stored_as(data_type, &spread(range))
}

async fn find(array: &ArrayRef, expr: &str, most: usize) -> Option<Vec<i128>> {
    let fixture = Fixture::new([("x", Arc::clone(array))]);
    let plan = fixture.analyse(&format!("SELECT {expr} FROM t")).await;
    let term = fixture.term(&plan.expressions()[0]);
    cuts(&term, ColumnId(0), &fixture.table, most)
}

async fn evaluate(data_type: &DataType, expr: &str, places: &[i128]) -> ArrayRef {
    let places: Vec<_> = places.iter().copied().map(Value::Integer).collect();
    let fixture = Fixture::new([("x", values::to_array(data_type, &places).unwrap())]);
    let result = fixture.run(&format!("SELECT {expr} FROM t")).await;
    Arc::clone(result.column(0))
}

/// Checks that each value of the column, and each value just below a cut, has its bin's result.
async fn assert_binned(array: &ArrayRef, exprs: &[&str]) {
    let mut stored = Vec::new();
    for value in Values::of(array).unwrap().iter() {
        if let Value::Integer(place) = value {
            stored.push(place);
        }
    }
    stored.sort();

    for expr in exprs {
        let Some(cuts) = find(array, expr, MOST).await else {
            panic!("{expr} has no cuts on {}", array.data_type());
        };
        let starts = [&stored[..1], &cuts].concat();
        assert!(starts.is_sorted_by(|low, high| low < high), "{expr}");
        assert!(starts.last() <= stored.last(), "{expr}");

        let mut places = stored.clone();
        places.extend(cuts.iter().map(|cut| cut - 1));
        let expected = evaluate(array.data_type(), expr, &places).await;
        let by_bin = evaluate(array.data_type(), expr, &starts).await;
        let compare = make_comparator(&expected, &by_bin, SortOptions::default()).unwrap();

        let bins = Bins {
            column: ColumnId(0),
            cuts: cuts.into(),
        };
        for (row, &place) in places.iter().enumerate() {
            let bin = bins.bin_of(place) as usize;
            assert!(compare(row, bin).is_eq(), "{expr} at {place}");
        }
    }
}

async fn assert_refused(array: &ArrayRef, exprs: &[&str]) {
    for expr in exprs {
        assert_eq!(find(array, expr, MOST).await, None, "{expr}");
    }
}

#[tokio::test]
async fn numbers_are_binned() {
    let exprs = [
        "floor(x / 10000)::INT",
        "floor(x / 10000)",
        "ceil(-x / 7000.5)",
        "round(x, -4)",
        "trunc((5 - x) * 0.001)",
        "CAST(x / 3000 AS BIGINT) % 7",
        "floor(coalesce(x, 0) / 5000) * 5000",
        "CASE WHEN x < 10 THEN 'a' WHEN x < 100 THEN 'b' END",
        "CASE WHEN x BETWEEN -5 AND 700 THEN 1 WHEN 9000 = x THEN 2 ELSE floor(x / 9000) END",
        "x NOT IN (3, 40, 500, 6000) AND x IS NOT NULL",
        "CAST(ceil(x / 20000.0) AS TEXT)",
    ];
    let floats = hundredths(&spread(-3_000_000..=10_494_950));
    for array in [
        column("Int32", -30_000..=104_949),
        column("Int64", -30_000..=104_949),
        column("Decimal128(15, 2)", -3_000_000..=10_494_950),
        values::cast(&floats, &DataType::Float32).unwrap(),
        floats,
    ] {
        assert_binned(&array, &exprs).await;
    }
}

#[tokio::test]
async fn dates_and_times_are_binned() {
    let by_day = [
        "extract(year FROM x)",
        "extract(quarter FROM x)",
        "extract(year FROM x) * 100 + extract(month FROM x)",
        "extract(week FROM x)",
        "extract(dow FROM x)",
        "date_part('doy', x)",
        "date_trunc('month', x)",
        "to_char(date_trunc('week', x + INTERVAL '3 days'), '%Y-%m-%d')",
        "date_bin(INTERVAL '2 months', x, TIMESTAMP '2001-01-31 12:00:00')",
        "floor(extract(epoch FROM x) / 1000000)",
        "CAST(x AS DATE)",
        "x >= '1970-03-01'",
    ];
    let seconds = -400 * DAY + 17..=900 * DAY;
    let micros = seconds.start() * 1_000_000..=seconds.end() * 1_000_000;
    for array in [
        column("Date32", -400..=900),
        column("Timestamp(s)", seconds.clone()),
        column("Timestamp(µs, \"UTC\")", micros.clone()),
        column("Timestamp(µs, \"+05:30\")", micros),
    ] {
        assert_binned(&array, &by_day).await;
    }

    let by_hour = ["extract(hour FROM x)", "date_trunc('hour', x)"];
    let nanos = -9 * DAY * 1_000_000_000..=30 * DAY * 1_000_000_000;
    assert_binned(&column("Timestamp(ns)", nanos.clone()), &by_hour).await;
    assert_binned(&column("Timestamp(ns, \"-03:30\")", nanos), &by_hour).await;
    assert_binned(&column("Time32(s)", 0..=DAY - 1), &by_hour).await;

    let from_counts = [
        "date_trunc('month', to_timestamp(x))",
        "extract(day FROM from_unixtime(x))",
        "CAST(to_timestamp_millis(x * 1000) AS DATE)",
    ];
    assert_binned(&column("Int64", seconds), &from_counts).await;
}

#[tokio::test]
async fn cuts_are_where_the_term_changes() {
    let array = column("Int64", -250..=300);
    let hundreds = vec![-199, -99, 100, 200, 300];
    assert_eq!(find(&array, "x / 100 * 100", 5).await, Some(hundreds));
    assert_eq!(find(&array, "x / 100 * 100", 4).await, None);
    assert_eq!(find(&array, "x IN (7, 8)", MOST).await, Some(vec![7, 9]));
    assert_eq!(find(&array, "x < 1000", 0).await, Some(vec![]));

    let widest = column("Decimal128(38, 0)", 1 - 10i128.pow(38)..=10i128.pow(38) - 1);
    assert_eq!(find(&widest, "x > 5", 1).await, Some(vec![6]));
}

#[tokio::test]
async fn what_may_not_be_monotone_is_refused() {
    // The product wraps to zero at both ends of this range.
    let wide = column("Int64", 0..=1 << 62);
    let exprs = [
        "x * 4 > 0",
        "x % 10",
        "x / 100",
        "1000 / (x - 7) > 5",
        "CAST(x AS INT) > 5",
        "TRY_CAST(x - 1000000000000 AS INT) > 5",
        "CAST(x - 5 AS BOOLEAN)",
        "CAST(x AS TEXT) < '5'",
        "10 / (x / 1000000000000000000)",
        "x > extract(year FROM now())",
    ];
    assert_refused(&wide, &exprs).await;
    assert_refused(&column("Int64", i64::MIN.into()..=5), &["-x > 0"]).await;

    let seconds = 0..=400 * DAY;
    let zoned = column("Timestamp(s, \"America/St_Johns\")", seconds.clone());
    assert_refused(&zoned, &["CAST(x AS DATE)", "extract(year FROM x)"]).await;
    let exprs = [
        "x + INTERVAL '1 month' < '1970-02-28 12:00:00'",
        "extract(minute FROM x)",
        "extract(year FROM x AT TIME ZONE 'America/St_Johns')",
        "CAST(x AS TIME) < '12:00:00'",
    ];
    assert_refused(&column("Timestamp(s)", seconds), &exprs).await;

    let endless: ArrayRef = Arc::new(Float64Array::from(vec![-1.0, 5.0, f64::NAN]));
    assert_refused(&endless, &["floor(x)"]).await;
    assert_refused(&stored_as("Int64", &[None]), &["x / 10"]).await;
}
