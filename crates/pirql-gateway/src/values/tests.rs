//! Each format reads back what it writes, and its text is Postgres's own.

use bytes::BytesMut;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::value::{NANOS_A_DAY, NANOS_A_MICRO};
use super::*;

fn text(value: &Value, zone: Zone) -> String {
    let mut text = String::new();
    write_text(value, zone, &mut text).unwrap();
    text
}

fn binary(value: &Value, of_type: &Type) -> Vec<u8> {
    let mut bytes = BytesMut::new();
    write_binary(value, of_type, &mut bytes).unwrap();
    bytes[4..].to_vec()
}

fn zone(name: &str) -> Zone {
    Zone::parse(name).unwrap().0
}

/// Values within the years that both formats can hold, each with its type.
fn typed_values() -> impl Strategy<Value = (Value, Type)> {
    let nanos = |micros: i64| i128::from(micros) * NANOS_A_MICRO;
    let moments = || (-1i64 << 57..1 << 58).prop_map(nanos);
    let clock = (0..NANOS_A_DAY / NANOS_A_MICRO).prop_map(|micros| micros * NANOS_A_MICRO);
    let lengths = (-1i64 << 50..1 << 50).prop_map(nanos);
    let intervals =
        (-9999..9999, -9999..9999, lengths).prop_map(|(months, days, nanos)| Value::Interval {
            months,
            days,
            nanos,
        });
    let element = proptest::option::of("[a-b{}\", \\\\]{0,4}|NULL").prop_map(Value::from);
    let arrays = proptest::collection::vec(element, 0..4).prop_map(Value::Array);
    let decimals = "-?[1-9][0-9]{0,30}\\.[0-9]{0,12}[1-9]|0\\.0{0,9}[1-9]".prop_map(Value::Numeric);
    let floats = proptest::num::f64::ANY.prop_filter("NaN equals nothing", |float| !float.is_nan());

    prop_oneof![
        any::<i64>().prop_map(|integer| (Value::Integer(integer), Type::INT8)),
        floats.prop_map(|float| (Value::Float8(float), Type::FLOAT8)),
        decimals.prop_map(|number| (number, Type::NUMERIC)),
        any::<Vec<u8>>().prop_map(|bytes| (Value::Bytes(bytes), Type::BYTEA)),
        (-2_000_000i64..4_000_000).prop_map(|days| (Value::Date(days), Type::DATE)),
        clock.prop_map(|nanos| (Value::Time(nanos), Type::TIME)),
        moments().prop_map(|nanos| (Value::Timestamp(nanos), Type::TIMESTAMP)),
        moments().prop_map(|nanos| (Value::Instant(nanos), Type::TIMESTAMPTZ)),
        intervals.prop_map(|interval| (interval, Type::INTERVAL)),
        arrays.prop_map(|array| (array, Type::TEXT_ARRAY)),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(17),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn both_formats_read_back_what_they_write((value, of_type) in typed_values()) {
        let written = text(&value, zone("America/St_Johns"));
        prop_assert_eq!(read_text(&written, &of_type, Zone::UTC), Some(value.clone()));
        prop_assert_eq!(read_binary(&binary(&value, &of_type), &of_type), Some(value));
    }

    #[test]
    fn whatever_is_read_is_safe_to_hand_on(
        written in "[-+:. TZe0-9]{0,24}|[0-9]{1,7}-1-1[ T][-+:0-9é]{0,12}|\\{.{0,8}\\}|\\\\x?.{0,4}",
        bytes in proptest::collection::vec(prop_oneof![Just(0u8), Just(1), any::<u8>()], 0..24),
    ) {
        for known in &KNOWN_TYPES {
            for of_type in [&known.base, &known.array] {
                let read = [read_text(&written, of_type, Zone::UTC), read_binary(&bytes, of_type)];
                for value in read.iter().flatten() {
                    let is_array = matches!(value, Value::Array(_));
                    prop_assert_eq!(is_array, *of_type == known.array);
                    prop_assert!(to_param(value).is_none() || !is_array);
                }
            }
        }
    }
}

#[test]
fn text_is_written_as_postgres_writes_it() {
    for (of_type, given, expected) in [
        (Type::FLOAT8, "1e15", "1e+15"),
        (Type::FLOAT8, "123456789012345", "123456789012345"),
        (Type::FLOAT8, "0.00001", "1e-05"),
        (Type::FLOAT8, "-inf", "-Infinity"),
        (Type::FLOAT4, "1234567", "1.234567e+06"),
        (Type::BYTEA, "a\\000\\\\", "\\x61005c"),
        (Type::DATE, "0044-03-15 BC", "0044-03-15 BC"),
        (Type::DATE, "2013-01-01 +01", "2013-01-01"),
        (Type::TIME, "01:02:03.450", "01:02:03.45"),
        (Type::INTERVAL, "-1 days 1:00", "-1 days +01:00:00"),
        (Type::INTERVAL, "14 mons", "1 year 2 mons"),
        (Type::TEXT_ARRAY, "{ a , \"\", null}", "{a,\"\",NULL}"),
    ] {
        let value = read_text(given, &of_type, Zone::UTC).unwrap();
        assert_eq!(text(&value, Zone::UTC), expected);
    }
}

#[test]
fn instants_follow_the_connections_zone() {
    for (name, given, expected) in [
        (
            "europe/paris",
            "2024-07-01 12:00Z",
            "2024-07-01 14:00:00+02",
        ),
        // The clocks skip the first of these, and repeat the second.
        ("Europe/Paris", "2024-03-31 02:30", "2024-03-31 03:30:00+02"),
        ("Europe/Paris", "2024-10-27 02:30", "2024-10-27 02:30:00+01"),
        (
            "GMT-05:30",
            "2024-01-01 00:00Z",
            "2024-01-01 05:30:00+05:30",
        ),
        ("-3", "2024-01-01 00:00Z", "2023-12-31 21:00:00-03"),
    ] {
        let value = read_text(given, &Type::TIMESTAMPTZ, zone(name)).unwrap();
        assert_eq!(text(&value, zone(name)), expected);
    }
    assert!(Zone::parse("Mars/Olympus").is_none());
}

#[test]
fn a_decimal_is_groups_of_four_digits_counted_from_its_point() {
    let number = Value::Numeric("-12345.60".to_owned());
    let fields = [3, 1, 0x4000, 2, 1, 2345, 6000].map(u16::to_be_bytes);
    assert_eq!(binary(&number, &Type::NUMERIC), fields.concat());
}
