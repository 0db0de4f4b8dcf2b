//! Encodings, compression, and files that are not text at all.

use std::io::Write;

use encoding_rs::{EUC_KR, GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
use flate2::Compression;
use flate2::write::GzEncoder;

use crate::support::{assert_refused, csv, file, fixture};

const TEXT: &str = "Straße,n\nMünchen,1\nKöln,2\n";
const CLEAN: [&str; 2] = ["Straße Utf8: München|Köln", "n Int64: 1|2"];

pub(crate) fn gzip(content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(content.as_ref()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn byte_order_marks_and_utf16() {
    assert_eq!(
        fixture("bom.csv", &[]).unwrap().columns(),
        ["depot Utf8: n|n|s", "crates Int64: 4|6|1"]
    );
    for mark in ["\u{feff}", ""] {
        for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            let content: Vec<_> = format!("{mark}{TEXT}")
                .encode_utf16()
                .flat_map(bytes)
                .collect();
            assert_eq!(csv(content, &[]).unwrap().columns(), CLEAN);
        }
    }
}

#[test]
fn code_pages_are_guessed_and_told() {
    let samples = [
        (WINDOWS_1252, "Crème brûlée à 5 €"),
        (WINDOWS_1251, "Нижний Новгород"),
        (SHIFT_JIS, "東京の天気は晴れです"),
    ];
    for (encoding, value) in samples {
        let text = format!("k,n\n{value},1\n");
        let table = csv(encoding.encode(&text).0, &[])
            .unwrap()
            .noting(&[encoding.name(), "--encoding"]);
        assert_eq!(table.values(0), [value]);
    }
    assert_eq!(
        csv(b"k,n\n\xe9,1\n", &[("encoding", "cp1251")])
            .unwrap()
            .values(0),
        ["й"]
    );
}

#[test]
fn a_short_text_is_shown_in_every_code_page_that_fits() {
    for (encoding, town) in [(GBK, "北京"), (EUC_KR, "서울")] {
        let text = format!("k,n\n{town},1\n");
        let table = csv(encoding.encode(&text).0, &[]).unwrap();
        let guess = format!("which gives '{}'", table.values(0)[0]);
        table.noting(&[&guess, "GBK", "CP949", "EUC-JP", town, "--encoding"]);
    }
}

#[test]
fn zstd_may_have_a_long_window() {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.window_log(28).unwrap();
    encoder.write_all(TEXT.as_bytes()).unwrap();
    let table = file("t.csv.zst", encoder.finish().unwrap(), &[]).unwrap();
    assert_eq!(table.columns(), CLEAN);
}

#[test]
fn a_code_page_may_show_only_in_the_last_row() {
    let text = format!("k,n\n{}café,NA\n", "tea,NA\ntea,1\n".repeat(60_000));
    let table = csv(WINDOWS_1252.encode(&text).0, &[])
        .unwrap()
        .noting(&["60,001 values"]);
    assert_eq!(table.values(0)[119_999..], ["tea", "café"]);
}

#[test]
fn mixed_encodings_are_refused() {
    let mixed = [TEXT.as_bytes(), b"Z\xfcrich,3\n"].concat();
    assert_refused(csv(mixed, &[]), &["t.csv, line 4", "UTF-8", "--encoding"]);
    assert_refused(
        csv(b"k,n\nZ\xfcrich K\xc3\xb6ln,3\n", &[]),
        &["line 2", "--encoding"],
    );
}

#[test]
fn compression_is_found_from_the_content() {
    let (start, end) = TEXT.split_at(11);
    let zstd = |text: &str| zstd::encode_all(text.as_bytes(), 1).unwrap();
    let files = [
        ("towns.csv.gz", gzip(TEXT)),
        ("towns.CSV.ZST", zstd(TEXT)),
        ("towns.csv", [gzip(start), gzip(end)].concat()),
        ("towns.zst", [zstd(start), zstd(end)].concat()),
        ("towns.csv.gz", TEXT.into()),
    ];
    for (name, content) in files {
        let table = file(name, content, &[]).unwrap();
        assert_eq!(table.columns(), CLEAN);
        assert_eq!(table.name, "towns");
    }
}

#[test]
fn a_download_that_was_cut_short_is_refused() {
    let text = format!("a,b\n{}", "1,2\n".repeat(200_000));
    for packed in [gzip(&text), zstd::encode_all(text.as_bytes(), 1).unwrap()] {
        assert_refused(
            csv(&packed[..packed.len() - 4], &[]),
            &["t.csv", "cut short"],
        );
    }
}

#[test]
fn other_kinds_of_file_are_named() {
    assert_refused(file("t.zip", b"PK\x03\x04\x14\0", &[]), &["ZIP", "unpack"]);
    assert_refused(
        csv("version https://git-lfs.github.com/spec/v1\n", &[]),
        &["git lfs pull"],
    );
    assert_refused(csv((0..=255).collect::<Vec<u8>>(), &[]), &["binary"]);
}

#[test]
fn a_zstd_window_past_the_limit_is_refused() {
    // A frame with a window of 2^32 bytes, and one block that is not compressed.
    let frame = b"\x28\xb5\x2f\xfd\x00\xb0\x21\x00\x00n\n1\n";
    assert_refused(file("t.csv.zst", frame, &[]), &["limit of 2 GiB"]);
}
