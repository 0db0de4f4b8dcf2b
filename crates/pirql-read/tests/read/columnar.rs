//! Parquet and Arrow IPC.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BinaryArray, Float64Array, Int32Array, Int64Array, RecordBatch, StringArray,
};
use arrow::ipc::writer::{FileWriter, StreamWriter};
use parquet::arrow::ArrowWriter;
use parquet::data_type::{Int96, Int96Type};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use tempfile::TempDir;

use crate::encodings::gzip;
use crate::support::{assert_refused, file, fixture, read, write};

fn sample() -> RecordBatch {
    let columns: [(_, ArrayRef); 3] = [
        ("n", Arc::new(Int32Array::from(vec![Some(1), None]))),
        ("name", Arc::new(BinaryArray::from_vec(vec![b"ann", b"NA"]))),
        ("hash", Arc::new(BinaryArray::from_vec(vec![b"a", b"\xff"]))),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

pub(crate) fn parquet(batch: &RecordBatch) -> Vec<u8> {
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

pub(crate) fn parquet_column(values: ArrayRef) -> Vec<u8> {
    parquet(&RecordBatch::try_from_iter([("v", values)]).unwrap())
}

/// The sample as Parquet, as an Arrow file and as an Arrow stream.
fn encodings() -> [(&'static str, Vec<u8>); 3] {
    let batch = sample();
    let mut file = FileWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    let mut stream = StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    file.write(&batch).unwrap();
    stream.write(&batch).unwrap();
    [
        ("t.parquet", parquet(&batch)),
        ("t.arrow", file.into_inner().unwrap()),
        ("t.arrows", stream.into_inner().unwrap()),
    ]
}

#[test]
fn binary_reads_as_text_where_all_of_it_is() {
    for (_, content) in encodings() {
        for content in [gzip(&content), content] {
            let table = file("unmarked", content, &[])
                .unwrap()
                .noting(&["column name", "--type name=binary"]);
            assert_eq!(
                table.columns(),
                ["n Int32: 1|∅", "name Utf8: ann|NA", "hash Binary: 61|ff"]
            );
        }
    }
}

#[test]
fn stored_values_are_kept() {
    let table = fixture("grouped_nan.parquet", &[]).unwrap();
    assert_eq!(
        table.columns(),
        ["g Int64: 1|1|1", "x Float64: 8.0|NaN|5.0"]
    );
}

#[test]
fn options_apply_to_stored_columns() {
    let options = [("null", "NA"), ("columns", "a,b,c"), ("type", "a=text")];
    let table = file("t.parquet", parquet(&sample()), &options).unwrap();
    assert_eq!(
        table.columns(),
        ["a Utf8: 1|∅", "b Utf8: ann|∅", "c Binary: 61|ff"]
    );
    let as_integers = |value: f64| {
        file(
            "t.parquet",
            parquet_column(Arc::new(Float64Array::from(vec![value]))),
            &[("type", "v=bigint")],
        )
    };
    assert_eq!(as_integers(2.0).unwrap().columns(), ["v Int64: 2"]);
    assert_refused(as_integers(2.5), &["column v", "exactly"]);
}

#[test]
fn parts_widen_or_are_refused() {
    let folder = TempDir::new().unwrap();
    write(
        &folder,
        "a.parquet",
        parquet_column(Arc::new(Int32Array::from(vec![1]))),
    );
    write(
        &folder,
        "b.parquet",
        parquet_column(Arc::new(Int64Array::from(vec![1 << 40]))),
    );
    assert_eq!(
        read(folder.path(), &[]).unwrap().columns(),
        ["v Int64: 1|1099511627776"]
    );
    write(
        &folder,
        "c.parquet",
        parquet_column(Arc::new(StringArray::from(vec!["x"]))),
    );
    assert_refused(read(folder.path(), &[]), &["c.parquet", "'v'", "--type"]);
    assert_eq!(
        read(folder.path(), &[("type", "v=text")])
            .unwrap()
            .values(0),
        ["1", "1099511627776", "x"]
    );
}

#[test]
fn a_distant_96_bit_timestamp_does_not_wrap() {
    const JULIAN_9999_12_31: u32 = 5_373_484;
    let schema = Arc::new(parse_message_type("message m { required int96 until; }").unwrap());
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, Arc::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column
        .typed::<Int96Type>()
        .write_batch(&[Int96::from(vec![0, 0, JULIAN_9999_12_31])], None, None)
        .unwrap();
    column.close().unwrap();
    group.close().unwrap();
    assert_eq!(
        file("t.parquet", writer.into_inner().unwrap(), &[])
            .unwrap()
            .values(0),
        ["9999-12-31T00:00:00"]
    );
}

#[test]
fn damage_to_any_byte_gives_an_error_or_a_table() {
    let folder = TempDir::new().unwrap();
    for (name, content) in encodings() {
        let mut refused = 0;
        for at in 0..content.len() {
            let mut damaged = content.clone();
            damaged[at] ^= 0x7f;
            if let Err(error) = read(&write(&folder, name, damaged), &[]) {
                assert!(error.to_string().contains(name), "{error}");
                refused += 1;
            }
        }
        assert!(refused > content.len() / 10);
    }
}

#[test]
fn a_file_that_was_cut_short_is_refused() {
    for (name, content) in encodings() {
        assert_refused(
            file(name, &content[..content.len() - 20], &[]),
            &[name, "not a readable"],
        );
    }
}
