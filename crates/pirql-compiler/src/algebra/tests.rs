//! Compares results from sums of products with DataFusion's own.

use std::ops::RangeInclusive;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array};
use arrow::datatypes::{DataType, Float64Type};
use datafusion::logical_expr::{Expr, LogicalPlan};
use num_bigint::BigInt;
use pirql_error::{Error, Result};
use pirql_protocol::catalog::ColumnId;
use pirql_protocol::message::Product;
use pirql_values::values;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::Moments;
use super::fixture::{Fixture, hundredths, numbers, stored_as};
use super::fraction::Fraction;
use crate::question::{Aggregate, AggregateKind};

const RECORDS: usize = 120;

/// The first groups have from one to three records. The last has all others.
const GROUPS: usize = 8;

fn group_of(record: usize) -> usize {
    [0, 1, 1, 2, 2, 2, 3, 4, 5, 5, 6, 6]
        .get(record)
        .copied()
        .unwrap_or(GROUPS - 1)
}

fn draw(rng: &mut StdRng, range: RangeInclusive<i128>, null_share: f64) -> Vec<Option<i128>> {
    let mut integers = Vec::new();
    for _ in 0..RECORDS {
        let integer = rng.random_range(range.clone());
        integers.push((!rng.random_bool(null_share)).then_some(integer));
    }
    integers
}

/// A table like TPC-H's `lineitem`, whose numbers `column` makes from hundredths.
fn lineitem(seed: u64, null_share: f64, column: fn(&[Option<i128>]) -> ArrayRef) -> Fixture {
    let rng = &mut StdRng::seed_from_u64(seed);
    let groups: Vec<_> = (0..RECORDS)
        .map(|own| Some(group_of(own) as i128))
        .collect();
    Fixture::new([
        ("g", stored_as("Int32", &groups)),
        ("price", column(&draw(rng, 90_000..=10_494_950, null_share))),
        ("discount", column(&draw(rng, 0..=10, null_share))),
        ("tax", column(&draw(rng, 0..=8, 0.0))),
        ("quantity", column(&draw(rng, 100..=5_000, null_share))),
        ("gain", column(&draw(rng, -4_096..=4_095, null_share))),
        ("same", column(&draw(rng, 310..=310, null_share))),
        ("zero", column(&draw(rng, 0..=0, 0.0))),
        ("absent", column(&draw(rng, 0..=0, 1.0))),
        (
            "small",
            stored_as("Int16", &draw(rng, -99..=99, null_share)),
        ),
        ("ratio", hundredths(&draw(rng, -300..=300, null_share))),
    ])
}

fn decimals(integers: &[Option<i128>]) -> ArrayRef {
    stored_as("Decimal128(15, 2)", integers)
}

fn wide_decimals(integers: &[Option<i128>]) -> ArrayRef {
    values::cast(&decimals(integers), &DataType::Decimal256(40, 2)).unwrap()
}

fn integers(integers: &[Option<i128>]) -> ArrayRef {
    stored_as("Int64", integers)
}

async fn aggregate(fixture: &Fixture, call: &str) -> Aggregate {
    let plan = fixture.analyse(&format!("SELECT {call} FROM t")).await;
    let LogicalPlan::Aggregate(node) = plan.inputs()[0] else {
        panic!("{call} is not an aggregate");
    };
    let Expr::AggregateFunction(call) = node.aggr_expr[0].clone().unalias() else {
        panic!("{call} is not a call");
    };
    Aggregate {
        kind: AggregateKind::Other,
        function: call.func,
        arguments: call
            .params
            .args
            .iter()
            .map(|own| fixture.term(own))
            .collect(),
        order: Vec::new(),
        distinct: call.params.distinct,
        ignore_nulls: false,
        field: Arc::clone(node.schema.field(0)),
    }
}

/// The mantissa of each of a column's values.
fn mantissas(fixture: &Fixture, id: ColumnId) -> Vec<Option<BigInt>> {
    let layout = fixture.table.column(id).measure.unwrap().layout;
    let mut mantissas = Vec::new();
    for number in numbers(fixture.batch.column(id.0 as usize)) {
        mantissas.push(number.map(|number| {
            let words = (0..layout.words()).map(|word| layout.word(&number, word).into());
            let total = layout.total(&words.collect::<Vec<_>>(), 1);
            total.integer().clone()
        }));
    }
    mantissas
}

