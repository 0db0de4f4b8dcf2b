//! The type of a text column, and the value of each spelling.

use crate::support::{Contents, Options, assert_refused, csv, fixture};
use pirql_read::ReadError;

/// Reads some values as the column `v` of a comma-separated file.
fn column(values: &[&str], options: Options) -> Result<Contents, ReadError> {
    let rows: String = values
        .iter()
        .enumerate()
        .map(|(row, value)| format!("\"{value}\",{row}\n"))
        .collect();
    csv(format!("v,row\n{rows}"), options)
}

#[track_caller]
fn check(values: &[&str], options: Options, expected: &str) -> Contents {
    let table = column(values, options).unwrap();
    assert_eq!(table.columns()[0], format!("v {expected}"), "{values:?}");
    table
}

#[test]
fn the_last_row_counts_as_much_as_the_first() {
    let table = csv(format!("shop,kg\n{}b,0.25\n", "a,2\n".repeat(200_000)), &[]).unwrap();
    let total: f64 = table
        .values(1)
        .iter()
        .map(|value| value.parse::<f64>().unwrap())
        .sum();
    assert_eq!(total, 400_000.25);
}

#[test]
fn codes_and_long_ids_keep_their_digits() {
    let wards = fixture("leading_zeros.csv", &[])
        .unwrap()
        .noting(&["line 2, column ward", "--type ward=bigint"]);
    assert_eq!(wards.columns()[0], "ward Utf8: 042|42|0042");
    let sims = fixture("big_ids.csv", &[])
        .unwrap()
        .noting(&["column sim", "decimal(38,0)"]);
    assert_eq!(
        sims.columns()[0],
        "sim Utf8: 89440000000000000011|89440000000000000012"
    );
    let wei = fixture("sum_overflow.csv", &[]).unwrap();
    assert_eq!(
        wei.columns()[1],
        "wei Int64: 6000000000000000000|7000000000000000000"
    );
    check(
        &["-9223372036854775808", "+7", "0"],
        &[],
        "Int64: -9223372036854775808|7|0",
    );
    check(
        &["18446744073709551615", "1"],
        &[],
        "UInt64: 18446744073709551615|1",
    );
    check(
        &["9223372036854775808", "-1"],
        &[],
        "Utf8: 9223372036854775808|-1",
    );
    check(
        &["9007199254740993", "0.5"],
        &[],
        "Decimal128(38, 1): 9007199254740993.0|0.5",
    );
    for code in [
        "+4915112345678",
        "12E4567",
        "192.168.100.200",
        "1.2.10",
        "2024.1.5",
        "1,23,4",
        "10:30",
    ] {
        check(&[code], &[], &format!("Utf8: {code}"));
    }
}

#[test]
fn fractions_are_doubles() {
    assert_eq!(
        fixture("float_order.csv", &[]).unwrap().values(1)[..3],
        ["1e16", "1.0", "-1e16"]
    );
    check(
        &["1", ".5", "2.", "1E+3", "NaN", "-inf", "-0.0"],
        &[],
        "Float64: 1.0|0.5|2.0|1000.0|NaN|-inf|-0.0",
    );
    check(
        &["0.12345678901234567891"],
        &[],
        "Float64: 0.12345678901234568",
    )
    .noting(&["rounded", "--type"]);
}

#[test]
fn decimal_commas_and_thousands_separators() {
    let prices = fixture("decimal_comma.csv", &[])
        .unwrap()
        .noting(&["'9,50'", "--decimal"]);
    assert_eq!(prices.columns()[1], "preis Float64: 9.5|10.25");
    for spelling in [
        "1,234,567.5",
        "1.234.567,5",
        "1 234 567,5",
        "1\u{a0}234\u{a0}567,5",
        "1'234'567.5",
        "12,34,567.5",
    ] {
        check(&[spelling, "\u{2212}2"], &[], "Float64: 1234567.5|-2.0").noting(&["thousands"]);
    }
    check(&["1,234", "12"], &[], "Int64: 1234|12").noting(&["thousands", "--decimal"]);
    check(&["1,234", "0,5"], &[], "Float64: 1.234|0.5");
    assert_eq!(check(&["1.234"], &[], "Float64: 1.234").notes, [""; 0]);
    check(&["1.5", "2,5"], &[], "Utf8: 1.5|2,5").noting(&["line 3", "--decimal"]);
}

