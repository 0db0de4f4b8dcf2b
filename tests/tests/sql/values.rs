//! Structs, dictionaries, NaN, and what statements are told of awkward columns.

use std::fs;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, BooleanArray, DictionaryArray, Float64Array, Int8Array, ListArray, StructArray,
};
use arrow::datatypes::{Field, Int64Type};
use pirql::{Builder, Client, Database, Param};

use crate::support::{array, assert_says, batch, integers, rows, texts};

async fn refusal(client: &Client, sql: &str) -> String {
    client.query(sql).await.unwrap_err().to_string()
}

#[tokio::test]
async fn a_nan_of_either_sign_matches_the_stored_one() {
    let floats = Float64Array::from(vec![-f64::NAN, f64::NAN, 1.0, 0.0, f64::INFINITY]);
    let builder = Builder::new().table("t", [batch([("x", array(floats))])]);
    let client = builder.build().await.unwrap().client();
    for plan in ["lookup", "scan", "read"] {
        rows(&client, &format!("SET plan = '{plan}'")).await;
        for (condition, count) in [
            ("x = '-NaN'::DOUBLE", "2"),
            ("x = '-NaN'", "2"),
            ("x = -CAST('NaN' AS DOUBLE)", "2"),
            ("x = 0.0 / 0.0", "2"),
            ("x IN (1.0, '-NaN'::DOUBLE)", "3"),
            ("x < '-NaN'::DOUBLE", "3"),
            ("x <> '-NaN'::REAL", "3"),
            ("x = -0.0", "1"),
        ] {
            let sql = format!("SELECT COUNT(*) FROM t WHERE {condition}");
            assert_eq!(rows(&client, &sql).await, [count], "{plan}: {condition}");
        }
        let sql = "SELECT COUNT(*) FROM t WHERE x = $1";
        let result = client.query_with(sql, &[Param::from(-f64::NAN)]).await;
        assert_eq!(pirql_tests::rows(&result.unwrap()), ["2"]);
    }
    let sql = "SELECT COUNT(*) FROM t HAVING MAX(x) = '-NaN'::DOUBLE";
    assert_eq!(rows(&client, sql).await, ["5"]);
}

#[tokio::test]
async fn dictionaries_may_outgrow_their_keys_and_hold_booleans() {
    let part = |prefix: &str| {
        let words = texts(100, |nth| format!("{prefix}{nth}"));
        let flags = array(BooleanArray::from(vec![false, true]));
        let keys = |bound: i8| Int8Array::from_iter_values((0..100).map(|nth| nth % bound));
        batch([
            ("word", array(DictionaryArray::new(keys(100), words))),
            ("flag", array(DictionaryArray::new(keys(2), flags))),
        ])
    };
    let builder = Builder::new().table("t", [part("a"), part("b")]);
    let client = builder.build().await.unwrap().client();
    for plan in ["auto", "scan", "read"] {
        let sql = format!(
            "SET plan = '{plan}'; SELECT COUNT(DISTINCT word), MAX(word) FROM t WHERE flag"
        );
        assert_eq!(rows(&client, &sql).await, ["100|b99"]);
    }
}

fn structure(fields: Vec<(&str, ArrayRef)>, valid: Option<Vec<bool>>) -> ArrayRef {
    let (names, columns): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
    let fields = names.iter().zip(&columns);
    let fields = fields.map(|(name, column)| Field::new(*name, column.data_type().clone(), true));
    let nulls = valid.map(Into::into);
    Arc::new(StructArray::new(fields.collect(), columns, nulls))
}

fn people() -> Builder {
    let lists = (0..3).map(|nth| Some([Some(nth)]));
    let tags = array(ListArray::from_iter_primitive::<Int64Type, _, _>(lists));
    let geo = structure(vec![("lat", integers(3, |nth| 50 + nth))], None);
    let city = texts(3, |nth| ["Ulm", "Ayr", "hidden"][nth as usize]);
    let fields = vec![("City", city), ("geo", geo), ("tags", tags.clone())];
    let table = batch([
        ("id", integers(3, |nth| nth)),
        ("home", structure(fields, Some(vec![true, true, false]))),
        ("tags", tags),
    ]);
    Builder::new().table("people", [table])
}

