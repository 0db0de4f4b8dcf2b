//! Delta Lake tables: one that delta-rs wrote, and logs that are written out here.

use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int32Array, RecordBatch, StringArray, StructArray};
use arrow::datatypes::{DataType, Field, Schema};
use parquet::arrow::{ArrowWriter, PARQUET_FIELD_ID_META_KEY};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{assert_refused, fixture, read, write};

/// A deletion vector of the rows 3, 4, 7, 11, 18 and 29, in the form that a log can hold.
const INLINE_VECTOR: &str = "^Bg9^0rr910000000000iXQKl0rr91000f55c8Xg0@@D72lkbi5=-{L";

/// A table that is written one commit at a time.
struct Table {
    folder: TempDir,
    versions: u32,
}

impl Table {
    fn new(features: &[&str], metadata: Value) -> Self {
        let mut table = Self {
            folder: TempDir::new().unwrap(),
            versions: 0,
        };
        let protocol = json!({"protocol": {
            "minReaderVersion": 3, "minWriterVersion": 7,
            "readerFeatures": features, "writerFeatures": features,
        }});
        table.commit(&[protocol, metadata]);
        table
    }

    fn commit(&mut self, actions: &[Value]) {
        let lines: String = actions.iter().map(|own| format!("{own}\n")).collect();
        write(
            &self.folder,
            &format!("t/_delta_log/{:020}.json", self.versions),
            lines,
        );
        self.versions += 1;
    }

    /// Writes a data file, and returns the action that adds it.
    fn file(&self, name: &str, columns: Vec<(Field, ArrayRef)>, partition: Value) -> Value {
        let (fields, arrays): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
        let batch = RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays).unwrap();
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
        writer.write(&batch).unwrap();
        write(
            &self.folder,
            &format!("t/{name}"),
            writer.into_inner().unwrap(),
        );
        add(name, partition)
    }

    fn path(&self) -> PathBuf {
        self.folder.path().join("t")
    }
}

fn add(path: &str, partition: Value) -> Value {
    json!({"add": {
        "path": path, "partitionValues": partition,
        "size": 1, "modificationTime": 0, "dataChange": true,
    }})
}

fn metadata(fields: &[Value], partitions: &[&str], configuration: Value) -> Value {
    json!({"metaData": {
        "id": "1", "format": {"provider": "parquet", "options": {}},
        "schemaString": json!({"type": "struct", "fields": fields}).to_string(),
        "partitionColumns": partitions, "configuration": configuration,
    }})
}

fn field(name: &str, data_type: impl Into<Value>) -> Value {
    json!({"name": name, "type": data_type.into(), "nullable": true, "metadata": {}})
}

/// A field that files store under the name `col-ID`.
fn mapped(id: u32, name: &str, data_type: impl Into<Value>) -> Value {
    let mut field = field(name, data_type);
    field["metadata"] = json!({
        "delta.columnMapping.id": id,
        "delta.columnMapping.physicalName": format!("col-{id}"),
    });
    field
}

fn numbers(name: &str, range: std::ops::Range<i32>) -> (Field, ArrayRef) {
    let field = Field::new(name, DataType::Int32, true);
    (field, Arc::new(Int32Array::from_iter_values(range)))
}

fn of_numbers() -> Value {
    metadata(&[field("n", "integer")], &[], json!({}))
}

#[test]
fn a_table_of_another_writer_gives_its_current_rows() {
    let contents = fixture("delta/orders", &[])
        .unwrap()
        .noting(&["read version 4"]);
    assert_eq!(contents.name, "orders");

    let columns: Vec<_> = (0..4).map(|column| contents.values(column)).collect();
    let row = |nth: usize| Vec::from_iter(columns.iter().map(|own| &own[nth][..])).join("|");
    let mut rows: Vec<_> = (0..contents.batch.num_rows()).map(row).collect();
    rows.sort();
    assert_eq!(
        rows,
        [
            "1|north|2024-01-01|11.00",
            "2|north|2024-01-02|20.00",
            "4|a/b c|2024-01-04|40.00",
            "5|∅|2024-01-05|50.00",
            "6|007|2024-01-06|60.00",
            "7|007|2024-01-07|70.00",
        ]
    );
}

#[test]
fn rows_in_a_deletion_vector_are_left_out() {
    let mut table = Table::new(&["deletionVectors"], of_numbers());
    let mut action = table.file("a.parquet", vec![numbers("n", 0..20_000)], json!({}));
    table.commit(&[action.clone()]);

    action["add"]["deletionVector"] = json!({
        "storageType": "i", "pathOrInlineDv": INLINE_VECTOR, "sizeInBytes": 44, "cardinality": 6,
    });
    table.commit(&[
        json!({"remove": {"path": "a.parquet", "dataChange": true}}),
        action,
    ]);

    let kept = (0..20_000).filter(|row| ![3, 4, 7, 11, 18, 29].contains(row));
    let expected: Vec<_> = kept.map(|row| row.to_string()).collect();
    assert_eq!(read(&table.path(), &[]).unwrap().values(0), expected);
}

