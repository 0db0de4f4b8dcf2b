//! Makes one joined column from its *source*: the referenced table's column that it copies.

use pirql_math::Packed;
use pirql_protocol::Value;
use pirql_protocol::catalog::{ColumnId, ForeignKeyId, Table, TableId};
use pirql_protocol::gather::{JoinedKeys, Link, Reach};
use pirql_values::Definition;

use super::web::{Path, Web};
use crate::column::{Coded, CodedColumns, SortedKeys};
use crate::error::BuildError;
use crate::spill::Spill;

/// A joined column whose keys are known, and whose codes are not gathered yet.
///
/// The source of a matched column is in the table that has the last key.
pub(super) struct Joining {
    /// The keys that lead to the source.
    links: Vec<Link>,
    source: Coded,
    pub(super) keys: JoinedKeys,
}

impl Joining {
    /// `reach` says how many of the table's records reach each of the source's.
    pub(super) fn new(web: &Web, table: TableId, path: &Path, reach: &Reach) -> Self {
        let mut links = links(web, table, &path.keys);
        let source = match path.column {
            Some(id) => {
                let last = web.end_of(table, &path.keys);
                web.columns(last)[id.0 as usize].coded.clone()
            }
            None => matched_source(&links.pop().expect("a matched column has a key")),
        };
        let keys = JoinedKeys::new(reach, &source.codes, source.value_count());
        Self {
            links,
            source,
            keys,
        }
    }

    /// Whether the column has exactly its source's keys.
    pub(super) fn shares_keys(&self) -> bool {
        self.keys.sources.len() == self.source.value_count() as usize
            && self.keys.has_null() == self.source.has_null
    }

    /// The column's keys, as a column that has no records.
    pub(super) fn without_records(&self) -> Coded {
        let keys = if self.shares_keys() {
            self.source.keys.clone()
        } else {
            let values = self.keys.sources.iter().map(|&code| self.source.key(code));
            SortedKeys::of(values, self.keys.has_null())
        };
        Coded {
            keys,
            codes: Packed::from(&[][..]),
            has_null: self.keys.has_null(),
            measure: None,
        }
    }

    /// The whole column, as if it were stored. Its measure has its source's layout.
    fn gather(&self, spill: &Spill) -> Result<Coded, BuildError> {
        let mut coded = self.without_records();
        let codes = self.keys.codes(&self.links, &self.source.codes);
        coded.codes = spill.numbers(&spill.keep(codes.bytes())?, codes.width())?;

        if let Some((layout, source_words)) = &self.source.measure {
            let mut words = Vec::new();
            for by_source in source_words {
                let sources = self.keys.sources.iter();
                let of_values = sources.map(|&code| by_source.get(code as usize));
                let by_key: Vec<u32> = of_values.chain([0]).collect();
                words.push(Packed::from(&by_key[..]));
            }
            coded.measure = Some((*layout, words));
        }
        Ok(coded)
    }
}

/// The codes of a table's stored columns, and of the joined columns among the `wanted` ones.
pub(crate) fn coded_columns(
    web: &Web,
    id: TableId,
    table: &Table,
    wanted: &[&Definition],
    spill: &Spill,
) -> Result<CodedColumns, BuildError> {
    let mut columns = CodedColumns::new();
    for (column_id, column) in (0..).map(ColumnId).zip(web.columns(id)) {
        columns.insert(column_id, column.coded.clone());
    }

    let joined = (0..).map(ColumnId).zip(&table.columns).skip(columns.len());
    for (column_id, column) in joined {
        if let Some(definition) = wanted.iter().find(|own| own.0 == column.definition)
            && let Some(path) = web.path_of(id, definition)
        {
            columns.insert(column_id, coded(web, id, &path, spill)?);
        }
    }
    Ok(columns)
}

/// A table's column with a code for each record, whether it is joined or the table's own.
pub(super) fn coded(
    web: &Web,
    table: TableId,
    path: &Path,
    spill: &Spill,
) -> Result<Coded, BuildError> {
    let to_source = match path.column {
        Some(id) if path.keys.is_empty() => {
            return Ok(web.columns(table)[id.0 as usize].coded.clone());
        }
        Some(_) => &path.keys[..],
        None => &path.keys[..path.keys.len() - 1],
    };
    Joining::new(web, table, path, &reach(web, table, to_source)).gather(spill)
}

/// How many of a table's records reach each record of the table that a chain leads to.
pub(super) fn reach(web: &Web, table: TableId, keys: &[ForeignKeyId]) -> Reach {
    let mut reach = Reach::own(web.records(table));
    for link in links(web, table, keys) {
        reach = reach.through(&link);
    }
    reach
}

fn links(web: &Web, table: TableId, keys: &[ForeignKeyId]) -> Vec<Link> {
    let keys = web.follow(table, keys).into_iter();
    keys.map(|key| key.link.clone()).collect()
}

/// The boolean column that says which records refer to anything. It has the keys false and true,
/// even if only one of them occurs.
fn matched_source(link: &Link) -> Coded {
    Coded {
        keys: SortedKeys::of([0, 1].into_iter().map(Value::Integer), false),
        codes: link.matched(),
        has_null: false,
        measure: None,
    }
}