#[tokio::test]
async fn the_fields_of_a_struct_are_columns() {
    let schema = "CREATE INDEX ON people (home.city);
                  CREATE VIEW north AS SELECT id FROM people WHERE home.geo.lat > 50;
                  CREATE TABLE plain AS SELECT home.city AS city FROM people";
    let builder = people().schema(schema).index("home.geo.lat");
    let client = builder.build().await.unwrap().client();
    for (sql, expected) in [
        ("SELECT * FROM people WHERE id = 0", "0|Ulm|50"),
        (
            "SELECT home.city, p.home.geo.lat FROM people p WHERE id = 1",
            "Ayr|51",
        ),
        (
            "SELECT COUNT(home.city), SUM(\"home.geo.lat\") FROM people",
            "2|101",
        ),
        (
            "SELECT home.geo.lat FROM (SELECT * FROM people) WHERE home.\"City\" = 'Ayr'",
            "51",
        ),
        (
            "SELECT home.id, home.city FROM people home WHERE home.id = 1",
            "1|Ayr",
        ),
        ("SELECT SUM(id) FROM north", "1"),
        ("SELECT MIN(city) FROM plain", "Ayr"),
        (
            "SET plan = 'lookup'; SELECT SUM(id) FROM people WHERE home.city = 'Ayr'",
            "1",
        ),
    ] {
        assert_eq!(rows(&client, sql).await, [expected], "{sql}");
    }
}

#[tokio::test]
async fn a_column_that_was_left_out_is_not_called_unknown() {
    let folder = tempfile::tempdir().unwrap();
    people().build_into(folder.path()).await.unwrap();
    let client = Database::open(folder.path()).unwrap().client();
    for (column, parts) in [
        ("tags", ["left column tags out of people", "a list"]),
        ("home.tags", ["left column home.tags out", "a list"]),
        ("home", ["a struct", "home.City, home.geo.lat"]),
        ("nope", ["no column named nope", "choose from"]),
    ] {
        let sql = format!("SELECT COUNT({column}) FROM people");
        assert_says(refusal(&client, &sql).await, &parts);
    }
    let sql = "SELECT city FROM (SELECT home.city FROM people)";
    assert_says(refusal(&client, sql).await, &["no column named city"]);
    let failure = people().index("tags").build().await.unwrap_err();
    assert_says(failure, &["left column tags out"]);
}

/// A built database, with a column that one flagged number keeps from being numbers.
async fn census(folder: &tempfile::TempDir) -> Client {
    let file = folder.path().join("census.csv");
    let text = "land,zip,people\nAA,0042,900\nBB,0043,10250 e\nCC,0044,80\nDD,0045,7100\n";
    fs::write(&file, text).unwrap();
    let schema = "CREATE VIEW renamed AS SELECT people AS heads FROM census;
                  CREATE TABLE copy AS SELECT * FROM census";
    let out = folder.path().join("db");
    let builder = Builder::new().file(file).schema(schema);
    builder.build_into(&out).await.unwrap();
    Database::open(out).unwrap().client()
}

#[tokio::test]
async fn an_error_about_text_names_the_column_and_why_it_is_text() {
    let folder = tempfile::tempdir().unwrap();
    let client = census(&folder).await;
    for sql in [
        "SELECT SUM(people) FROM census",
        "SELECT AVG(c.People) FROM census c WHERE land = 'AA'",
        "SELECT stddev(people) FROM copy",
        "SELECT median(people) FROM census",
        "SELECT SUM(people * 2) FROM census",
        "SELECT round(people) FROM census",
        "SELECT COUNT(*) FROM census WHERE people > 100",
    ] {
        let parts = ["olumn people is text", "'10250 e'", "--number-flags drop"];
        assert_says(refusal(&client, sql).await, &parts);
    }
    for (sql, parts) in [
        (
            "SELECT SUM(heads) FROM renamed",
            ["column heads", "'10250 e'"],
        ),
        (
            "SELECT SUM(zip) FROM census",
            ["'0042'", "--type zip=bigint"],
        ),
        (
            "SELECT SUM(land) FROM census",
            ["column land is text", "--type"],
        ),
    ] {
        assert_says(refusal(&client, sql).await, &parts);
    }
}

