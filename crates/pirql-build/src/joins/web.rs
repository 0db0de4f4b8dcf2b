//! The tables that a build holds at once, and the foreign keys between them.

use pirql_protocol::Catalog;
use pirql_protocol::catalog::{ColumnId, ForeignKeyId, TableId};
use pirql_protocol::gather::Link;
use pirql_protocol::limits::{MAX_CHAIN_KEYS, MAX_FOREIGN_KEYS, MAX_KEY_COLUMNS};
use pirql_protocol::store::Files;
use pirql_values::wording::counted;
use pirql_values::{Definition, KeyName};

use super::resolve::{End, Resolved, resolve};
use crate::design::ForeignKeyDesign;
use crate::error::BuildError;
use crate::load::Loaded;
use crate::spill::Spill;

/// Every table of a build, by its id, with the foreign keys between them. A table that no key
/// touches has its columns here only while it is being written.
pub(crate) struct Web {
    nodes: Vec<Node>,
}

struct Node {
    name: String,
    columns: Vec<Loaded>,
    keys: Vec<Key>,
}

/// A resolved foreign key.
pub(super) struct Key {
    pub(super) name: KeyName,
    pub(super) columns: Vec<ColumnId>,
    pub(super) referenced: TableId,
    pub(super) referenced_columns: Vec<ColumnId>,
    pub(super) link: Link,
    pub(super) combinations: u32,
    pub(super) unmatched: u32,
}

/// A column of a table, whether it is joined or the table's own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Path {
    /// The keys that lead to its source. The table's own column has none.
    pub(super) keys: Vec<ForeignKeyId>,
    /// The source, in the table that the keys lead to. A matched column has none.
    pub(super) column: Option<ColumnId>,
}

impl Web {
    /// Tables with these names, none of which is loaded yet.
    pub(crate) fn new(names: impl Iterator<Item = String>) -> Self {
        let nodes = names.map(|name| Node {
            name,
            columns: Vec::new(),
            keys: Vec::new(),
        });
        Self {
            nodes: nodes.collect(),
        }
    }

    pub(crate) fn name(&self, table: TableId) -> &str {
        &self.nodes[table.0 as usize].name
    }

    pub(crate) fn find_table(&self, name: &str) -> Option<TableId> {
        let place = self.nodes.iter().position(|node| node.name == name)?;
        Some(TableId(place as u32))
    }

    /// A table's stored columns. There are none unless it is loaded.
    pub(crate) fn columns(&self, table: TableId) -> &[Loaded] {
        &self.nodes[table.0 as usize].columns
    }

    pub(crate) fn columns_mut(&mut self, table: TableId) -> &mut Vec<Loaded> {
        &mut self.nodes[table.0 as usize].columns
    }

    /// How many records a loaded table has.
    pub(crate) fn records(&self, table: TableId) -> u32 {
        self.columns(table)[0].coded.codes.len() as u32
    }

    pub(super) fn keys(&self, table: TableId) -> &[Key] {
        &self.nodes[table.0 as usize].keys
    }

    /// The keys of a chain that starts at a table.
    pub(super) fn follow(&self, mut table: TableId, ids: &[ForeignKeyId]) -> Vec<&Key> {
        let mut keys = Vec::new();
        for id in ids {
            let key = &self.keys(table)[id.0 as usize];
            table = key.referenced;
            keys.push(key);
        }
        keys
    }

    /// The table that a chain leads to.
    pub(super) fn end_of(&self, table: TableId, ids: &[ForeignKeyId]) -> TableId {
        let keys = self.follow(table, ids);
        keys.last().map_or(table, |key| key.referenced)
    }

    /// The column of a table that has this definition, if it is stored or can be joined.
    pub(super) fn path_of(&self, mut table: TableId, definition: &Definition) -> Option<Path> {
        let mut keys = Vec::new();
        let mut rest = definition.clone();
        loop {
            if let Some(column) = self.find_column(table, &rest) {
                let column = Some(column);
                return Some(Path { keys, column });
            }
            if keys.len() == MAX_CHAIN_KEYS {
                return None;
            }

            let mut own = (0..).map(ForeignKeyId).zip(self.keys(table));
            let (id, key) = own.find(|(_, key)| {
                rest == Definition::matched(&key.name) || rest.source_by(&key.name).is_some()
            })?;
            keys.push(id);
            match rest.source_by(&key.name) {
                Some(source) => rest = source,
                None => return Some(Path { keys, column: None }),
            }
            table = key.referenced;
        }
    }

    /// Whether this is a matched column that is always true, because no key of its chain has an
    /// unmatched record.
    pub(crate) fn always_matches(&self, table: TableId, definition: &Definition) -> bool {
        let Some(Path { keys, column: None }) = self.path_of(table, definition) else {
            return false;
        };
        let keys = self.follow(table, &keys);
        keys.iter().all(|key| key.unmatched == 0)
    }

