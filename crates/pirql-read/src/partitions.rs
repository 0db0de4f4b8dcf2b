//! Turns folders named like `year=2024` into columns. Their writers leave those out of the files.

use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::Field;
use arrow::error::ArrowError;
use pirql_protocol::Value;
use pirql_protocol::catalog::Remark;
use std::collections::BTreeMap;
use std::path::Path;

use super::error::quoted;
use super::input::Input;
use super::union::Union;
use super::{Place, ReadError, ReadOptions, text};

/// The columns that a table's folders spell out.
#[derive(Debug, Default)]
pub(super) struct Partitions {
    pub(super) fields: Vec<Field>,
    pub(super) remarks: Vec<Remark>,
    /// For each field, one value a file.
    values: Vec<ArrayRef>,
    /// The same as the folders spell them, by the field's name.
    texts: BTreeMap<String, Vec<String>>,
}

impl Partitions {
    /// Reads the folder names below `root`. A column that the files hold themselves is left to them.
    ///
    /// One partition can be appended on its own, so a column of its table is also taken from above.
    pub(super) fn new(
        root: &Path,
        inputs: &[Input],
        stored: &[String],
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<Self, ReadError> {
        let mut union = Union::default();
        let mut columns: Vec<Vec<String>> = Vec::new();
        for (file, input) in inputs.iter().enumerate() {
            let below = input.file_path.strip_prefix(root);
            let depth = below
                .unwrap_or(&input.file_path)
                .parent()
                .map_or(0, |own| own.iter().count());
            let whole = std::path::absolute(&input.file_path);
            let whole = whole.as_deref().unwrap_or(&input.file_path);
            let folders: Vec<_> = whole.parent().into_iter().flatten().collect();
            for (nth, folder) in folders.iter().enumerate() {
                let folder = folder.to_string_lossy();
                let Some((name, value)) = folder.split_once('=') else {
                    continue;
                };
                let name = unescape(name);
                let is_below_root = nth + depth >= folders.len();
                let is_wanted = is_below_root || options.known_column(&name).is_some();
                if name.is_empty() || stored.contains(&name) || !is_wanted {
                    continue;
                }
                let position = union.position(&name, &Place::file(&input.path))?;
                columns.resize_with(union.names.len(), || vec![String::new(); inputs.len()]);
                if value != "__HIVE_DEFAULT_PARTITION__" {
                    columns[position][file] = unescape(value);
                }
            }
        }
        let mut partitions = Self::default();
        for (name, values) in union.names.iter().zip(&columns) {
            notes.push(format!(
                "{}: took the column {} from folder names; --partitions false leaves it out",
                root.display(),
                quoted(name)
            ));
            partitions.texts.insert(name.clone(), values.clone());
            let (values, remark) = text::typed_column(&root.into(), name, values, options, notes)?;
            partitions.remarks.extend(remark);
            partitions
                .fields
                .push(Field::new(name, values.data_type().clone(), true));
            partitions.values.push(values);
        }
        Ok(partitions)
    }

    /// The values that one file's folders give it, as bytes that do not depend on their types.
    pub(super) fn encoded(&self, file: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        for (name, texts) in self.texts.iter().filter(|(_, own)| !own[file].is_empty()) {
            Value::Bytes(name.as_bytes()).write(&mut bytes);
            Value::Bytes(texts[file].as_bytes()).write(&mut bytes);
        }
        bytes
    }

    /// The partition columns for `rows` rows of one file.
    pub(super) fn columns(&self, file: usize, rows: usize) -> Result<Vec<ArrayRef>, ArrowError> {
        let repeat = |values: &ArrayRef| {
            take(
                &values.slice(file, 1),
                &UInt32Array::from_value(0, rows),
                None,
            )
        };
        self.values.iter().map(repeat).collect()
    }
}

/// Undoes the `%2F` escapes of a folder name.
fn unescape(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let code = piece
            .get(..2)
            .filter(|code| code.bytes().all(|byte| byte.is_ascii_hexdigit()));
        match code.and_then(|code| u8::from_str_radix(code, 16).ok()) {
            Some(byte) => bytes.extend([byte].iter().chain(&piece.as_bytes()[2..])),
            None => bytes.extend(b"%".iter().chain(piece.as_bytes())),
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.to_owned())
}
