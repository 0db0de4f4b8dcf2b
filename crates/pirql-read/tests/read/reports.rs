//! Tables with titles above them and notes below, as statistics offices export them.

use crate::support::{assert_refused, csv};

#[test]
fn details_of_uneven_width_lie_above_a_header_of_years() {
    let text = "\"Source\",\"Harvest survey\",\n\n\"Revised\",\"2024-03-05\",\n\n\
                \"Region\",\"2021\",\"2022\",\n\"North\",\"10\",\"12\",\n\"South\",\"\",\"7\",\n\
                \"East\",\"4\",\"5\",\n";
    let expected = [
        "Region Utf8: North|South|East",
        "2021 Int64: 10|∅|4",
        "2022 Int64: 12|7|5",
    ];
    let padded = text
        .replace("y\",\n", "y\",,\n")
        .replace("05\",\n", "05\",,\n");
    for form in [text.to_owned(), text.replace("\n\n", "\n"), padded] {
        for options in [&[][..], &[("ragged-rows", "skip")]] {
            let table = csv(&form, options)
                .unwrap()
                .noting(&["the table starts here"]);
            assert_eq!(table.columns(), expected, "{form}");
        }
    }
}

#[test]
fn a_header_may_leave_its_first_columns_without_names() {
    let titles = "Tabelle 7-12\nErnte nach Kreisen, alle;;;\nJahr;;;\n";
    let rows = "2022;Aue;120;3,5\n2022;Berg, Kreis;80;2,25\n2023;Aue;100;1,5\n";
    let text = format!("{titles};;Ernte;Anteil\n;;Tonnen;Prozent\n{rows}");
    assert_refused(csv(&text, &[]), &["line 5", "--unit-rows 1"]);
    let table = csv(&text, &[("unit-rows", "1")]).unwrap();
    assert_eq!(
        table.columns()[2..],
        ["Ernte Int64: 120|80|100", "Anteil Float64: 3.5|2.25|1.5"]
    );

    let dated = csv(
        "Stand\nLänder;\n;31.12.2021;31.12.2022\nBayern;5;6\nBerlin;1;2\n",
        &[],
    );
    assert_eq!(dated.unwrap().columns()[1], "31.12.2021 Int64: 5|1");
    let one_year = csv("Stand\nLänder;\n;2022\nBayern;5\nBerlin;1\n", &[]);
    assert_eq!(one_year.unwrap().columns()[1], "2022 Int64: 5|1");
}

#[test]
fn details_as_wide_as_the_table_get_the_option_that_skips_them() {
    let text =
        "Station,Oslo,Blindern\nHeight,94,m\nday,rain,wind\n2024-01-01,1.5,3\n2024-01-02,0,4\n";
    csv(text, &[]).unwrap().noting(&["line 3", "--skip-rows 2"]);
    let table = csv(text, &[("skip-rows", "2")]).unwrap();
    assert_eq!(table.columns()[2], "wind Int64: 3|4");
}

#[test]
fn details_above_data_with_no_header_get_the_options_that_skip_them() {
    let text = "Title,Prices\nSeries,D7\nUnit,%\nReleased,2024-07-17\nNotes,\n1989,5.2\n1990,7\n";
    let advice = ["line 6", "--skip-rows 5", "--unit-rows 4"];
    csv(text, &[]).unwrap().noting(&advice);
    for option in [("skip-rows", "5"), ("unit-rows", "4")] {
        assert_eq!(csv(text, &[option]).unwrap().values(1), ["5.2", "7.0"]);
    }
}

#[test]
fn the_first_advice_on_a_ragged_row_loses_no_data() {
    let text = "Staff\nname,town\nAnn,Ulm\nBo,Ayr\nCy,Bath\n";
    assert_refused(csv(text, &[]), &["found 2; use --skip-rows 1 if"]);
    csv(text, &[("ragged-rows", "skip")])
        .unwrap()
        .noting(&["left out most rows", "--skip-rows"]);

    let text = "k,v\na,1\nb,2\nTotal,3\nAll figures are rounded down\nand final\n";
    assert_refused(csv(text, &[]), &["line 5", "use --skip-footer 3 if"]);
    assert_eq!(
        csv(text, &[("skip-footer", "3")]).unwrap().values(1),
        ["1", "2"]
    );
    csv(text, &[("skip-footer", "2")])
        .unwrap()
        .noting(&["'Total'", "--skip-footer 3"]);
}

#[test]
fn notes_that_are_set_off_from_the_table_are_left_out() {
    let table = "year,v\n2020,1\n2021,2\n";
    for notes in [
        ",\n,\nData from database: Indicators,\nLast Updated: 03/28/2024,\n",
        "__________\n\"Figures from 2011\non are new.\"\n© The office\n",
        "Source: our own books\n",
        "\nSymbol legend:\n.. not available\n",
    ] {
        let read = csv(format!("{table}{notes}"), &[]).unwrap();
        let read = read.noting(&["as notes below the table", "--skip-footer"]);
        assert_eq!(read.columns(), ["year Int64: 2020|2021", "v Int64: 1|2"]);
    }
    let totalled = format!("{table}Total,3\n\nSource: our own books\n");
    assert_refused(csv(&totalled, &[]), &["line 4", "--skip-footer 2 to leave"]);
    assert_eq!(
        csv(&totalled, &[("skip-footer", "2")]).unwrap().values(1),
        ["1", "2"]
    );
}

#[test]
fn sparse_rows_that_may_be_data_are_kept() {
    let text = "title,year\nEmma,1815\nThe Tale of Genji,\n";
    let table = csv(text, &[])
        .unwrap()
        .noting(&["as data", "--skip-footer 1"]);
    assert_eq!(table.values(1), ["1815", "∅"]);

    let text = "title,year\nEmma,1815\n\nNote: a novel,\nKim,1901\n";
    assert_eq!(csv(text, &[]).unwrap().values(1), ["1815", "∅", "1901"]);
    assert_refused(
        csv(text.replace("novel,", "novel"), &[]),
        &["line 4", "expected 2"],
    );
}
