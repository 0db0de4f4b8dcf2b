//! How appended files are read, which are refused, and which are noticed.

use arrow::array::{
    Float32Array, Float64Array, Int32Array, Int64Array, NullArray, StringArray,
    Time32MillisecondArray,
};
use pirql::{Builder, Database, Error, Updater};

use super::{Site, sizes};
use crate::support::{array, assert_says, batch};

#[tokio::test]
async fn a_short_file_is_read_as_the_first_ones_were() {
    let site = Site::new();
    let first =
        b"code;day;amount;town\n007;03/25/2024;1.234,5;K\xf6ln\nx9;04/01/2024;NA;M\xfcnchen\n";
    let builder = Builder::new().file(site.file("t.csv", first)).null("NA");
    site.build(builder).await;

    // Alone, this file would have a number for a code, and no sure date, amount or encoding.
    site.append(
        "u.csv",
        b"code;day;amount;town\n12;03/04/2024;1.000;NA\n13;;2;\xd6\n",
    )
    .await
    .unwrap();
    assert_eq!(
        site.rows("SELECT * FROM t WHERE code IN ('12', '13') ORDER BY code")
            .await,
        ["12|2024-03-04|1000.0|NULL", "13|NULL|2.0|\u{d6}"]
    );
}

#[tokio::test]
async fn a_file_with_no_header_keeps_its_first_record() {
    let site = Site::new();
    site.file(
        "t.csv",
        "1,a,2024-01-01 10:00:00\n2,b,2024-01-02 10:00:00\n",
    );
    let schema = "CREATE EXTERNAL TABLE t (id INT, word VARCHAR, at TIMESTAMP) \
                  STORED AS CSV LOCATION 't.csv'";
    site.build(Builder::new().schema_file(site.file("schema.sql", schema)))
        .await;

    site.append("u.csv", "3,id,2024-01-03 10:00:00.25\n")
        .await
        .unwrap();
    assert_eq!(
        site.rows("SELECT id, arrow_typeof(id), at FROM t WHERE word = 'id'")
            .await,
        ["3|Int32|2024-01-03T10:00:00.250"]
    );
    let refusal = site.append("v.csv", "3000000000,c,\n").await.unwrap_err();
    assert_says(refusal, &["v.csv does not fit", "'id'", "Int32"]);
}

#[tokio::test]
async fn new_keys_wider_values_nulls_and_another_order_of_columns_are_fine() {
    let site = Site::new();
    let first = batch([
        ("k", array(StringArray::from(vec!["a", "b", "a"]))),
        ("n", array(Int64Array::from(vec![1, 2, 3]))),
    ]);
    site.build(Builder::new().table("t", [first])).await;

    let long = "z".repeat(300);
    let updated = site
        .append("u.csv", format!("N,k\n-9000000000000,{long}\n,a\n"))
        .await
        .unwrap();
    assert_eq!(sizes(&updated.database, "t"), [3, 2]);
    assert_eq!(
        site.rows("SELECT length(k), count(*), count(n), sum(n) FROM t GROUP BY k ORDER BY k")
            .await,
        ["1|3|2|4", "1|1|1|2", "300|1|1|-9000000000000"]
    );
    assert_eq!(site.rows("SELECT k FROM t WHERE n IS NULL").await, ["a"]);
}

#[tokio::test]
async fn what_does_not_fit_is_refused_and_changes_nothing() {
    let site = Site::new();
    let first = batch([
        ("n", array(Int32Array::from(vec![1]))),
        ("x", array(Float32Array::from(vec![0.5]))),
    ]);
    site.build(Builder::new().table("t", [first])).await;
    let before = site.contents();

    for (content, says) in [
        ("n\n2\n", &["lacks the column 'x'", "--union-by-name"][..]),
        ("n,x,y\n2,1,1\n", &["has the column 'y'"]),
        ("a,b\n2,1\n", &["lacks the columns 'n', 'x'", "--columns"]),
        ("n,x\n007,1\n", &["'007'", "--type n=bigint"]),
        ("n,x\n2,12%\n", &["'12%'", "--type x=double"]),
        ("n,x\n2,9007199254740993\n", &["'9007199254740993'"]),
        ("n,x\n2,1e60\n", &["Float32 cannot hold"]),
        ("n,x\n2,1\n2.5,1\n", &["'2.5'", "line 3"]),
    ] {
        let refusal = site.append("u.csv", content).await.unwrap_err();
        assert!(matches!(refusal, Error::Input { .. }), "{refusal}");
        assert_says(refusal, says);
    }

    let one = || array(Int32Array::from(vec![1]));
    for (n, x, says) in [
        (
            array(StringArray::from(vec!["1"])),
            one(),
            "has the type Utf8",
        ),
        (array(Float64Array::from(vec![1.5])), one(), "cannot hold"),
        (one(), array(Float64Array::from(vec![0.1])), "cannot hold"),
    ] {
        let updater = Updater::new().batches([batch([("n", n), ("x", x)])]);
        assert_says(updater.append_to(site.folder()).await.unwrap_err(), &[says]);
    }
    assert_eq!(site.contents(), before);
}

