//! Records, and the names that statements reach them by.

use pirql_math::words::Layout;
use serde::{Deserialize, Serialize};

use super::blob::{Array, Blob};
use super::fold::Fold;
use super::ids::{ColumnId, TableId, WordId};

/// Records, stored column by column.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Table {
    /// The name of the relation that shows all of the table's records.
    pub name: String,
    /// How many records the table has.
    pub records: u32,
    /// The input's columns, then the computed ones.
    pub columns: Vec<Column>,
    /// The words of all measures, each with one number a record.
    pub words: Vec<Array>,
    /// The table summed by some of its columns, which a server can scan in the table's place.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub folds: Vec<Fold>,
}

impl Table {
    /// The column with this id.
    pub fn column(&self, id: ColumnId) -> &Column {
        &self.columns[id.0 as usize]
    }

    /// The column with this definition, if it is stored.
    pub fn find(&self, definition: &str) -> Option<ColumnId> {
        let mut columns = self.columns.iter();
        let place = columns.position(|column| column.definition == definition)?;
        Some(ColumnId(place as u32))
    }

    /// The arrays that have one number for each record: every column's codes, and every word.
    pub(super) fn arrays(&self) -> impl Iterator<Item = &Array> {
        let codes = self.columns.iter().map(|column| &column.codes);
        codes.chain(&self.words)
    }
}

/// One value a record: a column of the input, or an expression over those.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Column {
    /// The column's name, for people.
    pub name: String,
    /// The column's expression as text. A statement's expressions are matched to columns by this,
    /// never by name.
    pub definition: String,
    /// Its Arrow type, as Arrow spells it.
    #[serde(rename = "type")]
    pub data_type: String,
    /// How many distinct values it has, NULL included.
    pub keys: u32,
    /// The column's keys: its distinct values, ascending.
    pub key_blob: Blob,
    /// Each record's code: the place of its value among the column's keys.
    pub codes: Array,
    /// The word that is 1 for a record with a value, and 0 for one with NULL. A column that holds
    /// no NULL has no such word.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub present: Option<WordId>,
    /// The words that hold the values for summing. A type that has no sum, like text, has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub measure: Option<Measure>,
}

impl Column {
    /// The column's `present` word if it has one, and then the words of its measure.
    pub fn words(&self) -> impl Iterator<Item = WordId> + use<> {
        let measure_words = self.measure.into_iter().flat_map(|measure| measure.words());
        self.present.into_iter().chain(measure_words)
    }
}

/// A column as words that can be summed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Measure {
    /// How values are cut into words.
    pub layout: Layout,
    /// The measure's first word. Its other words have the ids that follow.
    pub first: WordId,
}

impl Measure {
    /// The measure's words, in order.
    pub fn words(&self) -> impl Iterator<Item = WordId> + use<> {
        (self.first.0..).take(self.layout.words()).map(WordId)
    }
}

/// A table or view.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Relation {
    /// The name by which statements refer to the relation.
    pub name: String,
    /// The table whose records it shows.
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
    /// The name by which statements refer to the column.
    pub name: String,
    /// The table's column that stores it.
    pub column: ColumnId,
    /// Whether its schema allows NULL.
    pub nullable: bool,
}
