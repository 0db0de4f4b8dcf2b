//! Records, and the names that statements reach them by.

use pirql_math::words::Layout;
use serde::{Deserialize, Serialize};

use super::blob::{Array, Blob};
use super::fold::Fold;
use super::ids::{ColumnId, TableId, WordId};
use super::profile::{Pair, Profile};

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
    /// The pairs of columns that have few combinations, fewest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pairs: Vec<Pair>,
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

    /// An upper bound on how many combinations of these columns' keys occur.
    ///
    /// Each known pair among them counts as its combinations, and each other column as its keys.
    pub fn most_combinations(&self, columns: &[ColumnId]) -> u64 {
        let mut bound = 1u64;
        let mut unpaired = columns.to_vec();
        for pair in &self.pairs {
            if pair.columns.iter().all(|id| unpaired.contains(id)) {
                unpaired.retain(|id| !pair.columns.contains(id));
                bound = bound.saturating_mul(pair.combinations.into());
            }
        }
        for id in unpaired {
            // A column that a listed column determines adds no combination.
            if !self.is_determined(id, columns) {
                bound = bound.saturating_mul(self.column(id).keys.into());
            }
        }
        bound.min(self.records.into())
    }

    /// Whether the key of one of the `others` fixes the key of a column that has fewer keys.
    fn is_determined(&self, id: ColumnId, others: &[ColumnId]) -> bool {
        self.pairs.iter().any(|pair| {
            let other = match pair.columns {
                [first, second] if first == id => second,
                [first, second] if second == id => first,
                _ => return false,
            };
            // Of two columns that fix each other, only the later one counts as determined.
            let keys = self.column(other).keys;
            others.contains(&other)
                && pair.combinations == keys
                && (keys > self.column(id).keys || other < id)
        })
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
    /// What it takes to slice the column and to read it. A database of release 0.1 has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub profile: Option<Profile>,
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
