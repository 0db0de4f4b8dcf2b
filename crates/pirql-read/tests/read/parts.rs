//! Parquet as pandas, Spark and table formats leave it.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, StringArray, StructArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field};
use pirql_read::ReadError;
use tempfile::TempDir;

use crate::columnar::{parquet, parquet_column};
use crate::support::{Contents, Options, assert_refused, file, fixture, read, write};

/// One value of a type, which is spelled as Arrow spells it.
fn value(data_type: &str, text: &str) -> ArrayRef {
    let data_type: DataType = data_type.parse().unwrap();
    cast(&StringArray::from(vec![text]), &data_type).unwrap()
}

fn parts(columns: [ArrayRef; 2], options: Options) -> Result<Contents, ReadError> {
    let folder = TempDir::new().unwrap();
    for (name, column) in ["a.parquet", "b.parquet"].into_iter().zip(columns) {
        write(&folder, name, parquet_column(column));
    }
    read(folder.path(), options)
}

#[test]
fn types_that_differ_harmlessly_become_one() {
    let time = "2024-01-01T00:00:00";
    for (one, other, expected) in [
        (
            ("Decimal128(5, 3)", "1.125"),
            ("Decimal128(9, 2)", "3000.50"),
            "Decimal128(10, 3): 1.125|3000.500",
        ),
        (
            ("Decimal128(5, 2)", "1.25"),
            ("Int32", "7"),
            "Decimal128(12, 2): 1.25|7.00",
        ),
        (("UInt8", "200"), ("Int8", "-1"), "Int64: 200|-1"),
        (("Int64", "3"), ("Float64", "0.5"), "Float64: 3.0|0.5"),
        (
            ("Timestamp(ms, \"UTC\")", time),
            ("Timestamp(us, \"+00:00\")", time),
            "Timestamp(µs, \"UTC\"): 2024-01-01T00:00:00Z|2024-01-01T00:00:00Z",
        ),
        (
            ("Timestamp(ns)", time),
            ("Timestamp(ms)", "9999-12-31T00:00:00"),
            "Timestamp(µs): 2024-01-01T00:00:00|9999-12-31T00:00:00",
        ),
        (
            ("Date32", "2024-01-01"),
            ("Timestamp(ms)", time),
            "Timestamp(ms): 2024-01-01T00:00:00|2024-01-01T00:00:00",
        ),
    ] {
        let table = parts([value(one.0, one.1), value(other.0, other.1)], &[]).unwrap();
        assert_eq!(table.columns(), [format!("v {expected}")]);
    }
}

#[test]
fn types_that_differ_in_meaning_or_would_round_are_refused() {
    let time = "2024-01-01T00:00:00";
    let zones = [
        value("Timestamp(ms)", time),
        value("Timestamp(ms, \"UTC\")", time),
    ];
    assert_refused(parts(zones, &[]), &["do not form one table", "--type"]);
    let numbers = || [value("Int64", "9007199254740993"), value("Float64", "0.5")];
    assert_refused(parts(numbers(), &[]), &["a.parquet", "exactly"]);
    assert!(parts(numbers(), &[("type", "v=double")]).is_ok());
}

#[test]
fn the_fields_of_structs_are_matched_by_name() {
    let structure = |fields: Vec<(&str, ArrayRef)>| -> ArrayRef {
        let typed = fields.into_iter().map(|(name, values)| {
            (
                Arc::new(Field::new(name, values.data_type().clone(), true)),
                values,
            )
        });
        Arc::new(StructArray::from(typed.collect::<Vec<_>>()))
    };
    let columns = || {
        [
            structure(vec![("a", value("Int32", "1"))]),
            structure(vec![("b", value("Utf8", "x")), ("a", value("Int64", "2"))]),
        ]
    };
    assert_refused(parts(columns(), &[]), &["--union-by-name"]);
    let table = parts(columns(), &[("union-by-name", "true")]).unwrap();
    assert_eq!(table.values(0), ["{a: 1, b: ∅}", "{a: 2, b: x}"]);
}

#[test]
fn a_distant_96_bit_timestamp_in_a_struct_does_not_wrap() {
    let table = fixture("nested_int96.parquet", &[]).unwrap();
    assert_eq!(table.values(0), ["{n: 1, until: 9999-12-31T00:00:00}", "∅"]);
}

#[test]
fn categoricals_may_differ_between_row_groups() {
    let table = fixture("categoricals.parquet", &[]).unwrap();
    assert_eq!(table.values(0)[99..101], ["a99", "b0"]);
    assert_eq!(table.values(1)[198..], ["false", "true"]);
}

#[test]
fn a_page_that_fails_its_checksum_is_refused() {
    let mut content = include_bytes!("fixtures/checksums.parquet").to_vec();
    assert_eq!(
        file("t.parquet", &content, &[]).unwrap().values(0),
        ["111", "222"]
    );
    let stored = 111_i64.to_le_bytes();
    let at = content.windows(8).position(|part| part == stored).unwrap();
    content[at] += 1;
    assert_refused(file("t.parquet", &content, &[]), &["checksum"]);
}

#[test]
fn sound_files_that_cannot_be_read_are_not_called_damaged() {
    for name in ["encrypted.parquet", "encrypted_columns.parquet"] {
        assert_refused(fixture(name, &[]), &["this is an encrypted Parquet file"]);
    }
    assert_refused(
        fixture("version_1.feather", &[]),
        &["version 1", "Feather 2"],
    );
    assert!(file("t.csv", "PARENT,FEA1\n1,2\n", &[]).is_ok());
}

#[test]
fn table_formats_are_refused_by_name_however_they_are_reached() {
    let content = parquet(&RecordBatch::try_from_iter([("v", value("Int32", "1"))]).unwrap());
    for (marker, name) in [
        ("_delta_log/0.json", "Delta Lake"),
        (".hoodie/hoodie.properties", "Hudi"),
        ("metadata/v1.metadata.json", "Iceberg"),
        ("metadata/00001-5c1f.metadata.json", "Iceberg"),
    ] {
        let folder = TempDir::new().unwrap();
        write(&folder, &format!("t/{marker}"), "{}");
        let part = write(&folder, "t/data/day=1/a.parquet", &content);
        // A Delta Lake table's own folder is read by its log, which here is damaged.
        for path in ["", "t", "t/data", "t/data/*/*.parquet"] {
            assert_refused(read(&folder.path().join(path), &[]), &[name, "export"]);
        }
        assert_eq!(read(&part, &[]).unwrap().values(0), ["1"]);
    }
}