#[test]
fn a_mark_that_nothing_settles_is_refused() {
    let text = "k;v\na;1.234\nb;12\n";
    assert_refused(
        csv(text, &[]),
        &["line 2, column v", "'1.234'", "--decimal"],
    );
    assert_eq!(
        csv(text, &[("decimal", "comma")]).unwrap().values(1),
        ["1234", "12"]
    );
    assert_eq!(
        csv(text, &[("decimal", "point")]).unwrap().values(1),
        ["1.234", "12.0"]
    );
    assert_eq!(csv("k;v\n0,5;1.234\n", &[]).unwrap().values(1), ["1234"]);
    assert_refused(csv("k,v\n\"0,5\",1.234\n", &[]), &["column v", "--decimal"]);
    assert_refused(csv("k\tv\na\t1,234\n", &[]), &["column v", "--decimal"]);
}

#[test]
fn markers_are_null_among_numbers_and_text_among_text() {
    assert_eq!(
        fixture("na_null.csv", &[])
            .unwrap()
            .noting(&["line 3", "'NA'"])
            .columns()[1],
        "mm Int64: 9|∅|120"
    );
    check(
        &["1", "NULL", "n/a", "\\N", "#DIV/0!", "-", ""],
        &[],
        "Int64: 1|∅|∅|∅|∅|∅|∅",
    );
    check(&["2024-01-31", "NA", "NaN"], &[], "Date32: 2024-01-31|∅|∅");
    check(&["TRUE", "None", "False"], &[], "Boolean: true|∅|false");
    check(&["ZA", "NA", ""], &[], "Utf8: ZA|NA|∅").noting(&["line 3, column v", "--null NA"]);
    check(
        &["ZA", "NA", "?"],
        &[("null", "NA"), ("null", "?")],
        "Utf8: ZA|∅|∅",
    );
    check(&["1", "-999"], &[("null", "-999")], "Int64: 1|∅");
}

#[test]
fn one_odd_value_is_pointed_out() {
    let values = ["1", "2", "about 3"];
    check(&values, &[], "Utf8: 1|2|about 3").noting(&["line 4, column v", "correct that value"]);
    assert_refused(
        column(&values, &[("type", "v=bigint")]),
        &["line 4, column v", "'about 3'"],
    );
    check(
        &["2023-02-28", "2023-02-29"],
        &[],
        "Utf8: 2023-02-28|2023-02-29",
    )
    .noting(&["line 3"]);
    let coloured = column(&["1", "2", "\x1b[31m3"], &[])
        .unwrap()
        .noting(&["line 4"]);
    assert!(!coloured.notes.concat().contains('\x1b'));
}

#[test]
fn common_date_spellings() {
    let spellings = [
        "2024-01-31",
        "2024/1/31",
        "2024.01.31",
        "31/01/2024",
        "1/31/2024",
        "31.1.2024",
        "31-01-2024",
        "1/31/24",
        "31 Jan 2024",
        "31-JAN-24",
        "31jan2024",
        "January 31st, 2024",
        "Jan. 31, 2024",
        "Wed, 31 Jan 2024",
        "2024-Jan-31",
    ];
    for spelling in spellings {
        check(&[spelling], &[], "Date32: 2024-01-31");
    }
    check(&["31/12/69"], &[], "Date32: 1969-12-31").noting(&["two-digit"]);
    check(
        &["24/01/31"],
        &[("date-order", "ymd")],
        "Date32: 2024-01-31",
    );
}

