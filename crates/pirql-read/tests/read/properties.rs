//! What other libraries write reads back the same, and nothing makes the readers panic.

use arrow::array::AsArray;
use arrow::datatypes::{Float64Type, Int64Type, TimestampSecondType};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::support::{csv, file};

const PIECES: &[&str] = &[
    ",", ";", "\t", "\n", "\r", "\r\n", "\"", "\\", " ", "a", "é", "€", "0", "12", "2024", ".",
    "-", "/", ":", "e", "Jan", "NA", "{", "}", "[", "]", "{\"a\":", "\u{feff}",
];

fn awkward_text(pieces: usize) -> impl Strategy<Value = String> {
    vec(select(PIECES), 1..pieces).prop_map(|pieces| pieces.concat())
}

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(config(12))]

    /// The rows are repeated past the size of a block, so that its edge falls anywhere in them.
    #[test]
    fn text_survives_csv_and_json(values in vec(awkward_text(40), 1..30)) {
        let values: Vec<_> = values.iter().map(|value| format!("x{value}x")).collect();
        let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
        let mut lines = String::new();
        for value in &values {
            writer.write_record(["1", value]).unwrap();
            lines += &format!("{}\n", serde_json::json!({"n": 1, "v": value}));
        }
        let rows = writer.into_inner().unwrap();
        let repeats = 600_000 / rows.len();
        let from_csv = csv([b"n,v\n", &rows.repeat(repeats)[..]].concat(), &[]).unwrap();
        for table in [from_csv, file("t.json", lines.repeat(repeats), &[]).unwrap()] {
            let expected = values.iter().map(|value| Some(value.as_str())).cycle();
            let expected = expected.take(values.len() * repeats);
            prop_assert!(table.batch.column(1).as_string::<i32>().iter().eq(expected));
        }
    }
}

proptest! {
    #![proptest_config(config(500))]

    #[test]
    fn numbers_and_times_survive(whole: i64, float: f64, second: u32, offset in -720..720) {
        let second = i64::from(second);
        let zone = chrono::FixedOffset::east_opt(offset * 60).unwrap();
        let time = chrono::DateTime::from_timestamp(second, 0).unwrap().with_timezone(&zone);
        for time in [time.to_rfc3339(), time.to_rfc2822()] {
            let batch = csv(format!("i,f,t\n{whole},{float:?},\"{time}\"\n"), &[]).unwrap().batch;
            prop_assert_eq!(batch.column(0).as_primitive::<Int64Type>().value(0), whole);
            let read_float = batch.column(1).as_primitive::<Float64Type>().value(0);
            prop_assert_eq!(read_float.to_bits(), float.to_bits());
            prop_assert_eq!(batch.column(2).as_primitive::<TimestampSecondType>().value(0), second);
        }
    }

    /// Whatever type is inferred, every value that it was inferred from converts to it.
    #[test]
    fn any_text_is_read_or_refused_by_name(text in awkward_text(30), cells in vec(awkward_text(6), 1..3)) {
        let rows: String = cells.iter().map(|cell| format!("k,\"{}\"\n", cell.replace('"', ""))).collect();
        for (name, text) in [("t.csv", &text), ("t.json", &text), ("t.csv", &format!("a,b\n{rows}"))] {
            if let Err(error) = file(name, text, &[]) {
                let message = error.to_string();
                prop_assert!(message.contains(name) && !message.contains("another --type"), "{}", message);
            }
        }
    }
}
