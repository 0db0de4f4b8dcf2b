//! Delimiters, quotes, headers, and the rows that are not data.

use crate::support::{assert_refused, csv, file, fixture};

const CLEAN: [&str; 3] = [
    "town Utf8: Ulm|Bath|Ayr",
    "beds Int64: 4|12|7",
    "open Boolean: true|false|true",
];
const TEXT: &str = "town,beds,open\nUlm,4,true\nBath,12,false\nAyr,7,true\n";

#[test]
fn a_clean_file_needs_no_note() {
    let table = csv(TEXT, &[]).unwrap();
    assert_eq!(table.columns(), CLEAN);
    assert_eq!(table.notes, [""; 0]);
    assert_eq!(
        fixture("header_case.csv", &[]).unwrap().columns(),
        ["Zone Utf8: q|q", "FARE Int64: 8|3"]
    );
}

#[test]
fn other_ways_to_save_a_table_read_alike() {
    let quoted = format!(
        "\"{}\"",
        TEXT.trim().replace(',', "\",\"").replace('\n', "\"\n\"")
    );
    let forms = [
        TEXT.replace('\n', "\r\n"),
        TEXT.replace('\n', "\r"),
        TEXT.replacen('\n', "\r\n", 2),
        TEXT.replace('\n', "\r\r\n"),
        TEXT.trim().to_owned(),
        TEXT.replace(',', ";"),
        TEXT.replace(',', "\t"),
        TEXT.replace(',', "|"),
        TEXT.replace(',', " , "),
        TEXT.replace('\n', ",\n"),
        TEXT.replacen('\n', ",\n", 1),
        TEXT.replace("e\n", "e,\n"),
        TEXT.replace("Bath", "\n  \n,,\nBath"),
        format!("{TEXT},,\n,,\n\n\x1a"),
        format!("sep=;\n{}", TEXT.replace(',', ";")),
        format!("Beds by town\n{TEXT}"),
        format!("Beds by town,,\n,,\n{TEXT}"),
        format!("Exported by,Ann\nRows,3\n\n{TEXT}"),
        format!("# beds, by town\n# 2024\n{TEXT}"),
        quoted.replace(',', ", "),
        quoted.replace(',', ";"),
        quoted,
    ];
    for form in forms {
        assert_eq!(csv(&form, &[]).unwrap().columns(), CLEAN, "{form:?}");
    }
}

#[test]
fn whatever_is_left_out_or_changed_is_told() {
    csv(format!("Beds\n\n{TEXT}"), &[]).unwrap().noting(&[
        "line 3",
        "2 lines",
        "'Beds'",
        "--skip-rows",
    ]);
    csv(format!("{TEXT},,\n"), &[])
        .unwrap()
        .noting(&["line 5", "1 empty row", "--empty-rows"]);
    csv(TEXT.replace('\n', ",\n"), &[])
        .unwrap()
        .noting(&["left out column_4", "--columns"]);
    csv(TEXT.replace(',', ";"), &[])
        .unwrap()
        .noting(&["';'", "--delimiter"]);
    csv(TEXT.replace("Ayr", " Ayr"), &[])
        .unwrap()
        .noting(&["line 4", "column town", "--trim"]);
}

#[test]
fn quotes_keep_what_they_enclose() {
    let table = csv(
        "a,b\n\"x,\r\ny\",1\n\"say \"\"hi\"\"\",2\n\" z \",3\n5\" nail,4\n",
        &[],
    )
    .unwrap();
    assert_eq!(
        table.values(0),
        ["x,\r\ny", "say \"hi\"", " z ", "5\" nail"]
    );
    let escaped = csv("a,b\n\"x \\\"y\\\" \\\\ \\z\",1\n", &[("escape", "\\")]).unwrap();
    assert_eq!(escaped.values(0), ["x \"y\" \\ \\z"]);
}

