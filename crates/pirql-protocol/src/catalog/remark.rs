//! What a build learned of its input's columns, beyond their types.

use serde::{Deserialize, Serialize};

/// A fact about one column of a table's input. Clients word their messages with it, and servers
/// have no use for it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Remark {
    /// The column's name in the input.
    pub column: String,
    /// What holds for the column.
    pub kind: RemarkKind,
    /// For people: a clause that can follow "because", and then the way out.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub reason: String,
}

/// What a [`Remark`] says of its column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RemarkKind {
    /// It looks like numbers, and was kept as text since its values are codes.
    Codes,
    /// It had to stay text, though most of its values are numbers or dates. Its order is that of
    /// text, which is seldom what a statement means.
    Untyped,
    /// It is not stored.
    LeftOut,
    /// It has a date or a time that 64 bits of nanoseconds cannot reach.
    Distant,
    /// A later release made the remark.
    #[serde(other)]
    Unknown,
}

impl Remark {
    /// A remark on a column.
    pub fn new(column: &str, kind: RemarkKind, reason: impl Into<String>) -> Self {
        Self {
            column: column.to_owned(),
            kind,
            reason: reason.into(),
        }
    }
}