/// What a server would sum for one word of a product in each group.
fn word_sums(fixture: &Fixture, product: &Product, word: usize) -> Vec<u64> {
    let layout = product.layout(&fixture.table).unwrap();
    let offset = BigInt::from(layout.is_signed()) << layout.bits();
    let columns = product.columns.iter();
    let factors: Vec<_> = columns.map(|&id| mantissas(fixture, id)).collect();

    let mut sums = vec![0; GROUPS];
    for record in 0..fixture.batch.num_rows() {
        let mut present = product.present.iter();
        if present.any(|id| fixture.batch.column(id.0 as usize).is_null(record)) {
            continue;
        }
        let factors = factors.iter().map(|own| own[record].as_ref().unwrap());
        let stored = factors.product::<BigInt>() + &offset;
        sums[group_of(record)] += u64::from(stored.iter_u32_digits().nth(word).unwrap_or(0));
    }
    sums
}

async fn finish(fixture: &Fixture, call: &str) -> Result<ArrayRef> {
    let aggregate = aggregate(fixture, call).await;
    let Some(moments) = Moments::of(&aggregate, &fixture.table) else {
        panic!("{call} is not covered");
    };
    assert!(moments.products().is_sorted_by(|low, high| low < high));

    let mut records = vec![0; GROUPS];
    for record in 0..fixture.batch.num_rows() {
        records[group_of(record)] += 1;
    }
    let sums = moments.sums(&fixture.table, &records, &|product, word| {
        word_sums(fixture, product, word)
    })?;
    sums.finish(&aggregate)
}

async fn assert_agrees(fixture: &Fixture, call: &str) {
    let actual = finish(fixture, call).await.unwrap();
    let field = aggregate(fixture, call).await.field;
    assert_eq!(actual.data_type(), field.data_type(), "{call}");

    // The optimiser can give a decimal fewer digits than the analysed plan promises.
    let sql = format!("SELECT {call} FROM t GROUP BY g ORDER BY g");
    let expected = values::cast(fixture.run(&sql).await.column(0), field.data_type()).unwrap();
    if *expected.data_type() != DataType::Float64 {
        assert_eq!(&actual, &expected, "{call}");
        return;
    }

    let expected = expected.as_primitive::<Float64Type>();
    for (actual, expected) in actual.as_primitive::<Float64Type>().iter().zip(expected) {
        let is_close = match (actual, expected) {
            (Some(own), Some(other)) => (own - other).abs() <= 1e-9 * other.abs().max(1.0),
            _ => actual == expected,
        };
        assert!(is_close, "{call}: {actual:?} is not {expected:?}");
    }
}

async fn assert_refused(fixture: &Fixture, calls: &[&str]) {
    for call in calls {
        let aggregate = aggregate(fixture, call).await;
        assert!(Moments::of(&aggregate, &fixture.table).is_none(), "{call}");
    }
}

#[tokio::test]
async fn polynomials_agree_with_datafusion() {
    let calls = [
        "sum(price * (1 - discount) * (1 + tax))",
        "avg(price * (1 - discount))",
        "avg(-gain * quantity - 7)",
        "sum(gain * gain * gain * small)",
        "sum(price * 1.1 + ratio)",
        "sum(gain * ratio / -2.5)",
        "sum(CAST(price AS DOUBLE) / (7 / 2))",
        "sum(small * small - small)",
        "sum(gain - gain + tax * 0)",
        "sum(zero * gain + 1)",
        "avg(absent * price)",
        "count(price * discount)",
        "count(tax + 1)",
    ];
    for column in [decimals, wide_decimals, integers, hundredths] {
        for null_share in [0.0, 0.3] {
            let fixture = lineitem(1, null_share, column);
            for call in calls {
                assert_agrees(&fixture, call).await;
            }
        }
    }
}

#[tokio::test]
async fn statistics_agree_with_datafusion() {
    let mut calls = Vec::new();
    for function in ["var", "var_pop", "stddev", "stddev_pop"] {
        for argument in ["price", "price * (1 - discount)", "same", "absent"] {
            calls.push(format!("{function}({argument})"));
        }
    }
    let regressions = "slope intercept count r2 avgx avgy sxx syy sxy".split(' ');
    let others = ["covar_samp", "covar_pop", "corr"].map(String::from);
    for function in regressions.map(|own| format!("regr_{own}")).chain(others) {
        for arguments in [
            "quantity, price",
            "gain * tax, -gain",
            "same, gain",
            "gain, 3",
        ] {
            calls.push(format!("{function}({arguments})"));
        }
    }

    for column in [decimals, integers, hundredths] {
        for null_share in [0.0, 0.3] {
            let fixture = lineitem(2, null_share, column);
            for call in &calls {
                assert_agrees(&fixture, call).await;
            }
        }
    }
}

