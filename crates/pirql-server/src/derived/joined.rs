//! The codes, words and keys of joined columns, which the data file does not hold.

use std::collections::HashMap;

use bytes::Bytes;
use pirql_math::Packed;
use pirql_protocol::catalog::{Blob, Column, ColumnId, ForeignKey, Route, TableId};
use pirql_protocol::gather::{JoinedKeys, Link, Reach, gather};
use pirql_protocol::store::{Database, StoreError};
use pirql_protocol::{Digest, Value};

use super::cache::Weigh;
use super::keys::{BAD_KEYS, Keys};

/// How to make one derived blob.
#[derive(Clone, Copy)]
pub(super) struct Recipe {
    table: TableId,
    column: ColumnId,
    part: Part,
}

#[derive(Clone, Copy)]
enum Part {
    Keys,
    Codes,
    Present,
    /// The nth word of the column's measure.
    Word(usize),
}

/// The recipe of each derived blob that can be made of the data that is here.
///
/// Several segments can name the same keys, which must then be made from one that is held.
pub(super) fn recipes(database: &Database) -> HashMap<Blob, Recipe> {
    let mut recipes = HashMap::new();
    for table_id in database.held_segments() {
        let table = database.catalog().table(table_id);
        let columns = (0..).map(ColumnId).zip(&table.columns);
        for (id, column) in columns.skip(table.stored_columns().len()) {
            let mut parts = vec![
                (column.key_blob, Part::Keys),
                (column.codes.blob, Part::Codes),
            ];
            if let Some(word) = column.present {
                parts.push((table.words[word.0 as usize].blob, Part::Present));
            }
            for (nth, word) in column
                .measure
                .iter()
                .flat_map(|own| own.words())
                .enumerate()
            {
                parts.push((table.words[word.0 as usize].blob, Part::Word(nth)));
            }

            for (blob, part) in parts {
                if !blob.is_stored() {
                    recipes.entry(blob).or_insert(Recipe {
                        table: table_id,
                        column: id,
                        part,
                    });
                }
            }
        }
    }
    recipes
}

impl Recipe {
    /// Makes the blob's bytes, from stored data alone.
    pub(super) fn make(&self, database: &Database) -> Result<Bytes, StoreError> {
        let catalog = database.catalog();
        let route = catalog.route(self.table, self.column);
        let route = route.expect("only a joined column has a recipe");
        let column = catalog.table(self.table).column(self.column);
        let source = Source::new(database, self.table, &route)?;

        let numbers = match self.part {
            Part::Keys => return source.key_blob(column),
            Part::Codes => source.keys(column)?.codes(&source.links, &source.codes),
            Part::Present => source.present(),
            Part::Word(nth) => source.word(nth)?,
        };
        Ok(numbers.bytes().clone())
    }
}

impl Weigh for Bytes {
    fn weight(&self) -> usize {
        self.len()
    }
}

/// The column that a joined column is gathered from, and the way there.
///
/// A matched column says whether a record's foreign keys reach anything. Its source is a column of
/// flags in the table that has the last of those keys.
struct Source<'a> {
    database: &'a Database,
    /// How many records the joined column has.
    records: u32,
    links: Vec<Link>,
    /// The stored column and its table, unless this is a matched column.
    stored: Option<(TableId, &'a Column)>,
    codes: Packed,
    /// How many keys the source has, not counting NULL.
    values: u32,
}

impl<'a> Source<'a> {
    fn new(database: &'a Database, table: TableId, route: &Route<'_>) -> Result<Self, StoreError> {
        let catalog = database.catalog();
        let records = catalog.table(table).records;
        let mut links = Vec::new();
        for key in &route.keys {
            links.push(load_link(database, key)?);
        }

        let Some(id) = route.column else {
            let last = links.pop().expect("a route has a key");
            return Ok(Self {
                database,
                records,
                links,
                stored: None,
                codes: last.matched(),
                values: 2,
            });
        };

        let column = catalog.table(route.table).column(id);
        let codes = database.array(&column.codes)?;
        if !codes.is_below(column.keys as usize) {
            return Err(database.damaged("a column's codes are not its keys"));
        }
        Ok(Self {
            database,
            records,
            links,
            stored: Some((route.table, column)),
            codes,
            values: column.keys.saturating_sub(column.present.is_some().into()),
        })
    }

    /// The source's keys that some record reaches. They must be as many as the catalog says that
    /// the `joined` column has.
    fn keys(&self, joined: &Column) -> Result<JoinedKeys, StoreError> {
        let mut reach = Reach::own(self.records);
        for link in &self.links {
            reach = reach.through(link);
        }

        let keys = JoinedKeys::new(&reach, &self.codes, self.values);
        if keys.counts.len() != joined.keys as usize || keys.has_null() != joined.present.is_some()
        {
            return Err(self.database.damaged(BAD_KEYS));
        }
        Ok(keys)
    }

    fn key_blob(&self, joined: &Column) -> Result<Bytes, StoreError> {
        let keys = self.keys(joined)?;
        let mut blob = Vec::new();
        match self.stored {
            Some((_, column)) => {
                let all = Keys::read(self.database.blob(&column.key_blob)?, column)
                    .ok_or_else(|| self.database.damaged(BAD_KEYS))?;
                for &code in &keys.sources {
                    blob.extend_from_slice(all.get(code));
                }
            }
            None => {
                for &code in &keys.sources {
                    Value::Integer(code.into()).write(&mut blob);
                }
            }
        }
        if keys.has_null() {
            Value::Null.write(&mut blob);
        }

        if Digest::of(&blob) != joined.key_blob.digest {
            return Err(self.database.damaged(BAD_KEYS));
        }
        Ok(blob.into())
    }

    fn present(&self) -> Packed {
        let flags = self.codes.iter().map(|code| u32::from(code < self.values));
        gather(&self.links, Packed::pack(flags, 1), 0)
    }

    /// The nth word of the joined measure, for each record. It is 0 for NULL, and for a record that
    /// refers to nothing.
    fn word(&self, nth: usize) -> Result<Packed, StoreError> {
        let (table, column) = self.stored.expect("a matched column has no measure");
        let measure = column.measure.expect("a joined measure is its source's");
        let words = &self.database.catalog().table(table).words;
        let by_row = self
            .database
            .array(&words[measure.first.0 as usize + nth])?;
        Ok(gather(&self.links, by_row, 0))
    }
}

fn load_link(database: &Database, key: &ForeignKey) -> Result<Link, StoreError> {
    let referenced = database.catalog().table(key.referenced).records;
    Link::new(database.array(&key.rows)?, referenced)
        .ok_or_else(|| database.damaged("a foreign key's rows are not in the referenced table"))
}
