//! Records, and the names that statements reach them by.

use pirql_math::words::Layout;
use serde::{Deserialize, Serialize};

use super::{Array, Blob, ColumnId, Fold, TableId, WordId};

/// Stored records.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Table {
    /// The name of the relation that shows them whole.
    pub name: String,
    /// How many there are.
    pub records: u32,
    /// The input's columns, then the computed ones.
    pub columns: Vec<Column>,
    /// The words of all measures, each with one number a record.
    pub words: Vec<Array>,
    /// Shorter stand-ins for the records.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub folds: Vec<Fold>,
}

impl Table {
    /// One column.
    pub fn column(&self, id: ColumnId) -> &Column {
        &self.columns[id.0 as usize]
    }

    /// The column with this definition, if it is stored.
    pub fn find(&self, definition: &str) -> Option<ColumnId> {
        self.columns
            .iter()
            .position(|column| column.definition == definition)
            .map(|at| ColumnId(at as u32))
    }

    pub(super) fn arrays(&self) -> impl Iterator<Item = &Array> {
        self.columns
            .iter()
            .map(|column| &column.codes)
            .chain(&self.words)
    }
}

/// One value a record: a column of the input, or an expression over those.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Column {
    /// What people call it.
    pub name: String,
    /// Its structure as text. Expressions match by this, never by name.
    pub definition: String,
    /// Its Arrow type, as Arrow spells it.
    #[serde(rename = "type")]
    pub data_type: String,
    /// How many distinct values it has, NULL included.
    pub keys: u32,
    /// Those values, ascending.
    pub key_blob: Blob,
    /// Each record's place among them.
    pub codes: Array,
    /// The word that is 1 where the value is not NULL. Absent if none is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub present: Option<WordId>,
    /// Absent if the type has no sum.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub measure: Option<Measure>,
}

impl Column {
    /// Its flag of presence if it has one, and then the words of its measure.
    pub fn words(&self) -> impl Iterator<Item = WordId> + use<> {
        self.present
            .into_iter()
            .chain(self.measure.into_iter().flat_map(|measure| measure.words()))
    }
}

/// A column as words that can be summed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Measure {
    /// How values are cut into words.
    pub layout: Layout,
    /// The first of those words. The others follow it.
    pub first: WordId,
}

impl Measure {
    /// Its words, in order.
    pub fn words(&self) -> impl Iterator<Item = WordId> + use<> {
        (self.first.0..).take(self.layout.words()).map(WordId)
    }
}

/// A table or view.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Relation {
    /// What statements call it.
    pub name: String,
    /// Whose records it shows.
    pub table: TableId,
    /// For a filtered view, the boolean column that is true for its records.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub filter: Option<ColumnId>,
    /// Its columns, in order.
    pub columns: Vec<RelationColumn>,
}

/// A column as statements see it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RelationColumn {
    /// What statements call it.
    pub name: String,
    /// Where it is stored.
    pub column: ColumnId,
    /// Whether its schema allows NULL.
    pub nullable: bool,
}
