//! Writes a file, reads it back, and shows the result as text that is easy to compare.

use std::fs;
use std::path::{Path, PathBuf};

use arrow::array::{Array, RecordBatch};
use arrow::compute::concat_batches;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use pirql_read::{ReadError, ReadOptions, Source};
use tempfile::TempDir;

pub(crate) type Options<'a> = &'a [(&'a str, &'a str)];

/// All that a source gave.
#[derive(Debug)]
pub(crate) struct Contents {
    pub(crate) name: String,
    pub(crate) batch: RecordBatch,
    pub(crate) notes: Vec<String>,
}

impl Contents {
    /// Each column as `name type: value|value`.
    pub(crate) fn columns(&self) -> Vec<String> {
        let fields = self.batch.schema_ref().fields().iter().enumerate();
        fields
            .map(|(at, field)| {
                format!(
                    "{} {}: {}",
                    field.name(),
                    field.data_type(),
                    self.values(at).join("|")
                )
            })
            .collect()
    }

    pub(crate) fn values(&self, column: usize) -> Vec<String> {
        let column = self.batch.column(column);
        let formatter =
            ArrayFormatter::try_new(column, &FormatOptions::new().with_null("∅")).unwrap();
        (0..column.len())
            .map(|row| formatter.value(row).to_string())
            .collect()
    }

    /// Asserts that one note has all of these parts.
    #[track_caller]
    pub(crate) fn noting(self, parts: &[&str]) -> Self {
        let is_told = self
            .notes
            .iter()
            .any(|note| parts.iter().all(|part| note.contains(part)));
        assert!(is_told, "no note has {parts:?}: {:#?}", self.notes);
        self
    }
}

/// Asserts that reading failed with a message that has all of these parts.
#[track_caller]
pub(crate) fn assert_refused(outcome: Result<Contents, ReadError>, parts: &[&str]) {
    let message = outcome
        .expect_err("the input should be refused")
        .to_string();
    assert!(
        parts.iter().all(|part| message.contains(part)),
        "{parts:?} are not all in: {message}"
    );
}

pub(crate) fn open(path: &Path, options: Options) -> Result<Source, ReadError> {
    let mut settings = ReadOptions::default();
    for (name, value) in options {
        settings.set(name, value)?;
    }
    Source::open(path, &settings)
}

pub(crate) fn read(path: &Path, options: Options) -> Result<Contents, ReadError> {
    let source = open(path, options)?;
    let batches = source.batches().collect::<Result<Vec<_>, _>>()?;
    assert!(
        batches
            .iter()
            .all(|batch| batch.schema() == source.schema())
    );
    let batch = concat_batches(&source.schema(), &batches).unwrap();
    Ok(Contents {
        name: source.name().into(),
        batch,
        notes: source.notes().into(),
    })
}

pub(crate) fn write(folder: &TempDir, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.path().join(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(&path, content).unwrap();
    path
}

pub(crate) fn file(
    name: &str,
    content: impl AsRef<[u8]>,
    options: Options,
) -> Result<Contents, ReadError> {
    let folder = TempDir::new().unwrap();
    read(&write(&folder, name, content), options)
}

pub(crate) fn csv(content: impl AsRef<[u8]>, options: Options) -> Result<Contents, ReadError> {
    file("t.csv", content, options)
}

pub(crate) fn fixture(name: &str, options: Options) -> Result<Contents, ReadError> {
    read(
        &Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("tests/read/fixtures")
            .join(name),
        options,
    )
}
