//! Excel and OpenDocument workbooks.

use pirql_read::{ReadOptions, Source};
use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook, Worksheet};
use tempfile::TempDir;

use crate::support::{assert_refused, file, fixture, read, write};

/// Fills a sheet from a cell on. A value is a number or a date if it reads as one, unless it starts
/// with an apostrophe.
fn fill(sheet: &mut Worksheet, (top, left): (u32, u16), rows: &[&[&str]]) {
    let as_date = Format::new().set_num_format("dd/mm/yyyy hh:mm");
    for (values, row) in rows.iter().zip(top..) {
        for (&value, column) in values.iter().zip(left..) {
            let is_time = value.starts_with(|first: char| first.is_ascii_digit());
            let written = if let Ok(number) = value.parse::<f64>() {
                sheet.write(row, column, number)
            } else if let Ok(truth) = value.parse::<bool>() {
                sheet.write(row, column, truth)
            } else if is_time && let Ok(time) = ExcelDateTime::parse_from_str(value) {
                sheet.write_with_format(row, column, &time, &as_date)
            } else {
                sheet.write(row, column, value.trim_start_matches('\''))
            };
            written.unwrap();
        }
    }
}

fn workbook(sheets: &[(&str, &[&[&str]])]) -> Vec<u8> {
    let mut book = Workbook::new();
    for (name, rows) in sheets {
        let sheet = book.add_worksheet().set_name(*name).unwrap();
        sheet.set_hidden(*name == "Hidden");
        fill(sheet, (0, 0), rows);
    }
    book.save_to_buffer().unwrap()
}

#[test]
fn cells_keep_their_kinds() {
    let rows: &[&[&str]] = &[
        &["code", "day", "at", "clock", "n", "x", "ok", "memo\n(free)"],
        &[
            "'250.1",
            "2024-02-29",
            "2024-01-05 08:30:15",
            "08:30:00",
            "1",
            "1.234",
            "true",
            "a\n\"b\", c",
        ],
        &[
            "'250.10",
            "9999-12-31",
            "2024-01-05",
            "23:59:59",
            "'2",
            "#N/A",
            "false",
            " d ",
        ],
    ];
    // The options for delimited text are not about a workbook's own numbers.
    let options = [
        ("decimal", "comma"),
        ("delimiter", ";"),
        ("encoding", "gbk"),
    ];
    let content = workbook(&[("Data", rows)]);
    let plainly = file("t.xlsx", &content, &[]).unwrap();
    plainly.noting(&["t.xlsx[Data], line 2, column code", "text cells"]);
    let table = file("t.xlsx", &content, &options).unwrap();
    assert_eq!(table.name, "t");
    assert_eq!(
        table.columns(),
        [
            "code Utf8: 250.1|250.10",
            "day Date32: 2024-02-29|9999-12-31",
            "at Timestamp(s): 2024-01-05T08:30:15|2024-01-05T00:00:00",
            "clock Utf8: 08:30:00|23:59:59",
            "n Int64: 1|2",
            "x Float64: 1.234|∅",
            "ok Boolean: true|false",
            "memo (free) Utf8: a\n\"b\", c|d",
        ]
    );
}

#[test]
fn the_older_and_the_open_format_read_alike() {
    for name in ["orders.xls", "orders.ods"] {
        let table = fixture(name, &[])
            .unwrap()
            .noting(&["line 3", "'Orders by depot'"]);
        let expected = [
            "depot Utf8: north|süd",
            "placed Date32: 2024-01-15|9999-12-31",
            "amount Float64: 1250.5|80.0",
        ];
        assert_eq!(table.columns(), expected, "{name}");
    }
}

#[test]
fn titles_notes_and_totals_get_the_care_that_text_gets() {
    let rows: &[&[&str]] = &[
        &["Sales"],
        &["in thousands"],
        &["town", "2023", "2024"],
        &["Ulm\nSüd", "1", ".."],
        &["Ayr", "2", "3"],
        &["Total", "3", "3"],
        &[],
        &["Source: our own books"],
    ];
    let mut book = Workbook::new();
    fill(book.add_worksheet(), (1, 2), rows);
    let content = book.save_to_buffer().unwrap();
    assert_refused(
        file("t.xlsx", &content, &[]),
        &["line 7", "'Total'", "--skip-footer 2"],
    );
    let expected = [
        "town Utf8: Ulm\nSüd|Ayr",
        "2023 Int64: 1|2",
        "2024 Int64: ∅|3",
    ];
    for options in [
        &[("skip-footer", "2")][..],
        &[("skip-footer", "2"), ("skip-rows", "3")],
    ] {
        assert_eq!(
            file("t.xlsx", &content, options).unwrap().columns(),
            expected
        );
    }

    let words: &[&[&str]] = &[
        &["Staff"],
        &["name", "town", "role"],
        &["Ann", "Ulm", "cook"],
    ];
    let table = file("t.xlsx", workbook(&[("S", words)]), &[]).unwrap();
    assert_eq!(table.columns()[0], "name Utf8: Ann");
}

