//! Numbers and dates as ledgers, statistics offices and old systems spell them.

use crate::support::{Contents, Options, assert_refused, csv, open, write};

/// A table whose column `v` has these values.
fn column(values: &[&str], options: Options) -> Contents {
    let rows: String = values.iter().map(|own| format!("k,\"{own}\"\n")).collect();
    csv(format!("key,v\n{rows}"), options).unwrap()
}

fn shown(table: &Contents) -> String {
    table.columns().remove(1)
}

#[test]
fn the_marks_of_statistics_offices_are_null_among_numbers_alone() {
    for mark in [
        ":", "..", "...", "***", "*", "…", ": c", "(X)", "(D)", "[x]", "/",
    ] {
        let table = column(&["900", mark, "10250"], &[]).noting(&["1 value", "as NULL"]);
        assert_eq!(shown(&table), "v Int64: 900|∅|10250", "{mark}");
        assert_eq!(column(&["a", mark], &[]).values(1), ["a", mark]);
    }
}

#[test]
fn ledgers_write_negative_amounts_in_two_more_ways() {
    for negative in ["(1,950.25)", "1,950.25-", "( 1950.25 )", "1950.25 -"] {
        let table = column(&["18.50", negative], &[]).noting(&["as negative"]);
        assert_eq!(shown(&table), "v Float64: 18.5|-1950.25", "{negative}");
        assert!(table.notes.iter().all(|note| !note.contains("--null")));
    }
    assert_eq!(
        shown(&column(&["7", "(12)", "3-"], &[])),
        "v Int64: 7|-12|-3"
    );
    assert_eq!(
        shown(&column(&["2,5", "1.950,25-"], &[])),
        "v Float64: 2.5|-1950.25"
    );

    let amounts = ["$5.00", "($950.00)", "$(1.50)", "2.25- €", "-$3"];
    column(&amounts, &[]).noting(&["as text", "'($950.00)' negative"]);
    let table = column(&amounts, &[("type", "v=decimal(9,2)")]);
    assert_eq!(
        table.values(1),
        ["5.00", "-950.00", "-1.50", "-2.25", "-3.00"]
    );
}

#[test]
fn parentheses_that_may_mean_something_else_stay_text() {
    for values in [["(415)", "(212)"], ["-5", "(7)"]] {
        let table = column(&values, &[]).noting(&["may or may not be negative"]);
        assert_eq!(table.values(1), values);
    }
    for odd in ["(-5)", "-5-", "(5", "- 5", "(1e3)"] {
        assert_eq!(column(&["1", odd], &[]).values(1), ["1", odd]);
    }
}

#[test]
fn a_flagged_number_is_never_advised_to_become_null() {
    let values = ["900", "10250 e", "80*", "7 [p]", "3 bep", ": c", "12"];
    let table = column(&values, &[]).noting(&["'10250 e'", "--number-flags drop"]);
    assert_eq!(table.values(1), values);
    assert!(table.notes.iter().all(|note| !note.contains("--null '1")));

    let table = column(&values, &[("number-flags", "drop")]).noting(&["dropped the flags"]);
    assert_eq!(shown(&table), "v Int64: 900|10250|80|7|3|∅|12");
    assert_refused(csv("v\n1\n2 e\n", &[("type", "v=bigint")]), &["'2 e'"]);
}

#[test]
fn a_last_zero_that_may_tell_codes_apart_is_pointed_out() {
    for (values, zero) in [
        (["250.1", "401.9", "250.10"], "'250.10'"),
        (["250.10", "401.95", "250.1"], "'250.10'"),
        (["428.0", "401.9", "428"], "'428.0'"),
    ] {
        column(&values, &[]).noting(&[zero, "--type v=text"]);
        assert_eq!(column(&values, &[("type", "v=text")]).values(1), values);
    }
    for values in [
        ["1.50", "2.25", "0"],
        ["1.0", "2.25", "3.5"],
        ["1", "2.25", "3.5"],
    ] {
        assert_eq!(column(&values, &[]).notes, [""; 0]);
    }
}

#[test]
fn the_century_of_two_digit_years_can_be_set() {
    let born = ["23/04/57", "30-Jan-95", "29/02/04"];
    let table = column(&born, &[]).noting(&["1969 to 2068", "--century 1900"]);
    assert_eq!(table.values(1), ["2057-04-23", "1995-01-30", "2004-02-29"]);
    let table = column(&born, &[("century", "1900")]);
    assert_eq!(table.values(1), ["1957-04-23", "1995-01-30", "1904-02-29"]);
    let table = column(&born, &[("century", "1930")]);
    assert_eq!(table.values(1), ["1957-04-23", "1995-01-30", "2004-02-29"]);
    assert_refused(csv("v\n1\n", &[("century", "19")]), &["--century", "1900"]);
}

#[test]
fn remarks_say_why_a_column_is_text_and_name_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let text = "zip,n,until,name\n042,1,9999-12-31,a\n043,2,2020-01-01,b\n044,few,2020-01-02,c\n";
    let source = open(&write(&folder, "t.csv", text), &[]).unwrap();
    let remarks = source.remarks().iter();
    let kinds: Vec<_> = remarks
        .map(|own| format!("{} {:?}", own.column, own.kind))
        .collect();
    assert_eq!(kinds, ["zip Codes", "n Untyped", "until Distant"]);
    assert!(source.remarks()[1].reason.contains("--null few"));
    assert!(
        source
            .remarks()
            .iter()
            .all(|own| !own.reason.contains("t.csv"))
    );
}

#[test]
fn letters_that_give_a_sign_or_a_scale_are_no_flags() {
    for odd in ["10.00 CR", "2.5 M", "3 bn"] {
        let text = format!("v\n1.5\n{odd}\n4\n");
        let notes = csv(&text, &[]).unwrap().notes.join("\n");
        assert!(notes.contains(odd) && !notes.contains("--nu"), "{notes}");
        let dropping = csv(&text, &[("number-flags", "drop")]).unwrap();
        assert_eq!(dropping.values(0), ["1.5", odd, "4"]);
    }
}