    /// Gives a table the keys that were resolved when it was stored.
    pub(crate) fn add_stored_keys(
        &mut self,
        table: TableId,
        catalog: &Catalog,
        files: &Files,
    ) -> Result<(), BuildError> {
        let stored = catalog.table(table);
        for key in &stored.joins.foreign_keys {
            let link = Link::new(
                files.array(&key.rows)?,
                catalog.table(key.referenced).records,
            );
            self.nodes[table.0 as usize].keys.push(Key {
                name: KeyName(catalog.key_name(stored, key)),
                columns: key.columns.clone(),
                referenced: key.referenced,
                referenced_columns: key.referenced_columns.clone(),
                link: link.ok_or_else(|| files.damaged("a foreign key's rows are out of range"))?,
                combinations: key.combinations,
                unmatched: key.unmatched,
            });
        }
        Ok(())
    }

    /// Resolves a key between loaded tables. One that is not required is left out if that fails.
    pub(crate) fn add_key(
        &mut self,
        table: TableId,
        design: &ForeignKeyDesign,
        spill: &Spill,
        notes: &mut Vec<String>,
    ) -> Result<(), BuildError> {
        let name = KeyName::new(
            &design.columns,
            &design.referenced,
            &design.referenced_columns,
        );
        if self.keys(table).iter().any(|key| key.name == name) {
            return Ok(());
        }

        let fail = |cause: &str| BuildError::ForeignKey {
            key: format!("from {} to {}", self.name(table), design.referenced),
            cause: cause.to_owned(),
        };
        let ends = self.ends(table, design).map_err(|cause| fail(&cause))?;
        let referring = self.end(table, &ends.columns);
        let referenced = self.end(ends.referenced, &ends.referenced_columns);
        let label = format!("{} to {}", referring.label(), referenced.label());

        let resolved = match resolve(&referring, &referenced) {
            Ok(resolved) => resolved,
            Err(cause) if design.required => {
                let key = format!("from {label}");
                return Err(BuildError::ForeignKey { key, cause });
            }
            Err(cause) => {
                notes.push(format!("an example joins {label} by no key: {cause}"));
                return Ok(());
            }
        };
        notes.extend(unmatched_note(&referring, &referenced, &resolved));

        let rows = spill.numbers(&spill.keep(resolved.rows.bytes())?, resolved.rows.width())?;
        let link = Link::new(rows, self.records(ends.referenced));
        self.nodes[table.0 as usize].keys.push(Key {
            name,
            columns: ends.columns,
            referenced: ends.referenced,
            referenced_columns: ends.referenced_columns,
            link: link.expect("each row is a referenced record's, or stands for none"),
            combinations: resolved.combinations,
            unmatched: resolved.nulls + resolved.dangling,
        });
        Ok(())
    }

    /// The tables and columns that a design names, or what is wrong with it.
    fn ends(&self, table: TableId, design: &ForeignKeyDesign) -> Result<Ends, String> {
        if self.keys(table).len() == MAX_FOREIGN_KEYS {
            return Err(format!(
                "a table has at most {MAX_FOREIGN_KEYS} foreign keys; declare fewer"
            ));
        }
        let arity = design.columns.len();
        if !(1..=MAX_KEY_COLUMNS).contains(&arity) || design.referenced_columns.len() != arity {
            return Err(format!(
                "it must pair 1 to {MAX_KEY_COLUMNS} columns with as many"
            ));
        }

        let missing = || "it names a table or a column that is not stored".to_owned();
        let referenced = self.find_table(&design.referenced).ok_or_else(missing)?;
        Ok(Ends {
            columns: self
                .find_columns(table, &design.columns)
                .ok_or_else(missing)?,
            referenced,
            referenced_columns: self
                .find_columns(referenced, &design.referenced_columns)
                .ok_or_else(missing)?,
        })
    }

    fn end(&self, table: TableId, ids: &[ColumnId]) -> End<'_> {
        let all = self.columns(table);
        End {
            table: self.name(table),
            columns: ids.iter().map(|id| &all[id.0 as usize]).collect(),
        }
    }

    fn find_columns(&self, table: TableId, definitions: &[Definition]) -> Option<Vec<ColumnId>> {
        let each = definitions.iter();
        each.map(|own| self.find_column(table, own)).collect()
    }

    fn find_column(&self, table: TableId, definition: &Definition) -> Option<ColumnId> {
        let mut columns = self.columns(table).iter();
        let place = columns.position(|column| column.definition == *definition)?;
        Some(ColumnId(place as u32))
    }
}

/// The columns at both ends of a key.
struct Ends {
    columns: Vec<ColumnId>,
    referenced: TableId,
    referenced_columns: Vec<ColumnId>,
}

/// Says how many records refer to nothing, if any does.
fn unmatched_note(referring: &End<'_>, referenced: &End<'_>, key: &Resolved) -> Option<String> {
    let mut causes = Vec::new();
    if key.nulls > 0 {
        causes.push(format!("{} with NULL", counted(key.nulls.into(), "record")));
    }
    if let Some(example) = &key.dangling_example {
        let records = counted(key.dangling.into(), "record");
        causes.push(format!("{records} with a key such as {example}"));
    }
    if causes.is_empty() {
        return None;
    }

    let verb = if key.nulls + key.dangling == 1 {
        "refers"
    } else {
        "refer"
    };
    Some(format!(
        "{}: {} {verb} to nothing in {}; inner joins leave out such records",
        referring.label(),
        causes.join(" and "),
        referenced.label()
    ))
}