#[tokio::test]
async fn a_file_that_is_there_already_is_left_out() {
    let site = Site::new();
    let first = site.file("days/day=1/part.csv", "n\n5\n");
    let days = first.parent().unwrap().parent().unwrap().to_owned();
    site.build(Builder::new().file(&days)).await;

    // The same bytes under another partition are other records.
    site.file("days/day=2/part.csv", "n\n5\n");
    let updater = Updater::new().file(&days);
    let updated = updater.append_to(site.folder()).await.unwrap();
    assert_eq!(updated.appended[0].records, 1);
    assert_says(
        updated.database.notes().join("\n"),
        &["part.csv: left out", "--again"],
    );

    let before = site.contents();
    assert!(!updater.append_to(site.folder()).await.unwrap().has_changed);
    assert_eq!(site.contents(), before);

    updater.again(true).append_to(site.folder()).await.unwrap();
    assert_eq!(
        site.rows("SELECT day, sum(n) FROM days GROUP BY 1 ORDER BY 1")
            .await,
        ["1|10", "2|10"]
    );
}

#[tokio::test]
async fn a_partition_is_known_again_whatever_its_type_and_however_it_is_named() {
    let site = Site::new();
    site.file("t/month=01/part.csv", "n\n5\n");
    let schema = "CREATE EXTERNAL TABLE t (n BIGINT, month INT) STORED AS JSON LOCATION 'j'";
    site.file("j/month=01/part.json", r#"{"n": 5}"#);
    let declared = Builder::new().schema_file(site.file("schema.sql", schema));
    let inferred = Builder::new().file(site.0.path().join("t"));

    for (builder, folder, second, content) in [
        (declared, "j", "j/month=10/part.json", r#"{"n": 6}"#),
        (inferred, "t", "t/month=10/part.csv", "n\n6\n"),
    ] {
        site.build(builder).await;
        let partition = site.file(second, content).parent().unwrap().to_owned();
        let updater = Updater::new().file(partition);
        updater.append_to(site.folder()).await.unwrap();
        let whole = Updater::new().file(site.0.path().join(folder));
        assert!(!whole.append_to(site.folder()).await.unwrap().has_changed);
        assert_eq!(
            site.rows("SELECT CAST(month AS INT), n FROM t ORDER BY n")
                .await,
            ["1|5", "10|6"]
        );
    }
}

#[tokio::test]
async fn a_decimal_mark_holds_for_one_delimiter_and_an_order_of_dates_is_learned() {
    let site = Site::new();
    let first = site.file("t.csv", "k;x;day\na;1,5;2024-01-01\n");
    site.build(Builder::new().file(first)).await;
    site.append("u.csv", "k,x,day\nb,1.250,25/01/2024\n")
        .await
        .unwrap();
    site.append("v.csv", "k;x;day\nc;1.250;01/02/2024\n")
        .await
        .unwrap();
    assert_eq!(
        site.rows("SELECT x, day FROM t WHERE k > 'a' ORDER BY k")
            .await,
        ["1.25|2024-01-25", "1250.0|2024-02-01"]
    );
}

#[tokio::test]
async fn a_column_with_no_values_fits_any_type_and_loses_none() {
    let site = Site::new();
    let time = || array(Time32MillisecondArray::from(vec![1]));
    let first = batch([
        ("none", array(NullArray::new(1))),
        ("word", array(StringArray::from(vec!["a"]))),
        ("at", time()),
    ]);
    site.build(Builder::new().table("t", [first])).await;
    let floats = || array(Float64Array::from(vec![None]));
    let blank = batch([("none", floats()), ("word", floats()), ("at", time())]);
    let updater = Updater::new().batches([blank]);
    updater.append_to(site.folder()).await.unwrap();
    site.append("u.json", r#"{"word": "b"}"#).await.unwrap();
    assert_eq!(
        site.rows("SELECT count(*), count(word) FROM t").await,
        ["3|2"]
    );

    for (content, says) in [
        ("none,word,at\nhello,c,\n", "no type"),
        ("none,word,at\n,c,01:02:03.456789\n", "cannot hold"),
    ] {
        assert_says(site.append("v.csv", content).await.unwrap_err(), &[says]);
    }

    site.build(Builder::new().file(site.file("t.csv", "k,v\na,\n")))
        .await;
    let updated = site.append("w.csv", "k,v\nb,9\n").await.unwrap();
    assert_says(updated.database.notes().concat(), &["'9' as text"]);
}

#[tokio::test]
async fn a_column_that_cannot_be_stored_may_be_there_or_not() {
    let site = Site::new();
    let lists = arrow::array::ListArray::from_iter_primitive::<arrow::datatypes::Int32Type, _, _>(
        [Some([Some(1)])],
    );
    let first = batch([
        ("n", array(Int64Array::from(vec![1]))),
        ("list", array(lists)),
    ]);
    site.build(Builder::new().table("t", [first.clone()])).await;
    let updater = Updater::new().batches([first]);
    updater.append_to(site.folder()).await.unwrap();
    site.append("u.csv", "n\n5\n").await.unwrap();
    assert_eq!(site.rows("SELECT sum(n) FROM t").await, ["7"]);
}

#[tokio::test]
async fn a_file_goes_to_the_table_that_it_is_named_after() {
    let site = Site::new();
    let builder = Builder::new()
        .file(site.file("part.csv", "n\n1\n"))
        .file(site.file("partsupp.csv", "n\n2\n"))
        .schema("CREATE VIEW odd AS SELECT * FROM part WHERE n % 2 = 1");
    site.build(builder).await;

    let updated = site.append("partsupp-2024.csv", "n\n3\n").await.unwrap();
    assert_eq!(updated.appended[0].table, "partsupp");
    let unclear = site.append("part_archive.csv", "n\n4\n").await.unwrap_err();
    assert_says(unclear, &["--table", "part, partsupp"]);

    let to_view = Updater::new()
        .table("odd")
        .file(site.file("u.csv", "n\n5\n"));
    let refusal = to_view.append_to(site.folder()).await.unwrap_err();
    assert_says(refusal, &["odd is a view", "its table, part"]);
}

#[tokio::test]
async fn a_query_is_not_run_again_and_its_constants_are_not_stored() {
    let site = Site::new();
    let builder = Builder::new().file(site.file("raw.csv", "name\nann\nbob\n"));
    let schema = "CREATE TABLE t AS SELECT length(name || 'pepper') AS n FROM raw; DROP TABLE raw;
                  SELECT count(*) FROM t WHERE n = 987654321";
    site.build(builder.schema(schema)).await;
    for (_, bytes) in site.contents() {
        let text = String::from_utf8_lossy(&bytes);
        assert!(!text.contains("pepper") && !text.contains("987654321"));
    }

    let refusal = site.append("u.csv", "name\ncy\n").await.unwrap_err();
    assert_says(refusal, &["lacks the column 'n'"]);
    let updated = site.append("u.csv", "n\n8\n").await.unwrap();
    assert_says(updated.database.notes().concat(), &["was not run"]);
    assert_eq!(site.rows("SELECT sum(n) FROM t").await, ["26"]);
}

#[tokio::test]
async fn a_database_of_the_first_release_asks_to_be_built_once_more() {
    let site = Site::new();
    let fixture = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("data/v1/database");
    for entry in std::fs::read_dir(fixture).unwrap() {
        let entry = entry.unwrap();
        let name = format!("db/{}", entry.file_name().display());
        site.file(&name, std::fs::read(entry.path()).unwrap());
    }

    let refusal = site.append("t.csv", "n\n1\n").await.unwrap_err();
    assert_says(refusal, &["earlier release", "build it once more"]);
    let compacted = Updater::new().compact(site.folder()).await.unwrap();
    assert!(!compacted.has_changed);
    site.open().verify().unwrap();

    let nowhere = site.folder().join("none");
    assert_says(
        Updater::new().compact(&nowhere).await.unwrap_err(),
        &["not a pirql database"],
    );
    assert!(!nowhere.exists() && Database::open(&nowhere).is_err());
}