#[test]
fn the_order_of_day_and_month_needs_evidence() {
    let open = ["01/01/2024", "03/04/2024"];
    assert_refused(
        column(&open, &[]),
        &["t.csv, line 3, column v", "'03/04/2024'", "--date-order"],
    );
    check(
        &open,
        &[("date-order", "dmy")],
        "Date32: 2024-01-01|2024-04-03",
    );
    check(
        &open,
        &[("date-order", "mdy")],
        "Date32: 2024-01-01|2024-03-04",
    );
    check(&open, &[("type", "v=text")], "Utf8: 01/01/2024|03/04/2024");
    check(
        &["03/04/2024", "03/14/2024"],
        &[],
        "Date32: 2024-03-04|2024-03-14",
    )
    .noting(&["line 3", "month first"]);
    check(&["03.04.2024"], &[], "Date32: 2024-04-03").noting(&["day first", "--date-order"]);
    check(
        &["14/03/2024", "03/14/2024"],
        &[],
        "Utf8: 14/03/2024|03/14/2024",
    )
    .noting(&["line 3"]);
    let both = csv("in,out\n03/04/2024,14/04/2024\n", &[])
        .unwrap()
        .noting(&["column in", "another column"]);
    assert_eq!(both.values(0), ["2024-04-03"]);
}

#[test]
fn times_take_the_unit_that_they_need() {
    check(
        &["2024-01-31 17:05", "2024-02-01"],
        &[],
        "Timestamp(s): 2024-01-31T17:05:00|2024-02-01T00:00:00",
    );
    check(
        &["1/31/2024 12:05 AM", "1/31/2024 5:05:09 pm"],
        &[],
        "Timestamp(s): 2024-01-31T00:05:00|2024-01-31T17:05:09",
    );
    check(
        &["1969-12-31T23:59:59.5"],
        &[],
        "Timestamp(ms): 1969-12-31T23:59:59.500",
    );
    check(
        &["2024-01-31T00:00:00.1234567"],
        &[],
        "Timestamp(ns): 2024-01-31T00:00:00.123456700",
    );
    check(
        &["9999-12-31T23:59:59.9999999"],
        &[],
        "Timestamp(µs): 9999-12-31T23:59:59.999999",
    )
    .noting(&["nanoseconds"]);
}

#[test]
fn offsets_give_utc() {
    let seen = fixture("offsets.csv", &[]).unwrap();
    assert_eq!(
        seen.values(0),
        [
            "2023-04-30T22:30:00Z",
            "2023-04-30T22:30:00Z",
            "2023-05-01T00:30:00Z"
        ]
    );
    for time in [
        "12:00Z",
        "17:30+05:30",
        "04:00:00 -0800",
        "12:00 UTC",
        "13:00 GMT+1",
    ] {
        check(
            &[&format!("2024-01-31 {time}")],
            &[],
            "Timestamp(s, \"UTC\"): 2024-01-31T12:00:00Z",
        );
    }
    let (mixed, berlin) = (
        ["2024-07-01 12:00Z", "2024-07-01 12:00"],
        [("timezone", "Europe/Berlin")],
    );
    assert_refused(column(&mixed, &[]), &["line 3, column v", "--timezone"]);
    check(
        &mixed,
        &berlin,
        "Timestamp(s, \"UTC\"): 2024-07-01T12:00:00Z|2024-07-01T10:00:00Z",
    );
    assert_refused(
        column(&["2024-10-27 02:30"], &berlin),
        &["line 2", "exactly once"],
    );
}

#[test]
fn a_given_type_converts_exactly_or_fails() {
    check(
        &["042", "12.0", "1e3", "NA"],
        &[("type", "V=bigint")],
        "Int64: 42|12|1000|∅",
    );
    check(&["y", "0"], &[("type", "v=boolean")], "Boolean: true|false");
    check(&["1", "NA"], &[("type", "v=text")], "Utf8: 1|NA");
    let money = ["$1,200.50", "-$3", "4.1 €"];
    check(&money, &[], "Utf8: $1,200.50|-$3|4.1 €").noting(&["'$1,200.50'", "--type v=double"]);
    check(
        &money,
        &[("type", "v=decimal(6,2)")],
        "Decimal128(6, 2): 1200.50|-3.00|4.10",
    );
    let misfits = [
        ("1.5", "bigint"),
        ("-1", "ubigint"),
        ("1.239", "decimal(6,2)"),
        ("10000", "decimal(6,2)"),
        ("2024-01-31 10:00", "date"),
        ("2024-01-31 10:00Z", "timestamp"),
        ("2024-01-31 10:00", "timestamptz"),
    ];
    for (value, name) in misfits {
        assert_refused(
            column(&[value], &[("type", &format!("v={name}"))]),
            &["line 2, column v", value],
        );
    }
}
