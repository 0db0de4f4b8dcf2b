//! JSON Lines and arrays of objects.

use crate::support::{assert_refused, file};

#[test]
fn lines_and_arrays_read_alike() {
    let (first, second) = (
        r#"{"k": "a\"\u00e9", "n": 1}"#,
        "{\n \"n\": 2.5,\n \"k\": null\n}",
    );
    let forms = [
        ("t.jsonl", format!("{first}\r\n\r\n{second}")),
        ("t.json", format!("\u{feff}[{first},\n{second}]\n")),
        ("t.txt", format!("[{first}][{second},]")),
    ];
    for (name, text) in forms {
        assert_eq!(
            file(name, text, &[]).unwrap().columns(),
            ["k Utf8: a\"é|∅", "n Float64: 1.0|2.5"]
        );
    }
}

#[test]
fn a_key_may_first_appear_in_the_last_row() {
    let rows = "{\"k\":1},\n".repeat(80_000) + r#"{"k":2,"tip":6}"#;
    for text in [rows.replace(",\n", "\n"), format!("[{rows}]")] {
        let tips = file("t.json", text, &[]).unwrap().values(1);
        assert_eq!(tips.len(), 80_001);
        assert_eq!(
            tips.iter().filter(|tip| *tip != "∅").collect::<Vec<_>>(),
            ["6"]
        );
    }
}

#[test]
fn values_keep_their_meaning() {
    let text = r#"
        {"id": 18446744073709551615, "zip": "1234", "x": NaN, "on": "2024-01-31", "tags": ["]", {}], "s": ""}
        {"id": 1, "zip": "99", "x": "n/a", "on": "", "tags": null, "s": "true"}"#;
    let table = file("t.json", text, &[])
        .unwrap()
        .noting(&["line 2, column tags", "JSON text"]);
    let expected = [
        "id UInt64: 18446744073709551615|1",
        "zip Utf8: 1234|99",
        "x Float64: NaN|∅",
        "on Date32: 2024-01-31|∅",
        r#"tags Utf8: ["]", {}]|∅"#,
        "s Utf8: |true",
    ];
    assert_eq!(table.noting(&["--type zip=bigint"]).columns(), expected);
    assert_eq!(
        file("t.json", text, &[("type", "zip=bigint")])
            .unwrap()
            .columns()[1],
        "zip Int64: 1234|99"
    );
    assert_eq!(
        file("t.json", r#"{"x":1.234}"#, &[("decimal", "comma")])
            .unwrap()
            .values(0),
        ["1.234"]
    );
}

#[test]
fn faults_are_placed() {
    let faults = [
        ("{\"a\":1}\n{\"a\":01}", "line 2, column a: '01' is not"),
        (
            "{\"a\":1}\n{\"a\":1,\"a\":2}",
            "line 2, column a: the object has this key twice",
        ),
        ("{\"a\":1}\n\n{\"a\":[1,", "line 3: the file ends"),
        ("{\"a\":\"x\n{\"a\":\"y\"}", "line 1, column a"),
        ("[{\"a\":1}\n", "line 1: the file ends before its array"),
        ("[{\"a\":1}\n{\"a\":1}]", "line 2: expected ',' or ']'"),
        ("[1, 2]", "line 1: expected an object"),
        ("[]", "no columns"),
    ];
    for (text, message) in faults {
        assert_refused(file("t.json", text, &[]), &[message]);
    }
}

#[test]
fn runaway_keys_and_nesting_are_bounded() {
    let keys: String = (0..20_000).map(|key| format!("\"k{key}\":1,")).collect();
    let text = format!("{}{{{keys}}}", "{}\n".repeat(50_000));
    assert_refused(file("t.json", text, &[]), &["line 50001", "16384 columns"]);
    let deep = "[".repeat(100_000) + &"]".repeat(100_000);
    assert_eq!(
        file("t.json", format!("{{\"a\":{deep}}}"), &[])
            .unwrap()
            .values(0),
        [deep]
    );
}
