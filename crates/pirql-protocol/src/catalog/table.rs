//! Records, and the names that statements reach them by.

use pirql_math::words::Layout;
use serde::{Deserialize, Serialize};

use super::blob::{Array, Blob};
use super::fold::Fold;
use super::ids::{ColumnId, ForeignKeyId, TableId, WordId};
use super::joins::{Joins, Origin};
use super::profile::{Pair, Profile};
use super::remark::Remark;

/// One segment of a table: records, stored column by column. Most tables have only one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Table {
    /// The name of the relation that shows all of the table's records.
    pub name: String,
    /// The table's first segment, if this is a later one. That segment's id stands for the table.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub continues: Option<TableId>,
    /// How many records the segment has.
    pub records: u32,
    /// The input's columns, then the computed ones, and then the joined ones.
    pub columns: Vec<Column>,
    /// What the build learned of the input's columns, such as why one is text.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub remarks: Vec<Remark>,
    /// The words of all measures, each with one number a record.
    pub words: Vec<Array>,
    /// The table summed by some of its columns, which a server can scan in the table's place.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub folds: Vec<Fold>,
    /// The pairs of columns that have few combinations, fewest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pairs: Vec<Pair>,
    /// Its foreign keys. The JSON has them, and all that they join, apart from the table.
    #[serde(skip)]
    pub joins: Joins,
}

impl Table {
    /// The column with this id.
    pub fn column(&self, id: ColumnId) -> &Column {
        &self.columns[id.0 as usize]
    }

    /// The column with this definition, if it is stored or joined.
    pub fn find(&self, definition: &str) -> Option<ColumnId> {
        let mut columns = self.columns.iter();
        let place = columns.position(|column| column.definition == definition)?;
        Some(ColumnId(place as u32))
    }

    /// The least and the greatest value of the column with this definition, if it has any and they
    /// are integers.
    pub fn integer_range(&self, definition: &str) -> Option<std::ops::RangeInclusive<i128>> {
        let profile = self.column(self.find(definition)?).profile.as_ref()?;
        profile.integer_range().ok()?
    }

    /// The columns that are not joined. They come first.
    pub fn stored_columns(&self) -> &[Column] {
        &self.columns[..self.columns.len() - self.joins.origins.len()]
    }

    /// Whether a column comes by a foreign key.
    pub fn is_joined(&self, id: ColumnId) -> bool {
        self.origin(id).is_some()
    }

    /// Where a column comes from, if it is joined.
    pub(super) fn origin(&self, id: ColumnId) -> Option<Origin> {
        let place = (id.0 as usize).checked_sub(self.stored_columns().len())?;
        self.joins.origins.get(place).copied()
    }

    /// The place of the chain with these keys.
    pub(super) fn chain_of(&self, keys: &[ForeignKeyId]) -> Option<usize> {
        self.joins.chains.iter().position(|own| own.keys == keys)
    }

    /// The column that a chain brings from a source, or its matched column if none is given.
    pub(super) fn joined_column(&self, chain: usize, source: Option<ColumnId>) -> Option<ColumnId> {
        let mut origins = self.joins.origins.iter();
        let place = origins.position(|own| own.chain == chain && own.column == source)?;
        Some(ColumnId((self.stored_columns().len() + place) as u32))
    }

    /// How many of the words are those of stored columns. They come first.
    pub(super) fn stored_words(&self) -> usize {
        self.words.len() - self.joins.words
    }

    /// Removes the foreign keys, and all that uses them.
    pub(super) fn remove_joins(&mut self) {
        let mut folds = std::mem::take(&mut self.folds);
        folds.retain(|fold| !fold.uses_joins(self));
        self.folds = folds;

        let mut pairs = std::mem::take(&mut self.pairs);
        pairs.retain(|pair| !pair.columns.iter().any(|&id| self.is_joined(id)));
        self.pairs = pairs;

        self.words.truncate(self.stored_words());
        self.columns.truncate(self.stored_columns().len());
        self.joins = Joins::default();
    }

    /// The arrays that have one number for each record: every column's codes, and every word.
    pub(super) fn arrays(&self) -> impl Iterator<Item = &Array> {
        let codes = self.columns.iter().map(|column| &column.codes);
        codes.chain(&self.words)
    }
}

/// One value a record: a column of the input, an expression, or a column that a foreign key joins.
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
    /// The first segment of the table whose records it shows.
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
