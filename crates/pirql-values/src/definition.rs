//! The names by which stored columns are matched.

/// A column's structure as text. Equal definitions give equal values.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Definition(pub String);

impl Definition {
    /// The definition of a column of the input.
    pub fn of_column(name: &str) -> Self {
        Self(format!("\"{}\"", name.replace('"', "\"\"")))
    }
}
