//! The names by which stored columns and foreign keys are matched.

/// A column's structure as text. Equal definitions give equal values.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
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
        Self(format!("(joined {} {})", key.0, column.0))
    }

    /// The definition of the boolean column that says whether a record refers to anything.
    pub fn matched(key: &KeyName) -> Self {
        Self(format!("(matched {})", key.0))
    }
}
