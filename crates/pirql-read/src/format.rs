//! Tells a file's format from its first bytes and its name.

use std::path::Path;

use super::ReadError;

/// A format that has a reader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Csv,
    Tsv,
    Json,
    Parquet,
    Arrow,
    Workbook,
}

/// How an Arrow IPC file starts. A stream starts with [`ARROW_STREAM`].
pub(super) const ARROW_FILE: &[u8] = b"ARROW1\0\0";
const ARROW_STREAM: &[u8] = b"\xff\xff\xff\xff";

/// The containers of newer workbooks, and of older ones.
const ZIP_ARCHIVE: &[u8] = b"PK\x03\x04";
pub(super) const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

pub(super) const ENCRYPTED_PARQUET: &[u8] = b"PARE";
pub(super) const FEATHER_1: &[u8] = b"FEA1";

const EXPORT: &str = "export the table as CSV or Parquet";
const UNPACK: &str = "unpack it first, or compress it with gzip or zstd";

/// Files that would otherwise be taken for badly encoded text: their start, their kind, and the fix.
const FOREIGN: &[(&[u8], &str, &str)] = &[
    (b"SQLite format 3\0", "an SQLite database", EXPORT),
    (b"%PDF-", "a PDF document", EXPORT),
    (b"Obj\x01", "an Avro file", EXPORT),
    (b"<?xml", "an XML document", EXPORT),
    (
        b"<!DOCTYPE html",
        "a web page",
        "download the data file itself",
    ),
    (
        b"<!doctype html",
        "a web page",
        "download the data file itself",
    ),
    (
        b"version https://git-lfs",
        "a Git LFS pointer",
        "fetch the data with `git lfs pull`",
    ),
    (b"\xfd7zXZ\0", "compressed with xz", UNPACK),
    (b"BZh91AY", "compressed with bzip2", UNPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (b"\x1f\x8b", "compressed twice", UNPACK),
    (b"\xff\xfe\0\0", "UTF-32 text", "save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32 text", "save it as UTF-8"),
];

impl Format {
    /// The format with this lower-case name or extension.
    pub(super) fn named(word: &str) -> Option<Self> {
        match word {
            "csv" | "psv" => Some(Self::Csv),
            "tsv" | "tab" => Some(Self::Tsv),
            "json" | "jsonl" | "ndjson" => Some(Self::Json),
            "parquet" | "parq" | "pq" => Some(Self::Parquet),
            "arrow" | "arrows" | "ipc" | "feather" => Some(Self::Arrow),
            "xlsx" | "xlsm" | "xlsb" | "xls" | "ods" | "excel" => Some(Self::Workbook),
            _ => None,
        }
    }

    /// The format that a file's extension stands for.
    pub(super) fn of_path(path: &Path) -> Option<Self> {
        Self::named(&split_name(path).1)
    }

    /// Decides from the decompressed `head` where that is certain, and from the name otherwise.
    pub(super) fn detect(path: &Path, head: &[u8]) -> Result<Self, ReadError> {
        let unsupported = |kind, fix| {
            Err(ReadError::Unsupported {
                path: path.into(),
                kind,
                fix,
            })
        };
        // A header can start with the letters PAR1 too, but no control character follows them.
        let is_binary = head.iter().take(8).any(|&byte| byte == 0);
        if head.starts_with(b"PAR1\x15") || (head.starts_with(ENCRYPTED_PARQUET) && is_binary) {
            return Ok(Self::Parquet);
        } else if head.starts_with(ARROW_FILE)
            || head.starts_with(ARROW_STREAM)
            || (head.starts_with(FEATHER_1) && is_binary)
        {
            return Ok(Self::Arrow);
        } else if head.starts_with(ZIP_ARCHIVE) || head.starts_with(COMPOUND_FILE) {
            return Ok(Self::Workbook);
        } else if head
            .get(257..263)
            .is_some_and(|mark| mark == b"ustar\0" || mark == b"ustar ")
        {
            return unsupported("a tar archive", "unpack it and name the folder");
        } else if let Some((_, kind, fix)) =
            FOREIGN.iter().find(|(start, ..)| head.starts_with(start))
        {
            return unsupported(kind, fix);
        }
        let mut visible = head.iter().filter(|byte| byte.is_ascii_graphic());
        let is_json = matches!(
            (visible.next(), visible.next()),
            (Some(b'{'), Some(b'"')) | (Some(b'['), Some(b'{'))
        );
        let is_markup = head.iter().find(|byte| byte.is_ascii_graphic()) == Some(&b'<');
        match Self::of_path(path) {
            _ if is_json => Ok(Self::Json),
            // Web sites often offer a page, or delimited text, under a workbook's extension.
            Some(Self::Workbook) if is_markup => unsupported(
                "a web page",
                "open it in a spreadsheet, and save it as a workbook",
            ),
            Some(Self::Workbook) | None => Ok(Self::Csv),
            Some(named) => Ok(named),
        }
    }

    /// The name of the format in messages. Files can form one table when their families are equal.
    pub(super) fn family(self) -> &'static str {
        match self {
            Self::Csv | Self::Tsv => "CSV",
            Self::Json => "JSON",
            Self::Parquet => "Parquet",
            Self::Arrow => "Arrow",
            Self::Workbook => "Excel or OpenDocument",
        }
    }
}

/// A file's stem and lower-case extension, with the extensions of compression set aside.
pub(super) fn split_name(path: &Path) -> (String, String) {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let without = |name: &str, endings: &[&str]| match name.rsplit_once('.') {
        Some((stem, last)) if !stem.is_empty() && endings.contains(&&*last.to_lowercase()) => {
            stem.to_owned()
        }
        _ => name.to_owned(),
    };
    let name = without(&name, &["gz", "gzip", "zst", "zstd"]);
    match name.rsplit_once('.') {
        Some((stem, extension)) if !stem.is_empty() => (
            without(stem, &["snappy", "gz", "zstd"]),
            extension.to_lowercase(),
        ),
        _ => (name, String::new()),
    }
}

/// Writers keep their markers and unfinished parts under such names: `.crc`, `_SUCCESS`, `_temporary`,
/// and Excel's `~$sales.xlsx`.
pub(super) fn is_hidden(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with('.')
        || name.starts_with("~$")
        || (name.starts_with('_') && !name.contains('=') && Format::of_path(path).is_none())
}
