//! The names and values of options.

use pirql_read::{OPTIONS, ReadOptions};

use crate::support::{assert_refused, csv};

#[test]
fn every_listed_option_can_be_set_and_is_in_the_manual() {
    let manual = include_str!("../../../../docs/files.md");
    for option in OPTIONS {
        let values = [
            "1", "a=text", "csv", "utf-8", ";", "skip", "comma", "dmy", "UTC", "keep", "1900",
        ];
        let accepts = |value: &&str| ReadOptions::default().set(option.name, value).is_ok();
        assert!(values.iter().any(accepts), "{}", option.name);
        assert!(
            manual.contains(&format!("`--{} ", option.name)),
            "{}",
            option.name
        );
    }
}

#[test]
fn datafusion_spellings_are_understood() {
    let options = [
        ("format.has_header", "FALSE"),
        ("format.delimiter", ":"),
        ("SKIP_ROWS", "1"),
    ];
    assert_eq!(
        csv("title\na:b\n", &options).unwrap().columns(),
        ["column_1 Utf8: a", "column_2 Utf8: b"]
    );
}

#[test]
fn mistakes_are_explained() {
    assert_refused(
        csv("a\n1\n", &[("delimeter", ";")]),
        &["'delimeter'", "--delimiter"],
    );
    assert_refused(
        csv("a\n1\n", &[("date_order", "uk")]),
        &["--date-order", "'uk'", "dmy"],
    );
    assert_refused(
        csv("a\n1\n", &[("type", "a=decimal(40,1)")]),
        &["--type", "decimal(P,S)"],
    );
    assert_refused(
        csv("a\n1\n", &[("type", "b=text")]),
        &["'b'", "columns are 'a'"],
    );
}
