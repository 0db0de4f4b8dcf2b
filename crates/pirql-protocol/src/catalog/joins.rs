//! Foreign keys, and the columns of other tables that they join to a table's own.

use serde::{Deserialize, Serialize};

use super::blob::{Array, Blob};
use super::ids::{ColumnId, ForeignKeyId, TableId};
use super::profile::Chunk;
use crate::digest::Digest;
use crate::hex;

/// A table's foreign keys, and what they join to it.
#[derive(Clone, Debug, Default)]
pub struct Joins {
    /// The keys by which the table's records refer to others.
    pub foreign_keys: Vec<ForeignKey>,
    /// The chains of keys that give the table joined columns. Each comes after its own beginning.
    pub(super) chains: Vec<Chain>,
    /// For each chain, the columns by which its last key refers, if the table has them all.
    pub(super) referring: Vec<Option<Referring>>,
    /// Where each joined column comes from. Those are the table's last columns.
    pub(super) origins: Vec<Origin>,
    /// How many words the joined columns have. Those are the table's last words.
    pub(super) words: usize,
}

/// Columns of one table whose values name at most one record of another, or of the same.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ForeignKey {
    /// The columns that refer.
    pub columns: Vec<ColumnId>,
    /// The table that is referred to.
    pub referenced: TableId,
    /// For each of `columns`, the column of the referenced table that it equals.
    pub referenced_columns: Vec<ColumnId>,
    /// How many combinations of the keys of `columns` occur.
    pub combinations: u32,
    /// How many records refer to nothing, because their key has a NULL or is dangling.
    pub unmatched: u32,
    /// For each record, the place of the one that it refers to. The number of the referenced
    /// table's records stands for none.
    pub rows: Array,
    /// The same numbers as chunks of codes, for a client that reads a joined column.
    pub chunks: Vec<Chunk>,
}

/// Foreign keys that lead from one table to another, and the columns that they bring from there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chain {
    /// The first is a key of the table itself, and each other is a key of the table reached so far.
    pub keys: Vec<ForeignKeyId>,
    /// How many records of the last table are reached by some record of the first.
    pub reached: u32,
    /// The last key's matched column, and then columns of the last table.
    pub columns: Vec<JoinedColumn>,
}

/// What a joined column does not share with its source. The fields are those of a
/// [`Column`](super::Column) and of its [`Profile`](super::Profile).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct JoinedColumn {
    /// The source, which is a stored column of the chain's last table. A matched column has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub column: Option<ColumnId>,
    /// Its keys, unless they are exactly those of its source.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub keys: Option<OwnKeys>,
    /// How many records have a value that is not NULL.
    pub values: u32,
    /// The most records that share one value, not counting NULL.
    pub most_per_key: u32,
    /// The bytes of the values of all records.
    pub value_bytes: u64,
    /// At place i, the bytes of the 2^i records whose values are longest.
    pub longest: Vec<u64>,
    /// The fences of its narrowest slices, which are as wide as those of the table's first column.
    pub fences: Blob,
}

/// The keys that occur in a joined column: some of its source's, and perhaps NULL.
///
/// They are not stored. A server derives their blob, which a client downloads as any other.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OwnKeys {
    /// How many there are, NULL included.
    pub count: u32,
    /// The least and the greatest, as in a [`Profile`](super::Profile).
    #[serde(with = "hex", default, skip_serializing_if = "Vec::is_empty")]
    pub range: Vec<u8>,
    /// The length of their blob.
    pub length: u64,
    /// The hash of their blob.
    pub digest: Digest,
}

/// The way from a table's records to the values of one of its joined columns.
#[derive(Clone, Debug)]
pub struct Route<'a> {
    /// The keys to follow, in order. There is at least one.
    pub keys: Vec<&'a ForeignKey>,
    /// The table that the last key refers to.
    pub table: TableId,
    /// The stored column there. With none, the value is whether the last key refers to anything.
    pub column: Option<ColumnId>,
}

/// Where a joined column comes from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Origin {
    /// The place of its chain.
    pub(super) chain: usize,
    /// Its source in the chain's last table. A matched column has none.
    pub(super) column: Option<ColumnId>,
}

/// The columns by which a chain's last key refers, as columns of the chain's first table.
#[derive(Clone, Debug)]
pub(super) struct Referring {
    pub(super) columns: Vec<ColumnId>,
    /// At most so many combinations of their keys occur.
    pub(super) combinations: u64,
}

impl Joins {
    /// The chains of keys that give the table joined columns.
    pub fn chains(&self) -> &[Chain] {
        &self.chains
    }
}

/// The text that tells a foreign key from the others of its table, from the definitions of its
/// columns, the name of the referenced table, and the definitions of the referenced columns.
pub fn key_name(columns: &[&str], table: &str, referenced_columns: &[&str]) -> String {
    format!(
        "(key ({}) \"{}\" ({}))",
        columns.join(" "),
        table.replace('"', "\"\""),
        referenced_columns.join(" ")
    )
}

/// The definition of a referenced table's column, as a column of the table that refers to it.
pub fn joined_definition(key_name: &str, definition: &str) -> String {
    format!("(joined {key_name} {definition})")
}

/// The definition of the column that says whether a record refers to anything by a key.
pub fn matched_definition(key_name: &str) -> String {
    format!("(matched {key_name})")
}

/// The definition that [`joined_definition`] was given, if it made this one with this key.
pub fn source_definition<'a>(key_name: &str, joined: &'a str) -> Option<&'a str> {
    let rest = joined.strip_prefix("(joined ")?.strip_prefix(key_name)?;
    rest.strip_prefix(' ')?.strip_suffix(')')
}