#[tokio::test]
async fn what_is_no_small_polynomial_is_refused() {
    let calls = [
        "sum(DISTINCT price * tax)",
        "sum(1)",
        "median(price)",
        "sum(price / 7)",
        "sum(ratio / 0)",
        "sum(1 / ratio)",
        "sum(abs(gain))",
        "sum(price + NULL)",
        "sum(ratio * CAST('inf' AS DOUBLE))",
        "sum(ratio * date_part('year', now()))",
        "sum(ratio * ratio * ratio * ratio * ratio)",
        "var(tax * tax * tax)",
        "var((tax + gain + small) * (discount + quantity + ratio))",
    ];
    assert_refused(&lineitem(3, 0.1, decimals), &calls).await;
}

#[tokio::test]
async fn arithmetic_that_can_leave_its_type_is_refused() {
    let floats = |own: [f64; 2]| Arc::new(Float64Array::from(own.to_vec())) as ArrayRef;
    let single = values::cast(&floats([0.5, 3.0]), &DataType::Float32).unwrap();
    let fixture = Fixture::new([
        ("fits", stored_as("Int32", &[Some(-46_340), Some(46_340)])),
        ("wraps", stored_as("Int32", &[Some(0), Some(46_341)])),
        ("lowest", stored_as("Int8", &[Some(-128), Some(0)])),
        ("natural", stored_as("UInt8", &[Some(1), Some(2)])),
        ("huge", integers(&[Some(1 << 60), Some((1 << 60) + 1)])),
        ("money", decimals(&[Some(1), Some(10i128.pow(14))])),
        ("vast", floats([1e200, 2e200])),
        ("tiny", floats([1e-200, 2e-200])),
        ("endless", floats([1.0, f64::INFINITY])),
        ("single", single),
    ]);
    let calls = [
        "sum(wraps * wraps)",
        "count(wraps * wraps)",
        "sum(-lowest)",
        "sum(natural - natural * natural)",
        "sum(CAST(wraps AS SMALLINT))",
        "var(huge)",
        "sum(money * money * money)",
        "sum(CAST(money AS DECIMAL(20, 1)))",
        "sum(CAST(single AS BIGINT))",
        "sum(CAST(fits AS REAL))",
        "sum(single * single)",
        "sum(vast * vast)",
        "stddev(vast)",
        "stddev(tiny)",
        "sum(endless - endless)",
    ];
    assert_refused(&fixture, &calls).await;

    let squares = finish(&fixture, "sum(fits * fits)").await.unwrap();
    let square = Some(46_340 * 46_340);
    assert_eq!(&squares.slice(0, 3), &integers(&[square, square, None]));

    let mut old = fixture.table.clone();
    old.columns[0].profile = None;
    assert!(Moments::of(&aggregate(&fixture, "var(fits)").await, &old).is_none());
}

#[tokio::test]
async fn a_sum_past_its_type_is_an_error() {
    let fixture = Fixture::new([("x", integers(&[Some(3_000_000_000); 3]))]);
    let error = finish(&fixture, "sum(x * x)").await.unwrap_err();
    assert!(matches!(error, Error::Overflow { .. }), "{error}");
}

#[test]
fn fractions_round_as_the_hardware_does() {
    let mut rng = StdRng::seed_from_u64(4);
    for _ in 0..2_000 {
        let shift = [0, 0, 12, 60][rng.random_range(0..4)];
        let dividend = f64::from_bits(rng.random::<u64>() >> shift);
        let divisor = f64::from_bits(rng.random());
        if let Some(own) = Fraction::of_float(dividend)
            && let Some(other) = Fraction::of_float(divisor)
        {
            assert_eq!((&own / &other).unwrap().to_float(), dividend / divisor);
            assert_eq!(own.signed_root(), dividend.abs().sqrt().copysign(dividend));
        }
    }
}