#[test]
fn each_sheet_is_a_table_unless_one_is_chosen() {
    let folder = TempDir::new().unwrap();
    let content = workbook(&[
        ("Orders", &[&["n"], &["1"]]),
        ("Twice", &[&["a", "a"], &["1", "2"]]),
        ("Blank", &[]),
        ("Hidden", &[&["h"], &["3"]]),
        ("Q1 returns", &[&["m"], &["2"]]),
    ]);
    let path = write(&folder, "book.xlsx", content);
    let mut options = ReadOptions::default();
    options.set("type", "m=text").unwrap();
    let sources = Source::open_all(&path, &options).unwrap();
    let names: Vec<_> = sources.iter().map(Source::name).collect();
    assert_eq!(names, ["Orders", "Q1 returns"]);
    let notes = sources[0].notes().join("\n");
    assert!(
        notes.contains("--sheet Hidden") && notes.contains("book.xlsx[Twice]"),
        "{notes}"
    );

    for (sheet, column) in [
        ("q1 RETURNS", "m Int64: 2"),
        ("1", "n Int64: 1"),
        ("Hidden", "h Int64: 3"),
    ] {
        let table = read(&path, &[("sheet", sheet)]).unwrap();
        assert_eq!(table.name, "book");
        assert_eq!(table.columns(), [column]);
    }
    assert_refused(read(&path, &[]), &["several", "--sheet", "'Orders'"]);
    assert_refused(
        read(&path, &[("sheet", "Q2")]),
        &["no sheet 'Q2'", "'Q1 returns'"],
    );
    assert_refused(read(&path, &[("sheet", "Blank")]), &["[Blank]", "empty"]);
}

#[test]
fn a_folder_of_workbooks_is_one_table_unless_it_has_other_data() {
    let folder = TempDir::new().unwrap();
    write(
        &folder,
        "year=2023/a.xlsx",
        workbook(&[("A", &[&["n"], &["1"]])]),
    );
    write(
        &folder,
        "year=2024/b.xlsx",
        workbook(&[("B", &[&["n"], &["2.5"]])]),
    );
    write(&folder, "year=2024/~$b.xlsx", "a lock");
    let table = read(folder.path(), &[]).unwrap();
    assert_eq!(
        table.columns(),
        ["n Float64: 1.0|2.5", "year Int64: 2023|2024"]
    );

    write(&folder, "c.csv", "k\nx\n");
    let table = read(folder.path(), &[])
        .unwrap()
        .noting(&["left out 2 files"]);
    assert_eq!(table.columns(), ["k Utf8: x"]);
}

#[test]
fn cells_that_are_merged_down_are_pointed_out() {
    let mut book = Workbook::new();
    let sheet = book.add_worksheet();
    fill(sheet, (0, 0), &[&["region", "n"], &["", "1"], &["", "2"]]);
    sheet
        .merge_range(1, 0, 2, 0, "North", &Format::new())
        .unwrap();
    let table = file("t.xlsx", book.save_to_buffer().unwrap(), &[]).unwrap();
    assert_eq!(table.noting(&["A2:A3"]).values(0), ["North", "∅"]);
}

#[test]
fn formulas_that_would_mislead_are_pointed_out() {
    let notes_on = |formulas: &[(u32, &str, &str)]| {
        let mut book = Workbook::new();
        let sheet = book.add_worksheet();
        fill(sheet, (0, 0), &[&["k", "n"], &["a", "1"], &["b", "2"]]);
        for &(row, formula, result) in formulas {
            let formula = Formula::new(formula).set_result(result);
            sheet.write_formula(row, 1, formula).unwrap();
        }
        let table = file("t.xlsx", book.save_to_buffer().unwrap(), &[]).unwrap();
        table.notes.join("\n")
    };

    for total in ["SUM(B2:B3)", "SUM($B$2:$B$3)", "SUBTOTAL(109,Table1[n])"] {
        let notes = notes_on(&[(3, total, "3")]);
        assert!(notes.contains("B4 sums its own column"), "{notes}");
    }
    let subtotals = [(3, "SUBTOTAL(9,B2:B3)", "3"), (4, "SUM(B2:B3)", "3")];
    assert!(notes_on(&subtotals).contains("remove the subtotals"));
    assert!(notes_on(&[(3, "B3*2", "0")]).contains("the stored result 0"));
    assert_eq!(notes_on(&[(3, "SUM(C4:D4)", "5"), (4, "B2-1", "0")]), "");
}

#[test]
fn a_wrong_extension_and_a_stray_cell_are_dealt_with() {
    let content = workbook(&[("S", &[&["n"], &["1"]])]);
    assert_eq!(file("t.xls", &content, &[]).unwrap().values(0), ["1"]);
    assert_eq!(file("t.xls", "n\tm\n1\t2\n", &[]).unwrap().values(1), ["2"]);
    assert_refused(file("t.xls", "<html><table>", &[]), &["web page"]);

    let mut book = Workbook::new();
    let sheet = book.add_worksheet();
    sheet
        .write(0, 0, "n")
        .unwrap()
        .write(1_000_000, 300, 1)
        .unwrap();
    let content = book.save_to_buffer().unwrap();
    assert_refused(
        file("t.xlsx", content, &[]),
        &["line 1000001", "2^28 cells"],
    );
}

#[test]
fn damage_gives_an_error_or_a_table() {
    let folder = TempDir::new().unwrap();
    for (name, content) in [
        ("t.xlsx", workbook(&[("S", &[&["n"], &["1"]])])),
        ("t.xls", include_bytes!("fixtures/orders.xls").to_vec()),
        ("t.ods", include_bytes!("fixtures/orders.ods").to_vec()),
    ] {
        assert_refused(file(name, &content[..600], &[]), &[name, "not a readable"]);
        for at in (0..content.len()).step_by(11) {
            let mut damaged = content.clone();
            damaged[at] ^= 0x7f;
            if let Err(error) = read(&write(&folder, name, damaged), &[]) {
                assert!(error.to_string().contains(name), "{error}");
            }
        }
    }
}

#[test]
fn an_open_document_sheet_is_never_cut_short() {
    assert_refused(fixture("long.ods", &[]), &["1,048,575 rows"]);
}