#[test]
fn a_stray_quote_swallows_no_rows() {
    assert_refused(
        csv("a,b\n1,x\n2,\"y\n3,z\n", &[]),
        &["t.csv, line 3, column b", "never closed"],
    );
    let titles = "a\tb\n1\t\"Big\" Joe\n";
    assert_refused(
        file("t.tsv", titles, &[]),
        &["line 2, column b", "--quote none"],
    );
    assert_eq!(
        file("t.tsv", titles, &[("quote", "none")])
            .unwrap()
            .values(1),
        ["\"Big\" Joe"]
    );
}

#[test]
fn a_ragged_row_is_refused_until_told_what_to_do() {
    for line_end in ["\n", "\r\n", "\r"] {
        let text = "a,b\n1,\"x\ny\"\n2\n3,z\n".replace('\n', line_end);
        assert_refused(
            csv(&text, &[]),
            &["line 4, column b", "expected 2", "--ragged-rows"],
        );
    }
    let short = "a,b\n1,x\n2\n3,z\n";
    assert_eq!(
        csv(short, &[("ragged-rows", "pad")])
            .unwrap()
            .noting(&["1 short row"])
            .values(1),
        ["x", "∅", "z"]
    );
    let long = "a,b\n1,x\n2,y,\n3,z\n";
    assert_refused(csv(long, &[("ragged-rows", "pad")]), &["line 3, column 3"]);
    assert_eq!(
        csv(long, &[("ragged-rows", "skip")])
            .unwrap()
            .noting(&["1 ragged row"])
            .values(0),
        ["1", "3"]
    );
}

#[test]
fn a_header_narrower_than_every_row_is_no_title() {
    assert_refused(csv("a,b\n1,2,3\n4,5,6\n", &[]), &["line 2", "expected 2"]);
    assert_refused(csv("preis\n9,50\n10,25\n", &[]), &["line 2", "--delimiter"]);
    assert_eq!(
        csv("preis\n9,50\n10,25\n", &[("delimiter", ";")])
            .unwrap()
            .values(0),
        ["9.5", "10.25"]
    );
    assert_eq!(
        csv("tags\na|b\nc|d\n", &[]).unwrap().values(0),
        ["a|b", "c|d"]
    );
}

#[test]
fn a_name_used_twice_is_refused() {
    assert_refused(
        fixture("dup_header.csv", &[]),
        &["line 1, column pts", "2 and 3", "--columns"],
    );
    let table = fixture("dup_header.csv", &[("columns", "team, home, away")]).unwrap();
    assert_eq!(
        table.columns(),
        ["team Utf8: r|r", "home Int64: 1|2", "away Int64: 50|60"]
    );
    assert_refused(
        fixture("dup_header.csv", &[("columns", "a,b")]),
        &["3 columns", "names 2"],
    );
}

/// The delimiter at each row's end makes a third column, which is called `column_3`.
#[test]
fn a_given_name_that_an_unnamed_column_also_gets_is_refused() {
    let text = "a,b,\n1,2,\n";
    assert_refused(
        csv(text, &[("columns", "x,column_3")]),
        &["column_3", "2 and 3", "--columns"],
    );

    let table = csv(text, &[("columns", "x,column_3,z")]).unwrap();
    assert_eq!(table.columns()[..2], ["x Int64: 1", "column_3 Int64: 2"]);
}

#[test]
fn a_header_among_the_rows_is_refused() {
    let joined = format!("{TEXT}\u{feff}{TEXT}");
    assert_refused(csv(&joined, &[]), &["line 5", "--repeated-header"]);
    assert_eq!(
        csv(&joined, &[("repeated-header", "skip")])
            .unwrap()
            .columns()[1],
        "beds Int64: 4|12|7|4|12|7"
    );
    assert_eq!(
        csv(&joined, &[("repeated-header", "keep")])
            .unwrap()
            .batch
            .num_rows(),
        7
    );
}