#[tokio::test]
async fn ordering_text_that_is_nearly_all_numbers_warns() {
    let folder = tempfile::tempdir().unwrap();
    let client = census(&folder).await;
    for sql in [
        "SELECT MAX(people) FROM census",
        "SELECT MIN(heads) FROM renamed",
        "SELECT COUNT(*) FROM copy WHERE people > '100'",
        "SELECT COUNT(*) FROM census WHERE people BETWEEN '1' AND '5'",
        "SELECT land, people AS n FROM census ORDER BY n DESC LIMIT 1",
        "SELECT first_value(land ORDER BY people) FROM census",
        "SELECT rank() OVER (ORDER BY people) FROM census",
    ] {
        let result = client.query(sql).await.unwrap();
        assert_eq!(result.warnings().len(), 1, "{sql}");
        assert_says(
            &result.warnings()[0],
            &["as text", "'10250 e'", "--number-flags"],
        );
    }
    for sql in [
        "SELECT COUNT(people), MAX(land), MAX(zip) FROM census",
        "SELECT MAX(TRY_CAST(people AS BIGINT)) FROM census",
        "SELECT people FROM census WHERE people LIKE '%e'",
    ] {
        assert_eq!(
            client.query(sql).await.unwrap().warnings(),
            [""; 0],
            "{sql}"
        );
    }
}

#[tokio::test]
async fn the_catalog_quotes_no_value_that_a_schema_keeps_out() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("staff.json");
    let text = r#"{"team": 1, "badge": "0731"} {"team": 2, "badge": "0954"}"#;
    fs::write(&file, text).unwrap();
    let source = format!("STORED AS JSON LOCATION '{}'", file.display());
    let made = |query: &str| {
        format!("CREATE EXTERNAL TABLE raw {source}; CREATE TABLE t AS {query}; DROP TABLE raw")
    };

    for (schema, is_quoted) in [
        (made("SELECT * FROM raw"), true),
        (made("SELECT * FROM raw WHERE team = 2"), false),
        (made("SELECT left(badge, 1) AS badge FROM raw"), false),
        (
            format!("CREATE EXTERNAL TABLE t (team INT) {source}"),
            false,
        ),
    ] {
        let out = folder.path().join("db");
        let builder = Builder::new().schema(&schema);
        builder.build_into(&out).await.unwrap();
        let catalog = fs::read_to_string(out.join("catalog.json")).unwrap();
        assert_eq!(catalog.contains("'0731'"), is_quoted, "{schema}");
    }
}

#[tokio::test]
async fn no_message_prints_a_syntax_tree() {
    let client = people().build().await.unwrap().client();
    let sql = "SELECT COUNT(*) FROM people GROUP BY home.city COLLATE NOCASE";
    assert_says(refusal(&client, sql).await, &["COLLATE", "lower("]);

    for sql in [
        "SELECT id FROM people WHERE MATCH (id) AGAINST ('x')",
        "SELECT id FROM people WHERE home.city IS NFC NORMALIZED",
        "SELECT id FROM people WHERE home.city RLIKE id COLLATE x",
        "SELECT id FROM people WHERE id MEMBER OF ('[1]')",
        "SELECT CONVERT(id, CHAR) FROM people",
        "SELECT id OPERATOR(pg_catalog.+) 1 FROM people",
        "SELECT * FROM people PIVOT (SUM(id) FOR id IN (1, 2))",
        "SELECT * FROM people UNPIVOT (v FOR k IN (id))",
        "SELECT * FROM people CROSS APPLY people b",
        "SELECT * FROM people STRAIGHT_JOIN people b ON true",
        "SELECT * FROM TABLE(f(1))",
        "SELECT INTERVAL id DAY FROM people",
        "SELECT INTERVAL '1:1' HOUR TO MINUTE",
        "SELECT {'a': 1}, MAP {1: 2}",
        "SELECT id[1], N'x', B'1', U&'x' FROM people",
        "SELECT SUM(x => id) FROM people",
        "SELECT COUNT(people.* EXCEPT (id)) FROM people",
        "SELECT @x",
        "SELECT id FROM people ORDER BY SUM(id) OVER (ORDER BY SUM(id) OVER ())",
        "SELECT GROUPING(id) FROM people WHERE GROUPING(id) = 0",
    ] {
        let message = refusal(&client, sql).await;
        for mark in [" { ", "Span(", "Ident", "Some(", "None"] {
            assert!(!message.contains(mark), "{sql}\n{message}");
        }
    }
}