#[test]
fn renamed_dropped_added_and_widened_columns_follow_the_log() {
    let inner = json!({"type": "struct", "fields": [mapped(4, "city", "string")]});
    let fields = [
        mapped(5, "added", "integer"),
        mapped(6, "at", "timestamp"),
        mapped(1, "renamed", "long"),
        mapped(3, "place", inner),
    ];
    let with_id = |field: Field, id: u32| {
        field.with_metadata([(PARQUET_FIELD_ID_META_KEY.to_owned(), id.to_string())])
    };

    for (mode, prefix) in [("name", "col"), ("id", "other")] {
        let configuration =
            json!({"delta.columnMapping.mode": mode, "delta.columnMapping.maxColumnId": "6"});
        let mut table = Table::new(
            &["columnMapping"],
            metadata(&fields, &["at"], configuration),
        );

        let city = with_id(Field::new(format!("{prefix}-4"), DataType::Utf8, true), 4);
        let cities: ArrayRef = Arc::new(StringArray::from(vec!["Ulm", "Bern"]));
        let place: ArrayRef = Arc::new(StructArray::from(vec![(Arc::new(city), cities)]));
        let place_field = Field::new(format!("{prefix}-3"), place.data_type().clone(), true);
        let (dropped, old_values) = numbers("added", 8..10);
        let (renamed, values) = numbers(&format!("{prefix}-1"), 0..2);
        let columns = vec![
            (with_id(dropped, 2), old_values),
            (with_id(renamed, 1), values),
            (with_id(place_field, 3), place),
        ];
        let action = table.file(
            "a.parquet",
            columns,
            json!({"col-6": "2024-03-01 12:00:00"}),
        );
        table.commit(&[action]);

        let contents = read(&table.path(), &[]).unwrap();
        assert_eq!(contents.values(0), ["∅", "∅"]);
        assert_eq!(contents.values(1), ["2024-03-01T12:00:00Z"; 2]);
        assert_eq!(contents.columns()[2], "renamed Int64: 0|1");
        assert_eq!(contents.values(3), ["{city: Ulm}", "{city: Bern}"]);
    }
}

#[test]
fn a_table_that_cannot_be_read_whole_is_refused() {
    let unknown = Table::new(&["timeMachines"], of_numbers());
    assert_refused(read(&unknown.path(), &[]), &["Delta Lake", "timeMachines"]);

    for (path, cause) in [
        ("gone.parquet", "gone.parquet"),
        ("empty.parquet", "empty.parquet"),
        ("../outside.parquet", "outside its folder"),
        ("x%2F..%2F..%2Foutside.parquet", "outside its folder"),
        ("s3://bucket/t/a.parquet", "outside its folder"),
    ] {
        let mut table = Table::new(&[], of_numbers());
        assert_refused(read(&table.path(), &[]), &["no rows"]);

        write(&table.folder, "t/empty.parquet", "");
        table.file("../outside.parquet", vec![numbers("n", 0..1)], json!({}));
        let good = table.file("a.parquet", vec![numbers("n", 0..1)], json!({}));
        table.commit(&[good, add(path, json!({}))]);
        assert_refused(read(&table.path(), &[]), &[cause]);
    }

    let mut table = Table::new(&[], of_numbers());
    let action = table.file("a.parquet", vec![numbers("n", 0..1)], json!({}));
    table.commit(&[action]);
    let next = "t/_delta_log/00000000000000000002.json";
    let cut = write(&table.folder, next, r#"{"remove": {"pa"#);
    assert_refused(read(&table.path(), &[]), &["Delta Lake", "2.json"]);

    // A version is missing between the first two and this one.
    std::fs::remove_file(cut).unwrap();
    table.versions += 1;
    table.commit(&[json!({"commitInfo": {}})]);
    assert_refused(
        read(&table.path(), &[]),
        &["cannot read this Delta Lake table"],
    );
}

#[test]
fn deleted_rows_have_a_limit_that_a_false_count_cannot_pass() {
    for (cardinality, says) in [
        ((1 << 28) + 1, "limit of 268435456 deleted rows"),
        (1, "deletion vector"),
    ] {
        let mut table = Table::new(&["deletionVectors"], of_numbers());
        let mut action = table.file("a.parquet", vec![numbers("n", 0..40)], json!({}));
        action["add"]["deletionVector"] = json!({
            "storageType": "i", "pathOrInlineDv": INLINE_VECTOR, "sizeInBytes": 44,
            "cardinality": cardinality,
        });
        table.commit(&[action]);
        assert_refused(read(&table.path(), &[]), &[says]);
    }
}

#[test]
fn an_empty_commit_is_refused_whatever_follows_it() {
    let mut table = Table::new(&[], of_numbers());
    let action = table.file("a.parquet", vec![numbers("n", 0..1)], json!({}));
    table.commit(&[action]);
    table.commit(&[]);
    let protocol = json!({"protocol": {
        "minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": [], "writerFeatures": [],
    }});
    table.commit(&[protocol, of_numbers()]);
    assert_refused(read(&table.path(), &[]), &["2.json is empty"]);
}