#[test]
fn totals_and_units_are_refused() {
    let totalled = format!("{TEXT}Total,23,\n\n");
    assert_refused(
        csv(&totalled, &[]),
        &["line 5, column town", "--skip-footer 1"],
    );
    assert_eq!(
        csv(&totalled, &[("skip-footer", "1")]).unwrap().columns(),
        CLEAN
    );
    assert_eq!(
        csv(&totalled, &[("skip-footer", "0")])
            .unwrap()
            .batch
            .num_rows(),
        4
    );
    for units in [",count,", ",-,", "name,count,flag"] {
        let text = TEXT.replacen('\n', &format!("\n{units}\n"), 1);
        assert_refused(csv(&text, &[]), &["line 2, column 2", "--unit-rows 1"]);
        assert_eq!(csv(&text, &[("unit-rows", "1")]).unwrap().columns(), CLEAN);
        assert_eq!(
            csv(&text, &[("unit-rows", "0")]).unwrap().batch.num_rows(),
            4
        );
    }
}

#[test]
fn a_first_row_of_data_is_not_lost_as_a_header() {
    let table = csv("Ulm;4,5\nAyr;7,5\n", &[])
        .unwrap()
        .noting(&["line 1", "--header true"]);
    assert_eq!(
        table.columns(),
        ["column_1 Utf8: Ulm|Ayr", "column_2 Float64: 4.5|7.5"]
    );
    let years = csv("town,2023,2024\nUlm,4,5\n", &[])
        .unwrap()
        .noting(&["--header false"]);
    assert_eq!(
        years.columns(),
        ["town Utf8: Ulm", "2023 Int64: 4", "2024 Int64: 5"]
    );
    assert_eq!(
        csv("a\nb\n", &[("header", "false"), ("columns", "x")])
            .unwrap()
            .columns(),
        ["x Utf8: a|b"]
    );
    assert_eq!(
        csv(",v\n0,x\n1,y\n", &[]).unwrap().columns(),
        ["column_1 Int64: 0|1", "v Utf8: x|y"]
    );
}

#[test]
fn each_layout_guess_can_be_overridden() {
    let text = "a \"title\nk v\n% note\nx 1\n";
    let options = [("skip-rows", "1"), ("delimiter", "space"), ("comment", "%")];
    assert_eq!(
        csv(text, &options).unwrap().columns(),
        ["k Utf8: x", "v Int64: 1"]
    );
    assert_eq!(
        csv("k,v\n x , 1\n", &[("trim", "false")])
            .unwrap()
            .columns(),
        ["k Utf8:  x ", "v Int64: 1"]
    );
    assert_eq!(
        csv("k,v\n,\nx,1\n", &[("empty-rows", "keep")])
            .unwrap()
            .values(1),
        ["∅", "1"]
    );
    assert_eq!(
        csv("v\n1\n\"\"\n\n2\n", &[])
            .unwrap()
            .noting(&["1 empty row"])
            .values(0),
        ["1", "∅", "2"]
    );
}

#[test]
fn a_file_may_have_no_rows_but_not_no_columns() {
    assert_eq!(
        csv("a,b\n", &[]).unwrap().columns(),
        ["a Utf8: ", "b Utf8: "]
    );
    for empty in ["", "\u{feff}", "\n \n"] {
        assert_refused(csv(empty, &[]), &["t.csv", "empty"]);
    }
}

#[test]
fn limits_are_stated() {
    assert_refused(csv("a,".repeat(20_000), &[]), &["line 1", "16384 columns"]);
    assert_refused(
        csv(format!("a,b\n1,2\n{}", ",x".repeat(20_000)), &[]),
        &["line 3", "16384 columns"],
    );
    let long = "x".repeat(2 << 20);
    assert_eq!(
        csv(format!("a,b\n1,{long}\n2,y\n"), &[]).unwrap().values(1),
        [long.as_str(), "y"]
    );
    assert_refused(
        csv(format!("a,b\n1,y\n2,{}", long.repeat(33)), &[]),
        &["line 3", "64 MiB"],
    );
}

#[test]
fn a_table_is_found_below_a_limited_number_of_titles() {
    let below = |titles: usize| csv("A title\n".repeat(titles) + TEXT, &[]);
    assert_eq!(below(49).unwrap().columns(), CLEAN);
    assert_refused(below(50), &["line 51", "--skip-rows 50"]);
}
