//! The names by which stored columns and foreign keys are matched.

use pirql_protocol::catalog;
use serde::{Deserialize, Serialize};

/// A column's structure as text. Equal definitions give equal values.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Definition(pub String);

/// A foreign key's structure as text. It tells the key from the others of its table.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyName(pub String);

impl Definition {
    /// The definition of a column of the input.
    pub fn of_column(name: &str) -> Self {
        Self(format!("\"{}\"", name.replace('"', "\"\"")))
    }

    /// The definition of a referenced table's column, as a column of the table that refers to it.
    ///
    /// It is NULL for a record that refers to nothing. `column` may itself be a joined column.
    pub fn joined(key: &KeyName, column: &Definition) -> Self {
        Self(catalog::joined_definition(&key.0, &column.0))
    }

    /// The definition of the boolean column that says whether a record refers to anything.
    pub fn matched(key: &KeyName) -> Self {
        Self(catalog::matched_definition(&key.0))
    }

    /// The referenced table's column, if this is one that the key [joins](Definition::joined).
    pub fn source_by(&self, key: &KeyName) -> Option<Self> {
        let source = catalog::source_definition(&key.0, &self.0)?;
        Some(Self(source.to_owned()))
    }
}

impl KeyName {
    /// The name of the key by which some columns refer to as many columns of a table.
    pub fn new(columns: &[Definition], table: &str, referenced_columns: &[Definition]) -> Self {
        Self(catalog::key_name(
            &texts(columns),
            table,
            &texts(referenced_columns),
        ))
    }
}

fn texts(definitions: &[Definition]) -> Vec<&str> {
    definitions.iter().map(|own| own.0.as_str()).collect()
}
