//! What a table's first files settled, so that later files are read in the same way.
//!
//! A day's file is short, and shows little. Whether `03/04/2024` is in March, or `007` a number,
//! must not depend on what else happens to be in it.

use arrow::datatypes::{DataType, Field, Schema};
use encoding_rs::Encoding;
use pirql_values::values::is_storable;
use serde::{Deserialize, Serialize};

use crate::options::KnownColumn;
use crate::{ReadError, ReadOptions};

/// How to read further records of a table. A database stores it, so its JSON must stay readable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Precedent {
    /// The options, by their names in [`OPTIONS`](crate::OPTIONS).
    options: Vec<(String, String)>,
    pub(crate) columns: Vec<KnownColumn>,
    /// The encoding of the files that were not Unicode.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) code_page: Option<String>,
    /// The delimiters of the files. The columns' decimal marks hold only for files that have these.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) delimiters: Vec<u8>,
    /// Whether the columns were declared. They are then picked from a file's own, and cast.
    #[serde(default)]
    pub(crate) is_declared: bool,
}

impl Precedent {
    /// A table with these columns, whose files are read with these options.
    pub fn new(schema: &Schema, options: &ReadOptions) -> Self {
        let mut columns = Vec::new();
        for field in schema.fields() {
            columns.push(KnownColumn {
                name: field.name().clone(),
                alias: None,
                data_type: stored_part(field.data_type()),
                mark: None,
                order: None,
                was_empty: false,
            });
        }

        // The order in which different options were given must not change a database's digest.
        let mut options = options.given.clone();
        options.sort_by(|one, other| one.0.cmp(&other.0));
        Self {
            options,
            columns,
            code_page: None,
            delimiters: Vec::new(),
            is_declared: false,
        }
    }

    /// The same for a table that picks the columns at some places, and casts each to the type that
    /// is declared for it.
    pub fn declared(&self, places: &[usize], declared: &Schema) -> Self {
        let mut columns = Vec::new();
        for (&place, field) in places.iter().zip(declared.fields()) {
            let own = &self.columns[place];
            columns.push(KnownColumn {
                data_type: stored_part(field.data_type()),
                alias: Some(field.name().clone()).filter(|alias| *alias != own.name),
                ..own.clone()
            });
        }
        Self {
            columns,
            is_declared: true,
            ..self.clone()
        }
    }

    /// The options to read a further file with. Those that are `given` come last, and so prevail.
    pub fn options(&self, given: &ReadOptions) -> Result<ReadOptions, ReadError> {
        let mut options = ReadOptions::default();
        for (name, value) in &self.options {
            options.set(name, value)?;
        }
        if !given.sheets.is_empty() {
            options.clear_sheets();
        }
        for (name, value) in &given.given {
            options.set(name, value)?;
        }

        // A build's options serve all of its tables, so they can give types to another's columns.
        let is_own = |name: &str| {
            let mut own = self.columns.iter();
            own.any(|column| column.name.to_lowercase() == name.to_lowercase())
        };
        options
            .types
            .retain(|own| is_own(&own.0) || given.types.contains(own));

        options.known.clone_from(&self.columns);
        options.known_delimiters.clone_from(&self.delimiters);
        let code_page = self.code_page.as_ref();
        options.code_page = code_page.and_then(|name| Encoding::for_label(name.as_bytes()));
        Ok(options)
    }

    /// Takes up the conventions that a later file showed, where no earlier one showed any.
    pub fn learn(&mut self, later: &Precedent) {
        if self.delimiters.is_empty() {
            self.delimiters.clone_from(&later.delimiters);
        }
        let mut delimiters = later.delimiters.iter();
        let is_alike = delimiters.all(|own| self.delimiters.contains(own));
        for column in &mut self.columns {
            if let Some(shown) = later.columns.iter().find(|own| own.name == column.name) {
                column.mark = column.mark.or(shown.mark.filter(|_| is_alike));
                column.order = column.order.or(shown.order);
            }
        }
        self.code_page = self.code_page.take().or_else(|| later.code_page.clone());
    }

    /// Takes what is known of a column in the place of what was.
    pub(crate) fn replace(&mut self, known: KnownColumn) {
        if let Some(own) = self.columns.iter_mut().find(|own| own.name == known.name) {
            *own = known;
        }
    }

    pub(crate) fn add_option(&mut self, name: &str, value: &str) {
        self.options.push((name.to_owned(), value.to_owned()));
    }
}

/// A type in which all that cannot be stored is a list of nothing, and in which every field of a
/// struct may be NULL.
fn stored_part(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Struct(fields) if !fields.is_empty() => {
            let mut own = Vec::new();
            for field in fields {
                own.push(Field::new(
                    field.name(),
                    stored_part(field.data_type()),
                    true,
                ));
            }
            DataType::Struct(own.into())
        }
        own if is_storable(own) => own.clone(),
        _ => DataType::new_list(DataType::Null, true),
    }
}
