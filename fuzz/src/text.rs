//! The target for the text readers of `pirql-read`.
//!
//! An input is a file's content, with options between backticks anywhere in it, as in
//! `` `header=false`1,2 ``. The word `next` between backticks starts another file of the table.

use std::fs;
use std::path::Path;

use pirql_read::{ReadError, ReadOptions, Source};
use tempfile::TempDir;

const MAX_FILES: usize = 3;

/// How Parquet, Arrow, gzip and zstd files start. Other libraries decode those.
const BINARY_STARTS: [&[u8]; 5] = [
    b"PAR1",
    b"ARROW1",
    b"\xff\xff\xff\xff",
    b"\x1f\x8b",
    b"\x28\xb5\x2f\xfd",
];

/// The files and options that an input stands for.
struct Case {
    files: Vec<Vec<u8>>,
    options: ReadOptions,
    /// The names that the `columns` option gives. The table must have each of them.
    given_names: Vec<String>,
    /// Whether an option can make a value unfit for its column. No inferred type may.
    may_refuse_values: bool,
}

/// Reads the input as files with this extension, and panics if it sees a fault. Otherwise it
/// returns whether every row was read.
pub(crate) fn check_text(extension: &str, input: &[u8]) -> bool {
    let case = Case::parse(input);
    if case.files.iter().any(|content| is_binary(content)) {
        return false;
    }

    let folder = TempDir::new().unwrap();
    for (number, content) in case.files.iter().enumerate() {
        let path = folder.path().join(format!("{number}.{extension}"));
        fs::write(path, content).unwrap();
    }

    let Err(error) = read_all(folder.path(), &case, input.len()) else {
        return true;
    };
    assert_fit_to_print(&error.to_string(), folder.path());
    match error {
        ReadError::Changed { .. } => panic!("the two passes disagree: {error}"),
        ReadError::Value { .. } => assert!(case.may_refuse_values, "a wrong inference: {error}"),
        _ => {}
    }
    false
}

impl Case {
    fn parse(input: &[u8]) -> Self {
        let mut case = Self {
            files: vec![Vec::new()],
            options: ReadOptions::default(),
            given_names: Vec::new(),
            may_refuse_values: false,
        };

        for (place, piece) in input.split(|&byte| byte == b'`').enumerate() {
            let is_content = place.is_multiple_of(2);
            if is_content {
                case.files.last_mut().unwrap().extend_from_slice(piece);
            } else if piece == b"next" && case.files.len() < MAX_FILES {
                case.files.push(Vec::new());
            } else if let Some((name, value)) = String::from_utf8_lossy(piece).split_once('=') {
                case.set(&name.to_ascii_lowercase(), value);
            }
        }
        case
    }

    /// Sets an option. One that is invalid, or that names a format other than text, is left out.
    fn set(&mut self, name: &str, value: &str) {
        let is_text = matches!(value, "csv" | "tsv" | "json");
        if name.ends_with("format") && !is_text {
            return;
        }

        if self.options.set(name, value).is_err() {
            return;
        }

        // A time zone refuses the times that its clocks skip or repeat.
        self.may_refuse_values |= name.ends_with("type") || name.ends_with("timezone");
        if name.ends_with("columns") {
            let names = value.split(',').map(|name| name.trim().to_owned());
            self.given_names = names.collect();
        }
    }
}

fn is_binary(content: &[u8]) -> bool {
    BINARY_STARTS.iter().any(|start| content.starts_with(start))
}

/// Opens a table, and drains and checks its batches. Each row takes at least one byte of input.
fn read_all(folder: &Path, case: &Case, input_bytes: usize) -> Result<(), ReadError> {
    let source = Source::open(folder, &case.options)?;
    for name in &case.given_names {
        assert!(source.schema().index_of(name).is_ok(), "{name} is lost");
    }
    for note in source.notes() {
        assert_fit_to_print(note, folder);
    }

    let mut rows = 0;
    for batch in source.batches() {
        let batch = batch?;
        assert_eq!(batch.schema(), source.schema());
        for column in batch.columns() {
            column.to_data().validate_full().unwrap();
        }

        rows += batch.num_rows();
        assert!(rows <= input_bytes, "there are more rows than bytes");
    }
    Ok(())
}

/// A message names its file, and passes on no control character, which a terminal would obey.
fn assert_fit_to_print(message: &str, folder: &Path) {
    assert!(message.contains(folder.to_str().unwrap()), "{message:?}");
    assert!(!message.contains(char::is_control), "{message:?}");
}
